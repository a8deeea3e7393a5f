"""From rows to their scores and episodes in the journal."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from monitors.tags.intake import STOPPED
from orchestration.live.episodes import Episodes
from orchestration.live.grid import Rows
from orchestration.live.journal import Journal, Judged
from orchestration.live.models import RunningModel
from orchestration.live.status import totals_after
from orchestration.recordings.running import running_rows


class Judging:
    def __init__(self, journal: Journal, episodes: Episodes, model: RunningModel) -> None:
        self._journal, self._episodes, self._model = journal, episodes, model
        self.totals = journal.state.totals

    def _with_stops(self, rows: Rows) -> tuple[Rows, np.ndarray | None]:
        """And each tag's last reading, which the condition keeps through a gap, as it does in `monitor`."""
        marks, detector = rows.marks.astype(np.int8), self._model.detector
        if not detector.running_:
            return rows._replace(marks=marks), None
        tags, before = detector.feature_names_in_, self._journal.state.last_readings
        values = np.vstack([np.full(len(tags), np.nan) if before is None else before, rows.values])
        marks[~running_rows(detector.running_, tags, values)[1:]] = STOPPED
        latest = len(values) - 1 - np.isfinite(values)[::-1].argmax(axis=0)
        return rows._replace(marks=marks), values[latest, np.arange(len(tags))]

    @contextmanager
    def judged(self, rows: Rows) -> Iterator[None]:
        """What the caller writes to the journal meanwhile is committed with the rows."""
        rows, last_readings = self._with_stops(rows)
        scored, limits = self._model.judge(rows), np.full(len(rows.times), float(self._model.detector.limit_))
        first = self.totals["rows"]
        judged = Judged(
            first, rows.times, rows.marks, rows.values, scored.scores, limits, scored.alarms, scored.missing
        )
        # The row before the batch may be the last of an episode.
        is_empty = np.append(self.totals["is_empty"], np.isnan(rows.values).all(axis=1))
        with self._journal.transaction():
            self._journal.add_rows(judged)
            self._journal.state.totals = self.totals = totals_after(self.totals, judged)
            self._episodes.follow_rows(judged)
            for events, is_open in ((scored.ended, False), (scored.going_on, True)):
                for event in events:
                    self._episodes.record(event, is_open=is_open, is_in_gap=is_empty[max(event.end - first, 0)])
            if last_readings is not None:
                self._journal.state.last_readings = last_readings
            yield
