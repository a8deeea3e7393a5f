"""Lanes run until they alarm, through the same streams as any run. A lane's result does not depend on its company."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.inputs import arrange
from monitors.jit import kernel
from monitors.online.lane_states import kept
from orchestration.sources.flowsheet import Unit
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault
from plantsim.plant import PlantStream

_BATCH_CELLS = 8192  # lanes x tags that run together
_FEWEST_CELLS, _MOST_CELLS = 40_000, 260_000  # in a block
_ENDING_SHARE = 0.15  # of the lanes in each block: more wastes samples, and less wastes calls


@kernel
def _mark_passages(
    scores: np.ndarray, now: int, limits: np.ndarray, rows: np.ndarray, passed: np.ndarray, times: np.ndarray
) -> None:
    """`passed` counts the rising limits that each lane's maximum has passed; `times` gets the sample, from 1."""
    for lane in range(len(scores)):
        row, count, above = scores[lane], passed[lane], 0
        for sample in range(len(row)):  # most blocks hold no passage, and this loop vectorises
            above += row[sample] > limits[count]
        for sample in range(len(row) if above else 0):
            while count < len(limits) and row[sample] > limits[count]:
                times[rows[lane], count] = now + sample + 1
                count += 1
        passed[lane] = count


class LimitError(NamedTuple):
    """A tuned limit is itself an estimate. Runs at a somewhat lower limit show how much that matters to an ARL."""

    lower_limit: float
    share: float  # the tuned limit's standard error, as a share of the way down to the lower one


class Trial(NamedTuple):
    """One plant and one fitted detector."""

    unit: Unit
    detector: Detector
    positions: list[int]  # of the detector's tags among the sensors
    seed: int
    burn_in: int
    max_length: int
    limit_error: LimitError | None = None

    @property
    def onset(self) -> int:
        """The first sample that counts: after the plant's start-up, the detector's window, and the burn-in."""
        return self.unit.plant.start_up_samples + self.detector.warm_up + self.burn_in

    def batches(self, lanes: range) -> Iterator[range]:
        size = max(_BATCH_CELLS // len(self.unit.plant.sensors), 64)
        return (lanes[first : first + size] for first in range(0, len(lanes), size))


class _Running:
    """The lanes that have not yet alarmed, from the end of the detector's warm-up on."""

    def __init__(self, trial: Trial, faults: Sequence[Fault], purpose: str, lanes: range) -> None:
        self.trial = trial
        self.rows = np.arange(len(lanes))
        self.now = trial.unit.plant.start_up_samples
        self.injector = Injector(faults, trial.seed, lanes, purpose)
        self.plant = PlantStream(trial.unit.plant, trial.seed, lanes, purpose, trial.unit.vary)
        # A lane ends at its first alarm, so up to then even a detector that learns scores alike under any limit.
        detector = copy.copy(trial.detector)
        detector.limit_ = np.inf
        self.stream = detector.stream(len(lanes))
        if self.now:
            self.plant.step(self.now)
        if detector.warm_up:
            self.scores(detector.warm_up)

    def scores(self, count: int) -> np.ndarray:
        readings = self.plant.step(count, self.injector.effects(self.now, count, self.rows)).readings
        self.now += count
        return self.stream.update(arrange(readings, self.trial.positions)).score

    def keep(self, rows: np.ndarray) -> None:
        self.plant.state, self.stream.state = kept([self.plant.state, self.stream.state], rows, len(self.rows))
        self.rows, self.stream.lanes = self.rows[rows], len(rows)


def _passages(trial: Trial, faults: Sequence[Fault], purpose: str, lanes: range, limits: np.ndarray) -> np.ndarray:
    """Run lengths (lanes, limits): 0 or less for an alarm in the burn-in, and `max_length` + 1 for none at all."""
    running, end = _Running(trial, faults, purpose, lanes), trial.onset + trial.max_length
    times, passed = np.full((len(lanes), len(limits)), end + 1), np.zeros(len(lanes), dtype=np.int64)
    wanted = 2.0
    while len(passed) and running.now < end:
        cells, now = len(passed) * len(trial.unit.plant.sensors), running.now
        count = min(max(int(wanted), min(_FEWEST_CELLS // cells, 2 + now)), max(_MOST_CELLS // cells, 1), end - now)
        _mark_passages(running.scores(count), now, limits, running.rows, passed, times)
        left = np.flatnonzero(passed < len(limits))
        wanted = count * min(max(_ENDING_SHARE * len(passed) / (len(passed) - len(left) + 1e-9), 0.5), 2.0) + 0.5
        if len(left) < len(passed):
            running.keep(left)
            passed = passed[left]
    return times - trial.onset


def _histogram(lengths: np.ndarray) -> np.ndarray:
    return np.array(np.unique(np.maximum(lengths, 0), return_counts=True))


def count_run_lengths(trial: Trial, faults: Sequence[Fault], lanes: range) -> list[np.ndarray]:
    """A histogram, as rows of lengths and of counts. Length 0 stands for an alarm in the burn-in.

    For a tuned limit, a second one follows: that of the same runs at the lower limit.
    """
    lower = [trial.limit_error.lower_limit] if trial.limit_error else []
    limits = np.array([*lower, trial.detector.limit_])
    lengths = np.concatenate([_passages(trial, faults, "run", batch, limits) for batch in trial.batches(lanes)])
    return [_histogram(column) for column in lengths.T[::-1]]


def sum_run_lengths(trial: Trial, purpose: str, lanes: range, limits: np.ndarray) -> np.ndarray:
    """In control, for each limit, three rows: the number of run lengths, their sum, and the sum of their squares."""
    sums = np.zeros((3, len(limits)))
    for batch in trial.batches(lanes):
        lengths = np.maximum(_passages(trial, [], purpose, batch, limits), 0).astype(float)
        sums += [(lengths > 0).sum(axis=0), lengths.sum(axis=0), (lengths**2).sum(axis=0)]
    return sums


def highest_scores(trial: Trial, purpose: str, lanes: range, samples: int) -> np.ndarray:
    """Each in-control lane's highest score in so many samples."""
    running, highest = _Running(trial, [], purpose, lanes), np.full(len(lanes), -np.inf)
    step = max(_MOST_CELLS // (len(lanes) * len(trial.unit.plant.sensors)), 1)
    for first in range(0, samples, step):
        np.fmax(highest, np.fmax.reduce(running.scores(min(step, samples - first)), axis=1), out=highest)
    return highest
