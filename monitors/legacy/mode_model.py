"""What is expected of each tag within one operating mode, given the past and the other tags."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitors.jit import kernel
from monitors.methods.autoregression import offset_directions
from monitors.methods.residual_charts.prediction import Predictor
from monitors.records import Record
from monitors.tags.gaps import Filler


class Signals(NamedTuple):
    """What a model makes of some rows."""

    raw: np.ndarray  # (rows, witnesses), in the order of `witnesses.Columns`; NaN for a tag with no reading
    errors: np.ndarray  # (rows, tags) the whitened errors of the prediction


@kernel
def _assemble(windows: np.ndarray, mean: np.ndarray, parts: np.ndarray, relations: np.ndarray, out: Signals) -> None:
    tags = len(mean)
    for row in range(len(windows)):
        raw, readings, squares, missing = out.raw[row], windows[row, windows.shape[1] - tags :], 0.0, 0
        jitter, relation, level = raw[1:], raw[1 + tags :], raw[1 + 2 * tags :]
        for tag in range(tags):
            is_missing = readings[tag] != readings[tag]
            squares, missing = squares + out.errors[row, tag] ** 2, missing + is_missing
            jitter[tag] = np.nan if is_missing else parts[row, tag] ** 2
            relation[tag] = np.nan if is_missing else relations[row, tag]
            level[tag] = readings[tag] - mean[tag]
        raw[0] = np.nan if missing == tags else (squares + missing) / tags


class ModeModel(Record):
    """Its rows are offsets from the mode's centre.

    Attributes:
        mean: of each tag.
        scale: the standard deviation of each; what follows is in those units.
        prediction: maps a window to the whitened error of its last row, and then its whitened lags.
        relations: the precision matrix of the smoothed tags.
        rows: how many it learned from.
    """

    mean: np.ndarray
    scale: np.ndarray
    prediction: np.ndarray
    relations: np.ndarray
    rows: int

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(
            mapping=self.prediction, mean=np.zeros(len(self.prediction)), tags=len(self.mean), rows=self.rows
        )

    @cached_property
    def _row_filler(self) -> Filler:
        return Filler(self.relations)

    @cached_property
    def _unexplained(self) -> np.ndarray:
        return self.relations / np.diag(self.relations) * self.scale

    @cached_property
    def _directions(self) -> np.ndarray:
        return offset_directions(self.prediction, len(self.mean))

    @property
    def relation_weights(self) -> np.ndarray:
        """What turns each tag's distance from what the others imply into standard deviations."""
        return np.sqrt(np.diag(self.relations)) / self.scale

    @cached_property
    def _for_errors(self) -> np.ndarray:
        return np.ascontiguousarray(self._directions[0].T)

    def signals(self, windows: np.ndarray, centre: np.ndarray | float = 0.0) -> Signals:
        """`windows` is (rows, lags + 1, tags), about `centre`. Whatever is missing in it is marginalised out."""
        count, length, tags = windows.shape
        mean = self.mean + centre
        standardised = (windows - mean) / self.scale
        present, has_gaps = standardised[:, -1].copy(), bool(np.isnan(standardised).any())
        if has_gaps:
            self._row_filler.any_order(present)
        windows = windows.reshape(count, length * tags)
        errors = self._predictor.errors(standardised.reshape(windows.shape), has_gaps=has_gaps)
        signals = Signals(np.empty((count, 3 * tags + 1)), errors)
        _assemble(windows, mean, signals.errors @ self._for_errors, present @ self._unexplained, signals)
        return signals

    def contributions(self, errors: np.ndarray) -> np.ndarray:
        """How much of each row's error an offset of each tag, sudden or lasting, would explain."""
        return ((errors @ self._directions.mT) ** 2).max(axis=0)
