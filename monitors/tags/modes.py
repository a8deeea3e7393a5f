"""Operating modes: ways of running, such as a stop or a load, between which most of the tags move together."""

from typing import NamedTuple

import numpy as np

from monitors.columns import column_quantiles, quantile
from monitors.jit import kernel
from monitors.records import Record
from monitors.windows import stretches

FEWEST_ROWS = 20  # in a mode
_MOST_MODES = 6
_SHORTEST_STAY = 15  # rows, on average; anything quicker is a cycle within one mode
_VALLEY = 0.75  # the empty range between two modes in some tag, as a share of their two widths
_MOVING_SHARE = 0.5  # of the tags, that must tell two modes apart; fewer make an upset, or a tag's own affair
_LEAST_SPREAD = 0.02
_OUTSIDE = 3.0  # spreads from a mode's centre
_LEAST_SETTLING, _LEAST_PATIENCE = 10, 30  # rows
_MOST_SEARCHED = 20_000  # rows in which a split is looked for
_MODE, _MOVING, _LEFT = range(3)  # a lane's state: its mode, the rows since it left that, and the rows of grace left


class Course(NamedTuple):
    """Each sample's mode, and whether the plant is on its way into or out of it."""

    modes: np.ndarray
    changing: np.ndarray
    overdue: np.ndarray  # for how long it has been between two modes, as a share of what is allowed


@kernel
def _follow(moving: np.ndarray, blank: np.ndarray, settling: int, states: np.ndarray, out: Course) -> None:
    """Mark the rows of grace after each change of mode. A row with no reading stays in the mode before it."""
    modes = out.modes
    for lane in range(len(states)):
        state = states[lane]
        for sample in range(modes.shape[1]):
            if blank[lane, sample]:
                modes[lane, sample] = max(state[_MODE], 0)
                continue
            if state[_MODE] >= 0 and modes[lane, sample] != state[_MODE]:
                state[_LEFT] = settling
            elif moving[lane, sample]:  # it may yet turn back, and then the grace soon ends
                state[_LEFT] = max(state[_LEFT], _LEAST_SETTLING)
            out.changing[lane, sample] = state[_LEFT] > 0
            state[_MODE] = modes[lane, sample]
            state[_MOVING] = state[_MOVING] + 1 if moving[lane, sample] else 0
            out.overdue[lane, sample] = state[_MOVING]
            state[_LEFT] = max(state[_LEFT] - 1, 0)


