"""The diagram's sliders. Each move is written into its text, and runs it."""

import math
from functools import partial
from typing import Any

from nicegui import ui

from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.page.handling import Redrawn, acting, box
from bmsblocks.teaching.sliders import Slider, sliders_of

_STEPS = 200


class Sliders:
    def __init__(self, studio: Studio) -> None:
        self.studio, self.row = studio, Redrawn("sliders")
        self.shown: dict[str, tuple[ui.slider, ui.label]] = {}
        self._gestures, self._held = 0, ""

    def refresh(self) -> None:
        """While the diagram has a problem they stay, since a slider may be what takes it back."""
        if plan := self.studio.workspace.survey.plan:
            self.row.show(
                [(s.key, s.label, s.min, s.max, s.log) for s in sliders_of(plan)], partial(self._fill, sliders_of(plan))
            )
            for slider in sliders_of(plan):
                control, reading = self.shown[slider.key]
                reading.text = slider.spelled(slider.value)
                if slider.key != self._held:
                    control.value = _position(slider)
        elif not self.studio.runs.shown:
            self.row.show([], lambda: None)

    def _fill(self, sliders: list[Slider]) -> None:
        self.shown = {}
        for slider in sliders:
            with box("slider") as holder:
                ui.label(slider.label).classes("label")
                reading = ui.label().classes("reading")
                control = ui.slider(min=0, max=_STEPS, value=_position(slider)).props("dense")
            holder.props.update({"title": slider.key, "data-key": slider.key})
            control.props["aria-label"] = slider.label
            control.on("update:model-value", partial(self._moved, slider), throttle=0.03)
            control.on("change", partial(self._released, slider))
            self.shown[slider.key] = control, reading

    def _moved(self, slider: Slider, event: Any) -> None:
        share, self._held = min(max(float(event.args) / _STEPS, 0.0), 1.0), slider.key
        value = (
            slider.min * (slider.max / slider.min) ** share
            if slider.log
            else slider.min + share * (slider.max - slider.min)
        )
        if slider.spelled(value) != self.shown[slider.key][1].text:
            with acting(self.studio):
                self.studio.slide(slider, value, f"slide {id(self)} {slider.key} {self._gestures}")

    def _released(self, slider: Slider, event: Any) -> None:
        self._moved(slider, event)
        self._gestures, self._held = self._gestures + 1, ""
        self.shown[slider.key][0].value = event.args


def _position(slider: Slider) -> int:
    value = min(max(slider.value, slider.min), slider.max)
    if slider.log:
        return round(_STEPS * math.log(value / slider.min) / math.log(slider.max / slider.min))
    return round(_STEPS * (value - slider.min) / (slider.max - slider.min))
