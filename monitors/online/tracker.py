"""Grouping alarms into episodes, with on and off delays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel

LANE, START, LAST, ALARMS, CONFIRMED, PEAK, LABEL, SUMS = range(8)  # an episode's row; its sums follow


class Alarms(NamedTuple):
    """Alarmed cells, by lane and then by time."""

    lanes: np.ndarray
    times: np.ndarray
    scores: np.ndarray
    labels: np.ndarray


@kernel
def _rank(rows: np.ndarray, alarms: Alarms, off_delay: int, ranks: np.ndarray) -> None:
    lane, count, last, label = -1, 0, 0, 0
    for cell in range(len(ranks)):
        if alarms.lanes[cell] != lane:
            lane = alarms.lanes[cell]
            count, last, label = int(rows[lane, ALARMS]), int(rows[lane, LAST]), int(rows[lane, LABEL])
        if alarms.times[cell] - last > off_delay or alarms.labels[cell] != label:
            count = 0
        ranks[cell] = count
        count, last, label = count + 1, alarms.times[cell], alarms.labels[cell]


@inline
def _close(row: np.ndarray, closed: np.ndarray, count: int) -> int:
    if row[ALARMS] > 0 and row[CONFIRMED] >= 0:
        for column in range(len(row)):
            closed[count, column] = row[column]
        count += 1
    for column in range(START, len(row)):
        row[column] = 0.0
    return count


@inline
def _largest(sums: np.ndarray) -> int:
    """Where it is. numba's own `argmax` would import SciPy into every process that loads this kernel."""
    place = 0
    for other in range(1, len(sums)):
        place = other if sums[other] > sums[place] else place
    return place


@kernel
def _track(
    rows: np.ndarray,
    alarms: Alarms,
    ranks: np.ndarray,
    terms: np.ndarray,
    rules: tuple[int, float, int, int, int],
    closed: np.ndarray,
    suspects: np.ndarray,
) -> int:
    on_delay, at_once, quiet_since, variables, maxima = rules
    count, sums = 0, terms.shape[1] - maxima
    for cell in range(len(ranks)):
        row, time, score = rows[alarms.lanes[cell]], alarms.times[cell], alarms.scores[cell]
        if ranks[cell] == 0:
            count = _close(row, closed, count)
            row[START], row[CONFIRMED], row[PEAK], row[LABEL] = time, -1, score, alarms.labels[cell]
        row[LAST], row[ALARMS], row[PEAK] = time, row[ALARMS] + 1, max(row[PEAK], score)
        for column in range(sums):
            row[SUMS + column] += terms[cell, column]
        for column in range(sums, terms.shape[1]):
            row[SUMS + column] = max(row[SUMS + column], terms[cell, column])
        if row[CONFIRMED] < 0 and (row[ALARMS] >= on_delay or score >= at_once):
            row[CONFIRMED] = time
        suspects[cell] = _largest(row[SUMS : SUMS + variables]) if row[CONFIRMED] >= 0 else -1
    for row in rows:
        if row[ALARMS] > 0 and row[LAST] < quiet_since:
            count = _close(row, closed, count)
    return count


class Tracker(NamedTuple):
    """Works on `rows`, one per lane, which hold the open episodes. Only confirmed episodes come out."""

    on_delay: int
    off_delay: int
    at_once: float  # a score that needs no confirming
    variables: int  # the first sums are the variables' contributions
    maxima: int = 0  # of so many last terms, which are never negative, the highest is kept and not the sum

    @staticmethod
    def start(lanes: int, sums: int) -> np.ndarray:
        rows = np.zeros((lanes, SUMS + sums))
        rows[:, LANE] = np.arange(lanes)
        return rows

    def update(
        self, rows: np.ndarray, alarms: Alarms, terms: Callable[[np.ndarray], np.ndarray], now: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The episodes that have ended by sample `now`, and each alarm's leading variable, or -1 if unconfirmed.

        `terms` gives what each alarm adds to its episode's sums, from its rank in the episode.
        """
        ranks, suspects = np.empty((2, len(alarms.lanes)), dtype=np.int64)
        _rank(rows, alarms, self.off_delay, ranks)
        added = np.ascontiguousarray(terms(ranks)) if len(ranks) else np.empty((0, 0))
        closed = np.empty((np.count_nonzero(ranks == 0) + np.count_nonzero(rows[:, ALARMS]), rows.shape[1]))
        rules = (self.on_delay, self.at_once, now - self.off_delay, self.variables, self.maxima)
        return closed[: _track(rows, alarms, ranks, added, rules, closed, suspects)], suspects

    def unfinished(self, rows: np.ndarray, now: int) -> np.ndarray:
        """The open episodes. One that alarms on the very last sample had no chance to be confirmed, and counts."""
        return rows[(rows[:, ALARMS] > 0) & ((rows[:, CONFIRMED] >= 0) | (rows[:, LAST] == now - 1))]
