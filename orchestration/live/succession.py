"""The ways in which another model takes over: it is given, refitted, taught, or gone back to."""

from pathlib import Path

from monitors.detector import Detector, load
from orchestration.live.episodes import Episodes
from orchestration.live.items import Mailbox
from orchestration.live.journal import Journal
from orchestration.live.models import CANDIDATE, GIVEN, RunningModel, Successor, model_versions
from orchestration.live.teaching import caught_up, with_marks


class Succession:
    def __init__(self, folder: Path, journal: Journal, episodes: Episodes, model: RunningModel) -> None:
        self._folder, self._journal, self._episodes, self._model = folder, journal, episodes, model

    def _change(self, successor: Successor, what: str) -> None:
        """Within a transaction. A refit that was waiting knows nothing of the change, and lapses."""
        totals = self._journal.state.totals
        self._model.take_over(successor, totals["rows"], what)
        self._episodes.hand_over(successor.going_on, totals["rows"], totals["time"] or 0)
        self._journal.state.comparison = None

    def _start_afresh(self, detector: Detector, what: str) -> None:
        totals = self._journal.state.totals
        with self._journal.transaction():
            self._change(Successor(detector, totals["rows"]), what)
            if totals["time"] is not None:
                reason = "A model took over, and starts with no memory of the rows before."
                self._episodes.begin("model", reason, totals["rows"], totals["time"], is_open=False)

    def _caught_up(self, detector: Detector) -> Successor:
        return caught_up(self._folder, detector, range(self._model.base, self._journal.state.totals["rows"]))

    def begin(self) -> None:
        """The model of last time carries on, if it can."""
        if self._model.must_change or self._model.state_is_foreign:
            self._start_afresh(self._model.detector, GIVEN if self._model.must_change else "Under a new release")

    def promote(self) -> None:
        self._start_afresh(load(self._folder / CANDIDATE), "Refitted")
        (self._folder / CANDIDATE).unlink()

    def go_back(self, number: int) -> None:
        """To the version with this number, from 1."""
        successor = self._caught_up(load(self._folder / model_versions(self._journal)[number - 1]["file"]))
        with self._journal.transaction():
            self._change(successor, f"Back to version {number}")

    def learn_marks(self, asset: str, mailbox: Mailbox) -> None:
        """Teach the model what operators have marked since the last time, and tell people of it."""
        if not (marked := self._journal.episodes.with_pending_marks()):
            return
        detector, what = with_marks(self._folder, asset, self._model.detector, marked, mailbox.note)
        successor = self._caught_up(detector) if what else None
        with self._journal.transaction():
            if successor:
                self._change(successor, what)
            for episode in marked:
                self._episodes.settle_mark(episode)
