"""Adaptive resonance in its Euclidean form, ART 2A-E (as used by Aradhye et al.)."""

import math
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from monitors.detector import Cells, Detector, Evidence, State
from monitors.inputs import as_runs
from monitors.jit import inline, kernel
from monitors.records import require
from monitors.windows import continued

_TILE = 128  # samples compared with one prototype at a time, so that the loop over them vectorises
_GROUP = 4  # variables per pass over a tile
_FINEST_RADIUS = 0.01
_MOST_CATEGORIES, _MOST_WITH_VIGILANCE = 500, 5000


@inline
def _nearest(row: np.ndarray, columns: np.ndarray, squares: np.ndarray) -> tuple[int, float]:
    """The winner among the first len(squares) prototypes, which stand in columns, and its RMS distance."""
    squares[:] = 0.0
    for variable in range(len(row)):
        value, own = row[variable], columns[variable]
        for category in range(len(squares)):
            squares[category] += (value - own[category]) ** 2
    winner, least = -1, math.inf
    for category in range(len(squares)):
        if squares[category] < least:
            winner, least = category, squares[category]
    return winner, math.sqrt(least / len(row))


@kernel
def _resonate(
    rows: np.ndarray, columns: np.ndarray, members: np.ndarray, rules: tuple[float, float, bool], squares: np.ndarray
) -> int:
    """Present the rows in order, and return the number of categories; or -1 if they run out and that is to stop it."""
    radius, rate, stop_when_full = rules
    count = 0
    while count < len(members) and members[count] > 0:
        count += 1
    for row in rows:
        winner, distance = _nearest(row, columns, squares[:count])
        if distance > radius and count < len(members):
            winner, count = count, count + 1
        elif distance > radius and stop_when_full:
            return -1
        members[winner] += 1
        # The step shrinks with use. A fixed one would follow a slow signal, and forget where it had been.
        step = 1.0 if members[winner] == 1 else min(rate, 1.0 / members[winner])
        for variable in range(len(row)):
            columns[variable, winner] += step * (row[variable] - columns[variable, winner])
    return count


@kernel
def _winners(rows: np.ndarray, columns: np.ndarray, squares: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(rows)):
        out[index] = _nearest(rows[index], columns, squares)[0]


@inline
def _square(tile: np.ndarray, at: int, sample: int, centre: tuple[float, float, float, float]) -> float:
    a, b = tile[at, sample] - centre[0], tile[at + 1, sample] - centre[1]
    c, d = tile[at + 2, sample] - centre[2], tile[at + 3, sample] - centre[3]
    return a * a + b * b + c * c + d * d


@kernel
def _distances(
    rows: np.ndarray, weights: np.ndarray, prototypes: np.ndarray, tile: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    """RMS distance to the nearest prototype. The tile and the prototypes are padded with zeros to whole groups."""
    last = prototypes.shape[1] - _GROUP
    for first in range(0, len(rows), _TILE):
        least = out[first : first + _TILE]
        for sample in range(len(least)):
            least[sample] = math.inf
            for variable in range(len(weights)):
                tile[variable, sample] = rows[first + sample, variable] * weights[variable]
        for own in prototypes:
            for at in range(0, last, _GROUP):
                centre, carried = (own[at], own[at + 1], own[at + 2], own[at + 3]), 1.0 * (at > 0)
                for sample in range(len(least)):
                    sums[sample] = carried * sums[sample] + _square(tile, at, sample, centre)
            centre = own[last], own[last + 1], own[last + 2], own[last + 3]
            for sample in range(len(least)):
                square = sums[sample] + _square(tile, last, sample, centre)
                least[sample] = square if square < least[sample] else least[sample]
        for sample in range(len(least)):
            least[sample] = math.sqrt(least[sample] / len(weights))


def _neighbour_distance(rows: np.ndarray) -> float:
    """The mean RMS distance from a row to its nearest neighbour among a thousand: a measure of the noise."""
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), 1000)).astype(int)]
    rows = rows - rows.mean(axis=0)
    lengths, probes = (rows**2).sum(axis=1), np.arange(0, len(rows), 5)
    squares = lengths[probes, None] + lengths - 2 * rows[probes] @ rows.T
    squares[np.arange(len(probes)), probes] = np.inf
    return float(np.sqrt(np.maximum(squares.min(axis=1), 0) / rows.shape[1]).mean())


