"""What a diagram says of itself: its text and, in a lesson, the question and the exercise."""

from functools import partial

from nicegui import ui

from bmsblocks.engine.plan import Plan
from bmsblocks.engine.reading.shipped import shipped_diagrams
from bmsblocks.report.lesson import paragraphs
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.page.handling import Redrawn, action, box, button
from bmsblocks.teaching.lesson import Lesson, lesson_of


class LessonPane:
    def __init__(self, studio: Studio) -> None:
        self.studio, self.text = studio, Redrawn("lesson")

    def refresh(self) -> None:
        """While the diagram has a problem, its last text stays."""
        workspace = self.studio.workspace
        if plan := workspace.survey.plan:
            self.text.show(
                (workspace.levels[0].sheet, plan.title, plan.description, lesson_of(plan)), partial(self._fill, plan)
            )
        elif not self.studio.runs.shown:
            self.text.show(None, lambda: None)

    def _fill(self, plan: Plan) -> None:
        ui.label(plan.title or "This diagram has no title yet.").classes("title")
        _prose(plan.description)
        if lesson := lesson_of(plan):
            self._tasks(lesson)
            lessons = [name for name in shipped_diagrams() if name.startswith("lessons/")]
            if (name := self.studio.workspace.levels[0].sheet.name) in lessons[:-1]:
                following = action(self.studio, self.studio.open, lessons[lessons.index(name) + 1])
                button("The next lesson", following, "arrow_forward")

    def _tasks(self, lesson: Lesson) -> None:
        if lesson.predict:
            with box("task"):
                ui.label("Predict first").classes("heading")
                _prose(lesson.predict)
                with ui.expansion("The answer").props("dense dense-toggle").set_visibility(bool(lesson.answer)):
                    _prose(lesson.answer)
        if lesson.exercise:
            with box("task"):
                ui.label("Exercise").classes("heading")
                _prose(lesson.exercise)
                with ui.expansion("A solution").props("dense dense-toggle").set_visibility(bool(lesson.solution)):
                    ui.label("\n".join(f"{key} = {value}" for key, value in lesson.solution.items())).classes(
                        "equation"
                    )
                    _prose(lesson.why)
                    button(
                        "Apply it",
                        action(self.studio, self.studio.set, lesson.solution, "slide to the solution"),
                        "check",
                    )


def _prose(text: str) -> None:
    for paragraph in paragraphs(text):
        ui.label(paragraph).classes("prose")
