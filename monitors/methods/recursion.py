"""Updating a mean and covariance from windows judged normal, with forgetting.

A window waits in quarantine until the next has passed too, so the start of a fault that is found late is not learned.
"""

import numpy as np

from monitors.detector import State

_MOST_ALARMED = 0.1  # the share of a window's samples, beyond which it counts as an alarm


def start_recursion(centre: np.ndarray, covariance: np.ndarray, lanes: int, window: int) -> State:
    return {
        "mean": np.tile(centre, (lanes, 1)),
        "covariance": np.tile(covariance, (lanes, 1, 1)),
        "rows": np.zeros((lanes, 2 * window, len(centre))),
        "alarmed": np.ones((lanes, 2 * window), dtype=bool),
        "filled": 0,
    }


def remember(state: State, block: np.ndarray) -> None:
    """Keep a block until its alarms are known."""
    first = state["rows"].shape[1] // 2 + state["filled"]
    state["rows"][:, first : first + block.shape[1]] = block


def update(state: State, alarms: np.ndarray, memory: float) -> np.ndarray:
    """Take in the alarms of the block last remembered, and return the lanes whose moments have changed."""
    rows, alarmed = state["rows"], state["alarmed"]
    window = rows.shape[1] // 2
    first = window + state["filled"]
    alarmed[:, first : first + alarms.shape[1]] = alarms
    state["filled"] = (state["filled"] + alarms.shape[1]) % window
    if state["filled"]:
        return np.empty(0, dtype=int)
    calm = (alarmed.reshape(-1, 2, window).mean(axis=2) <= _MOST_ALARMED).all(axis=1)
    lanes = np.flatnonzero(calm)
    usable = ~alarmed[lanes, :window]
    counts = usable.sum(axis=1, keepdims=True)
    weights = (usable * -np.expm1(-counts / memory) / counts)[..., None]
    deviations = rows[lanes, :window] - state["mean"][lanes, None]
    step = (weights * deviations).sum(axis=1)
    kept = (1 - weights.sum(axis=1, keepdims=True)) * state["covariance"][lanes]
    state["covariance"][lanes] = kept + (weights * deviations).mT @ deviations - step[:, :, None] * step[:, None]
    state["mean"][lanes] += step
    rows[:, :window], alarmed[:, :window] = rows[:, window:], alarmed[:, window:]
    return lanes
