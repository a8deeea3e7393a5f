"""An FMU as a plant. Its instances live in a child process, and the state holds what is needed to make them again."""

import math
import re
from dataclasses import field
from pathlib import Path
from typing import Any

import numpy as np

from plantsim.checks import require, unknown
from plantsim.plant import Plant, State
from plantsim.terminals import MOVE, SENSE, Signal, Terminals
from plantsim.units.fmu import past
from plantsim.units.fmu.description import Description, Variable, describe
from plantsim.units.fmu.process import FmuError, Process, new_tickets

_LONGEST_LOG = 200  # rows, for a unit that can save its state
_TRIAL_SAMPLES = 20


class Fmu(Plant):
    """Your own model, as an FMI 2 or 3 co-simulation unit. It is native code, which runs with your rights.

    Its outputs are the sensors, its inputs the actuators, and its tunable parameters the process parameters. Each
    sensor's value without noise and faults is the outlet `true_NAME`. A unit that ends the simulation has shut down.

    Attributes:
        path: the .fmu file.
        interval: seconds between samples.
        steps: communication steps in each sample.
        noise: the sensors' standard deviation: one for all, or a table by output.
        values: a table of start values, in place of the unit's own.
        start_up_samples: first samples that are not normal operation.
        settling: samples that the plant needs to settle after an upset.
        outputs: the variables that are sensors, of any kind; `*` matches any text. An array's elements are x[1], x[2]
            and so on. An input or a tunable parameter is recorded as `NAME_value`.
        record_inputs: also record each input's `NAME_demand`, and its `NAME_value` after faults and limits.
    """

    path: str | Path
    interval: float = field()
    steps: int = 1
    noise: float | dict[str, float] = 0.0
    values: dict[str, float] = field(default_factory=dict)
    start_up_samples: int = 0
    settling: int = 0
    outputs: list[str] | None = None
    record_inputs: bool = False
    _has_phases = True

    def __post_init__(self) -> None:
        require(0 < self.interval < math.inf, "interval must be above 0")
        require(self.steps >= 1, "steps must be 1 or more")
        require(min(self.start_up_samples, self.settling) >= 0, "start_up_samples and settling must be 0 or more")
        self.path = str(self.path)
        try:
            self._content = Path(self.path).read_bytes()  # so that the file travels with the plant
            self._description = unit = describe(self._content)
        except (OSError, ValueError) as error:
            raise ValueError(f"{self.path}: {getattr(error, 'strerror', error)}") from None
        self.ranges = {one.name: (one.low, one.high) for one in (*unit.inputs, *unit.tunable)}
        self._read = self._chosen(unit)
        outputs = [output.name for output in self._read if output.name not in self.ranges]
        noise = self.noise if isinstance(self.noise, dict) else dict.fromkeys(outputs, self.noise)
        for name, deviation in noise.items():
            require(name in outputs, f"noise: {unknown('output', name, outputs)}")
            require(0 <= deviation < math.inf, "noise must be 0 or more")
        for name, value in self.values.items():
            require(name in unit.settable, f"values: {unknown('variable with a start value', name, unit.settable)}")
            require(math.isfinite(value), f"values: {name} must be a finite number")
        read = [
            Signal(one.name if one.name in outputs else f"{one.name}_value", one.unit, noise=noise.get(one.name, 0.0))
            for one in self._read
        ]
        self.sensors = read + [Signal(f"{one.name}_demand", one.unit) for one in unit.inputs if self.record_inputs]
        self.outlets = [*(Signal(f"true_{sensor.name}", sensor.unit) for sensor in read), Signal("shutdown")]
        self.actuators, self.parameters = (
            [Signal(one.name, one.unit, self.values.get(one.name, one.start)) for one in group]
            for group in (unit.inputs, unit.tunable)
        )
        self._running: Process | None = None
        self._can_save: bool | None = None if unit.can_save else False  # None until it has been tried

    def _chosen(self, unit: Description) -> list[Variable]:
        chosen, names = list(unit.outputs if self.outputs is None else []), [one.name for one in unit.numbers]
        for pattern in self.outputs or ():
            # The name of an array stands for its elements.
            fits = re.compile(re.escape(pattern).replace(r"\*", ".*") + r"(\[[\d,]+\])?").fullmatch
            require(any(map(fits, names)), f"outputs: {unknown('variable', pattern, names)}")
            chosen += [one for one in unit.numbers if fits(one.name)]
        require(chosen, f"{self.path}: it has no output; give `outputs` some of its variables: {', '.join(names[:8])}")
        return list(dict.fromkeys(chosen + unit.inputs * self.record_inputs))

    def _why_no_target(self, name: str) -> str:
        if name in self._description.fixed:
            return (
                f"{name!r} is a fixed parameter of the FMU; export it as tunable or as an input, or set it in `values`"
            )
        return f"{name!r} is no sensor; name it in `outputs`" if name in self._description.places else ""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_running": None}

    def _new_process(self) -> Process:
        settings = {
            "outputs": [one.name for one in self._read],
            "places": self._description.places,
            "handles": list(self.ranges),
            "values": dict(self.values),
            "interval": self.interval,
            "steps": self.steps,
            "is_single": self._description.is_single,
        }
        return Process(Path(self.path).name, self._content, settings)

    def _process_for(self, state: State) -> Process:
        """With an instance for each lane."""
        if self._running is None or not self._running.close.alive:
            self._running = self._new_process()
        process, tickets = self._running, state["tickets"]
        process.hold(tickets)
        if absent := [lane for lane, ticket in enumerate(tickets.tolist()) if ticket not in process.tickets]:
            pasts = [tuple(past.of_lane(state, lane)) for lane in absent]
            outputs = process.build(tickets[absent].tolist(), pasts)
            if "outputs" in state and not np.allclose(outputs, state["outputs"][absent], 1e-9, 0, equal_nan=True):
                process.close()
                raise FmuError(f"{Path(self.path).name} does not repeat itself, so its run cannot be resumed")
            state.setdefault("outputs", outputs)
        return process

    def _restores_truly(self, state: State) -> bool:
        """Whether a saved state, in another process, goes on as a replay does. Some units crash, and some forget."""
        whole = past.of_lane(state, 0)
        handles = np.tile(whole.log[-_TRIAL_SAMPLES:, 1:], (2, 1, 1))
        try:
            (saved,) = self._process_for(state).ask("save", state["tickets"][:1].tolist())
            trial, tickets = self._new_process(), new_tickets(2)
            short = whole._replace(log=whole.log[[0, -1]], saved=saved, saved_at=whole.now)
            now = trial.build(tickets.tolist(), [tuple(whole), tuple(short)])
            later = trial.step(tickets, handles)
        except FmuError:
            return False
        return all(np.array_equal(replayed, restored, equal_nan=True) for replayed, restored in (now, later))

    def _step(self, state: State, handles: np.ndarray) -> np.ndarray:
        outputs = self._process_for(state).step(state["tickets"], handles)
        state["outputs"] = outputs[:, -1].copy()
        past.record(state, handles)
        if state["logged"].max() > _LONGEST_LOG and not state["outputs"][:, -1].any():
            if self._can_save is None:
                self._can_save = self._restores_truly(state)
            if self._can_save:
                past.cut_short(state, self._process_for(state).ask("save", state["tickets"].tolist()))
        return outputs

    def start(self, terminals: Terminals) -> State:
        inputs = np.tile([actuator.nominal for actuator in self.actuators], (terminals.lanes, 1))
        state = past.begin(np.hstack([inputs, terminals.wiring.nominal])) | {"tickets": new_tickets(terminals.lanes)}
        self._process_for(state)
        return state | {"demands": inputs}

    def _handles(self, terminals: Terminals) -> np.ndarray:
        """The inputs and the tunable parameters with their faults, as (lanes, samples, handles)."""
        handles = np.empty((terminals.lanes, terminals.samples, len(self.ranges)))
        for sample in range(terminals.samples):
            for place, actuator in enumerate(self.actuators):
                handles[:, sample, place] = terminals.actuate(actuator.name, sample, actuator.nominal)
            for place, parameter in enumerate(self.parameters, len(self.actuators)):
                handles[:, sample, place] = terminals.parameter(parameter.name, sample)
        return np.clip(handles, *np.reshape(list(self.ranges.values()), (-1, 2)).T)

    def _demands(self, state: State, terminals: Terminals, moves: int) -> np.ndarray:
        """Those that led to each sample, as (lanes, 1 + moves, inputs)."""
        before, asked = state["demands"].copy(), terminals.wiring.steering[:, : len(self.actuators)]
        if moves:
            state["demands"] = np.where(np.isnan(asked), [actuator.nominal for actuator in self.actuators], asked)
        return np.stack([before, *[state["demands"]] * moves], axis=1)

    def advance(self, state: State, terminals: Terminals) -> None:
        outputs = state["outputs"][:, None]
        if terminals.wiring.phases & MOVE and terminals.samples:
            outputs = np.concatenate([outputs, self._step(state, self._handles(terminals))], axis=1)
        values, ended_for = outputs[..., :-1], outputs[..., -1:]
        outlets = np.concatenate([values, ended_for > 0], axis=2)
        if self.record_inputs:
            values = np.concatenate([values, self._demands(state, terminals, outputs.shape[1] - 1)], axis=2)
        if terminals.wiring.phases & SENSE:
            terminals.wiring.outlets[:] = outlets[:, : terminals.samples]
            for sample in range(terminals.samples):
                for place, sensor in enumerate(self.sensors):
                    noise = sensor.noise * terminals.normal() if sensor.noise else 0.0
                    terminals.measure(sensor.name, sample, values[:, sample, place] + noise)
            terminals.wiring.readings[ended_for[:, : terminals.samples, 0] > 1] = np.nan
