"""The range that the normal data covers, and rows that leave it while their tags still agree with each other."""

from functools import cached_property
from typing import Self

import numpy as np

from monitors.records import Record

_SHRINKAGE = 1 / 3  # of the correlations, so that a relation may bend a little outside the range
_AGREEMENT = 0.75


class NormalRange(Record):
    """All in standardised units.

    Attributes:
        lowest: each tag's least reading in the normal data.
        highest: its greatest.
        correlation: between the tags.
    """

    lowest: np.ndarray
    highest: np.ndarray
    correlation: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, correlation: np.ndarray) -> Self:
        return cls(lowest=rows.min(axis=0), highest=rows.max(axis=0), correlation=correlation)

    @cached_property
    def _precision(self) -> np.ndarray:
        return np.linalg.inv((1 - _SHRINKAGE) * self.correlation + _SHRINKAGE * np.eye(len(self.correlation)))

    def beyond(self, rows: np.ndarray) -> np.ndarray:
        """How far each reading is above the range, and then how far below: (rows, 2 x tags)."""
        return np.fmax(np.hstack([rows - self.highest, self.lowest - rows]), 0.0)

    def agreeing(self, offsets: np.ndarray) -> np.ndarray:
        """For each tag of each row, whether the others have moved from the mode's centre with it, as they usually do.

        The inverse of the correlation shrinks such an offset, and never that of a tag which moves alone. Offsets count
        by their arcsinh, so that one wild tag does not drown the rest.
        """
        offsets = np.arcsinh(np.nan_to_num(offsets))
        return np.abs(offsets @ self._precision) < _AGREEMENT * np.abs(offsets)
