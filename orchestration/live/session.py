"""One asset at work, from the opening of its journal until it is stopped or something fails."""

import time
from contextlib import ExitStack, suppress
from typing import Any

from orchestration.kinds import short_name
from orchestration.live.archive import Archive
from orchestration.live.duty import Duty
from orchestration.live.episodes import Episodes
from orchestration.live.grid import MOST_ROWS
from orchestration.live.items import Mailbox
from orchestration.live.journal import JOURNAL, Journal
from orchestration.live.judging import Judging
from orchestration.live.link import Link
from orchestration.live.models import RunningModel
from orchestration.live.succession import Succession
from orchestration.outputs.folder import Folder

_TICK = 0.1  # seconds
# A part is written again at about this many bytes a second, and so the more seldom the longer it has grown.
_REWRITING, _SOONEST, _LATEST = 2000, 2.0, 600.0


class Session:
    def __init__(self, duty: Duty, folder: Folder, mailbox: Mailbox, stack: ExitStack) -> None:
        self.duty = duty
        self.journal = journal = Journal.prepared(folder.file(JOURNAL))
        stack.callback(journal.close)
        self.episodes = Episodes(journal, duty.name, duty.units, duty.channels)
        self.model = RunningModel(folder, journal, duty.detector, on_ray=duty.on_ray)
        stack.callback(self.model.close)
        self.succession = Succession(folder.path, journal, self.episodes, self.model)
        self.succession.begin()
        self.model.warm_up()
        self.judging = Judging(journal, self.episodes, self.model)
        self._archive = Archive(folder, journal, duty.detector.feature_names_in_, duty.keep)
        self._rows_written_at = self._findings_written_at = time.monotonic()
        self._changes_written = -1
        self.link = Link(duty, journal, self.episodes, mailbox, stack)

    @property
    def count(self) -> int:
        return self.judging.totals["rows"]

    def tick(self, *, is_last: bool = False) -> bool:
        """Take what has come, and judge the rows that are due. Returns whether there is news."""
        link, before = self.link, (self.count, self.episodes.changes)
        moment, has_changed = link.receive(0 if is_last else _TICK, self.count)
        while link.grid and (rows := link.grid.close(moment, is_last=is_last)):
            with self.judging.judged(rows):
                link.save_place(self.count)
            if self.count // self._archive.part > self._archive.written // self._archive.part:
                self._write_rows()
            if len(rows.times) < MOST_ROWS:
                break
        if link.has_moved:
            with self.journal.transaction():
                link.save_place(self.count)
        return has_changed or before != (self.count, self.episodes.changes)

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
        moment, part_bytes = time.monotonic(), 8 * self.duty.detector.n_features_in_ * (self.count % self._archive.part)
        is_due = moment - self._rows_written_at >= min(max(part_bytes / _REWRITING, _SOONEST), _LATEST)
        if is_last or (is_due and self.count > self._archive.written):
            self._write_rows()
        has_changed = self._changes_written != self.episodes.changes
        if is_last or (has_changed and moment - self._findings_written_at >= _SOONEST):
            self._archive.write_findings(self.duty.name, self.monitor, shown, self.duty.settings)
            # With very many episodes this takes long, and is done more seldom.
            self._findings_written_at = moment + 50 * (time.monotonic() - moment)
            self._changes_written = self.episodes.changes
