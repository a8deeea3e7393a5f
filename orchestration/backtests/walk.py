"""Scoring a history from its first training period on, with a model that changes as a watch's would."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.online.events import Event
from monitors.teaching.following import BASELINE_ROWS
from monitors.windows import cuts
from orchestration.backtests.models import Models, refit_rows
from orchestration.files.marks.reading import period_in_words
from orchestration.outputs.episodes import multiples_of_limit
from orchestration.progress import progress

_REPLAYED_CELLS = 2_000_000  # with which a model that was just taught catches up
_BLOCK_CELLS = 250_000


class Walk(NamedTuple):
    """Its arrays have an entry for each row of the history. Scores and limits are NaN before the first model."""

    scores: np.ndarray
    limits: np.ndarray
    missing: np.ndarray
    events: list[Event]
    models: dict[int, Detector]  # by the row at which each took over
    refits: list[int]
    last: Detector  # for the rows that are still to come

    @property
    def alarms(self) -> list[Event]:
        return [event for event in self.events if event.kind == "alarm"]

    @property
    def multiples(self) -> np.ndarray:
        return multiples_of_limit(self.scores, self.limits)

    def model_at(self, row: int) -> Detector:
        return self.models[max(since for since in self.models if since <= row)]


def _key(event: Event) -> tuple[str, ...]:
    return (event.kind,) if event.kind == "alarm" else (event.kind, *event.variables)


class _Walker:
    def __init__(self, models: Models) -> None:
        self._models, rows = models, models.history.rows
        self.scores, self.limits = np.full((2, rows), np.nan)
        self.missing = np.zeros(rows, dtype=np.int16)
        self.events: list[Event] = []
        self.open: list[Event] = []  # where the last model stopped

    def score(self, detector: Detector, replayed_from: int, start: int, stop: int) -> None:
        """The rows before `start` only give the detector its memory."""
        stream, recorded = detector.stream(events=True), self._models.recorded(detector)
        block = max(_BLOCK_CELLS // detector.n_features_in_, 1)
        ended: list[Event] = []
        for first, end in cuts(replayed_from, stop - replayed_from, block, [start]):
            verdict = stream.update(recorded.rows(slice(first, end)), marks=recorded.marks[first:end])
            ended += verdict.events
            if first >= start:
                self.scores[first:end] = verdict.score
                self.missing[first:end] = 0 if verdict.missing is None else verdict.missing
        self.limits[start:stop] = detector.limit_
        earlier = {_key(event): event for event in self.open}
        self.events += self._continued(ended, replayed_from, start, earlier, detector.off_delay)
        self.open = self._continued(stream.unfinished(), replayed_from, start, earlier, detector.off_delay)
        self.events += [event for event in earlier.values() if event.confirmed >= 0]

    def _continued(
        self, events: list[Event], offset: int, start: int, earlier: dict[tuple[str, ...], Event], off_delay: int
    ) -> list[Event]:
        """In the history's rows. One that goes on from the model before keeps what that said of it."""
        found = []
        for event in (event for event in events if event.end + offset > start):
            first, end = max(event.start + offset, start), event.end + offset
            if event.kind == "alarm":
                first += int((self.scores[first:end] > self.limits[first:end]).argmax())
            confirmed = max(event.confirmed + offset, first) if event.confirmed >= 0 else -1
            before = earlier.get(_key(event))
            if before and first - before.end < off_delay:
                del earlier[_key(event)]
                event, first = before, before.start
                confirmed = before.confirmed if before.confirmed >= 0 else confirmed
            peak = float(np.nanmax(self.scores[first:end])) if event.kind == "alarm" else event.peak
            found.append(event._replace(start=first, end=end, confirmed=confirmed, peak=peak))
        return found

    def trusted_until(self, row: int, last_fit: int) -> int:
        """An alarm that is going on is not learned, unless it has stood since the fit before."""
        alarm = next((event for event in self.open if event.kind == "alarm"), None)
        if alarm is None or alarm.start > last_fit:
            return alarm.start if alarm else row
        if not self._models.history.in_incidents(row)[row - 1]:
            period = period_in_words(self._models.history.table, alarm.start, row)
            note = f"An alarm that stood from one fit to the next was learned as normal: {period}."
            self._models.notes[f"{note} If it was a fault, mark it."] = None
        return row


def walk(models: Models, refit_period: float | None, factor: float = 1.0) -> Walk:
    """`factor` moves every model's limit. With a schedule, the last model is fitted to all the history."""
    history, walker = models.history, _Walker(models)
    last_fit, refits = history.first_period.end, refit_rows(history, refit_period)
    detector = models.fitted(last_fit, last_fit, factor)
    assert detector is not None
    changes = sorted({last_fit, *refits, *(mark.end for mark in history.marks if mark.end > last_fit), history.rows})
    used = {}
    with progress("Walking forward", history.rows) as show:
        for start, stop in pairwise(changes):
            memory = max(min(_REPLAYED_CELLS // detector.n_features_in_, start - last_fit), 0) + BASELINE_ROWS
            walker.score(detector, max(start - memory, 0), start, stop)
            used[start] = detector
            is_due = stop in refits or (stop == history.rows and refit_period is not None)
            if is_due and (refitted := models.fitted(stop, walker.trusted_until(stop, last_fit), factor)):
                detector, last_fit = refitted, stop
            else:
                detector = models.taught(detector, [mark for mark in history.marks if mark.end == stop])
            show(stop)
    return Walk(walker.scores, walker.limits, walker.missing, walker.events + walker.open, used, refits, detector)
