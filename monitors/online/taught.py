"""A detector's lessons in use: they lower the scores of rows like normal marks, and raise those like faults."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitors.inputs import UNKNOWN
from monitors.jit import kernel
from monitors.method import Cells, State
from monitors.tags.preparation import Prepared
from monitors.teaching import signatures
from monitors.teaching.following import Followed, Origins
from monitors.teaching.knowledge import Knowledge, patterns

_LINGERING = 100  # rows back at a mode's centre for which an excused alarm may take to die down
_MOST_GAIN = 2.5  # by which a score is raised where the row looks like a taught fault
_MATCHED_LIMIT, _MATCHED_COSINE = 4.5, 0.7  # of the matched filter


@kernel
def _hold(centres: np.ndarray, homes: int, alarms: np.ndarray, memory: np.ndarray, out: np.ndarray) -> None:
    """Each row's prototype, or -1. A method remembers, so the latest prototype is held until its alarm has ended."""
    for lane in range(len(out)):
        for sample in range(out.shape[1]):
            if centres[lane, sample] >= homes:
                memory[lane, 0], memory[lane, 1] = centres[lane, sample] - homes, _LINGERING
            elif centres[lane, sample] >= 0:
                memory[lane, 1] = memory[lane, 1] - 1 if alarms[lane, sample] and memory[lane, 1] else 0
            out[lane, sample] = memory[lane, 0] if memory[lane, 1] and centres[lane, sample] >= 0 else -1


class Recalled(NamedTuple):
    """What the lessons make of a block."""

    followed: Followed
    origins: Origins
    like_normal: np.ndarray  # (lanes, samples) whether a row is like some that were marked as normal


class Taught:
    def __init__(self, knowledge: Knowledge, limit: float) -> None:
        self.knowledge, self.limit = knowledge, limit
        self.follower = knowledge.regions.follower
        self.width = signatures.TERMS * len(knowledge.preparation.watched) if knowledge.faults else 0

    def start(self, lanes: int) -> State:
        state = {"previous": self.knowledge.preparation.start(lanes), "held": np.zeros((lanes, 2), dtype=np.int64)}
        return state | self.follower.start(lanes)

    def follow(self, state: State, prepared: Prepared) -> Followed:
        rows = prepared.values.copy()
        self.knowledge.preparation.fill(rows, state["previous"])
        blank = None if prepared.gaps is None else np.all(prepared.gaps, axis=2)
        return self.follower.follow(state, rows / self.knowledge.coordinates.scale, blank)

    def _raise_faults(self, followed: Followed, scores: np.ndarray) -> None:
        """The method must be part of the way to its limit, which knows how much the plant wanders."""
        cells = np.nonzero((scores > self.limit / _MOST_GAIN) & (scores <= self.limit))
        found = patterns(followed, cells).reshape(-1, self.knowledge.directions.shape[1])
        matched = (found @ self.knowledge.directions.T).max(axis=1)
        is_like = matched > _MATCHED_COSINE * np.linalg.norm(found, axis=1)
        scores[cells] = np.clip(
            self.limit * is_like * matched / _MATCHED_LIMIT, scores[cells], _MOST_GAIN * scores[cells]
        )

    def _excuse(
        self, state: State, followed: Followed, scores: np.ndarray, contributions: Callable[[Cells], np.ndarray]
    ) -> np.ndarray:
        regions, held = self.knowledge.regions, np.empty_like(followed.centres)
        _hold(followed.centres, regions.homes, scores > self.limit, state["held"], held)
        cells, shares = np.nonzero(held >= 0), np.full(scores.shape, np.inf)
        shares[cells] = regions.shares(followed, cells, held[cells])
        is_choosy = np.any(~self.knowledge.excused, axis=1)
        lanes, samples = np.nonzero((shares <= 1) & (scores > self.limit) & np.take(is_choosy, held))
        if len(lanes):
            leading = np.round(contributions((lanes, samples)), 6).argmax(axis=1)
            shares[lanes, samples] /= np.maximum(self.knowledge.excused[held[lanes, samples], leading], 1e-9)
        like = shares <= 1
        scores[like] = np.minimum(scores[like], self.limit - (1 - shares[like]) * (abs(self.limit) or 1.0))
        return like

    def recall(
        self, state: State, prepared: Prepared, scores: np.ndarray, contributions: Callable[[Cells], np.ndarray]
    ) -> Recalled:
        """The scores are changed in place."""
        followed, like = self.follow(state, prepared), np.zeros(scores.shape, dtype=bool)
        if self.knowledge.faults and np.isfinite(self.limit):
            self._raise_faults(followed, scores)
        if len(self.knowledge.excused) and np.isfinite(self.limit):
            like = self._excuse(state, followed, scores, contributions)
        return Recalled(followed, self.follower.origins(state, followed, scores <= self.limit), like)

    def unexplained_moves(self, moves: np.ndarray) -> np.ndarray:
        """Of the tags that were constant in the normal data."""
        moves = moves.copy()
        for place, low, high in self.knowledge.allowed_moves:
            moves[..., place] *= (moves[..., place] < low) | (moves[..., place] > high)
        return moves

    def terms(self, recalled: Recalled, cells: Cells, ranks: np.ndarray) -> np.ndarray:
        return signatures.terms(self.follower, recalled.followed, recalled.origins, cells, ranks)

    def name(self, sums: np.ndarray, alarms: int) -> str:
        return self.knowledge.diagnose(signatures.profile(self.knowledge.coordinates, sums, alarms)).name or UNKNOWN
