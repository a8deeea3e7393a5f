"""The two models of normal running, and their residuals."""

from typing import NamedTuple

import numpy as np

from monitors.jit import kernel
from monitors.methods.extremes import greatest
from monitors.methods.residual_charts.prediction import Predictor
from monitors.methods.residual_charts.prototypes import Prototypes
from monitors.records import Record


class Residuals(NamedTuple):
    """Each has a value for every tag of every row."""

    errors: np.ndarray  # of the prediction, whitened; NaN for a tag with no reading
    offsets: np.ndarray  # from the nearest prototype, whitened
    levels: np.ndarray  # the readings less the centre of their mode, with estimates for the missing ones


@kernel
def _winsorise(errors: np.ndarray, rows: np.ndarray, largest: float, sizes: np.ndarray) -> None:
    """A whole row is scaled, as one tag's gross error leaks into the whitened errors of all others."""
    for row in range(len(errors)):
        for tag in range(len(sizes)):
            sizes[tag] = abs(errors[row, tag])
        factor = largest / max(greatest(sizes), largest)
        for tag in range(len(sizes)):
            errors[row, tag] = np.nan if np.isnan(rows[row, tag]) else factor * errors[row, tag]


class Models(Record):
    """Their rows are in standard deviations within the operating modes."""

    predictor: Predictor
    prototypes: Prototypes
    largest_error: float

    def residuals(self, rows: np.ndarray, centres: np.ndarray, windows: np.ndarray) -> Residuals:
        """`centres` are those of the rows' modes. `windows` are the rows after their lags, each less its centre."""
        shape, has_gaps = rows.shape, bool(np.isnan(windows.sum()))
        rows, centres, windows = (part.reshape(-1, part.shape[-1]) for part in (rows, centres, windows))
        errors = self.predictor.errors(windows, has_gaps=has_gaps)
        _winsorise(errors, rows, self.largest_error, np.empty(rows.shape[1]))
        offsets, levels = self.prototypes.offsets(rows, centres, has_gaps=has_gaps), rows - centres
        if has_gaps:
            estimates = windows[:, -shape[-1] :] + self.predictor.mean[-shape[-1] :]
            levels = np.where(np.isnan(levels), estimates, levels)
        return Residuals(errors.reshape(shape), offsets.reshape(shape), levels.reshape(shape))
