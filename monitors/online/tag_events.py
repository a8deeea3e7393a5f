"""Episodes of single tags: one that moves though it was constant, drifts, is replaced, or is dead."""

import math
from collections.abc import Sequence

import numpy as np

from monitors.jit import kernel
from monitors.online.events import Event
from monitors.online.tracker import ALARMS, CONFIRMED, LABEL, LANE, LAST, PEAK, START, SUMS, Alarms, Tracker
from monitors.tags.health import Dead

_LOST, _FROZEN = 0, 1
_DRIFT_ON = 40  # rows on end that make a drift
_DRIFT_OFF = 1000  # rows without one that end it, so that a wandering tag is not reported again and again


@kernel
def _keep_lasting(streaks: np.ndarray, amounts: np.ndarray, alarmed: np.ndarray) -> None:
    for lane in range(len(amounts)):
        for sample in range(amounts.shape[1]):
            for tag in range(amounts.shape[2]):
                goes_on = amounts[lane, sample, tag] != 0.0 and not alarmed[lane, sample]
                streaks[lane, tag] = min(streaks[lane, tag] + 1, _DRIFT_ON) if goes_on else 0
                if goes_on and streaks[lane, tag] == _DRIFT_ON:
                    continue
                amounts[lane, sample, tag] = 0.0


class TagEvents:
    """Follows an amount per tag, which is 0 while all is well. Each tag of each lane is a lane to the tracker."""

    def __init__(self, kind: str, words: str, names: Sequence[str], units: np.ndarray | None, off_delay: int) -> None:
        """`words` is the diagnosis, with {} for the tag. An amount times its tag's `units` is in that tag's unit."""
        self.kind = kind
        self.words = words
        self.names = names
        self.units = np.ones(len(names)) if units is None else units
        self.tracker = Tracker(1, off_delay, math.inf, 1)

    def start(self, lanes: int) -> np.ndarray:
        return Tracker.start(lanes * len(self.names), 1)

    def update(self, rows: np.ndarray, start: int, stop: int, amounts: np.ndarray | None) -> list[Event]:
        """The episodes that have ended by sample `stop`. `amounts` is (lanes, samples, tags), or None for all 0."""
        if amounts is None or not amounts.any():
            return self._close_quiet(rows, stop)
        cells = _cells(amounts)
        return self._track(rows, start, stop, cells, amounts[cells], np.abs(amounts[cells]), np.zeros_like(cells[0]))

    def unfinished(self, rows: np.ndarray, now: int) -> list[Event]:
        return [self._event(row) for row in self.tracker.unfinished(rows, now)]

    def _close_quiet(self, rows: np.ndarray, stop: int) -> list[Event]:
        if not rows[:, ALARMS].any():
            return []
        none = np.empty(0, dtype=np.int64)
        return self._track(rows, stop, stop, (none, none, none), np.empty(0), np.empty(0), none)

    def _track(
        self,
        rows: np.ndarray,
        start: int,
        stop: int,
        cells: tuple[np.ndarray, ...],
        terms: np.ndarray,
        scores: np.ndarray,
        labels: np.ndarray,
    ) -> list[Event]:
        lanes, samples, tags = cells
        alarms = Alarms(lanes * len(self.names) + tags, start + samples, scores, labels)
        closed, _ = self.tracker.update(rows, alarms, lambda _: terms[:, None], stop)
        return [self._event(row) for row in closed]

    def _size(self, row: np.ndarray) -> float:
        return row[SUMS] / row[ALARMS]

    def _event(self, row: np.ndarray) -> Event:
        lane, tag = divmod(int(row[LANE]), len(self.names))
        return Event(
            lane=lane,
            start=int(row[START]),
            end=int(row[LAST]) + 1,
            kind=self.kind,
            confirmed=int(row[CONFIRMED]),
            peak=math.nan,
            variables=(self.names[tag],),
            sizes=(float(self._size(row) * self.units[tag]),),
            diagnosis=self.words.format(self.names[tag]),
        )


class DriftEvents(TagEvents):
    """A slow change that gives no alarm. Its size is the furthest that the tag has gone; with `units` of 0, none."""

    def __init__(self, words: str, names: Sequence[str], units: np.ndarray) -> None:
        super().__init__("drift", words, names, units, _DRIFT_OFF)

    @staticmethod
    def lasting(streaks: np.ndarray, amounts: np.ndarray, alarmed: np.ndarray) -> np.ndarray:
        """The amounts that have gone on for long enough with no alarm. `streaks` (lanes, tags) counts their rows."""
        amounts = amounts.astype(float)
        _keep_lasting(streaks, amounts, alarmed)
        return amounts

    def _size(self, row: np.ndarray) -> float:
        return math.copysign(row[PEAK], row[SUMS])


class DeadEvents(TagEvents):
    """A tag is known to be dead only after some rows, and its event is dated back to the first of them."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__("dead", "{} has no reading", names, None, 1)

    def follow(self, rows: np.ndarray, start: int, stop: int, dead: Dead | None) -> list[Event]:
        if dead is None or not dead.ages.any():
            return self._close_quiet(rows, stop)
        ages, held, _ = dead
        cells = _cells(ages)
        frozen = ages[cells] > 0
        began = start + cells[1] + 1.0 - np.abs(ages[cells])
        # The tracker keeps the highest score, so the negative of the beginning gives the earliest.
        return self._track(rows, start, stop, cells, held[cells], -began, np.where(frozen, _FROZEN, _LOST))

    def _event(self, row: np.ndarray) -> Event:
        event = super()._event(row)
        words = event.diagnosis if row[LABEL] == _LOST else f"{event.variables[0]} is stuck at {event.sizes[0]:g}"
        return event._replace(start=int(-row[PEAK]), sizes=(math.nan,), diagnosis=words)


def _cells(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The lane, sample and tag of each value that is not 0: by lane, then by tag, then in order of time."""
    lanes, tags, samples = map(np.ascontiguousarray, np.nonzero(values.transpose(0, 2, 1)))
    return lanes, samples, tags