def _averaged(rows: np.ndarray, taps: int) -> np.ndarray:
    count = max(rows.shape[-2] - taps + 1, 0)
    return sum((rows[..., tap : tap + count, :] for tap in range(1, taps)), rows[..., :count, :]) / taps


class Art2(Detector):
    """Clusters normal samples, each tag scaled to a range of 1. The score is the RMS distance to the nearest cluster.

    Attributes:
        vigilance: the similarity (1 - distance) a sample needs to join a cluster. By default it follows the noise.
        learning_rate: how far a prototype moves towards a sample that resonates; at most 1 / its members.
        categories: the most clusters there may be. By default 500, or with a stated vigilance 5,000.
        moving_average: samples averaged before the network sees them.
    """

    vigilance: float | None = None
    learning_rate: float = 0.1
    categories: int | None = None
    moving_average: int = 1

    def check(self) -> None:
        require(self.vigilance is None or 0 < self.vigilance < 1, "vigilance must lie strictly between 0 and 1")
        require(0 <= self.learning_rate <= 1, "learning_rate must lie between 0 and 1")
        require(self.categories is None or 1 <= self.categories <= 100_000, "categories must lie between 1 and 100,000")
        require(1 <= self.moving_average <= 10_000, "moving_average must lie between 1 and 10,000")

    @property
    def warm_up(self) -> int:
        return self.moving_average - 1

    @property
    def memoryless(self) -> bool:
        return self.moving_average == 1

    def formula_limit(self) -> float:
        return self.radius_

    def learn(self, runs: list[np.ndarray]) -> None:
        rows = np.vstack([_averaged(run, self.moving_average) for run in runs])
        self.weights_ = 1 / np.maximum(np.ptp(rows, axis=0), 1e-9)
        rows = rows * self.weights_
        self.radius_ = 1 - self.vigilance if self.vigilance else max(2 * _neighbour_distance(rows), _FINEST_RADIUS)
        self.prototypes_, self.members_ = np.empty((0, rows.shape[1])), np.empty(0, dtype=np.int64)
        while not self._present(rows, stop_when_full=self.vigilance is None):
            self.radius_ *= 1.2

    def partial_fit(self, X: Any) -> Self:
        """Learn more normal data on top of what is known. The scaling and the limit stay."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        for run in as_runs(X, self.feature_names_in_)[0]:
            rows = self.preparation_.prepare(run[None], self.preparation_.start(1)).values[0]
            self._present(_averaged(rows, self.moving_average) * self.weights_)
        return self

    def _present(self, rows: np.ndarray, stop_when_full: bool = False) -> bool:
        most = self.categories or (_MOST_WITH_VIGILANCE if self.vigilance else _MOST_CATEGORIES)
        free = min(most - len(self.members_), len(rows))
        columns, members = np.pad(self.prototypes_, ((0, free), (0, 0))).T.copy(), np.pad(self.members_, (0, free))
        rules = float(self.radius_), float(self.learning_rate), stop_when_full
        count = _resonate(rows, columns, members, rules, np.empty(len(members)))
        if count >= 0:
            self.prototypes_, self.members_ = columns[:, :count].T.copy(), members[:count].copy()
            vars(self).pop("_padded", None)
        return count >= 0

    @cached_property
    def _padded(self) -> np.ndarray:
        return np.pad(self.prototypes_, ((0, 0), (0, -len(self.weights_) % _GROUP)))

    def start(self, lanes: int) -> State:
        return {"history": np.zeros((lanes, self.warm_up, len(self.weights_))), "seen": 0}

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        if self.warm_up:
            block = _averaged(continued(state["history"], block), self.moving_average)
        scores, tile = np.empty(block.shape[:2]), np.zeros((self._padded.shape[1] + 1, _TILE))
        _distances(block.reshape(-1, block.shape[2]), self.weights_, self._padded, tile, tile[-1], scores.reshape(-1))
        if state["seen"] < self.warm_up:
            scores[:, : self.warm_up - state["seen"]] = np.nan
            state["seen"] += block.shape[1]
        return Evidence(scores, partial(self._blame, block))

    def _blame(self, block: np.ndarray, cells: Cells) -> np.ndarray:
        rows, winners = block[cells] * self.weights_, np.empty(len(cells[0]), dtype=np.int64)
        _winners(rows, self.prototypes_.T.copy(), np.empty(len(self.prototypes_)), winners)
        return (rows - self.prototypes_[winners]) ** 2
