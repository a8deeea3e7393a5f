"""Alarms against the truth."""

import numpy as np

from monitors.jit import kernel

UNSCORED, CLEAN, FAULTY = -1, 0, 1
COUNTS = (
    "clean",
    "false_alarms",
    "faulty",
    "detected",
    "unjudged",
    "alarms",
    "onset",
    "first_alarm",
    "first_detection",
)


@kernel
def _count(counts: np.ndarray, start: int, scores: np.ndarray, alarms: np.ndarray, truth: np.ndarray) -> None:
    for lane in range(len(counts)):
        own = counts[lane]
        for sample in range(scores.shape[1]):
            alarm, state = alarms[lane, sample], truth[lane, sample]
            if np.isnan(scores[lane, sample]):
                own[4] += 1
            elif state != UNSCORED:
                own[2 * state] += 1
                own[2 * state + 1] += alarm
            own[5] += alarm
            if state == FAULTY and own[6] < 0:
                own[6] = start + sample
            if alarm and own[7] < 0:
                own[7] = start + sample
            if alarm and state == FAULTY and own[8] < 0:
                own[8] = start + sample


def empty_counts(lanes: int) -> np.ndarray:
    """One row per lane and a column for each of `COUNTS`; the last three are samples, -1 until they happen."""
    return np.tile(np.array([0] * 6 + [-1] * 3, dtype=np.int64), (lanes, 1))


def count(counts: np.ndarray, start: int, scores: np.ndarray, alarms: np.ndarray, truth: np.ndarray) -> None:
    """Add a block that begins at sample `start`. `truth` holds UNSCORED, CLEAN or FAULTY."""
    _count(counts, start, scores, alarms, np.array(truth, dtype=np.int8))


def area_under_curve(clean: np.ndarray, faulty: np.ndarray) -> float:
    """The chance that a faulty sample scores above a clean one, with ties counted as half.

    >>> area_under_curve(np.array([1.0, 2.0]), np.array([2.0, 3.0]))
    0.875
    """
    ordered = np.sort(clean)
    below = np.searchsorted(ordered, faulty, "left") + np.searchsorted(ordered, faulty, "right")
    return float(below.mean() / (2 * len(ordered)))
