"""Lanes that each run through episodes of their own. The nth episode after a seed is the scenario's lane n."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitors.inputs import arrange, match
from monitors.online.lane_states import spliced
from orchestration.scenarios.monitors import Monitor
from orchestration.sources.flowsheet import Unit
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault
from plantsim.plant import PlantStream


class _Cohort(NamedTuple):
    """Lanes that began together. A detector counts samples for all its lanes at once, so each cohort has its own."""

    rows: np.ndarray
    is_running: np.ndarray
    streams: list[Any]


class Episodes:
    """Between calls, each lane has been sensed and waits to be moved."""

    def __init__(self, unit: Unit, faults: Sequence[Fault], monitors: Sequence[Monitor], seed: int, lanes: int) -> None:
        self._unit, self._faults, self._monitors, self._seed = unit, faults, monitors, seed
        self._sensors = [sensor.name for sensor in unit.plant.sensors]
        self._positions = [match(monitor.tags, self._sensors) for monitor in monitors]
        self._begun = 0
        self._stream, self._injector = self._fresh(lanes)
        self.now = np.zeros(lanes, dtype=np.int64)
        self.scores = np.empty((lanes, len(monitors)))
        self._cohorts: list[_Cohort] = []
        self._watch(np.arange(lanes))

    def _fresh(self, count: int, own_seed: int | None = None) -> tuple[PlantStream, Injector]:
        seed, lanes = own_seed, range(count)
        if seed is None:
            seed, lanes, self._begun = self._seed, range(self._begun, self._begun + count), self._begun + count
        stream = PlantStream(self._unit.plant, seed, lanes, "run", self._unit.vary)
        injector = Injector(self._faults, seed, lanes)
        stream.sense(injector.effects(0, 1))
        return stream, injector

    @property
    def readings(self) -> np.ndarray:
        return self._stream.latest().readings[:, 0]

    def signals(self) -> dict[str, np.ndarray]:
        """Copies of the outlets and of the readings by name. One that has dropped out has its last value."""
        outlets, held = self._stream.latest().outlets[:, 0], self._stream.state["held"][:, : len(self._sensors)]
        names = [*(outlet.name for outlet in self._unit.plant.outlets), *self._sensors]
        return dict(
            zip(names, np.hstack([outlets, np.where(np.isnan(self.readings), held, self.readings)]).T, strict=True)
        )

    def fault_acts(self) -> np.ndarray:
        return self._injector.active(self.now, 1)[:, 0]

    def _score(self, cohort: _Cohort) -> None:
        readings = self.readings[cohort.rows, None]
        for column, (stream, positions) in enumerate(zip(cohort.streams, self._positions, strict=True)):
            scores = stream.update(arrange(readings, positions)).score[:, 0]
            self.scores[cohort.rows[cohort.is_running], column] = scores[cohort.is_running]

    def _watch(self, rows: np.ndarray) -> None:
        if not self._monitors:
            return
        for cohort in self._cohorts:
            cohort.is_running[np.isin(cohort.rows, rows)] = False
        new = _Cohort(rows, np.ones(len(rows), bool), [one.detector.stream(len(rows)) for one in self._monitors])
        self._cohorts = [*(cohort for cohort in self._cohorts if cohort.is_running.any()), new]
        self._score(new)

    def restart(self, rows: np.ndarray, own_seed: int | None = None) -> None:
        """With the next episodes, or with the first of another seed."""
        stream, injector = self._fresh(len(rows), own_seed)
        self._stream.state = spliced(self._stream.state, rows, len(self.now), stream.state)
        self._injector.replace_lanes(rows, injector)
        self.now[rows] = 0
        self._watch(rows)

    def step(self, demands: Mapping[str, np.ndarray]) -> None:
        self._stream.move(self._injector.effects(self.now, 1), demands)
        self.now += 1
        self._stream.sense(self._injector.effects(self.now, 1))
        for cohort in self._cohorts:
            self._score(cohort)
