"""A diagram's `sliders:` and `lesson:`. They say how to show it, and change no result."""

from collections.abc import Callable

from bmsblocks.teaching.lesson import read_lesson
from bmsblocks.teaching.sliders import read_sliders

SECTIONS: dict[str, Callable[..., object]] = {"sliders": read_sliders, "lesson": read_lesson}
"""The readers that `DiagramSource.sections` takes."""
