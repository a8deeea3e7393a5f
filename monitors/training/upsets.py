"""Upsets inside data that is meant to be normal. Left in, they would widen the model and raise the limit."""

import numpy as np

from monitors.inputs import NORMAL
from monitors.methods.residual import Residual
from monitors.training.folds import cross_scores

_STANDING_OUT = 2.0  # times the median score
_SPREADS = 20.0  # times the distance from the median to the upper quartile
_LEAD = 5  # rows before the score rises that go with the upset


def stretches(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each run of True.

    >>> stretches(np.array([False, True, True, False, True]))
    [(1, 3), (4, 5)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_upsets(runs: list[np.ndarray], folds: int, most: float) -> np.ndarray:
    """A mask over the rows, end to end, that the rest of the data cannot explain: the worst, and at most `most`.

    One screen serves all methods.
    """
    scores = cross_scores(Residual(), {NORMAL: runs}, folds)
    upset = np.zeros(len(scores), dtype=bool)
    if np.isnan(scores).all():
        return upset
    median, quartile = np.nanquantile(scores, [0.5, 0.75])
    threshold = max(_STANDING_OUT * median, median + _SPREADS * (quartile - median), 1e-9)
    while True:
        # An upset lasts for as long as the score stays raised round its peak.
        for start, end in stretches(~(scores <= (median + threshold) / 2)):
            if (scores[start:end] > threshold).any():
                upset[max(start - _LEAD, 0) : end] = True
        if upset.sum() <= max(most, 0):
            return upset
        upset[:], threshold = False, 1.5 * threshold
