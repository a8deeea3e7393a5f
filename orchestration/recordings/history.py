"""One long record with no normal data: its marked incidents, and the period that it is first learned from.

All that is decided here for a row depends on earlier rows, and on marks that have begun by then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitors.inputs import NORMAL
from monitors.training.marks import Mark
from orchestration.errors import about, require
from orchestration.files.marks.reading import period_in_words
from orchestration.files.options import seconds_of
from orchestration.files.ranges import rows_within
from orchestration.files.table import Table
from orchestration.recordings.reading import Recording
from orchestration.recordings.running import running_rows
from orchestration.wording import length_of_time, plural, sentences

DAY = 86_400
_LEAD_UP, _MOST_LEAD_UP = 7 * DAY, 0.25  # the second as a share of the time since the incident before
_FIRST_PERIODS = {28: "four weeks", 14: "two weeks", 7: "a week", 1: "a day"}  # by their days
_FEWEST_ROWS, _ROWS_PER_TAG = 300, 10
_EARLY_ROWS = 1000  # which show the usual step


class Incident(NamedTuple):
    lead: int  # the first row of its lead-up
    start: int
    end: int
    name: str


class Period(NamedTuple):
    start: int
    end: int
    reason: str


@dataclass
class History:
    """`lead_up` and `normal_range` are as the user wrote them."""

    recording: Recording
    running: str | None = None
    marks: Sequence[Mark] = ()
    lead_up: str | int | None = None
    normal_range: str | None = None

    @property
    def table(self) -> Table:
        return self.recording.table

    @property
    def rows(self) -> int:
        return len(self.table.values)

    @cached_property
    def elapsed(self) -> np.ndarray:
        """At each row, in seconds; or in rows, if there are no times."""
        if (times := self.table.times) is None:
            return np.arange(self.rows, dtype=float)
        return np.maximum.accumulate((times - times[0]) / np.timedelta64(1, "s"))

    def length(self, written: str | int, option: str) -> float:
        """An option's length of time, in the unit of `elapsed`."""
        if self.table.times is not None:
            return seconds_of(written, option, may_be_zero=True)
        require(str(written).isdecimal(), f"{self.recording.name} has no times, so {option} takes a number of rows")
        return int(written)

    def length_in_words(self, length: float) -> str:
        return plural(length, "row") if self.table.times is None else length_of_time(length)

    @cached_property
    def incidents(self) -> list[Incident]:
        """A lead-up never reaches into the incident before."""
        incidents: list[Incident] = []
        given = None if self.lead_up is None else self.length(self.lead_up, "--lead-up")
        longest = np.inf if self.table.times is None else _LEAD_UP
        for mark in (mark for mark in self.marks if mark.name != NORMAL):
            since, moment = incidents[-1].end if incidents else 0, self.elapsed[mark.start]
            length = min(longest, _MOST_LEAD_UP * (moment - self.elapsed[since])) if given is None else given
            lead = int(np.clip(np.searchsorted(self.elapsed, moment - length), since, mark.start))
            incidents.append(Incident(lead, mark.start, mark.end, mark.name))
        return incidents

    @property
    def lead_up_in_words(self) -> str:
        if self.lead_up is not None:
            return self.length_in_words(self.length(self.lead_up, "--lead-up"))
        share = "a quarter of the time since the incident before"
        return share if self.table.times is None else f"{length_of_time(_LEAD_UP)}, or {share} if that is less"

    def in_incidents(self, begun_before: int) -> np.ndarray:
        """A mask of the rows in the incidents that began before a row, and in their lead-ups."""
        mask = np.zeros(self.rows, dtype=bool)
        for incident in self.incidents:
            mask[incident.lead : incident.end] |= incident.start < begun_before
        return mask

    @cached_property
    def first_period(self) -> Period:
        """The rows that the first model learns from. Scoring begins where it ends."""
        if self.normal_range is None:
            return self._proposed()
        rows = rows_within(self.table, self.normal_range, "--normal-range")
        require(rows.stop < self.rows, f"--normal-range {self.normal_range} leaves no later row to score")
        return Period(rows.start, rows.stop, f"{self._learned_from(rows.start, rows.stop)}, as --normal-range says.")

    def _learned_from(self, start: int, end: int) -> str:
        return f"It first learned from {period_in_words(self.table, start, end)}"

    def _usable(self) -> np.ndarray:
        """The rows in which the plant runs and some reading changes. An export may begin before its sensors did."""
        usable = np.zeros(self.rows, dtype=bool)
        for column in self.table.values.T:
            rows = np.flatnonzero(~np.isnan(column))
            usable[rows[1:]] |= np.diff(column[rows]) != 0
        usable[0] = usable[1:2].all()
        with about(self.recording.name):
            if self.running:
                usable &= running_rows(self.running, self.table.names, self.table.values)
            require(usable.any(), "its readings never change while the plant runs, so there is nothing to learn")
        return usable

    def _end_after(self, usable: np.ndarray, wanted: int) -> int:
        """The first row before which there are that many usable ones outside the incidents."""
        end = 0
        while True:
            later = int(np.searchsorted(np.cumsum(usable & ~self.in_incidents(end)), wanted)) + 1
            if later == end:
                return end
            end = later

    def _proposed(self) -> Period:
        """The longest of a few fixed lengths that leaves half to score. So further rows seldom change it."""
        usable, tags = self._usable(), len(self.table.names)
        start, fewest = int(usable.argmax()), max(_FEWEST_ROWS, _ROWS_PER_TAG * tags)
        step = self.table.part(slice(start, start + _EARLY_ROWS)).interval
        choices = {round(days * DAY / step): words for days, words in _FIRST_PERIODS.items()} if step else {}
        choices = {rows: f"{words} of running" for rows, words in choices.items() if rows >= fewest}
        if step and fewest * step > DAY:
            choices[fewest] = f"{fewest:,} rows, enough for {plural(tags, 'tag')}"
        ends = {words: self._end_after(usable, rows) for rows, words in choices.items()}
        fitting = [words for words, end in ends.items() if 2 * (end - start) <= self.rows - start]
        if fitting:
            end, why = ends[fitting[0]], f"That is the earliest period with {fitting[0]}"
        else:
            end = self._end_after(usable, max(int(usable.sum()) // 3, 1))
            why = "That is the first third of the running, as the record is short"
            require(end < self.rows, f"{self.recording.name} has too few rows outside its incidents to learn from")
        left_out = int(self.in_incidents(end)[start:end].sum())
        reason = sentences(
            f"{self._learned_from(start, end)}. {why}.",
            f"Marked incidents and their lead-ups do not count: {plural(left_out, 'row')}." if left_out else "",
            "Before it, the plant was stopped or its readings did not change." if start > 1 else "",
            "If that was no normal running, choose another period with --normal-range.",
        )
        return Period(start, end, reason)
