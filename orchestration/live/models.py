"""Which model an asset runs, and the detector's state from one start to the next."""

import hashlib
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import Detector, load
from monitors.online.events import Event
from monitors.records import pack
from orchestration.engine.workers import Lost
from orchestration.errors import RunError, require
from orchestration.live.grid import Rows
from orchestration.live.journal import Journal
from orchestration.live.journal.state import Version
from orchestration.live.scoring import RemoteScorer, Scored, Scorer
from orchestration.live.times import now
from orchestration.outputs.fingerprint import versions
from orchestration.outputs.folder import Folder
from orchestration.wording import listing

CANDIDATE = "models/candidate.model"
GIVEN = "The model that was given"
_MOST_LOSSES = 4


class Successor(NamedTuple):
    """A model that is ready to take over."""

    detector: Detector
    base: int  # the first sample that it has seen, or will see
    state: bytes | None = None
    going_on: Sequence[Event] = ()

    @classmethod
    def caught_up(cls, detector: Detector, first: int, values: np.ndarray, marks: np.ndarray) -> "Successor":
        """It goes through the latest rows in silence, and so knows of the drift and the alarms that are going on."""
        scorer = Scorer(detector, None)
        going_on = scorer.judge(values, marks).going_on
        return cls(detector, first, scorer.saved(), _shifted(going_on, first))


def _shifted(events: list[Event], base: int) -> list[Event]:
    return [
        event._replace(start=event.start + base, end=event.end + base, confirmed=event.confirmed + base)
        for event in events
    ]


def model_versions(journal: Journal) -> list[Version]:
    """The models that have been in use, the oldest first. Format 1 knew only of the last."""
    facts = journal.state.model
    if facts is None or "file" in facts:
        return journal.state.versions
    return [{"file": f"models/from-sample-{facts['base']}.model", "sample": facts["base"], "at": None, "what": GIVEN}]


def _digest(detector: Detector) -> str:
    return hashlib.sha256(pack(detector)).hexdigest()


class RunningModel:
    """Its state is saved now and then. The rows since are in the journal, and bring it up to date without a word."""

    def __init__(self, folder: Folder, journal: Journal, given: Detector, *, on_ray: bool) -> None:
        self._folder, self._journal, self._given = folder, journal, given
        self._make: Callable[..., Scorer | RemoteScorer] = RemoteScorer if on_ray else Scorer
        self._scorer: Scorer | RemoteScorer | None = None
        tags = journal.state.tags or given.feature_names_in_
        mend = "choose another --out for a model with other tags"
        require(tags == given.feature_names_in_, f"{folder.path} holds rows of {listing(tags, 4)}; {mend}")
        self._facts = journal.state.model
        self.detector = given
        self.base = self._facts["base"] if self._facts else 0  # the first sample that it has seen
        if self._facts and not self.must_change:
            self.detector = load(folder.path / model_versions(journal)[-1]["file"])

    @property
    def must_change(self) -> bool:
        """Whether the user has named another model than last time. One that was promoted since stays in use."""
        return self._facts is None or self._facts["given"] != _digest(self._given)

    @property
    def state_is_foreign(self) -> bool:
        return self._facts is not None and self._facts["release"] != versions()["plantsim"]

    def take_over(self, successor: Successor, sample: int, what: str) -> None:
        """Within a transaction. `what` says what is new about it."""
        detector, earlier = successor.detector, model_versions(self._journal)
        names = (f"models/from-sample-{sample}{f'-{number}' if number > 1 else ''}.model" for number in count(1))
        file = next(name for name in names if all(name != version["file"] for version in earlier))
        detector.save(self._folder.file(file))
        self.close()
        self.detector, self.base = detector, successor.base
        release = versions()["plantsim"]
        self._facts = {"given": _digest(self._given), "base": self.base, "file": file, "release": release}
        state = self._journal.state
        state.versions = [*earlier, Version(file=file, sample=sample, at=now(), what=what)]
        state.tags = detector.feature_names_in_
        state.units = dict(zip(detector.feature_names_in_, detector.units_, strict=False))
        state.model, state.detector = self._facts, (sample, successor.state)

    def _restored(self) -> Scorer | RemoteScorer:
        sample, saved = self._journal.state.detector
        scorer = self._make(self.detector, saved)
        if since := self._journal.rows(sample):
            scorer.judge(since.values, since.marks)
        return scorer

    def _surviving(self, work: Callable[[Scorer | RemoteScorer], Any]) -> Any:
        for _ in range(_MOST_LOSSES + 1):
            try:
                self._scorer = self._scorer or self._restored()
                return work(self._scorer)
            except Lost as loss:
                self._scorer, trouble = None, loss
        raise RunError(f"its actor died {_MOST_LOSSES + 1} times in a row ({trouble})")

    def warm_up(self) -> None:
        self._surviving(lambda scorer: None)

    def judge(self, rows: Rows) -> Scored:
        """With the events' samples counted as the journal counts them."""
        scored = self._surviving(lambda scorer: scorer.judge(np.ascontiguousarray(rows.values), rows.marks))
        return scored._replace(ended=_shifted(scored.ended, self.base), going_on=_shifted(scored.going_on, self.base))

    def save_state(self, sample: int) -> None:
        self._journal.state.detector = sample, self._surviving(lambda scorer: scorer.saved())

    def close(self) -> None:
        if self._scorer:
            self._scorer.close()
        self._scorer = None
