"""The program that holds an FMU, so that a crash takes nothing else with it. It is run as a script.

Each line of its input is a request in JSON, which gets one line in reply. A `reading` is [type, reference, count,
whether it can depend directly on an input], and a `setting` is [type, reference, values].
"""

import json
import math
import os
from typing import Any

_DISCARD, _TERMINATED = 2, 3  # FMI 2's fmi2Discard and fmi2Terminated.
_TRIAL_FRACTION = 1e-9  # The length of a trial step, as a share of a whole step.
_TRIAL_ULPS = 1024  # Solvers refuse a step that is close to the rounding error of the time.
_TRIAL_TOLERANCE = 1e-6  # How far an output may move in a trial step, absolute or relative.
_MOST_REMEMBERED_STEPS = 100_000


class Host:
    """FMI forbids reading outputs after a set with no step between. `method` says how outputs follow new inputs:

    - "trial_step": take two very short steps, read after each, and restore the FMU's state. This conforms.
    - "direct_read": set and read all the same, which most FMUs accept.
    - "lag": the FMU refused that, so its outputs keep the values from the end of the last step. This conforms.
    """

    def load(self, folder: str) -> None:
        import fmpy

        self.folder, self.description = folder, fmpy.read_model_description(folder, validate=False)
        self.old, self.started = self.description.fmiVersion == "2.0", False
        self.fmu = fmpy.instantiate_fmu(folder, self.description, "CoSimulation")
        interface = self.description.coSimulation
        can_try = interface.canGetAndSetFMUstate and interface.canHandleVariableCommunicationStepSize
        self.method = "trial_step" if can_try else "direct_read"

    def start(self, settings: list[Any], readings: list[Any]) -> list[Any]:
        self.starts, self.readings, self.started = settings, readings, True
        self.history: list[Any] | None = []  # The steps before the first `respond`, for `restart`.
        if self.old:
            self.fmu.setupExperiment(startTime=0.0)
        self.set(settings)
        self.fmu.enterInitializationMode(**{} if self.old else {"startTime": 0.0})
        self.fmu.exitInitializationMode()
        self.values = self.get()
        return self.values

    def respond(self, settings: list[Any], time: float, seconds: float) -> tuple[list[Any], str]:
        """The readings at `time` under new inputs, and the method that gave them. A step must come next."""
        from fmpy.fmi1 import FMICallException

        if self.method == "trial_step" and not self.try_short_steps(settings, time, seconds):
            self.method = "direct_read"
        self.set(settings)
        if self.method == "direct_read":
            try:
                self.values = self.get()
            except FMICallException as error:
                if self.history is None:
                    hint = "if it allows no read between a set and a step, use feedthrough: false"
                    raise RuntimeError(f"{str(error).rstrip('.')}; {hint}") from error
                self.restart(self.history)
                self.set(settings)
                self.method = "lag"
        if self.method == "lag":
            inputs = {(kind, reference): values for kind, reference, values in settings}
            pairs = zip(self.readings, self.values, strict=True)
            self.values = [inputs.get((kind, reference), values) for (kind, reference, *_), values in pairs]
        self.history = None
        return self.values, self.method

    def try_short_steps(self, settings: list[Any], time: float, seconds: float) -> bool:
        """Update `values`, unless the FMU refuses such steps or its outputs move in them. Its state is kept."""
        from fmpy.fmi1 import FMICallException

        save, restore, free = (
            getattr(self.fmu, verb + ("FMUstate" if self.old else "FMUState")) for verb in ("get", "set", "free")
        )
        short = max(_TRIAL_FRACTION * seconds, _TRIAL_ULPS * math.ulp(time))
        try:
            state = save()
        except FMICallException:
            return False
        try:
            self.set(settings)
            trials = []
            for start in (time, time + short):
                self.fmu.doStep(start, short, False)  # False: an earlier state will be restored.
                trials.append(self.get())
        except FMICallException:
            return False
        finally:
            restore(state)
            free(state)
        found = []
        for (*_, direct), held, first, second in zip(self.readings, self.values, *trials, strict=True):
            pairs = list(zip(first, second, strict=True))
            if direct and any(abs(a - b) > _TRIAL_TOLERANCE * max(abs(a), 1) for a, b in pairs):
                return False
            # The line through the two trials gives the value at `time` itself.
            found.append([a if a == b else 2 * a - b for a, b in pairs] if direct else held)
        self.values = found
        return True

    def restart(self, history: list[Any]) -> None:
        """Bring a new instance to the same time, since FMI allows no more steps after an error."""
        self.fmu.freeInstance()
        self.load(self.folder)
        self.start(self.starts, self.readings)
        for arguments in history:
            self.step(*arguments)

    def step(self, settings: list[Any], time: float, seconds: float) -> list[Any] | None:
        """The readings after the step; None if the FMU asks for the run to end."""
        from fmpy.fmi1 import FMICallException

        if self.history is not None and len(self.history) < _MOST_REMEMBERED_STEPS:
            self.history.append((settings, time, seconds))
        else:
            self.history = None
        self.set(settings)
        try:
            flags = self.fmu.doStep(time, seconds)
        except FMICallException as error:
            if self.old and error.status == _DISCARD and self.fmu.getBooleanStatus(_TERMINATED):
                return None
            raise
        if not self.old and flags[1]:
            return None
        self.values = self.get()
        return self.values

    def end(self) -> None:
        if self.started:
            self.fmu.terminate()
        self.fmu.freeInstance()

    def set(self, settings: list[Any]) -> None:
        for kind, reference, values in settings:
            self.accessor("set", kind)([reference], values)

    def get(self) -> list[Any]:
        return [
            list(self.accessor("get", kind)([reference], *[] if self.old else [count]))
            for kind, reference, count, _ in self.readings
        ]

    def accessor(self, verb: str, kind: str) -> Any:
        return getattr(self.fmu, verb + (kind if kind != "Enumeration" else "Integer" if self.old else "Int64"))


def serve() -> None:
    # The pipes move out of the way of an FMU that prints or reads.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    host = Host()
    for line in requests:
        method, *arguments = json.loads(line)
        try:
            reply = {"value": getattr(host, method)(*arguments)}
        except Exception as error:  # FMPy raises the bare Exception.
            reply = {"error": str(error)}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    serve()
