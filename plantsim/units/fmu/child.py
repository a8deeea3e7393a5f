"""The process in which an FMU's native code runs. It is started as a script, and imports nothing of plantsim."""

import os
import pickle
import shutil
import signal
import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

_FLOATS = ("Real", "Float32", "Float64")
_DISCARD, _TERMINATED = 2, 3  # a status of FMI 2, and a kind of status
_copies = count()


class _Instance:
    """One lane. `handles` are the values of the inputs, and then of the tunable parameters."""

    def __init__(self, unit: "_Unit", handles: np.ndarray) -> None:
        from fmpy import instantiate_fmu

        self._unit, self._handles, self.sample = unit, handles, 0
        self._last = np.empty(0)  # its outputs as it ended, if it has
        self._ended_at = 0
        self._fmu = fmu = instantiate_fmu(unit.folder_for_instance(), unit.model, "CoSimulation")
        self._set(list(unit.values), list(unit.values.values()))
        self._set(unit.handles, handles.tolist())
        if not unit.is_fmi_3:
            fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()

    def _set(self, names: Sequence[str], values: Sequence[float]) -> None:
        for name, value in zip(names, values, strict=True):
            kind, reference, *_ = self._unit.places[name]
            number = value if kind in _FLOATS else value >= 0.5 if kind == "Boolean" else round(value)
            getattr(self._fmu, f"set{kind}")([reference], [number])

    def outputs(self) -> np.ndarray:
        """And last, for how many samples it has been ended."""
        if self._ended_at:
            return np.append(self._last, self.sample - self._ended_at + 1)
        values = np.zeros(self._unit.output_count + 1)
        for (kind, array, length), (places, wanted) in self._unit.outputs.items():
            get = getattr(self._fmu, f"get{kind}")
            values[places] = get(wanted) if array is None else np.take(get([array], length), wanted)
        return values

    def _goes_on(self, time: float, length: float) -> bool:
        """After one communication step. A unit may end the simulation, as Modelica's `terminate` does."""
        try:
            outcome = self._fmu.doStep(time, length)
        except Exception as error:
            is_discarded = not self._unit.is_fmi_3 and getattr(error, "status", None) == _DISCARD
            if is_discarded and self._fmu.getBooleanStatus(_TERMINATED):
                return False
            raise
        return not (self._unit.is_fmi_3 and outcome[1])

    def step(self, handles: np.ndarray) -> None:
        unit, first, self.sample = self._unit, self.sample * self._unit.steps, self.sample + 1
        if self._ended_at:
            return
        changed = np.flatnonzero(handles != self._handles)
        self._set([unit.handles[place] for place in changed], handles[changed].tolist())
        self._handles, length = handles, unit.interval / unit.steps
        if not all(self._goes_on(step * length, length) for step in range(first, first + unit.steps)):
            self._last, self._ended_at = self.outputs()[:-1], self.sample

    def saved(self) -> bytes:
        state = self._fmu.getFMUState()
        data = self._fmu.serializeFMUState(state)
        self._fmu.freeFMUState(state)
        return data

    def restore(self, data: bytes, sample: int) -> None:
        state = self._fmu.deserializeFMUState(data)
        self._fmu.setFMUState(state)
        self._fmu.freeFMUState(state)
        self.sample, self._handles = sample, np.full(len(self._handles), np.nan)

    def free(self) -> None:
        """The library stays loaded, for the other instances."""
        getattr(self._fmu, f"fmi{3 if self._unit.is_fmi_3 else 2}FreeInstance")(self._fmu.component)


class _Unit:
    """Its public methods are the requests. Each instance is known by a ticket."""

    def __init__(self, folder: str, content: bytes, settings: dict[str, Any]) -> None:
        import fmpy

        (file := Path(folder, "unit.fmu")).write_bytes(content)
        self._folder = Path(fmpy.extract(file, Path(folder, "unit")))
        self.model = fmpy.read_model_description(self._folder, validate=False)
        self.is_fmi_3 = self.model.fmiVersion.startswith("3")
        self.handles, self.values = settings["handles"], settings["values"]
        self.interval, self.steps, self._is_single = settings["interval"], settings["steps"], settings["is_single"]
        self.places, self.output_count = settings["places"], len(settings["outputs"])
        # Single numbers of a type are read together by their references, and an array's elements by their indices.
        self.outputs = defaultdict[tuple[str, int | None, int], tuple[list[int], list[int]]](lambda: ([], []))
        for place, name in enumerate(settings["outputs"]):
            kind, reference, index, elements = self.places[name]
            places, wanted = self.outputs[kind, reference if elements > 1 else None, elements]
            places.append(place)
            wanted.append(index if elements > 1 else reference)
        self._instances: dict[int, _Instance] = {}

    def folder_for_instance(self) -> str:
        """A unit that keeps its state in globals is loaded from a copy each time."""
        if not self._is_single:
            return str(self._folder)
        return str(shutil.copytree(self._folder, self._folder.with_name(f"copy-{next(_copies)}")))

    def free(self, tickets: list[int]) -> None:
        for ticket in tickets:
            self._instances.pop(ticket).free()

    def build(self, tickets: list[int], pasts: list[tuple[np.ndarray, bytes, int, int]]) -> np.ndarray:
        """Bring new instances to the end of their pasts, and give their outputs."""
        for ticket, (log, saved, saved_at, now) in zip(tickets, pasts, strict=True):
            instance = self._instances[ticket] = _Instance(self, log[0, 1:])
            if saved:
                instance.restore(saved, saved_at)
            for handles, until in zip(log[:, 1:], [*log[1:, 0], now], strict=True):
                while instance.sample < until:
                    instance.step(handles)
        return np.array([self._instances[ticket].outputs() for ticket in tickets])

    def step(self, tickets: list[int], new_tickets: list[int], handles: np.ndarray) -> np.ndarray:
        """The outputs after each sample, as (lanes, samples, outputs)."""
        outputs = np.empty((*handles.shape[:2], self.output_count + 1))
        for lane, (ticket, new_ticket) in enumerate(zip(tickets, new_tickets, strict=True)):
            instance = self._instances[new_ticket] = self._instances.pop(ticket)
            for sample, row in enumerate(handles[lane]):
                instance.step(row)
                outputs[lane, sample] = instance.outputs()
        return outputs

    def save(self, tickets: list[int]) -> list[bytes]:
        return [self._instances[ticket].saved() for ticket in tickets]


def _serve(folder: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the unit prints must not get among the answers
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    unit = None
    while True:
        request, *arguments = pickle.load(sys.stdin.buffer)
        try:
            if unit is None:
                unit = _Unit(folder, *arguments)
            answer = (True, None if request == "open" else getattr(unit, request)(*arguments))
        except Exception as error:
            answer = (False, str(error))
        pickle.dump(answer, answers)
        answers.flush()


def _leave_a_sweeper(folder: str) -> None:
    """It deletes the folder once this process is gone. It is nobody's child, and so outlives a kill of a whole tree."""
    reading, writing = os.pipe()
    if middle := os.fork():
        os.waitpid(middle, 0)
        os.close(reading)
        return
    os.setsid()
    if not os.fork():
        for descriptor in (0, 1, 2, writing):
            os.close(descriptor)
        os.read(reading, 1)
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    if hasattr(os, "fork"):
        _leave_a_sweeper(sys.argv[1])
    try:
        _serve(sys.argv[1])
    finally:  # the parent has gone. Some units crash when they are unloaded
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        os._exit(0)
