"""Scores on normal rows that the model has not seen."""

from collections.abc import Iterator

import numpy as np

from monitors.detector import Detector, evidence_of
from monitors.inputs import NORMAL
from monitors.online.stream import pieces


def folds(runs: list[np.ndarray], count: int) -> Iterator[tuple[list[np.ndarray], list[np.ndarray]]]:
    """Cut the rows into `count` stretches, and yield the rest and each stretch in turn, both as runs."""
    starts = np.cumsum([0, *map(len, runs)])
    edges = np.linspace(0, starts[-1], count + 1).astype(int)

    def between(first: int, stop: int) -> list[np.ndarray]:
        parts = (run[max(first - at, 0) : max(stop - at, 0)] for run, at in zip(runs, starts, strict=False))
        return [part for part in parts if len(part)]

    for fold in range(count):
        yield between(0, edges[fold]) + between(edges[fold + 1], starts[-1]), between(edges[fold], edges[fold + 1])


def score_runs(detector: Detector, runs: list[np.ndarray]) -> np.ndarray:
    """A learned method's scores on prepared runs, end to end, with NaN while each run's window fills."""
    found = [np.empty(0)]
    for run in runs:
        state, parts = detector.start(1), []
        for part in pieces(detector, 0, run[None]):
            parts.append(evidence_of(detector, state, part).score[0])
            detector.hear(state, np.zeros(part.shape[:2], dtype=bool))
        found.append(np.concatenate(parts))
        found[-1][: detector.warm_up] = np.nan
    return np.concatenate(found)


def cross_scores(detector: Detector, classes: dict[str, list[np.ndarray]], count: int) -> np.ndarray:
    """Each normal row's score from a copy of the detector that learned from the other stretches."""
    found = []
    for rest, stretch in folds(classes[NORMAL], count):
        copy = detector.clone()
        copy.tags_ = detector.tags_
        copy.learn_classes(classes | {NORMAL: rest}, [])
        found.append(score_runs(copy, stretch))
    return np.concatenate(found)
