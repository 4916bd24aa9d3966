import pytest

LETTERS = {"matches the paper": "P", "matches our own reference": "R", "differs": "D", "not comparable": "-"}


@pytest.fixture
def verdicts():
    """A letter for each row's verdict, in order, and "!" for a difference with no known cause."""
    return lambda claims: "".join("!" if claim.is_unexplained else LETTERS[claim.verdict] for claim in claims)
