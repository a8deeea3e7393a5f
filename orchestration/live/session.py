"""One asset at work, from the opening of its journal until it is stopped or something fails."""

import threading
import time
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import Detector, load
from monitors.tags.intake import STOPPED
from orchestration.errors import RunError, cause
from orchestration.kinds import short_name
from orchestration.live import status
from orchestration.live.archive import Archive
from orchestration.live.episodes import Episodes
from orchestration.live.feeds.feed import Connection, Feed, Wanted
from orchestration.live.feeds.registry import source_module
from orchestration.live.grid import MOST_ROWS, Grid, Rows
from orchestration.live.items import Alive, Bookmark, Down, Item, Mailbox, Pace, Sample, Up
from orchestration.live.journal import JOURNAL, Journal, Judged
from orchestration.live.models import CANDIDATE, GIVEN, RunningModel, Successor, model_versions
from orchestration.live.teaching import caught_up, with_marks
from orchestration.live.times import SECOND, now
from orchestration.outputs.folder import Folder
from orchestration.recordings.running import running_rows
from orchestration.wording import length_of_time

_TICK = 0.1  # seconds
_WAIT_FOR_LINES = 1.0  # of a file that has a line for each reading
# A part is written again at about this many bytes a second, and so the more seldom the longer it has grown.
_REWRITING, _SOONEST, _LATEST = 2000, 2.0, 600.0


class Duty(NamedTuple):
    """All that an asset is told. Times are in microseconds, and the lengths of waits in seconds."""

    name: str
    detector: Detector
    connection: Connection
    mapped: dict[str, str]
    step: int | None
    is_resampled: bool  # whether the user chose the step
    wait: float | None
    silence: float | None
    keep: int | None
    channels: list[str]
    on_ray: bool
    settings: dict[str, Any]  # for the report


