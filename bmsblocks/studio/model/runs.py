"""The studio's runs: the one under way, the one that is shown, and the one before it, which is drawn dashed."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.endings import Ending
from bmsblocks.studio.model.compiling import Compiler
from bmsblocks.studio.model.recording import RunRecording, prepare

_PATIENCE = 1.0  # Seconds. While a slider moves, a run shorter than this is let finish, so that the plots follow.
_HUNG = 10.0  # Seconds after a stop.


class Runs:
    """`changed` is called, in the event loop, whenever there is something new to show."""

    def __init__(self, compiler: Compiler, changed: Callable[[], None]) -> None:
        self.compiler, self._changed = compiler, changed
        self.playing: RunRecording | None = None
        self.shown: RunRecording | None = None
        self.ghost: RunRecording | None = None
        self.probes: list[str] = []
        self._next: tuple[RunRecording, str] | None = None
        self._gesture = ""
        self._task: asyncio.Task[None] | None = None

    def clear(self) -> None:
        self.stop()
        self.playing = self.shown = self.ghost = None
        self.probes = []

    def prepare(self, plan: Plan) -> None:
        def quietly() -> None:
            with suppress(Exception):  # Whatever is wrong comes again in the run, which reports it.
                prepare(plan, self.compiler)

        threading.Thread(target=quietly, daemon=True).start()

    def start(self, plan: Plan, gesture: str = "") -> None:
        """Of the runs with one `gesture` none becomes the ghost, so that it stays the run before the gesture."""
        self._next = RunRecording(plan, self.probes), gesture
        if self.playing and (not gesture or time.monotonic() > self.playing.started + _PATIENCE):
            self.playing.stopping.set()
        if not self._task or self._task.done():
            self._task = asyncio.create_task(self._work())

    def stop(self) -> None:
        self._next = None
        if self.playing:
            self.playing.stopping.set()

    async def _work(self) -> None:
        while self._next:
            (recording, gesture), self._next = self._next, None
            self.playing, recording.started = recording, time.monotonic()
            await self._play(recording, gesture)
            if self.playing is recording and not (self._next and recording.stopping.is_set()):
                self._show(recording, gesture)
            self.playing = None
            self._changed()

    async def _play(self, recording: RunRecording, gesture: str) -> None:
        done, loop, deadline = asyncio.Event(), asyncio.get_running_loop(), float("inf")

        def play() -> None:
            recording.play(self.compiler)
            with suppress(RuntimeError):  # The studio may have ended meanwhile.
                loop.call_soon_threadsafe(done.set)

        threading.Thread(target=play, daemon=True).start()  # Not a pool's, which one block that hangs would keep open.
        while time.monotonic() < deadline:
            with suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), 0.3)
                return
            if recording.stopping.is_set():
                deadline = min(deadline, time.monotonic() + _HUNG)
            elif recording.ticks and time.monotonic() > recording.started + _PATIENCE:
                self._show(recording, gesture)
            self._changed()
        recording.ending = Ending("interrupted", "a block did not return, and is left to itself")

    def _show(self, recording: RunRecording, gesture: str) -> None:
        if self.shown is not recording:
            if self.shown and self.shown.ticks and (not gesture or gesture != self._gesture):
                self.ghost = self.shown
            self.shown, self._gesture = recording, gesture
