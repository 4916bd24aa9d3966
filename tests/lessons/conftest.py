from functools import cache

import pytest

import bmsblocks
from bmsblocks.teaching.lesson import lesson_of
from bmsblocks.teaching.sliders import sliders_of


@cache
def _run(name, settings):
    return bmsblocks.load(f"lessons/{name}", set=dict(settings)).run("interpreted")


@cache
def _plan(name):
    return bmsblocks.load(f"lessons/{name}")._plan


@pytest.fixture(scope="session")
def plan_of():
    return _plan


@pytest.fixture(scope="session")
def lesson():
    """A lesson's result, as shipped or `solved`, with further settings. Tests share the runs."""

    def lesson(name, settings=None, *, solved=False):
        plan = _plan(name)
        shipped = {slider.key: slider.spelled(slider.value) for slider in sliders_of(plan)}
        chosen = (lesson_of(plan).solution if solved else {}) | (settings or {})
        return _run(name, tuple(sorted(item for item in chosen.items() if item not in shipped.items())))

    return lesson
