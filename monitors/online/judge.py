"""From a method's scores to alarms and events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitors.jit import kernel
from monitors.method import Cells, Evidence, State
from monitors.online.event_log import EventLog
from monitors.online.events import Event
from monitors.online.model import Model
from monitors.online.taught import Recalled, Taught
from monitors.tags.preparation import Prepared


class Verdict(NamedTuple):
    """What a stream says of its input: single values for one sample, arrays for more.

    Attributes:
        score: NaN where the sample has no reading at all.
        alarm: whether the score is above the limit.
        missing: how many watched tags had no reading; None when nothing is missing.
        events: the episodes that have just ended.
        suspect: during a confirmed episode, the position of the tag most to blame; otherwise -1.
        traces: further values per sample that the method offers, by name.
    """

    score: Any
    alarm: Any
    missing: Any = None
    events: Sequence[Event] = ()
    suspect: Any = None
    traces: dict[str, Any] | None = None


@kernel
def filter_scores(scores: np.ndarray, levels: np.ndarray, memory: float, gain: float) -> None:
    """EWMA-ED in place (Bernal-de-Lazaro et al., eq. 1). It passes over samples that have no score."""
    for lane in range(len(scores)):
        level = levels[lane]
        for sample in range(scores.shape[1]):
            if not np.isnan(scores[lane, sample]):
                scores[lane, sample] = level = (1.0 - memory) * level + gain * memory * scores[lane, sample]
        levels[lane] = level


class Judge:
    """The last step of every detector: filter, apply its lessons, compare with the limit, and keep the event log."""

    def __init__(self, model: Model, events: bool) -> None:
        self.limit = model.rules.limit
        self.filter = model.rules.filter_memory, model.rules.filter_gain
        self.preparation = model.preparation
        self.taught = Taught(model.knowledge, self.limit) if model.knowledge else None
        self.log = EventLog(model, self.taught) if events else None

    def start(self, lanes: int) -> State:
        taught = {"taught": self.taught.start(lanes)} if self.taught else {}
        return {"filtered": np.zeros(lanes), "log": self.log.start(lanes) if self.log else {}} | taught

    def score(self, state: State, prepared: Prepared, evidence: Evidence) -> tuple[np.ndarray, Recalled | None]:
        scores = evidence.score
        if prepared.gaps is not None:
            scores[prepared.gaps.all(axis=2)] = np.nan
        if self.filter != (1.0, 1.0):
            filter_scores(scores, state["filtered"], *self.filter)
        if self.taught is None:
            return scores, None

        def contributions(cells: Cells) -> np.ndarray:
            rows = self.preparation.centred(prepared.values[cells])
            return evidence.blame(cells) if evidence.blame else self.preparation.blame(rows)

        return scores, self.taught.recall(state["taught"], prepared, scores, contributions)

    def judge(self, state: State, start: int, prepared: Prepared, evidence: Evidence) -> Verdict:
        """The verdict on the block that begins at sample `start`."""
        scores, recalled = self.score(state, prepared, evidence)
        alarms = scores > self.limit
        missing = None if prepared.gaps is None else prepared.gaps.sum(axis=2, dtype=np.int16)
        if self.log is None:
            return Verdict(scores, alarms, missing)
        events, suspects = self.log.update(state["log"], start, prepared, evidence, scores, alarms, recalled)
        return Verdict(scores, alarms, missing, events, suspects, evidence.traces)

    def unfinished(self, state: State, now: int) -> list[Event]:
        return self.log.unfinished(state["log"], now) if self.log else []
