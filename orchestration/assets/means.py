"""A machine's record in brief: its tags' means and its alarms in periods that all machines share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitors.inputs import arrange, match
from monitors.tags.sentinels import is_sentinel
from orchestration.files.table import Table

# Seconds. Each divides the next, so that any two machines' periods can be brought together.
_STEPS = (0.001, 0.01, 0.1, 1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)
_MOST_PERIODS, _HOUR = 10_000, 3600  # there are more, where the step would otherwise be longer than that


def _means(places: np.ndarray, columns: Iterable[np.ndarray]) -> np.ndarray:
    """`places` has the number of each row's period."""
    means = []
    for column in columns:
        is_known = ~np.isnan(column) & ~is_sentinel(column)
        counts = np.bincount(places, is_known)
        means.append(np.bincount(places, np.where(is_known, column, 0)) / np.where(counts > 0, counts, np.nan))
    return np.reshape(means, (len(means), places.max() + 1)).T.copy()


class Means(NamedTuple):
    tags: list[str]
    step: int  # microseconds; 0 if there are no times, and a period is a row
    starts: np.ndarray  # of the periods that have rows, in microseconds of UTC or of a clock with no zone
    values: np.ndarray  # (periods, tags)

    @classmethod
    def of(cls, table: Table, counted: np.ndarray) -> "Means":
        """`counted` is a mask of the rows. The others give their periods no values."""
        if table.times is None:
            return cls([], 0, np.arange(len(counted)), np.empty((len(counted), 0)))
        moments = moments_of(table)
        least = max(0.99 * (table.interval or 0), min(np.ptp(moments) / 1e6 / _MOST_PERIODS, _HOUR))
        step = round(1e6 * next((step for step in _STEPS if step >= least), _STEPS[-1]))
        periods, places = np.unique(moments // step, return_inverse=True)
        values = _means(places, (np.where(counted, column, np.nan) for column in table.values.T))
        return cls(table.names, step, periods * step, values)

    def with_tags(self, tags: list[str]) -> "Means":
        return self._replace(tags=tags, values=arrange(self.values, match(tags, self.tags))) if self.step else self

    def coarsened(self, step: int) -> "Means":
        if step == self.step:
            return self
        periods, places = np.unique(self.starts // step, return_inverse=True)
        return Means(self.tags, step, periods * step, _means(places, self.values.T))

    def on(self, starts: np.ndarray, step: int, tags: list[str]) -> np.ndarray:
        """The values in these periods, whose step is at least its own."""
        own, values = self.coarsened(step), np.full((len(starts), len(tags)), np.nan)
        _, there, here = np.intersect1d(starts, own.starts, assume_unique=True, return_indices=True)
        values[there] = own.with_tags(tags).values[here]
        return values


def moments_of(table: Table) -> np.ndarray:
    """Each row's time as `Means` counts it."""
    if table.times is None:
        return np.arange(len(table.values))
    return table.times.astype("M8[us]").astype(np.int64) - 60_000_000 * (table.utc_offset or 0)
