"""Columns that are numbers, and still no use to a detector."""

import numpy as np

from monitors.online.preparation import is_sentinel

_FEWEST_RISES, _FEWEST_FLAT = 30, 30


def is_totaliser(values: np.ndarray) -> bool:
    """Whether it only ever counts up. It would leave its normal range at once, and alarm for ever."""
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps >= 0).all() and (steps > 0).sum() >= _FEWEST_RISES)


def dead_tags(values: np.ndarray) -> dict[int, str]:
    """The columns that say nothing from the first row to the last, and why. They were all live in the normal data."""
    lows, highs = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    flat = lows == highs
    silent = np.isnan(lows) | (flat & is_sentinel(lows) & (len(values) >= _FEWEST_FLAT))
    stuck = [at for at in np.flatnonzero(flat & ~silent).tolist() if np.isfinite(values[:, at]).sum() >= _FEWEST_FLAT]
    if len(stuck) > values.shape[1] / 3:  # the plant itself has stopped, which should alarm
        stuck = []
    found = dict.fromkeys(np.flatnonzero(silent).tolist(), "has no reading")
    return found | {at: f"is stuck at {lows[at]:g}" for at in stuck}
