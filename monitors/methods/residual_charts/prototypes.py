"""Typical normal rows, and how far a row is from the nearest. Unlike a regression, they follow curves and clusters."""

from functools import cached_property
from typing import Self

import numpy as np

from monitors.methods.nearest import Search
from monitors.records import Record
from monitors.tags.gaps import Filler

# These bound the work, and the size of a model.
_MOST_PROTOTYPES, _MOST_ROWS, _ROUNDS = 256, 10_000, 3


def _evenly(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def _k_means(points: np.ndarray) -> np.ndarray:
    """Lloyd's algorithm, from evenly spread points."""
    centres = _evenly(points, _MOST_PROTOTYPES)
    for _ in range(_ROUNDS):
        winners = Search(centres, np.ones(points.shape[1])).nearest(points).winners
        order = np.argsort(winners, kind="stable")
        _, firsts, counts = np.unique(winners[order], return_index=True, return_counts=True)
        centres = np.add.reduceat(points[order], firsts) / counts[:, None]
    return centres


class Prototypes(Record):
    """The centres of a k-means clustering.

    Attributes:
        rows: the prototypes.
        whitening: the symmetric map after which distances are Euclidean.
    """

    rows: np.ndarray
    whitening: np.ndarray

    @classmethod
    def learned(cls, rows: np.ndarray, chosen: np.ndarray, covariance: np.ndarray) -> Self:
        """From the rows with the `chosen` numbers, by the Mahalanobis distance under this covariance."""
        variances, axes = np.linalg.eigh(covariance)
        whitening = axes / np.sqrt(variances) @ axes.T
        centres = _k_means(rows[_evenly(chosen, _MOST_ROWS)] @ whitening)
        # Readings with few digits can lie exactly between two prototypes, where rounding would choose between them.
        centres += 1e-8 * np.random.default_rng(0).normal(size=centres.shape)
        return cls(rows=centres @ np.linalg.inv(whitening), whitening=whitening)

    @cached_property
    def _points(self) -> np.ndarray:
        return self.rows @ self.whitening

    @cached_property
    def _search(self) -> Search:
        return Search(self._points, np.ones(len(self.whitening)))

    @cached_property
    def _filler(self) -> Filler:
        return Filler(self.whitening @ self.whitening)

    def _completed(self, rows: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """The rows, with the missing values that bring each nearest to its origin."""
        offsets = rows - origins
        self._filler.any_order(offsets)
        return np.where(np.isnan(rows), origins + offsets, rows)

    def offsets(self, rows: np.ndarray, centres: np.ndarray, *, has_gaps: bool) -> np.ndarray:
        """Each row less its nearest prototype, whitened. `centres` are those of the rows' modes."""
        points = (self._completed(rows, centres) if has_gaps else rows) @ self.whitening
        winners = self._search.nearest(points).winners
        if has_gaps:
            points = self._completed(rows, self.rows[winners]) @ self.whitening
        points -= self._points[winners]
        return points
