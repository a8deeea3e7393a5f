"""An asset's thread. Whatever fails in it is shown, and the work begins again from the journal."""

import errno
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from monitors.detector import Detector
from orchestration.errors import InputError, RunError, cause
from orchestration.live import status
from orchestration.live.duty import Duty
from orchestration.live.episodes import Episodes
from orchestration.live.items import Mailbox
from orchestration.live.journal import opened
from orchestration.live.session import Session
from orchestration.live.succession import Succession
from orchestration.live.times import now
from orchestration.outputs.folder import Folder

_LONGEST_PAUSE = 30.0  # seconds between attempts
_REFRESHING = 1.0


def _in_words(error: Exception) -> str:
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "disk is full" in str(error)
    if is_full:
        return "the disk is full; free some space, and the watch goes on by itself"
    if isinstance(error, sqlite3.Error):
        return f"its journal cannot be written ({error}), as happens when the disk is full"
    return str(error) if isinstance(error, InputError | RunError | OSError) else cause(error)


class Asset:
    """Other threads read `shown`, which is replaced and never changed. `on_news` is called when it has been."""

    def __init__(self, name: str, folder: Folder, duty: Callable[[], Duty], on_news: Callable[["Asset"], None]) -> None:
        self.name, self.folder = name, folder
        self.shown = status.blank(name, "waiting", "Starting.")
        self.detector: Detector | None = None
        self.cost: str | None = None  # of its lessons, in words, once that is known
        self.refusal: str | None = None  # why it cannot start, if the user has to mend that
        self.has_been_up = False
        self.refitting = threading.Lock()
        self.refit_error: str | None = None
        self.beat = math.inf  # when its loop last came round
        self._duty, self._on_news = duty, on_news
        self._mailbox = Mailbox()
        self._is_touched = False
        self._orders = deque[Callable[[Succession], None]]()
        self._touches = 0

    def touch(self) -> None:
        """Another thread has changed the journal."""
        self._touches += 1
        self._is_touched = True

    def order(self, work: Callable[[Succession], None]) -> None:
        """Have it done in the asset's own thread, unless it is waiting for that already."""
        if work not in list(self._orders):
            self._orders.append(work)

    def _weigh_lessons(self, detector: Detector) -> None:
        try:
            cost = str(detector.teaching_cost())
        except Exception as error:  # of a user's own detector
            cost = f"What the lessons cost is not known: {cause(error)}."
        if detector is self.detector:
            self.cost = cost
            self.touch()

    def _show(self, shown: dict[str, Any]) -> None:
        self.shown = shown | {"notes": list(self._mailbox.notes), "dropped": dict(self._mailbox.counts)}
        self._on_news(self)

    def _refresh(self, session: Session) -> None:
        if (detector := session.model.detector) is not self.detector:
            self.detector, self.cost = detector, None
            self._touches += 1
            if detector.lessons_:
                threading.Thread(target=self._weigh_lessons, args=(detector,), daemon=True).start()
        self.has_been_up |= session.link.has_been_up
        shown = status.of(
            self.name, session.journal, session.judging.totals, session.episodes.zone, is_fresh=session.link.is_up
        )
        limit = detector.limit_ if math.isfinite(detector.limit_) else None
        self._show(shown | {"limit": limit, "changes": session.episodes.changes + self._touches})
        self.refusal = None if self.has_been_up else session.link.refusal

    def _work(self, stop: threading.Event) -> None:
        with ExitStack() as stack:
            session = Session(self._duty(), self.folder, self._mailbox, stack)
            refreshed_at = -math.inf
            while not stop.is_set():
                has_news, self.beat = session.tick(), time.monotonic()
                while self._orders:
                    self._orders.popleft()(session.succession)
                    has_news = True
                if has_news or self._is_touched or self.beat - refreshed_at >= _REFRESHING:
                    self._is_touched, refreshed_at = False, self.beat
                    session.succession.learn_marks(self.name, self._mailbox)
                    session.episodes.tell_unshelved()
                    self._refresh(session)
                    session.write(self.shown)
            session.tick(is_last=True)
            session.succession.learn_marks(self.name, self._mailbox)
            self._refresh(session)
            session.write(self.shown, is_last=True)

    def _record_failure(self, reason: str) -> None:
        with suppress(Exception), opened(self.folder.path) as journal, journal.transaction():
            totals = journal.state.totals
            episodes = Episodes(journal, self.name, {}, self._duty().channels)
            episodes.begin("failure", reason, totals["rows"], totals["time"] or now())

    def run(self, stop: threading.Event) -> None:
        pause = 1.0
        while not stop.is_set():
            began = time.monotonic()
            try:
                self._work(stop)
            except Exception as error:
                reason = f"Nothing is being watched: {_in_words(error)}."
                self._record_failure(reason)
                self._show(self.shown | {"state": "failed", "reason": reason, "link": False})
                self.refusal = str(error) if isinstance(error, InputError) and not self.has_been_up else None
                pause = 1.0 if time.monotonic() - began > _LONGEST_PAUSE else min(2 * pause, _LONGEST_PAUSE)
                self.beat = math.inf
                stop.wait(pause)
