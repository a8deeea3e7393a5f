"""Taking lanes out of a state, and putting others in. An array whose first axis is as long as the lanes is theirs."""

from typing import Any

import numpy as np


def _is_per_lane(state: Any, lanes: int) -> bool:
    return isinstance(state, np.ndarray) and state.shape[:1] == (lanes,)


def lane_layout(state: Any, lanes: int) -> list[tuple[int, ...] | None]:
    """The shape that one lane has in each part; None for a part that is neither the lanes' array nor a number."""
    if isinstance(state, dict | list):
        parts = state.values() if isinstance(state, dict) else state
        return [shape for part in parts for shape in lane_layout(part, lanes)]
    if state is None or isinstance(state, int | float):
        return [()]
    return [state.shape[1:] if _is_per_lane(state, lanes) else None]


def kept(state: Any, rows: np.ndarray, lanes: int) -> Any:
    """A state of these rows alone."""
    if isinstance(state, dict):
        return {key: kept(value, rows, lanes) for key, value in state.items()}
    if isinstance(state, list):
        return [kept(value, rows, lanes) for value in state]
    if not _is_per_lane(state, lanes):
        return state
    return state.take(rows, axis=0) if state.size else np.empty((len(rows), *state.shape[1:]), state.dtype)


def _padded(array: np.ndarray, shape: np.ndarray) -> np.ndarray:
    lacking = shape - array.shape[1:]
    return np.pad(array, [(0, 0), *((0, count) for count in lacking)]) if lacking.any() else array


def spliced(state: Any, rows: np.ndarray, lanes: int, other: Any) -> Any:
    """The state, with the other's lanes in these rows. Arrays are changed in place, unless they must be widened."""
    if isinstance(state, dict):
        return {key: spliced(value, rows, lanes, other[key]) if key in other else value for key, value in state.items()}
    if isinstance(state, list):
        return [spliced(value, rows, lanes, new) for value, new in zip(state, other, strict=True)]
    if _is_per_lane(state, lanes) and _is_per_lane(other, len(rows)):
        shape = np.maximum(state.shape[1:], other.shape[1:])
        state = _padded(state, shape)
        state[rows] = _padded(other, shape)
    return state
