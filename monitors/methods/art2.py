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


@inline
def _nearest(row: np.ndarray, prototypes: np.ndarray, count: int) -> tuple[int, float]:
    winner, least = -1, math.inf
    for category in range(count):
        square = 0.0
        for variable in range(len(row)):
            square += (row[variable] - prototypes[category, variable]) ** 2
        if square < least:
            winner, least = category, square
    return winner, math.sqrt(least / len(row))


@kernel
def _resonate(rows: np.ndarray, prototypes: np.ndarray, count: int, radius: float, rate: float) -> int:
    """Present the rows in order, and return the number of categories."""
    for row in rows:
        winner, distance = _nearest(row, prototypes, count)
        if distance > radius and count < len(prototypes):
            for variable in range(len(row)):
                prototypes[count, variable] = row[variable]
            count += 1
        else:
            for variable in range(len(row)):
                prototypes[winner, variable] += rate * (row[variable] - prototypes[winner, variable])
    return count


@kernel
def _winners(rows: np.ndarray, prototypes: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(rows)):
        out[index] = _nearest(rows[index], prototypes, len(prototypes))[0]


@kernel
def _distances(
    rows: np.ndarray, weights: np.ndarray, prototypes: np.ndarray, tile: np.ndarray, out: np.ndarray
) -> None:
    """RMS distance to the nearest prototype. The tile and the prototypes are padded with zeros to whole groups."""
    width, sums = prototypes.shape[1], tile[-1]
    for first in range(0, len(rows), _TILE):
        least = out[first : first + _TILE]
        for sample in range(len(least)):
            least[sample] = math.inf
            for variable in range(len(weights)):
                tile[variable, sample] = rows[first + sample, variable] * weights[variable]
        for prototype in prototypes:
            for at in range(0, width, _GROUP):
                a, b, c, d = tile[at], tile[at + 1], tile[at + 2], tile[at + 3]
                p, q, r, s = prototype[at], prototype[at + 1], prototype[at + 2], prototype[at + 3]
                for sample in range(len(least)):
                    square = (a[sample] - p) ** 2 + (b[sample] - q) ** 2 + (c[sample] - r) ** 2 + (d[sample] - s) ** 2
                    if at > 0:
                        square += sums[sample]
                    if at + _GROUP < width:
                        sums[sample] = square
                    else:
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
        learning_rate: how far a prototype moves towards a sample that resonates.
        categories: the most clusters there may be.
        moving_average: samples averaged before the network sees them.
    """

    vigilance: float | None = None
    learning_rate: float = 0.1
    categories: int = 500
    moving_average: int = 1

    def check(self) -> None:
        require(self.vigilance is None or 0 < self.vigilance < 1, "vigilance must lie strictly between 0 and 1")
        require(0 <= self.learning_rate <= 1, "learning_rate must lie between 0 and 1")
        require(1 <= self.categories <= 100_000, "categories must lie between 1 and 100,000")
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
        self.prototypes_ = np.empty((0, rows.shape[1]))
        self._present(rows)

    def partial_fit(self, X: Any) -> Self:
        """Learn more normal data on top of what is known. The scaling and the limit stay."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        for run in as_runs(X, self.feature_names_in_)[0]:
            rows = self.preparation_.prepare(np.ascontiguousarray(run)[None], self.preparation_.start(1)).values[0]
            self._present(_averaged(rows, self.moving_average) * self.weights_)
        return self

    def _present(self, rows: np.ndarray) -> None:
        room = np.empty((self.categories, rows.shape[1]))
        room[: len(self.prototypes_)] = self.prototypes_
        count = _resonate(rows, room, len(self.prototypes_), self.radius_, float(self.learning_rate))
        self.prototypes_ = room[:count].copy()
        vars(self).pop("_padded", None)

    @cached_property
    def _padded(self) -> np.ndarray:
        return np.pad(self.prototypes_, ((0, 0), (0, -len(self.weights_) % _GROUP)))

    def start(self, lanes: int) -> State:
        return {"history": np.zeros((lanes, self.warm_up, len(self.weights_))), "seen": 0}

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        if self.warm_up:
            block = _averaged(continued(state["history"], block), self.moving_average)
        scores, tile = np.empty(block.shape[:2]), np.zeros((self._padded.shape[1] + 1, _TILE))
        _distances(block.reshape(-1, block.shape[2]), self.weights_, self._padded, tile, scores.reshape(-1))
        if state["seen"] < self.warm_up:
            scores[:, : self.warm_up - state["seen"]] = np.nan
            state["seen"] += block.shape[1]
        return Evidence(scores, partial(self._blame, block))

    def _blame(self, block: np.ndarray, cells: Cells) -> np.ndarray:
        rows, winners = block[cells] * self.weights_, np.empty(len(cells[0]), dtype=np.int64)
        _winners(rows, self.prototypes_, winners)
        return (rows - self.prototypes_[winners]) ** 2