class Modes(Record):
    """All in standardised units.

    Attributes:
        centres: (modes, tags).
        spreads: (modes, tags), robust standard deviations.
        settling: the rows that a change of mode may take.
        patience: the rows on end that the plant may stay between two modes.
    """

    centres: np.ndarray
    spreads: np.ndarray
    settling: int = 0
    patience: int = 1

    def __len__(self) -> int:
        return len(self.centres)

    def nearest(self, rows: np.ndarray) -> np.ndarray:
        """Each row's mode. A far tag counts by its logarithm, so that no single fault changes the mode."""
        if len(self) == 1:
            return np.zeros(rows.shape[:-1], dtype=np.int64)
        costs = [
            np.nansum(np.log1p(((rows - centre) / spread) ** 2) + 0.5 * np.log(spread), axis=-1)
            for centre, spread in zip(self.centres, self.spreads, strict=True)
        ]
        return np.argmin(np.round(costs, 9), axis=0)

    def _moving(self, rows: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Whether most of the tags that set a row's mode apart from another have left it, towards that other."""
        offsets = (rows - self.centres[modes]) / self.spreads[modes]
        moving = np.zeros(modes.shape, dtype=bool)
        for centre, spread in zip(self.centres, self.spreads, strict=True):
            ways = centre - self.centres
            ways = np.sign(ways) * (np.abs(ways) > self.spreads + spread)
            gone = (offsets * ways[modes] > _OUTSIDE).sum(axis=-1)
            moving |= 2 * gone > np.maximum(np.count_nonzero(ways, axis=1), 2)[modes]
        return moving

    @staticmethod
    def start(lanes: int) -> np.ndarray:
        return np.tile([-1, 0, 0], (lanes, 1))

    def follow(self, state: np.ndarray, block: np.ndarray) -> Course:
        modes = self.nearest(block)
        course = Course(modes, np.zeros(modes.shape, dtype=bool), np.zeros(modes.shape))
        if len(self) > 1:
            _follow(self._moving(block, modes), np.isnan(block).all(axis=2), self.settling, state, course)
            course.overdue[:] /= self.patience
        return course

    def _time_to_settle(self, rows: np.ndarray) -> int:
        """Half as long again as the slowest change in the normal data, and at most a quarter of a usual stay."""
        modes = self.nearest(rows)
        switches = np.flatnonzero(np.diff(modes)) + 1
        far = np.abs(rows - self.centres[modes]) > (_OUTSIDE + 1) * self.spreads[modes]
        unsettled = stretches(far.mean(axis=1) > 0.1)
        changes = [end - start for start, end in unsettled if ((switches >= start) & (switches <= end)).any()]
        return _LEAST_SETTLING + min(int(1.5 * max(changes, default=0)), len(rows) // (4 * len(switches) + 4))


def _valley(column: np.ndarray) -> float | None:
    """The value that cuts a tag's readings into two groups with a wide empty range between them, if there is one."""
    values = np.sort(column)
    sums, below = np.cumsum(values), np.arange(1, len(values))
    above = len(values) - below
    between = below * above * (sums[:-1] / below - (sums[-1] - sums[:-1]) / above) ** 2  # Otsu's criterion
    between[(np.minimum(below, above) < FEWEST_ROWS) | (values[1:] == values[:-1])] = 0.0
    if not between.any():
        return None
    cut = int(between.argmax())
    low, high = ([quantile(group, 0.05), quantile(group, 0.95)] for group in (values[: cut + 1], values[cut + 1 :]))
    return float(values[cut]) if high[0] - low[1] > _VALLEY * (np.ptp(low) + np.ptp(high)) else None


def _tags_apart(one: np.ndarray, other: np.ndarray) -> int:
    (low, high), (other_low, other_high) = (np.quantile(rows, [0.1, 0.9], axis=0) for rows in (one, other))
    return int(((low > other_high) | (other_low > high)).sum())


def _split(rows: np.ndarray) -> np.ndarray | None:
    """A mask that cuts the rows, in order of time, into the two modes that most tags tell apart; or None."""
    searched = rows[:: -(-len(rows) // _MOST_SEARCHED)]
    best, most_apart, tried = None, max(2, _MOVING_SHARE * rows.shape[1]), set()
    for tag in range(rows.shape[1]):
        cut = _valley(searched[:, tag])
        if cut is None:
            continue
        upper = rows[:, tag] > cut
        visits = (np.count_nonzero(np.diff(upper)) + 1) / 2
        smaller = min(upper.sum(), (~upper).sum())
        if smaller < _SHORTEST_STAY * visits or (smaller, visits) in tried:
            continue
        tried.add((smaller, visits))
        apart = _tags_apart(searched[searched[:, tag] > cut], searched[searched[:, tag] <= cut])
        if apart >= most_apart:
            best, most_apart = upper, apart + 1
    return best


def _described(groups: list[np.ndarray]) -> Modes:
    low, middle, high = (np.array([column_quantiles(rows, share) for rows in groups]) for share in (0.16, 0.5, 0.84))
    return Modes(centres=middle, spreads=np.maximum((high - low) / 2, _LEAST_SPREAD))


def find_modes(rows: np.ndarray) -> Modes:
    """The modes of normal rows without gaps, the commonest first. Most plants have one."""
    waiting = [rows]
    groups: list[np.ndarray] = []
    while waiting:
        group = waiting.pop(0)
        upper = _split(group) if len(waiting) + len(groups) + 1 < _MOST_MODES else None
        if upper is None:
            groups.append(group)
        else:
            waiting += [group[upper], group[~upper]]
    groups.sort(key=len, reverse=True)
    while len(modes := _described(groups)) > 1:
        counts = np.bincount(modes.nearest(rows), minlength=len(modes))
        if counts.min() >= FEWEST_ROWS:
            modes.settling = modes._time_to_settle(rows)
            longest = modes.follow(modes.start(1), rows[None]).overdue.max()
            modes.patience = max(2 * int(longest) + _LEAST_SETTLING, _LEAST_PATIENCE)
            break
        del groups[counts.argmin()]
    return modes
