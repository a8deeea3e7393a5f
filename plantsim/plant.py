"""The plant interface, and the stream that runs a plant block by block."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, dataclass_transform

import numpy as np

from plantsim.checks import require, unknown
from plantsim.controller import Controller, Handles
from plantsim.faults.draws import Draw, draw
from plantsim.faults.effects import Effects
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault
from plantsim.random import lane_streams
from plantsim.terminals import MOVE, SENSE, Signal, Terminals, Wiring, controllers_view

State = dict[str, np.ndarray]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Plant:
    """A process with named signals. Annotated class attributes become its settings.

    A subclass lists its signals, as class attributes or in `__post_init__`, and writes `start` and `advance`.
    Every plant also has the setting `controller`.
    """

    sensors: Sequence[Signal] = ()  # recorded columns
    actuators: Sequence[Signal] = ()
    parameters: Sequence[Signal] = ()
    outlets: Sequence[Signal] = ()  # true values that no detector sees; one named "shutdown" is reported
    interval: float = 1.0  # seconds between samples
    settling: int = 0  # samples the plant needs to settle after an upset
    start_up_samples: int = 0  # first samples that are not normal operation
    ranges: Mapping[str, tuple[float, float]] = MappingProxyType({})  # that a controller's demands are cut to
    controller: Controller | None = None
    _has_phases = False  # whether `advance` heeds them; if not, what is demanded acts from the next sample on
    _goal: tuple[str, float] | None = None  # the outlet or sensor that control is for, and where it should be

    def __init_subclass__(cls) -> None:
        own = inspect.get_annotations(cls)
        if cls.controller is None and "controller" not in {*own, *getattr(cls, "__dataclass_fields__", ())}:
            cls.__annotations__ = own | {"controller": Controller | None}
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

    def _running_cost(self, signals: Mapping[str, np.ndarray]) -> np.ndarray | None:
        """Per lane, from the readings and the outlets. By default, the squared distance from the goal, in per cent."""
        return None if self._goal is None else (100.0 * (signals[self._goal[0]] / self._goal[1] - 1.0)) ** 2

    @property
    def targets(self) -> list[str]:
        """Everything a fault can act on."""
        return [signal.name for signal in (*self.sensors, *self.actuators, *self.parameters)]

    def _why_no_target(self, name: str) -> str:
        """For a name that the plant knows, and that no fault can act on."""
        return ""

    def check_fault(self, fault: Fault) -> None:
        """Raise ValueError if this plant cannot have the fault."""
        if fault.target not in self.targets:
            raise ValueError(self._why_no_target(fault.target) or unknown("target", fault.target, self.targets))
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


def handles_of(plant: Plant) -> Handles:
    ranges = plant.ranges if isinstance(plant.ranges, Mapping) else {}  # a user's plant may have a setting of that name
    return Handles([*plant.actuators, *plant.parameters], ranges)


def connected_controller(plant: Plant) -> Controller | None:
    """A copy of the plant's controller that knows the plant. Raises ValueError if the two do not fit."""
    if not isinstance(plant.controller, Controller):
        setting = getattr(plant, "__dataclass_fields__", {}).get("controller")
        is_users = setting is None or setting.type != Controller | None  # an attribute that only shares the name
        require(plant.controller is None or is_users, "controller must be an instance of a plantsim.Controller")
        return None
    controller = copy.copy(plant.controller)
    controller._connect(plant.interval, [sensor.name for sensor in plant.sensors], handles_of(plant))
    return controller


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
        self._sensors = [sensor.name for sensor in plant.sensors]
        self._handles, self._controller = handles_of(plant), connected_controller(plant)
        nominal = np.empty((len(lanes), len(plant.parameters)))
        for index, signal in enumerate(plant.parameters):
            value = (vary or {}).get(signal.name, signal.nominal)
            nominal[:, index] = draw(value, seed, f"{purpose}/{signal.name}", lanes)
        self.state: dict[str, Any] = {
            "random": lane_streams(seed, purpose, lanes),
            "nominal": nominal,
            "held": np.full((len(lanes), len(self._targets)), np.nan),
            "steering": np.full((len(lanes), len(self._handles.signals)), np.nan),
            "travel": np.zeros((len(lanes), len(plant.actuators))),
        }
        self.state["plant"] = plant.start(self._terminals(Effects(0), self._blank(0), SENSE | MOVE))
        if self._controller:
            self.state["controller"] = self._controller.start(len(lanes))
            require(isinstance(self.state["controller"], dict), "a controller's start must return a dict of arrays")
            self.latest()
        if vary and plant.settling and not plant.start_up_samples:
            # The starting state suits the nominal parameters, so each lane first finds its own.
            self.step(2 * plant.settling)

    def _blank(self, samples: int) -> PlantBlock:
        lanes = len(self.state["random"])
        return PlantBlock(*(np.empty((lanes, samples, len(names))) for names in (self._sensors, self._outlets)))

    def latest(self) -> PlantBlock:
        """One sample. Until it is moved on, what only moving records is that of the sample before."""
        if "latest" not in self.state:
            self.state["latest"] = list(self._blank(1))
            for values, signals in zip(self.state["latest"], (self.plant.sensors, self.plant.outlets), strict=True):
                values[:] = [signal.nominal for signal in signals]
        return PlantBlock(*self.state["latest"])

    def _terminals(self, effects: Effects, block: PlantBlock, phases: int) -> Terminals:
        state = self.state
        wiring = Wiring(
            *effects.pack(self._targets, len(self._sensors)),
            state["held"],
            state["nominal"],
            state["random"],
            *block,
            state["steering"],
            state["travel"],
            phases,
        )
        return Terminals(wiring, self._targets, self._outlets)

    def sense(self, effects: Effects) -> PlantBlock:
        """The first half of one sample. The arrays are overwritten by the next."""
        self.plant.advance(self.state["plant"], self._terminals(effects, self.latest(), SENSE))
        return self.latest()

    def move(self, effects: Effects, demands: Mapping[str, Any] | None = None) -> PlantBlock:
        """The second half, with the same effects. `demands` overrule the plant's controller."""
        terminals, steering = self._terminals(effects, self.latest(), MOVE), self.state["steering"]
        answer: Mapping[str, Any] = {}
        if self._controller:
            readings = dict(zip(self._sensors, controllers_view(terminals.wiring), strict=True))
            answer = self._controller.act(self.state["controller"], readings)
        try:
            self._handles.steer(steering, {**answer, **demands} if demands else answer)
        except ValueError as error:
            raise ValueError(f"{type(self._controller).__name__}.act: {error}" if self._controller else error) from None
        if self.plant._has_phases:
            self.plant.advance(self.state["plant"], terminals)
        return self.latest()

    def step(self, samples: int, effects: Effects | None = None) -> PlantBlock:
        """The next block."""
        effects, block = effects or Effects(samples), self._blank(samples)
        if self._controller is None:
            self.plant.advance(self.state["plant"], self._terminals(effects, block, SENSE | MOVE))
            return block
        for sample in range(samples):
            self.sense(present := effects.at(sample))
            readings, outlets = self.move(present)
            block.readings[:, sample], block.outlets[:, sample] = readings[:, 0], outlets[:, 0]
        return block
