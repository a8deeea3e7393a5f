"""Rows that were marked as normal, as a few prototypes with a control chart round each.

A new row is like them while its smoothed offset from the nearest prototype, and its noise, stay within limits. Those
are as tight as the normal data allows, so a fault still shows, and so does the space between two prototypes.
"""

from typing import NamedTuple, Self

import numpy as np

from monitors.teaching.coordinates import Coordinates
from monitors.teaching.following import Followed, Follower, nearest

OFFSET_LIMIT, NOISE_LIMIT = 4.0, 3.0  # in standard deviations of the normal data
MOST_PROTOTYPES = 32
_STRETCH = 0.25  # the same change may be larger or smaller by this share
_MARGIN = 1.6  # on what the marked rows themselves showed
_SATURATION = 2.0  # an offset or noise is remembered up to this many times its limit
_CLUSTERED_ROWS, _ROUNDS = 4000, 5


def length_limit(tags: int) -> float:
    """On the root mean square of an offset."""
    return 1 + (OFFSET_LIMIT - 1) / np.sqrt(tags)


class Limits(NamedTuple):
    """Each has a row for every prototype."""

    offsets: np.ndarray  # (prototypes, tags)
    noise: np.ndarray  # the same
    lengths: np.ndarray

    @classmethod
    def least(cls, prototypes: int, tags: int) -> Self:
        shape = prototypes, tags
        return cls(np.full(shape, OFFSET_LIMIT), np.full(shape, NOISE_LIMIT), np.full(prototypes, length_limit(tags)))


class Regions:
    """The centres are those of the modes, and then the prototypes."""

    def __init__(self, coordinates: Coordinates, prototypes: np.ndarray, limits: Limits) -> None:
        self.homes, self.limits = len(coordinates.homes), limits
        points, homes = prototypes @ coordinates.to_points, coordinates.homes @ coordinates.to_points
        self.changes = points - homes[nearest(points, homes)]
        largest = limits.offsets.max(axis=1) + _STRETCH * np.abs(self.changes).max(axis=1)
        at_home = [[largest.max(initial=OFFSET_LIMIT), NOISE_LIMIT]] * self.homes
        ceilings = np.vstack([at_home, np.c_[largest, limits.noise.max(axis=1)]])
        # Towards the normal data, the limits are part of the stretch.
        self._inwards = np.maximum(_STRETCH - OFFSET_LIMIT / (np.abs(self.changes).max(axis=1) + 1e-12), 0.0)
        self.follower = Follower(coordinates, np.vstack([coordinates.homes, prototypes]), _SATURATION * ceilings)

    @property
    def are_near(self) -> np.ndarray:
        """For each prototype, whether its chart would pass rows of the normal data too."""
        return (np.abs(self.changes) < 2 * self.limits.offsets).all(axis=1)

    def sizes(self, followed: Followed, cells: tuple[np.ndarray, ...], prototypes: np.ndarray) -> Limits:
        """What the limits are on, for each of some cells."""
        offsets = followed.offsets[cells]
        changes = self.changes[prototypes] * (followed.centres[cells] >= self.homes)[:, None]
        along = np.sum(offsets * changes, axis=1) / (np.sum(changes**2, axis=1) + 1e-12)
        offsets = np.abs(offsets - np.clip(along, -self._inwards[prototypes], _STRETCH)[:, None] * changes)
        return Limits(offsets, followed.noise[cells], np.sqrt(np.mean(offsets**2, axis=1)))

    def shares(self, followed: Followed, cells: tuple[np.ndarray, ...], prototypes: np.ndarray) -> np.ndarray:
        """Each cell's largest share of a limit of its prototype."""
        pairs = zip(self.sizes(followed, cells, prototypes), self.limits, strict=True)
        return np.column_stack([size / limit[prototypes] for size, limit in pairs]).max(axis=1, initial=0.0)


def _prototypes(coordinates: Coordinates, rows: np.ndarray, count: int) -> np.ndarray:
    """By k-means from equal periods. The modes' centres stay, and take the rows that were normal already."""
    rows = rows[:: -(-len(rows) // _CLUSTERED_ROWS)]
    points, homes = rows @ coordinates.to_points, len(coordinates.homes)
    prototypes = np.array([period.mean(axis=0) for period in np.array_split(rows, count)])
    for _ in range(_ROUNDS):
        owners = nearest(points, np.vstack([coordinates.homes, prototypes]) @ coordinates.to_points) - homes
        if owners.max() >= 0:
            prototypes = np.array([rows[owners == owner].mean(axis=0) for owner in np.unique(owners[owners >= 0])])
    return prototypes


class _Trial(NamedTuple):
    prototypes: np.ndarray
    misfit: float  # the share of the least limits that nineteen in twenty rows keep within
    limits: Limits  # that all rows keep within


def _trial(coordinates: Coordinates, rows: np.ndarray, count: int) -> _Trial:
    prototypes = _prototypes(coordinates, rows, count)
    limits = Limits.least(*prototypes.shape)
    regions = Regions(coordinates, prototypes, limits)
    unbounded = Follower(coordinates, regions.follower.centres)
    followed = unbounded.follow(unbounded.start(1), rows[None])
    # A row at a mode's centre belongs to the latest prototype, or before any to the first.
    is_own = followed.centres[0] >= regions.homes
    latest = np.maximum.accumulate(np.where(is_own, np.arange(len(rows)), is_own.argmax()))
    cells, owners = np.nonzero(followed.centres >= 0), np.maximum(followed.centres[0, latest] - regions.homes, 0)
    misfit = np.quantile(regions.shares(followed, cells, owners), 0.95)
    for limit, size in zip(limits, regions.sizes(followed, cells, owners), strict=True):
        np.maximum.at(limit, owners, _MARGIN * size)
    return _Trial(prototypes, float(misfit), limits)


def learn_region(coordinates: Coordinates, rows: np.ndarray) -> tuple[np.ndarray, Limits]:
    """The fewest prototypes that fit the rows, or that fit them nearly as well as any number does."""
    trials = [_trial(coordinates, rows, 1)]
    while trials[-1].misfit > 1 and (count := 2 ** len(trials)) <= min(MOST_PROTOTYPES, len(rows) // 2):
        trials.append(_trial(coordinates, rows, count))
    enough = max(_MARGIN * min(trial.misfit for trial in trials), 1.0)
    prototypes, _, limits = next(trial for trial in trials if trial.misfit <= enough)
    return prototypes, limits
