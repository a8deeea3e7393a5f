"""Candidates for the default detector's constants, and the alarms that each gives on a labelled record."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitors import Residual
from monitors.method import Evidence, State
from monitors.methods.residual_charts.constants import Constants
from monitors.methods.residual_charts.method import charts_and_leeway, eased, residual_charts
from monitors.methods.residual_charts.training import in_control
from orchestration.studies.field import CLEAN, FAULTY, Case, read_truth, replay
from orchestration.studies.simulated_plants import simulated_case
from plantsim import Plant

# Those of the models need a new fit. So each draw of them begins a family, whose members differ in the others.
_OF_MODELS = {
    "ridge": [0.0005, 0.001, 0.002, 0.004],
    "wander": [15, 20, 25, 35],
    "largest_error": [30, 60, 120],
    "outlier_ratio": [4, 6, 10],
    "upset_size": [15, 22, 30],
}
_OF_CHARTS = {
    "error_allowance": [6, 7, 8, 9, 10, 12],
    "distance_multiple": [1.6, 1.7, 1.8, 1.9, 2, 2.2],
    "distance_allowance": [5, 6, 6.5, 7, 8, 9],
    "level_limit": [12, 15, 20, 25],
    "following": [0.3, 0.4, 0.5, 0.7],
    "bound": [3, 4, 5],
    "saturation": [1.5, 2, 2.5, 3],
}
_FAMILIES, _MEMBERS = 24, 50


def candidates() -> list[list[Constants]]:
    """The same families each time."""
    random = np.random.default_rng(0)

    def drawn(grid: dict[str, list]) -> dict[str, float]:
        return {name: float(random.choice(values)) for name, values in grid.items()}

    models = [drawn(_OF_MODELS) for _ in range(_FAMILIES)]
    return [[Constants(**model, **drawn(_OF_CHARTS)) for _ in range(_MEMBERS)] for model in models]


class _Tapped(Residual):
    """It keeps what the shared steps give the method, so that they run once for all candidates."""

    studies_normal_data = True

    def learn(self, runs: list[np.ndarray]) -> None:
        self.runs_, self.blocks_ = runs, [[]]
        super().learn(runs)

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        self.blocks_[-1].append(block.copy())
        return super().measure(state, block)

    def interrupt(self, state: State) -> None:
        self.blocks_.append([])


class Record(NamedTuple):
    """Prepared rows, as a method is given them."""

    normal: list[np.ndarray]
    new: list[np.ndarray]  # blocks of one lane, with a gap in time between each two
    truth: np.ndarray

    @classmethod
    def of(cls, detector: _Tapped, truth: np.ndarray) -> "Record":
        return cls(detector.runs_, [np.hstack(blocks) for blocks in detector.blocks_ if blocks], truth)


def from_files(case: Case) -> Record:
    detector = _Tapped()
    recorded = replay(case, detector).recorded
    assert recorded is not None
    detector.stream().update(recorded.rows(np.arange(len(recorded.marks))), marks=recorded.marks)
    return Record.of(detector, read_truth(case))


def _from_arrays(normal: np.ndarray, new: np.ndarray, truth: np.ndarray) -> Record:
    detector = _Tapped().fit(normal)
    detector.predict(new)
    return Record.of(detector, truth)


def from_simulator(name: str, seed: int) -> Record:
    return _from_arrays(*simulated_case(name, seed))


def steady(plant: Plant) -> Record:
    """Ample normal data of a plant that does not change, on which the nominal rate should be met."""
    normal, new = plant.simulate(20_000, lanes=2, seed=11)[:, plant.start_up_samples :]
    return _from_arrays(normal, new, np.zeros(len(new)))


class Counts(NamedTuple):
    """Of rows. The arrays have an entry for each candidate."""

    false: np.ndarray
    detected: np.ndarray
    fault_free: int
    faulty: int


def alarms(record: Record, family: list[Constants]) -> np.ndarray:
    defaults = Residual()
    found = in_control(record.normal, family[0], lags=defaults.lags, smoothing=defaults.smoothing, trim_upsets=True)
    method = residual_charts(found, family[0])
    state, parts = method.start(1), []
    for block in record.new:
        defaults.interrupt(state)
        parts.append(method.residuals(state, block))
    found_by_each = []
    for constants in family:
        charts, leeway = charts_and_leeway(found, constants)
        memory = charts.start(1)
        found_by_each.append(
            np.concatenate([charts.chart(memory, eased(*part, leeway)).scores[0] > 1 for part in parts])
        )
    return np.array(found_by_each)


def counts(source: Callable[[], Record]) -> Counts:
    record = source()
    rows = [record.truth == CLEAN, record.truth == FAULTY]
    by_family = (alarms(record, family) for family in candidates())
    false, detected = np.hstack([[found[:, chosen].sum(axis=1) for chosen in rows] for found in by_family])
    return Counts(false, detected, *map(np.count_nonzero, rows))
