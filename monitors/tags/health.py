"""Whether a tag still says anything: it may drop out, turn to a sentinel, or freeze."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from monitors.jit import inline, kernel
from monitors.records import Record
from monitors.tags.sentinels import HUGE, SENTINELS, is_sentinel
from monitors.windows import stretches

NEVER = 2**30
# A tag is dead after so many times its longest hold, or gap, in the normal data, and so many rows more.
_PATIENCE = 2
_SHORTEST_FREEZE, _SHORTEST_DROPOUT = 8, 3
_RESTING = 5  # rows at a tag's least or greatest value that show it to be a place of rest, as a stop or a shut valve is
_WIDE_OPEN = 100.0  # per cent: where a valve comes to rest, whether or not the normal data shows it
_FEWEST_FLAT = 30
_LAST, _HELD, _MISSING = range(3)  # a tag's state: its last reading, and for how many rows that, or none, has come


class Dead(NamedTuple):
    """Arrays in the shape of a raw block, which are 0 where a tag is alive."""

    ages: np.ndarray  # for how many rows the tag has been frozen; or, as a negative number, lost
    values: np.ndarray  # at which it is frozen
    stalling: np.ndarray  # whether it has held still for longer than it ever did, which comes before frozen


@inline
def _is_reading(value: float, low: float, high: float, sentinels: np.ndarray) -> bool:
    if low <= value <= high:
        return True
    if math.isnan(value) or abs(value) >= HUGE:
        return False
    for sentinel in sentinels:  # noqa: SIM110 (numba compiles no generator)
        if abs(value) == sentinel:
            return False
    return True


@kernel
def _check(
    raw: np.ndarray,
    stopped: np.ndarray,
    tags: tuple[np.ndarray, ...],
    sentinels: np.ndarray,
    states: np.ndarray,
    out: Dead,
) -> int:
    usual_holds, longest_holds, longest_gaps, rests, plausible = tags
    dead = 0
    for lane in range(len(raw)):
        last, held, missing = states[lane, _LAST], states[lane, _HELD], states[lane, _MISSING]
        for sample in range(raw.shape[1]):
            row = raw[lane, sample]
            for tag in range(len(row)):
                value = row[tag]
                if stopped[sample]:  # a stop says nothing of a tag: it neither begins a death nor ends one
                    missing[tag] = missing[tag] + 1 if missing[tag] >= longest_gaps[tag] else 0.0
                    held[tag] = held[tag] + 1 if held[tag] >= longest_holds[tag] else 0.0
                elif _is_reading(value, plausible[0, tag], plausible[1, tag], sentinels):
                    resting = value == rests[0, tag] or value == rests[1, tag]
                    held[tag] = held[tag] + 1 if value == last[tag] and not resting else 1.0
                    last[tag], missing[tag] = value, 0.0
                else:
                    missing[tag] += 1
                if missing[tag] >= longest_gaps[tag]:
                    out.ages[lane, sample, tag] = -min(missing[tag], NEVER)
                    held[tag] = 0.0
                    dead += 1
                elif held[tag] > usual_holds[tag]:
                    out.stalling[lane, sample, tag] = True
                    dead += 1
                    if held[tag] >= longest_holds[tag]:
                        out.ages[lane, sample, tag] = min(held[tag], NEVER)
                        out.values[lane, sample, tag] = last[tag]
    return dead


def _longest_hold(readings: np.ndarray) -> tuple[int, list[float]]:
    """The most equal readings in a row, apart from those at the places of rest; and those places, or NaN."""
    starts = np.flatnonzero(np.append(True, readings[1:] != readings[:-1]))
    values, lengths = readings[starts], np.diff(starts, append=len(readings))
    rests = [end if lengths[values == end].max() >= _RESTING else np.nan for end in (values.min(), values.max())]
    if np.isnan(rests[1]) and values.min() >= 0 and values.max() <= _WIDE_OPEN:
        rests[1] = _WIDE_OPEN
    return int((lengths * ((values != rests[0]) & (values != rests[1]))).max(initial=1)), rests


class TagHealth(Record):
    """How each tag, in the order of the input, behaved while it was alive.

    Attributes:
        usual_holds: the most equal readings that it gave in a row.
        longest_holds: how many there must be before it counts as frozen.
        longest_gaps: the rows without a reading at which it counts as lost.
        rests: (2, tags) its least and its greatest value, where it stayed at them; otherwise NaN.
        ranges: (2, tags) its least and greatest value.
        plausible: (2, tags) the range within which no value is taken for a sentinel.
    """

    usual_holds: np.ndarray
    longest_holds: np.ndarray
    longest_gaps: np.ndarray
    rests: np.ndarray
    ranges: np.ndarray
    plausible: np.ndarray

    @classmethod
    def unknown(cls, plausible: np.ndarray, watched: list[int]) -> Self:
        """With nothing known of the normal data, a watched tag can be seen to drop out, and not to freeze."""
        tags = plausible.shape[1]
        gaps = np.where(np.isin(np.arange(tags), watched), _SHORTEST_DROPOUT, NEVER)
        unknown = np.full((2, tags), np.nan)
        return cls(
            usual_holds=np.full(tags, NEVER),
            longest_holds=np.full(tags, NEVER),
            longest_gaps=gaps,
            rests=unknown,
            ranges=unknown.copy(),
            plausible=plausible,
        )

    @classmethod
    def learned(cls, rows: np.ndarray, plausible: np.ndarray, watched: list[int], others: list[int]) -> Self:
        """From normal rows that each have some reading. The `others` can be seen to drop out, and not to freeze."""
        health = cls.unknown(plausible, watched)
        for tag in (*watched, *others):
            missing = np.isnan(rows[:, tag])
            longest_gap = max((end - start for start, end in stretches(missing)), default=0)
            health.longest_gaps[tag] = _PATIENCE * longest_gap + _SHORTEST_DROPOUT
            readings = rows[~missing, tag]
            health.ranges[:, tag] = readings.min(), readings.max()
            if tag in watched:
                longest_hold, health.rests[:, tag] = _longest_hold(readings)
                health.usual_holds[tag] = longest_hold
                health.longest_holds[tag] = _PATIENCE * longest_hold + _SHORTEST_FREEZE
        return health

    def start(self, lanes: int) -> np.ndarray:
        return np.zeros((lanes, 3, len(self.longest_holds)))

    def check(self, state: np.ndarray, raw: np.ndarray, stopped: np.ndarray) -> Dead | None:
        """None stands for a block in which all tags are alive."""
        dead = Dead(np.zeros(raw.shape, dtype=np.int32), np.zeros(raw.shape), np.zeros(raw.shape, dtype=bool))
        tags = self.usual_holds, self.longest_holds, self.longest_gaps, self.rests, self.plausible
        return dead if _check(raw, stopped, tags, SENTINELS, state, dead) else None

    def meaningless(self, dead: Dead) -> np.ndarray:
        """The frozen readings that say nothing of the plant, and are better taken as missing.

        One outside its normal range may be true, as of a valve that has run wide open, and should alarm. The exception
        is a zero in a few tags or in all: that is a dead transmitter or logger, where many zeros are a stop.
        """
        frozen = dead.ages > 0
        zeros = frozen & (dead.values == 0)
        share = zeros.sum(axis=2, keepdims=True) / max(np.count_nonzero(self.longest_holds < NEVER), 1)
        within = (dead.values >= self.ranges[0]) & (dead.values <= self.ranges[1])
        return (frozen & within) | (zeros & ((share <= 1 / 3) | (share == 1)))

    def dead_throughout(self, columns: Iterable[tuple[int, np.ndarray]]) -> dict[int, str]:
        """Of some tags, each with its readings, those that say nothing from the first row to the last; and why."""
        silent, stuck, tags = {}, {}, 0
        for tag, column in columns:
            tags += 1
            low = np.fmin.reduce(column)
            is_flat = low == np.fmax.reduce(column)
            needed = max(self.longest_holds[tag] if self.longest_holds[tag] < NEVER else 0, _FEWEST_FLAT)
            if np.isnan(low) or (is_flat and is_sentinel(low) and len(column) >= _FEWEST_FLAT):
                silent[tag] = "has no reading"
            elif is_flat and np.isfinite(column).sum() >= needed and low not in self.rests[:, tag]:
                stuck[tag] = f"is stuck at {low:g}"
        # If many are stuck, the plant itself may have stopped, which should alarm.
        return silent if len(stuck) > tags / 3 else silent | stuck
