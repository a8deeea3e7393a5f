"""An asset's source, from its thread to rows on the grid."""

import threading
import time
from contextlib import ExitStack

import numpy as np

from orchestration.errors import RunError, cause
from orchestration.live.duty import Duty
from orchestration.live.episodes import Episodes
from orchestration.live.feeds.feed import Wanted
from orchestration.live.feeds.registry import source_module
from orchestration.live.grid import Grid
from orchestration.live.items import Alive, Bookmark, Down, Item, Mailbox, Pace, Sample, Up
from orchestration.live.journal import Journal
from orchestration.live.times import SECOND, now
from orchestration.wording import length_of_time

_WAIT_FOR_LINES = 1.0  # seconds, for a file that has a line for each reading


class Link:
    """Its `grid` is None until a file has shown the step of its rows."""

    def __init__(self, duty: Duty, journal: Journal, episodes: Episodes, mailbox: Mailbox, stack: ExitStack) -> None:
        self._duty, self._journal, self._episodes, self._mailbox = duty, journal, episodes, mailbox
        self.is_up = self.has_been_up = False
        self.refusal: str | None = None
        self.grid: Grid | None = None
        self.has_moved = False  # whether the bookmark has, since it was saved
        self._bookmark, saved = journal.state.bookmark, journal.state.grid
        step, phase = journal.state.pace or (duty.step or 0, 0)
        since = saved["next_time"] - step - saved["offset"] if saved and saved["next_time"] else None
        tags = duty.detector.feature_names_in_
        wanted = Wanted(tags, duty.units, duty.mapped, step or None, duty.silence, since, self._bookmark)
        mailbox.take(0)
        self._feed = source_module(duty.connection.source).Source(duty.connection, wanted, mailbox)
        self._note_other_step(step)
        if saved or self._feed.usual_wait:
            self._make_grid(step, phase, self._feed.usual_wait)
        if saved and self.grid:
            self.grid.restore(saved, time.monotonic())
        self._stop, self._errors = threading.Event(), list[str]()
        thread = threading.Thread(target=self._run_feed, name=f"{duty.name} source", daemon=True)
        thread.start()
        stack.callback(thread.join, 3)
        stack.callback(self._stop.set)

    def _note_other_step(self, step: int) -> None:
        if self._duty.step and step != self._duty.step:
            self._mailbox.note(f"The folder's rows are {length_of_time(step / SECOND)} apart, and stay so.")
        if step and (fitted := self._duty.detector.interval_) and not 0.9 < step / SECOND / fitted < 1.1:
            mend = "fit it with the same --every, or its false-alarm rate may not hold"
            self._mailbox.note(f"The model was fitted on rows {length_of_time(fitted)} apart; {mend}.")

    def _run_feed(self) -> None:
        try:
            self._feed.run(self._stop)
        except Exception as error:
            self._errors.append(cause(error))

    def _make_grid(self, step: int, phase: int, usual_wait: float) -> None:
        tags, wait = self._duty.detector.n_features_in_, usual_wait if self._duty.wait is None else self._duty.wait
        hold = self._feed.longest_hold
        self.grid = Grid(tags, step=step, phase=phase, wait=wait, longest_hold=hold, mailbox=self._mailbox)
        self._journal.state.pace = [step, phase]

    @property
    def _next_time(self) -> int:
        return (self.grid and self.grid.next_time) or now()

    def _take_pace(self, pace: Pace) -> None:
        if self.grid is None:
            self._make_grid(pace.step, 0 if self._duty.is_resampled else pace.first % pace.step, 0.0)
            self._episodes.zone = self._journal.state.zone = pace.zone
        assert self.grid is not None
        self.grid.longest_hold = self._feed.longest_hold
        if self._duty.wait is None and not pace.has_whole_rows:
            self.grid.wait = _WAIT_FOR_LINES

    def _take_change(self, item: Up | Down, moment: float, sample: int) -> None:
        self.is_up = isinstance(item, Up)
        with self._journal.transaction():
            if isinstance(item, Down):
                self.refusal = item.reason if item.is_refusal else None
                self._episodes.begin("link", f"The link is down: {item.reason}.", sample, self._next_time)
                return
            self.has_been_up, self.refusal = True, None
            for kind in ("link", "failure"):
                self._episodes.end(kind, sample)
        if self.grid and len(item.unknown):
            self.grid.forget(np.array(item.unknown), moment)

    def _take(self, item: Item, moment: float, sample: int) -> None:
        if isinstance(item, Sample) and self.grid:
            self.grid.take(item, moment)
        elif isinstance(item, Alive) and self.grid:
            self.grid.prove_alive(item.time, moment)
        elif isinstance(item, Pace):
            self._take_pace(item)
        elif isinstance(item, Bookmark):
            self._bookmark, self.has_moved = item.place, True
        elif isinstance(item, Up | Down):
            self._take_change(item, moment, sample)

    def receive(self, timeout: float, sample: int) -> tuple[float, bool]:
        """Take what has come before this sample. Returns the moment, and whether the link went up or down."""
        if self._errors:
            raise RunError(f"its source failed with {self._errors[0]}")
        items, moment = self._mailbox.take(timeout), time.monotonic()
        for item in items:
            self._take(item, moment, sample)
        return moment, any(isinstance(item, Up | Down) for item in items)

    def save_place(self, sample: int) -> None:
        """Within a transaction."""
        if self.grid:
            self._journal.state.grid = self.grid.saved(with_open_rows=self._bookmark is not None)
            for length in self.grid.clock.steps_back:
                reason = f"The source's clock went back by {length_of_time(length / SECOND)}; the rows' times run on."
                self._episodes.begin("clock", reason, sample, self._next_time, is_open=False)
            self.grid.clock.steps_back.clear()
        if self.has_moved:
            self._journal.state.bookmark = self._bookmark
        self.has_moved = False
