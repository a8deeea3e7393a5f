"""From raw readings to what a method sees: the tags that vary, standardised, with sentinels and gaps dealt with."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitors.inputs import arrange
from monitors.jit import kernel
from monitors.records import Record
from monitors.tags.angles import unwrapped
from monitors.tags.gaps import Filler
from monitors.tags.health import Dead, TagHealth
from monitors.tags.modes import Modes
from monitors.tags.normal_range import NormalRange
from monitors.tags.sentinels import FAR, is_sentinel

_FURTHEST = 1e6  # readings are clipped here, so that no square overflows
_SLIGHT = 0.1  # standard deviations, under which an offset is not worth stating
_TILE = 256


@kernel
def _standardise(raw: np.ndarray, tiles: np.ndarray, out: np.ndarray) -> int:
    """Return how many cells are missing or far out. Means and weights come tiled, so any width vectorises."""
    cells, results = raw.reshape(raw.size), out.reshape(out.size)
    means, weights, odd = tiles[0], tiles[1], 0
    for first in range(0, len(cells), len(means)):
        source, target = cells[first : first + len(means)], results[first : first + len(means)]
        for cell in range(len(source)):
            target[cell] = value = (source[cell] - means[cell]) * weights[cell]
            odd += not abs(value) < FAR
    return odd


class Prepared(NamedTuple):
    values: np.ndarray  # (lanes, samples, watched tags)
    gaps: np.ndarray | None  # the same shape, where there are any
    moves: np.ndarray | None = None  # (lanes, samples, steady tags) how far each is outside its normal range
    departures: np.ndarray | None = None  # (lanes, samples, sparse tags) how far one that is outside is from its mean
    dead: Dead | None = None


class Preparation(Record):
    """What the normal data says about each tag.

    Attributes:
        names: all tags, in the order of the input.
        watched: positions of the tags that methods see.
        mean: of each watched tag.
        spread: the standard deviation of each.
        correlation: between them.
        carry_over: the covariance of one standardised sample with the next.
        ridge: what makes those safe to invert.
        steady: positions of the tags that were constant, or all but.
        steady_range: the least and greatest value of each.

    A model of format 1 has none of the following.

    Attributes:
        sparse: positions of the tags that were read too seldom to be watched, such as lab results.
        sparse_range: the least normal value of each, its mean, and the greatest.
        angles: by position, the mean direction of each tag in degrees that wrap.
        health: how long each tag holds still, or has no reading, while it is alive.
        corrects: whether frozen readings and jumps in time are kept from the method.
        modes: the plant's operating modes, if it has several.
        within_modes: then the covariance of the watched tags round the centre of their mode.
        excerpt: some standardised normal rows in order of time, to show beside new ones.
        normal_range: of the watched tags, if the method has surveyed the normal data. Format 2 lacks it too.
    """

    names: list[str]
    watched: list[int]
    mean: np.ndarray
    spread: np.ndarray
    correlation: np.ndarray
    carry_over: np.ndarray
    ridge: float
    steady: list[int]
    steady_range: np.ndarray
    sparse: Sequence[int] = ()
    sparse_range: np.ndarray | None = None
    angles: dict[int, float] | None = None
    health: TagHealth | None = None
    corrects: bool = False
    modes: Modes | None = None
    within_modes: np.ndarray | None = None
    excerpt: np.ndarray | None = None
    normal_range: NormalRange | None = None

    _may_lack = (
        "sparse",
        "sparse_range",
        "angles",
        "health",
        "corrects",
        "modes",
        "within_modes",
        "excerpt",
        "normal_range",
    )

    @cached_property
    def _tiles(self) -> np.ndarray:
        return np.tile([self.mean, 1 / self.spread], -(-_TILE // len(self.mean)))

    @cached_property
    def _pair_filler(self) -> Filler:
        pair = np.block([[self.correlation, self.carry_over], [self.carry_over.T, self.correlation]])
        return Filler(np.linalg.inv(pair + self.ridge * np.eye(len(pair))))

    @cached_property
    def _precision(self) -> np.ndarray:
        if self.within_modes is None:
            return np.linalg.inv(self.correlation + self.ridge * np.eye(len(self.correlation)))
        return np.linalg.inv(self.within_modes + np.diag(self.ridge * np.diag(self.within_modes) + 1e-8))

    @property
    def plausible(self) -> np.ndarray:
        """For all tags, the range within which no value is taken for a sentinel: (2, tags)."""
        bounds = np.full((2, len(self.names)), np.nan)
        bounds[:, self.watched] = self.mean - FAR * self.spread, self.mean + FAR * self.spread
        bounds[:, self.steady] = self.steady_range
        if self.sparse_range is not None:
            bounds[:, self.sparse] = self.sparse_range[::2]
        return bounds

    @property
    def tag_health(self) -> TagHealth:
        return self.health or TagHealth.unknown(self.plausible, self.watched)

    @property
    def watched_names(self) -> list[str]:
        return [self.names[position] for position in self.watched]

    def start(self, lanes: int) -> np.ndarray:
        """The row before the first."""
        return np.full((lanes, len(self.watched)), np.nan)

    def prepare(self, raw: np.ndarray, previous: np.ndarray | None) -> Prepared:
        """Prepare a block. With `previous`, each lane's last row, gaps are filled; without it they stay NaN."""
        if self.angles:
            raw, angles = raw.copy(), list(self.angles)
            raw[..., angles] = unwrapped(raw[..., angles], np.array(list(self.angles.values())))
        if len(self.watched) < len(self.names):
            raw = arrange(raw, self.watched)
        values, gaps = np.empty(raw.shape), None
        if _standardise(np.ascontiguousarray(raw), self._tiles, values):
            far = np.abs(values) >= FAR
            values[far] = np.where(is_sentinel(raw[far]), np.nan, np.clip(values[far], -_FURTHEST, _FURTHEST))
            missing = np.isnan(values)
            gaps = missing if missing.any() else None
        if previous is not None:
            if gaps is None:
                previous[:] = values[:, -1]
            else:
                self._pair_filler.in_turn(values, previous)
        return Prepared(values, gaps)

    def fill(self, values: np.ndarray, previous: np.ndarray) -> None:
        """Fill the gaps of a prepared block in place. `previous` is each lane's last row, and moves on."""
        if np.isnan(values).any():
            self._pair_filler.in_turn(values, previous)
        previous[:] = values[:, -1]

    def filled(self, run: np.ndarray) -> np.ndarray:
        """A whole run (samples, tags), prepared and without gaps."""
        return self.prepare(run[None], self.start(1)).values[0]

    def moves(self, raw: np.ndarray) -> np.ndarray | None:
        """How far each steady tag is outside its normal range."""
        if not self.steady:
            return None
        readings = raw[..., self.steady]
        moves = readings - np.clip(readings, *self.steady_range)
        real = (np.abs(moves) > 1e-6 * np.abs(readings)) & ~is_sentinel(readings)
        return np.where(real, moves, 0.0)

    def departures(self, raw: np.ndarray, latest: np.ndarray) -> np.ndarray | None:
        """How far each sparse tag is from its mean while its latest reading is abnormal. `latest` moves on."""
        if self.sparse_range is None:
            return None
        low, mean, high = self.sparse_range
        readings = raw[..., self.sparse]
        departures = np.where((readings < low) | (readings > high), readings - mean, 0.0)
        departures = np.concatenate([latest[:, None], departures], axis=1)
        read = ~(np.isnan(readings) | is_sentinel(readings))
        newest = np.maximum.accumulate(np.where(read, np.arange(1, raw.shape[1] + 1)[:, None], 0), axis=1)
        held = np.take_along_axis(departures, newest, axis=1)
        latest[:] = held[:, -1]
        return held

    def readings(self, rows: np.ndarray) -> np.ndarray:
        """Prepared rows as raw ones again, with gaps for the tags that are not watched."""
        raw = np.full((len(rows), len(self.names)), np.nan)
        raw[:, self.watched] = rows * self.spread + self.mean
        return raw

    def centred(self, rows: np.ndarray) -> np.ndarray:
        """Prepared rows, less the centre of their operating mode."""
        return rows if self.modes is None else rows - self.modes.centres[self.modes.nearest(rows)]

    def expected(self, raw: np.ndarray, suspects: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """What the other tags imply for some watched ones, (rows, suspects), and its standard deviation."""
        rows = self.prepare(raw[None], None).values[0]
        centres = np.zeros(rows.shape[1]) if self.modes is None else self.modes.centres[self.modes.nearest(rows)]
        offsets = rows - centres
        offsets[:, suspects] = np.nan
        Filler(self._precision).rows(offsets[None])
        deviation = np.sqrt(np.diag(np.linalg.inv(self._precision[np.ix_(suspects, suspects)])))
        return ((offsets + centres) * self.spread + self.mean)[:, suspects], deviation * self.spread[suspects]

    def blame(self, rows: np.ndarray) -> np.ndarray:
        """Reconstruction-based contributions to Hotelling's T2: for methods that offer none of their own."""
        return (np.nan_to_num(rows) @ self._precision) ** 2 / np.diag(self._precision)

    def excess(self, rows: np.ndarray, tags: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """How far the chosen tags are from what the other tags imply, in their own units; 0 if hardly at all.

        `rows` is (events, watched tags); `tags` and the mask `chosen` are (events, places).
        """
        pairs = chosen[:, :, None] & chosen[:, None, :]
        inner = np.where(pairs, self._precision[tags[:, :, None], tags[:, None, :]], np.eye(tags.shape[1]))
        pull = np.take_along_axis(rows @ self._precision, tags, axis=1)
        covariance = np.linalg.inv(inner)
        sizes = (covariance @ pull[..., None])[..., 0]
        return np.where(sizes**2 > _SLIGHT**2 * np.diagonal(covariance, 0, 1, 2), sizes * self.spread[tags], 0.0)
