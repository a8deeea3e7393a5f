"""What an event did to each tag: how far it moved, and how much more or less it varied.

Its profile holds those sizes. Its signature is their direction, so that a larger or smaller fault has much the same.
"""

import numpy as np

from monitors.teaching.coordinates import Coordinates
from monitors.teaching.following import Followed, Follower, Origins

TERMS = 6  # for each tag
# A profile's rows are shifts of a tag and of its regression residual, first from the centre of normal running and then
# from the baseline; and the standard deviations of the tag, its residual, its step and its step's residual.
SHIFTS = 4
NEUTRAL = np.array([0.0, 0, 0, 0, 1, 1, 1, 1])[:, None]  # the profile of a tag to which nothing happened
_WEIGHTS = np.array([4, 2.5, 0.5, 1, 1, 7, 2, 2.5])[:, None]
_GAIN = 1 / 3  # on a shift, before its arcsinh is taken
_EVENING = 0.75  # the power of its length by which a signature is divided, so that a weak and noisy one counts for less
_FLOOR = 0.25  # added to a variance, so that a tag which falls still counts for little
_PRIOR_ROWS = 5  # of normal variance, as a few rows show none


def terms(
    follower: Follower, followed: Followed, origins: Origins, cells: tuple[np.ndarray, ...], ranks: np.ndarray
) -> np.ndarray:
    """What each cell adds to the sums of its event, in which it has this rank."""
    coordinates, steps = follower.coordinates, followed.steps[cells]
    offsets = followed.rows[cells] - follower.centres[origins.centres[cells]]
    varying = offsets @ coordinates.to_residuals, steps / coordinates.step_scale, steps @ coordinates.to_step_residuals
    later = (ranks > 0)[:, None]  # the first step is the shift itself
    squares = offsets**2, varying[0] ** 2, later * varying[1] ** 2, later * varying[2] ** 2
    return np.hstack([offsets, origins.baselines[cells] * ~later, *squares])


def profile(coordinates: Coordinates, sums: np.ndarray, rows: int) -> np.ndarray:
    """From the sums of the terms of so many rows."""
    total, baseline, *squares = sums.reshape(TERMS, -1)
    shift = total / rows
    shifts = [shift, shift @ coordinates.to_residuals, shift - baseline, (shift - baseline) @ coordinates.to_residuals]
    scatter = np.maximum(squares - rows * np.array([*shifts[:2], 0 * shift, 0 * shift]) ** 2, 0.0)
    return np.vstack([shifts, np.sqrt((scatter + _PRIOR_ROWS) / (rows - 1 + _PRIOR_ROWS))])


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def signature(profiles: np.ndarray) -> np.ndarray:
    """Sizes count by their logarithm, so that the largest does not hide the rest."""
    shifts, deviations = profiles[..., :SHIFTS, :], profiles[..., SHIFTS:, :]
    parts = np.arcsinh(_GAIN * shifts), 0.5 * np.log((deviations**2 + _FLOOR) / (1 + _FLOOR))
    vectors = (_WEIGHTS * np.concatenate(parts, axis=-2)).reshape(*profiles.shape[:-2], -1)
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12) ** _EVENING


def by_tag(products: np.ndarray) -> np.ndarray:
    """Each tag's part in the product of two signatures."""
    return products.reshape(len(NEUTRAL), -1).sum(axis=0)
