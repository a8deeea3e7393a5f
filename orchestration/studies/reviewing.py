"""An engineer who reviews a record's alarms from time to time, and marks the false ones as normal."""

from itertools import pairwise

import numpy as np

from monitors import Detector
from monitors.inputs import NORMAL
from monitors.windows import stretches
from orchestration.engine.job import Recorded

_PERIODS, _FEWEST_FALSE, _MOST_REVIEWS = 50, 3, 10


def reviewed_alarms(detector: Detector, recorded: Recorded, is_fault_free: np.ndarray) -> tuple[np.ndarray, int]:
    """Each row's alarm under the lessons of earlier periods, and the count of reviews. It teaches in place."""
    rows, reviews = recorded.rows(slice(None)), 0
    alarms = detector.stream().update(rows, marks=recorded.marks).alarm
    edges = np.linspace(0, len(rows), _PERIODS + 1).astype(int).tolist()
    for first, stop in pairwise(edges[:-1]):
        is_false = (alarms & is_fault_free)[first:stop]
        if is_false.sum() >= _FEWEST_FALSE and reviews < _MOST_REVIEWS:
            detector.teach(rows[:stop], [(first + start, first + end, NORMAL) for start, end in stretches(is_false)])
            alarms[stop:] = detector.stream().update(rows, marks=recorded.marks).alarm[stop:]
            reviews += 1
    return alarms, reviews
