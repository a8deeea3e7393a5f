"""A fitted detector in motion."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from monitors.abilities import FindsNewFaults, HandlesGaps, Interruptible, KeepsLearning, update_interval
from monitors.checks import require
from monitors.inputs import conform
from monitors.method import Evidence, Method, State, evidence_of
from monitors.online.events import Event
from monitors.online.judge import Judge, Verdict
from monitors.online.model import Model
from monitors.tags.intake import AFTER_GAP, Intake
from monitors.tags.preparation import Prepared
from monitors.windows import cuts

_CACHED_CELLS = 32_768
_FEWEST_ROWS = 512
_FLOAT = np.dtype(float)


def pieces(start: int, interval: int, block: np.ndarray) -> Iterator[np.ndarray]:
    """The block in parts that fit the processor's cache and end at each multiple of `interval`, where a method
    updates itself.
    """
    longest = max(_CACHED_CELLS // (block.shape[0] * block.shape[2]), _FEWEST_ROWS)
    for first, stop in cuts(start, block.shape[1], longest, [interval]):
        yield np.ascontiguousarray(block[:, first - start : stop - start])


class Stream:
    """Feed it samples or blocks, in order. `state` holds all that changes, in plain arrays.

    >>> from monitors import Pca
    >>> stream = Pca().fit(np.random.default_rng(0).normal(size=(500, 3))).stream()
    >>> stream.update([0.1, 0.0, -0.2]).alarm, stream.update([9.0, 0.0, 0.0]).alarm
    (False, True)
    """

    def __init__(self, model: Model, lanes: int, events: bool) -> None:
        method = model.method
        self.detector = method
        self.lanes = lanes
        self._preparation = model.preparation
        self._judge = Judge(model, events)
        self._sample_shape = (len(self._preparation.names),)
        self._update_interval = update_interval(method)
        self._learner = method if isinstance(method, KeepsLearning) and self._update_interval else None
        self._plain = not (events or self._learner) and lanes == 1
        wants_gaps = isinstance(method, HandlesGaps) and method.handles_gaps
        self._intake = Intake(self._preparation, fills_gaps=not wants_gaps, reporting=events)
        self._interruptible = method if isinstance(method, Interruptible) and self._preparation.corrects else None
        self.state: State = {
            "clock": 0,
            "intake": self._intake.start(lanes),
            "method": method.start(lanes),
            "judge": self._judge.start(lanes),
        }

    def update(self, data: Any, *, marks: np.ndarray | None = None) -> Verdict:
        """Judge one sample (variables,), some rows (samples, variables) or a block (lanes, samples, variables).

        Arrays are taken in the fitted order; data frames and dicts are matched by name. `marks` says of each sample
        whether it comes after a jump in time (1), or while the plant is stopped (2), or neither (0).
        """
        if not (type(data) is np.ndarray and data.dtype is _FLOAT and data.shape == self._sample_shape):
            data = conform(data, self._preparation.names)
        if data.ndim == 1 and self._plain and marks is None:
            prepared, evidence = self._measure(data[None, None])
            if prepared.gaps is None:
                score = self._judge.score(self.state["judge"], prepared, evidence)[0].item()
                return Verdict(score, score > self._judge.limit)
            verdict = self._conclude(prepared, evidence)
        else:
            block = data[(None,) * (3 - data.ndim)]
            require(len(block) == self.lanes, f"this stream has {self.lanes} lanes, and the block has {len(block)}")
            verdict = _joined(list(self._verdicts(block, marks)), self.lanes)
        if data.ndim == 3:
            return verdict
        return _mapped(verdict, lambda values: values[0] if data.ndim == 2 else values.item())

    def unfinished(self) -> list[Event]:
        """The episodes that are still open."""
        return self._judge.unfinished(self.state["judge"], self.state["clock"])

    def learned(self) -> Method:
        """The detector with what this stream has found out, such as novel faults, ready to save."""
        wiser = self.detector.after(self.state["method"]) if isinstance(self.detector, FindsNewFaults) else None
        return wiser or self.detector

    def contributions(self, data: Any) -> np.ndarray:
        """Go through rows (samples, variables), and return each tag's contribution to each."""
        rows = np.atleast_2d(conform(data, self._preparation.names))
        blames = [np.empty((0, len(self._preparation.watched)))]
        for part in pieces(self.state["clock"], self._update_interval, rows[None]):
            prepared, evidence = self._measure(part)
            cells = np.zeros(part.shape[1], dtype=int), np.arange(part.shape[1])
            blame = evidence.blame(cells) if evidence.blame else self._preparation.blame(prepared.values[0])
            blames.append(blame if prepared.gaps is None else np.where(prepared.gaps[0], 0.0, blame))
            self._conclude(prepared, evidence)
        contributions = np.zeros(rows.shape)
        contributions[:, self._preparation.watched] = np.vstack(blames)
        return contributions

    def _verdicts(self, block: np.ndarray, marks: np.ndarray | None) -> Iterator[Verdict]:
        """One for each piece of the block. A piece ends before each jump in time."""
        first = self.state["clock"]
        jumps = np.empty(0, dtype=int)
        if marks is not None:
            marks = np.atleast_1d(marks)
            require(marks.shape == block.shape[1:2], f"there are {len(marks)} marks for {block.shape[1]} samples")
            jumps = np.flatnonzero(marks == AFTER_GAP)
        for index, stretch in enumerate(np.split(block, jumps, axis=1) if len(jumps) else [block]):
            if index and self._interruptible:
                self._interruptible.interrupt(self.state["method"])
            for part in pieces(self.state["clock"], self._update_interval, stretch):
                done = self.state["clock"] - first
                yield self._conclude(
                    *self._measure(part, None if marks is None else marks[done : done + part.shape[1]])
                )

    def _measure(self, block: np.ndarray, marks: np.ndarray | None = None) -> tuple[Prepared, Evidence]:
        state = self.state
        state["clock"] += block.shape[1]
        prepared = self._intake.take(state["intake"], block, marks)
        return prepared, evidence_of(self.detector, state["method"], prepared.values)

    def _conclude(self, prepared: Prepared, evidence: Evidence) -> Verdict:
        start = self.state["clock"] - prepared.values.shape[1]
        verdict = self._judge.judge(self.state["judge"], start, prepared, evidence)
        if self._learner:
            self._learner.hear(self.state["method"], verdict.alarm)
        return verdict


def _mapped(verdict: Verdict, change: Callable[[np.ndarray], Any]) -> Verdict:
    arrays = {name: change(part) for name, part in verdict._asdict().items() if isinstance(part, np.ndarray)}
    traces = verdict.traces and {name: change(part) for name, part in verdict.traces.items()}
    return verdict._replace(**arrays, traces=traces)


def _joined(parts: list[Verdict], lanes: int) -> Verdict:
    if len(parts) <= 1:
        return parts[0] if parts else Verdict(np.empty((lanes, 0)), np.empty((lanes, 0), dtype=bool))
    scores, alarms, missing, events, suspects, traces = zip(*parts, strict=True)
    counts = None
    if any(part is not None for part in missing):
        pairs = zip(missing, scores, strict=True)
        counts = np.hstack([np.zeros(score.shape, np.int16) if part is None else part for part, score in pairs])
    return Verdict(
        np.hstack(scores),
        np.hstack(alarms),
        counts,
        [event for part in events for event in part],
        None if suspects[0] is None else np.hstack(suspects),
        traces[0] and {name: np.hstack([part[name] for part in traces]) for name in traces[0]},
    )