class Session:
    def __init__(self, duty: Duty, folder: Folder, mailbox: Mailbox, stack: ExitStack) -> None:
        self.duty, self._folder, self._mailbox = duty, folder, mailbox
        self.journal = journal = Journal.prepared(folder.file(JOURNAL))
        stack.callback(journal.close)
        self.tags = duty.detector.feature_names_in_
        self.units = dict(zip(self.tags, duty.detector.units_, strict=False))
        self.totals: dict[str, Any] = journal.fact("totals", status.NO_TOTALS)
        self.episodes = Episodes(journal, duty.name, self.units, duty.channels)
        self.model = RunningModel(folder, journal, duty.detector, on_ray=duty.on_ray)
        stack.callback(self.model.close)
        if self.model.must_change or self.model.state_is_foreign:
            self._start_afresh(self.model.detector, GIVEN if self.model.must_change else "Under a new release")
        self.model.warm_up()
        self._archive = Archive(folder, journal, self.tags, duty.keep)
        self.is_up = self.has_been_up = False
        self.refusal: str | None = None
        self._bookmark: dict[str, Any] | None = journal.fact("bookmark")
        self._is_unsaved = False
        self._rows_written_at = self._findings_written_at = time.monotonic()
        self._changes_written = -1
        self.grid: Grid | None = None
        self._feed = self._start_feed(stack)

    @property
    def count(self) -> int:
        return self.totals["rows"]

    @property
    def next_time(self) -> int:
        return (self.grid and self.grid.next_time) or now()

    def _start_feed(self, stack: ExitStack) -> Feed:
        duty, saved = self.duty, self.journal.fact("grid")
        step, phase = self.journal.fact("pace", [duty.step, 0])
        since = saved["next_time"] - step - saved["offset"] if saved and saved["next_time"] else None
        wanted = Wanted(self.tags, self.units, duty.mapped, step, duty.silence, since, self._bookmark)
        self._mailbox.take(0)
        self._feed = feed = source_module(duty.connection.source).Source(duty.connection, wanted, self._mailbox)
        if duty.step and step != duty.step:
            self._mailbox.note(f"The folder's rows are {length_of_time(step / SECOND)} apart, and stay so.")
        if step and (fitted := duty.detector.interval_) and not 0.9 < step / SECOND / fitted < 1.1:
            mend = "fit it with the same --every, or its false-alarm rate may not hold"
            self._mailbox.note(f"The model was fitted on rows {length_of_time(fitted)} apart; {mend}.")
        if saved or feed.usual_wait:
            self._make_grid(step, phase, feed.usual_wait)
        if saved and self.grid:
            self.grid.restore(saved, time.monotonic())
        self._feed_stop, self._feed_error = threading.Event(), list[str]()
        thread = threading.Thread(target=self._run_feed, name=f"{duty.name} source", daemon=True)
        thread.start()
        stack.callback(thread.join, 3)
        stack.callback(self._feed_stop.set)
        return feed

    def _run_feed(self) -> None:
        try:
            self._feed.run(self._feed_stop)
        except Exception as error:
            self._feed_error.append(cause(error))

    def _make_grid(self, step: int, phase: int, usual_wait: float) -> None:
        wait = usual_wait if self.duty.wait is None else self.duty.wait
        hold = self._feed.longest_hold
        self.grid = Grid(len(self.tags), step=step, phase=phase, wait=wait, longest_hold=hold, mailbox=self._mailbox)
        self.journal.set_fact("pace", [step, phase])

    def _start_afresh(self, detector: Detector, what: str) -> None:
        with self.journal.transaction():
            self._change_model(Successor(detector, self.count), what)
            if self.count:
                reason = "A model took over, and starts with no memory of the rows before."
                self.episodes.begin("model", reason, self.count, self.totals["time"], is_open=False)

    def _change_model(self, successor: Successor, what: str) -> None:
        """Within a transaction. A refit that was waiting knows nothing of the change, and lapses."""
        self.model.take_over(successor, self.count, what)
        self.episodes.hand_over(successor.going_on, self.count, self.totals["time"])
        for event in successor.going_on:
            if event.kind == "alarm":
                self.episodes.record(event, self._time_of, is_open=True, is_in_gap=False)
        self.journal.run("delete from facts where key = 'comparison'")

    def promote(self) -> None:
        self._start_afresh(load(self._folder.path / CANDIDATE), "Refitted")
        (self._folder.path / CANDIDATE).unlink()

    def go_back(self, number: int) -> None:
        """To the version of the model with this number, from 1."""
        detector = load(self._folder.path / model_versions(self.journal)[number - 1]["file"])
        successor = caught_up(self._folder.path, detector, range(self.model.base, self.count))
        with self.journal.transaction():
            self._change_model(successor, f"Back to version {number}")

    def learn_marks(self) -> None:
        """Teach the model what operators have marked since the last time, and tell people of it."""
        if not (marked := self.journal.all("select * from episodes where pending > 0 order by start")):
            return
        folder, note = self._folder.path, self._mailbox.note
        detector, what = with_marks(folder, self.duty.name, self.model.detector, marked, note)
        successor = caught_up(folder, detector, range(self.model.base, self.count)) if what else None
        with self.journal.transaction():
            if successor:
                self._change_model(successor, what)
            for episode in marked:
                self.episodes.settle_mark(episode)

    def _take_pace(self, pace: Pace) -> None:
        if self.grid is None:
            self._make_grid(pace.step, 0 if self.duty.is_resampled else pace.first % pace.step, 0.0)
            self.episodes.zone = pace.zone
            self.journal.set_fact("zone", pace.zone)
        assert self.grid is not None
        self.grid.longest_hold = self._feed.longest_hold
        if self.duty.wait is None and not pace.has_whole_rows:
            self.grid.wait = _WAIT_FOR_LINES

    def _take_link(self, item: Up | Down, moment: float) -> None:
        self.is_up = isinstance(item, Up)
        with self.journal.transaction():
            if isinstance(item, Down):
                self.refusal = item.reason if item.is_refusal else None
                self.episodes.begin("link", f"The link is down: {item.reason}.", self.count, self.next_time)
                return
            self.has_been_up, self.refusal = True, None
            for kind in ("link", "failure"):
                self.episodes.end(kind, self.count)
        if self.grid and len(item.unknown):
            self.grid.forget(np.array(item.unknown), moment)

    def _take(self, item: Item, moment: float) -> None:
        if isinstance(item, Sample) and self.grid:
            self.grid.take(item, moment)
        elif isinstance(item, Alive) and self.grid:
            self.grid.prove_alive(item.time, moment)
        elif isinstance(item, Pace):
            self._take_pace(item)
        elif isinstance(item, Bookmark):
            self._bookmark, self._is_unsaved = item.place, True
        elif isinstance(item, Up | Down):
            self._take_link(item, moment)

    def _marked(self, rows: Rows) -> Rows:
        """With the stops. A tag of the condition keeps its last reading through a gap, as it does in `monitor`."""
        marks = rows.marks.astype(np.int8)
        if condition := self.model.detector.running_:
            values = np.vstack([self.journal.fact("last readings", np.full(len(self.tags), np.nan)), rows.values])
            marks[~running_rows(condition, self.tags, values)[1:]] = STOPPED
            latest = len(values) - 1 - np.isfinite(values)[::-1].argmax(axis=0)
            self._last_readings = values[latest, np.arange(len(self.tags))]
        return rows._replace(marks=marks)

    def _time_of(self, sample: int) -> int:
        """Exact while the row is in the journal, which it is when its episode is first written."""
        assert self.grid is not None
        found = self.journal.all("select sample, time from rows where sample <= ? order by sample desc limit 1", sample)
        near, time = found[0] if found else (self.count - 1, self.totals["time"])
        return time + (sample - near) * self.grid.step

    def _judge(self, rows: Rows) -> None:
        rows = self._marked(rows)
        scored, detector = self.model.judge(rows), self.model.detector
        limits = np.full(len(rows.times), float(detector.limit_))
        judged = Judged(
            self.count, rows.times, rows.marks, rows.values, scored.scores, limits, scored.alarms, scored.missing
        )
        # The row before the batch may be the last of an episode.
        is_empty = np.append(self.totals["is_empty"], np.isnan(rows.values).all(axis=1))
        with self.journal.transaction():
            self.journal.add_rows(judged)
            self.totals = status.totals_after(self.totals, judged)
            self.episodes.follow_rows(judged)
            for events, is_open in ((scored.ended, False), (scored.going_on, True)):
                for event in events:
                    is_in_gap = is_empty[max(event.end - judged.first, 0)]
                    self.episodes.record(event, self._time_of, is_open=is_open, is_in_gap=is_in_gap)
            self.journal.set_fact("totals", self.totals)
            if detector.running_:
                self.journal.set_fact("last readings", self._last_readings)
            self._save_place()

    def _save_place(self) -> None:
        """Within a transaction."""
        if self.grid:
            self.journal.set_fact("grid", self.grid.saved(with_open_rows=self._bookmark is not None))
            for length in self.grid.clock.steps_back:
                reason = f"The source's clock went back by {length_of_time(length / SECOND)}; the rows' times run on."
                self.episodes.begin("clock", reason, self.count, self.next_time, is_open=False)
            self.grid.clock.steps_back.clear()
        if self._is_unsaved:
            self.journal.set_fact("bookmark", self._bookmark)
        self._is_unsaved = False

    def tick(self, *, is_last: bool = False) -> bool:
        """Take what has come, and judge the rows that are due. Returns whether there is news."""
        if self._feed_error:
            raise RunError(f"its source failed with {self._feed_error[0]}")
        items, before = self._mailbox.take(0 if is_last else _TICK), (self.count, self.episodes.changes)
        moment = time.monotonic()
        for item in items:
            self._take(item, moment)
        while self.grid and (rows := self.grid.close(moment, is_last=is_last)):
            self._judge(rows)
            if self.count // self._archive.part > self._archive.written // self._archive.part:
                self._write_rows()
            if len(rows.times) < MOST_ROWS:
                break
        if self._is_unsaved:
            with self.journal.transaction():
                self._save_place()
        return before != (self.count, self.episodes.changes) or any(isinstance(item, Up | Down) for item in items)

    def tell_unshelved(self) -> None:
        if self.journal.all("select 1 from shelves"):
            with self.journal.transaction():
                self.episodes.tell_unshelved()

    @property
    def monitor(self) -> str:
        return short_name(type(self.model.detector))

    def _write_rows(self) -> None:
        self.model.save_state(self.count)
        with suppress(PermissionError):  # on Windows, while another program reads the part; the journal keeps the rows
            self._archive.write_rows(self.monitor, self.count)
        self._rows_written_at, self._changes_written = time.monotonic(), -1

    def write(self, shown: dict[str, Any], *, is_last: bool = False) -> None:
        """Bring the folder's files up to date, if that is due."""
        moment, part_bytes = time.monotonic(), 8 * len(self.tags) * (self.count % self._archive.part)
        is_due = moment - self._rows_written_at >= min(max(part_bytes / _REWRITING, _SOONEST), _LATEST)
        if is_last or (is_due and self.count > self._archive.written):
            self._write_rows()
        has_changed = self._changes_written != self.episodes.changes
        if is_last or (has_changed and moment - self._findings_written_at >= _SOONEST):
            self._archive.write_findings(self.duty.name, self.monitor, shown, self.duty.settings)
            # With very many episodes this takes long, and is done more seldom.
            self._findings_written_at = moment + 50 * (time.monotonic() - moment)
            self._changes_written = self.episodes.changes
