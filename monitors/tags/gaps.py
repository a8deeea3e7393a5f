"""Filling gaps with their expected value, given the readings beside them.

For a Gaussian vector with precision matrix P, the missing part is -inverse(P[m, m]) P[m, o] x[o].
"""

import math
from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel

_FURTHEST_FILL = 1e3  # standard deviations; keeps a long outage from feeding on itself


class _Scratch(NamedTuple):
    pattern: np.ndarray  # the gaps that were factorised last, then their number
    factor: np.ndarray  # their Cholesky factor
    solution: np.ndarray


@inline
def _factorise(precision: np.ndarray, pattern: np.ndarray, first: int, count: int, factor: np.ndarray) -> None:
    """The rows before `first` depend only on the gaps before it, and stay as they are."""
    for row in range(first, count):
        for column in range(row + 1):
            value = precision[pattern[row], pattern[column]]
            for inner in range(column):
                value -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = value / factor[column, column]
            else:
                factor[row, row] = math.sqrt(max(value, 1e-14 * precision[pattern[row], pattern[row]]))


@inline
def _fill(row: np.ndarray, precision: np.ndarray, scratch: _Scratch) -> None:
    pattern, factor, solution = scratch
    count = shared = 0
    for column in range(len(row)):
        if math.isnan(row[column]):
            shared += shared == count and count < pattern[-1] and pattern[count] == column
            pattern[count], row[column] = column, 0.0
            count += 1
    if shared < count:
        _factorise(precision, pattern, shared, count, factor)
        pattern[-1] = count
    for gap in range(count):
        value, weights = 0.0, precision[pattern[gap]]
        for column in range(len(row)):
            value -= weights[column] * row[column]
        for earlier in range(gap):
            value -= factor[gap, earlier] * solution[earlier]
        solution[gap] = value / factor[gap, gap]
    for gap in range(count - 1, -1, -1):
        row[pattern[gap]] = value = solution[gap] / factor[gap, gap]
        for earlier in range(gap):
            solution[earlier] -= factor[gap, earlier] * value


@kernel
def _fill_rows(rows: np.ndarray, precision: np.ndarray, scratch: _Scratch) -> None:
    # Sample by sample across the lanes: lanes tend to share their gaps, and so the factor.
    for sample in range(rows.shape[1]):
        for lane in range(rows.shape[0]):
            _fill(rows[lane, sample], precision, scratch)


@kernel
def _fill_in_turn(
    block: np.ndarray, previous: np.ndarray, precision: np.ndarray, pair: np.ndarray, scratch: _Scratch
) -> None:
    width = block.shape[2]
    for lane in range(len(block)):
        for row in block[lane]:
            for column in range(width):
                pair[column], pair[width + column] = previous[lane, column], row[column]
            _fill(pair, precision, scratch)
            for column in range(width):
                if math.isnan(row[column]):
                    row[column] = min(max(pair[width + column], -_FURTHEST_FILL), _FURTHEST_FILL)
                previous[lane, column] = row[column]


class Filler:
    """Fills gaps in place. It keeps its last factor, as the next rows mostly lack the same tags."""

    def __init__(self, precision: np.ndarray) -> None:
        width = len(precision)
        self._precision = precision
        self._scratch = _Scratch(np.zeros(width + 1, dtype=np.int64), np.empty((width, width)), np.empty(width))

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Filler, (self._precision,)  # a copy on a worker needs scratch that it can write

    def rows(self, block: np.ndarray) -> None:
        """Each row of a block from its own other entries."""
        _fill_rows(block, self._precision, self._scratch)

    def any_order(self, rows: np.ndarray) -> None:
        """The same for a plain table of rows. Those with the same gaps are taken together, and share their factor."""
        gappy = np.flatnonzero(np.isnan(rows.sum(axis=1)))
        patterns = np.packbits(np.isnan(rows[gappy]), axis=1)
        gappy = gappy[np.lexsort(patterns.T)]
        filled = rows[gappy]
        self.rows(filled[None])
        rows[gappy] = filled

    def in_turn(self, block: np.ndarray, previous: np.ndarray) -> None:
        """Each row from its other entries and the row before. The precision is that of the pair."""
        _fill_in_turn(block, previous, self._precision, np.empty(len(self._precision)), self._scratch)
