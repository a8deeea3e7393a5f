"""The plant interface, and the stream that runs a plant block by block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, dataclass_transform

import numpy as np

from plantsim.checks import require, unknown
from plantsim.faults.draws import Draw, draw
from plantsim.faults.effects import Effects
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault
from plantsim.random import lane_streams
from plantsim.terminals import Signal, Terminals, Wiring

State = dict[str, np.ndarray]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Plant:
    """A process with named signals. Annotated class attributes become its settings.

    A subclass lists its signals, as class attributes or in `__post_init__`, and writes `start` and `advance`.
    """

    sensors: Sequence[Signal] = ()  # recorded columns
    actuators: Sequence[Signal] = ()
    parameters: Sequence[Signal] = ()
    outlets: Sequence[Signal] = ()  # true values that no detector sees; one named "shutdown" is reported
    interval: float = 1.0  # seconds between samples
    settling: int = 0  # samples the plant needs to settle after an upset
    start_up_samples: int = 0  # first samples that are not normal operation

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

    def start(self, terminals: Terminals) -> State:
        """The state before the first sample, as arrays whose first axis is the lane."""
        return {}

    def advance(self, state: State, terminals: Terminals) -> None:
        """Simulate `terminals.samples` samples: change the state, and record every sensor and outlet."""
        raise NotImplementedError

    def moments(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The readings' exact mean and covariance, if they are known."""
        return None

    def unit_shift(self) -> dict[str, float]:
        """What a sweep's mean shift of 1 adds to each sensor: by default, its noise's standard deviation."""
        return {sensor.name: sensor.noise for sensor in self.sensors if sensor.noise > 0}

    @property
    def targets(self) -> list[str]:
        """Everything a fault can act on."""
        return [signal.name for signal in (*self.sensors, *self.actuators, *self.parameters)]

    def check_fault(self, fault: Fault) -> None:
        """Raise ValueError if this plant cannot have the fault."""
        require(fault.target in self.targets, unknown("target", fault.target, self.targets))
        require(
            fault.kind != "dropout" or self.targets.index(fault.target) < len(self.sensors),
            f"only a sensor can drop out, and {fault.target!r} is not one; use 'frozen', or 'gain' with size = -1",
        )

    def simulate(self, samples: int, *, lanes: int = 1, seed: int = 0, faults: Sequence[Fault] = ()) -> np.ndarray:
        """Readings of shape (lanes, samples, sensors)."""
        for fault in faults:
            self.check_fault(fault)
        effects = Injector(faults, seed, range(lanes)).effects(0, samples)
        return PlantStream(self, seed, range(lanes)).step(samples, effects).readings


class PlantBlock(NamedTuple):
    readings: np.ndarray  # (lanes, samples, sensors)
    outlets: np.ndarray  # (lanes, samples, outlets)


class PlantStream:
    """Some lanes of a plant in motion. `state` holds all that changes, with the lane as first axis.

    `purpose` separates the random numbers of, say, training from those of the run. `vary` draws parameters per lane.
    """

    def __init__(
        self, plant: Plant, seed: int, lanes: range, purpose: str = "run", vary: Mapping[str, Draw] | None = None
    ) -> None:
        self.plant = plant
        self._targets = {name: index for index, name in enumerate(plant.targets)}
        self._outlets = {outlet.name: index for index, outlet in enumerate(plant.outlets)}
        nominal = np.empty((len(lanes), len(plant.parameters)))
        for index, signal in enumerate(plant.parameters):
            value = (vary or {}).get(signal.name, signal.nominal)
            nominal[:, index] = draw(value, seed, f"{purpose}/{signal.name}", lanes)
        self.state: dict[str, Any] = {
            "random": lane_streams(seed, purpose, lanes),
            "nominal": nominal,
            "held": np.full((len(lanes), len(self._targets)), np.nan),
        }
        self.state["plant"] = plant.start(self._terminals(0, Effects(0)))
        if vary and plant.settling and not plant.start_up_samples:
            # The starting state suits the nominal parameters, so each lane first finds its own.
            self.step(2 * plant.settling)

    def _terminals(self, samples: int, effects: Effects) -> Terminals:
        state, sensors = self.state, len(self.plant.sensors)
        lanes = len(state["random"])
        wiring = Wiring(
            *effects.pack(self._targets, sensors),
            state["held"],
            state["nominal"],
            state["random"],
            np.empty((lanes, samples, sensors)),
            np.empty((lanes, samples, len(self._outlets))),
        )
        return Terminals(wiring, self._targets, self._outlets)

    def step(self, samples: int, effects: Effects | None = None) -> PlantBlock:
        """The next block."""
        terminals = self._terminals(samples, effects or Effects(samples))
        self.plant.advance(self.state["plant"], terminals)
        return PlantBlock(terminals.wiring.readings, terminals.wiring.outlets)
