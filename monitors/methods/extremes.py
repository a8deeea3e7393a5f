"""The least and the greatest of numbers that are not negative, for kernels.

Such numbers are in the order of their bits, and whole numbers, unlike those that may be NaN, are compared in vectors.
"""

import numpy as np

from monitors.jit import inline


@inline
def greatest(sizes: np.ndarray) -> float:
    bits = np.int64(0)
    for place in range(len(sizes)):
        bits = max(bits, np.float64(sizes[place]).view(np.int64))
    return float(np.int64(bits).view(np.float64))


@inline
def least(sizes: np.ndarray) -> float:
    bits = np.float64(np.inf).view(np.int64)
    for place in range(len(sizes)):
        bits = min(bits, np.float64(sizes[place]).view(np.int64))
    return float(np.int64(bits).view(np.float64))
