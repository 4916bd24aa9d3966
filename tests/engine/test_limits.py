"""Input beyond a limit is refused before the work that it asks for begins."""

import pytest

from bmsblocks import Block, Output

HEAD = "dt: 1\nduration: 1\n"


class Untouched(Block):
    out: float = Output("1")

    def setup(self):
        pytest.fail("a block was built before the refusal")


def doubling(line, first, levels=40):
    return first + "".join(line.format(n=level + 1, last=level) for level in range(levels))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: "#" * 5_000_001, "larger than the limit of 5 MB"),
        (lambda: doubling("a{n}: &a{n} [*a{last}, *a{last}]\n", "a0: &a0 x\n"), "more than 1,000,000 values"),
        (lambda: "a: &a [*a]", "names no earlier anchor"),
        (lambda: "title: " + "[" * 10**6, "nested more than 32 levels"),
        (lambda: doubling("a{n}: &a{n} [*a{last}]\n", "a0: &a0 x\n"), "nested more than 32 levels"),
        (
            lambda: doubling("  a{n}: [$a{last}, $a{last}]\n", "blocks: {b: $a25}\nparams:\n  a0: x\n"),
            "more than 1,000,000 values",
        ),
        (lambda: doubling("  a{n}: $a{last}\n", "blocks: {b: $a5000}\nparams:\n  a0: x\n", 5000), "too deeply"),
        (
            lambda: doubling(
                "  b{n}: {{type: untouched, x: $big}}\n", f"params: {{big: {[1] * 1000}}}\nblocks:\n", 2000
            ),
            "more than 1,000,000 values",
        ),
        (lambda: doubling("  b{n}: {{type: untouched}}\n", "blocks:\n", 10_001), "more than 10,000 blocks"),
        (
            lambda: doubling(
                "  b{n}: {{type: mux, inputs: {{signals: [b{last}.out, b{last}.out]}}}}\n",
                "blocks:\n  b0: {type: constant, value: 1}\n",
            ),
            "more than 200,000 elements",
        ),
        (lambda: "blocks: {again: {type: subsystem, file: my.yaml}}", "my.yaml includes itself"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(write, refusal, text, cause):
    message = refusal(write("my.yaml", HEAD + text()), plugins=[Untouched])
    assert message.startswith("my.yaml") and cause in message and message.count("\n") == 1


@pytest.mark.parametrize(
    ("files", "copies", "cause"), [(20, 2, "more than 10,000 blocks"), (40, 1, "nested more than 32 deep")]
)
def test_subsystems_count_toward_the_limits(write, refusal, files, copies, cause):
    for level in range(files):
        blocks = "".join(f"  b{copy}: {{type: subsystem, file: {level + 1}.yaml}}\n" for copy in range(copies))
        write(f"{level}.yaml", f"{HEAD}blocks:\n{blocks}")
    write(f"{files}.yaml", "blocks: {b: {type: untouched}}")
    assert cause in refusal("0.yaml", plugins=[Untouched])


def test_reading_stops_after_a_hundred_faults(refusal):
    blocks = {f"b{number}": {"type": "delay", "inputs": {"signal": f"c{number}.out"}} for number in range(300)}
    message = refusal({"dt": 1, "duration": 1, "blocks": blocks})
    assert message.count("there is no output") == 100
    assert message.endswith("there may be more errors\n  fix these first")


def test_python_data_that_contains_itself_is_refused(refusal):
    data = {}
    data["blocks"] = data
    assert "nested more than 32 levels" in refusal(data)
