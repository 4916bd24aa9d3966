"""What holds for every lesson."""

from pathlib import Path

import pytest

import bmsblocks
from bmsblocks.engine.compiling.layout import block_layout
from bmsblocks.engine.compiling.program import loop_body
from bmsblocks.engine.reading.shipped import shipped_diagrams
from bmsblocks.teaching.lesson import lesson_of
from bmsblocks.teaching.sliders import sliders_of

NAMES = [name.removeprefix("lessons/") for name in shipped_diagrams() if name.startswith("lessons/")]
each_lesson = pytest.mark.parametrize("name", NAMES)


def ends(sliders):
    """The settings with all of these sliders at their low ends, and at their high ends."""
    return [{slider.key: slider.spelled(getattr(slider, end)) for slider in sliders} for end in ("min", "max")]


def structure(plan):
    return loop_body(plan), [block_layout(stage.instances(plan.dt, 0, 0)[0]).key for stage in plan.stages]


def test_the_course_has_ten_whole_lessons_which_its_page_lists(plan_of):
    page = (Path(__file__).parents[2] / "docs" / "course.md").read_text(encoding="utf-8")
    assert len(NAMES) == 10
    for number, name in enumerate(NAMES, 1):
        plan = plan_of(name)
        assert plan.title.startswith(f"Lesson {number}: ")
        assert all([plan.description, plan.plots, *vars(lesson_of(plan)).values()])
        assert 2 <= len(sliders_of(plan)) <= 4
        assert f"`lessons/{name}`" in page


UNHEALTHY_AS_SHIPPED = {
    "03_kalman": ["gauge"],
    "07_unknowns": ["ekf", "iekf"],
    "08_ageing": ["gauge"],
    "10_bench": ["gauge"],
}


def unhealthy(result):
    """The filters that were unhealthy. Any other notice comes back whole."""
    return [notice.partition(": unhealthy")[0] for notice in result.notices]


@each_lesson
def test_the_exercise_fails_as_shipped_and_passes_with_its_solution(name, lesson):
    assert lesson(name).missed
    for seed in ({}, {"seed": 2}):
        solved = lesson(name, seed, solved=True)
        assert (solved.missed, solved.ended) == ([], "completed")
        assert unhealthy(solved) == (["ekf"] if name == "07_unknowns" else [])  # Its exercise is on the iekf.
    assert unhealthy(lesson(name)) == UNHEALTHY_AS_SHIPPED.get(name, [])


@each_lesson
def test_the_sliders_reach_the_solution(name, plan_of):
    solution = lesson_of(plan_of(name)).solution
    sliders = {slider.key: slider for slider in sliders_of(bmsblocks.load(f"lessons/{name}", set=solution)._plan)}
    for key, text in solution.items():
        assert sliders[key].min <= sliders[key].value <= sliders[key].max
        assert sliders[key].spelled(sliders[key].value) == text


@each_lesson
def test_every_slider_runs_at_both_ends_and_solves_nothing_there(name, lesson, plan_of):
    plan = plan_of(name)
    decisive = [slider for slider in sliders_of(plan) if [slider.key] == list(lesson_of(plan).solution)]
    for end in ends(sliders_of(plan)) + ends(decisive):
        result = lesson(name, end)
        assert result.ended in ("completed", "stopped")
        assert result.missed, end


@each_lesson
def test_no_slider_calls_for_compiling_again(name, plan_of):
    plan = plan_of(name)
    shipped = structure(plan)
    for end in ends(sliders_of(plan)):
        assert structure(bmsblocks.load(f"lessons/{name}", set=end)._plan) == shipped
