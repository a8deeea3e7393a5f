"""What is expected of each tag within one operating mode, given the past and the other tags."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitors.jit import kernel
from monitors.methods.autoregression import offset_directions, prediction_map
from monitors.records import Record
from monitors.tags.gaps import Filler

_RIDGE = 1e-3  # on the relations between tags, as a share of each tag's variance
_STRIP = 96  # columns


class Moments(NamedTuple):
    """Sums over rows. Those of several stretches add up, so that each fold's rows are multiplied only once."""

    rows: int
    sums: np.ndarray  # of the windows: a row after its predecessors
    products: np.ndarray
    smooth_sums: np.ndarray  # of the smoothed rows
    smooth_products: np.ndarray

    @classmethod
    def of(cls, windows: np.ndarray, smoothed: np.ndarray) -> Self:
        return cls(len(windows), windows.sum(axis=0), windows.T @ windows, smoothed.sum(axis=0), smoothed.T @ smoothed)

    @classmethod
    def total(cls, parts: list[Self]) -> Self:
        return cls._make(sum(values) for values in zip(*parts, strict=True))


def _about(centre: np.ndarray, sums: np.ndarray, products: np.ndarray, rows: int) -> np.ndarray:
    """The mean product of deviations from the centre."""
    cross = np.outer(sums / rows, centre)
    return products / rows - cross - cross.T + np.outer(centre, centre)


class Signals(NamedTuple):
    """What a model makes of some rows."""

    raw: np.ndarray  # (rows, witnesses), in the order of `witnesses.Columns`; NaN for a tag with no reading
    errors: np.ndarray  # (rows, tags) the whitened errors of the prediction


@kernel
def _standardise(rows: np.ndarray, mean: np.ndarray, factors: np.ndarray, out: np.ndarray) -> bool:
    """Returns whether any value is missing."""
    missing = 0
    for row in range(len(rows)):
        for column in range(len(mean)):
            out[row, column] = (rows[row, column] - mean[column]) * factors[column]
            missing += rows[row, column] != rows[row, column]
    return missing > 0


@kernel
def _add_squares(rows: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        total = 0.0
        for column in range(rows.shape[1]):
            total += rows[row, column] * rows[row, column]
        sums[row] += total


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

    @classmethod
    def learned(cls, moments: Moments, resolution: np.ndarray) -> Self:
        """No tag is expected more exactly than its `resolution`, the step in which its readings move."""
        tags, rows = len(resolution), max(moments.rows, 5)
        lags_and_row = len(moments.sums) // tags
        mean = moments.sums[-tags:] / rows
        covariance = _about(np.tile(mean, lags_and_row), moments.sums, moments.products, rows)
        rounding = resolution**2 / 12
        scale = np.sqrt(np.maximum(np.diag(covariance)[-tags:], 0) + rounding + 1e-6)
        scales = np.tile(scale, lags_and_row)
        prediction = prediction_map(covariance / np.outer(scales, scales), rows, tags, noise=rounding / scale**2)
        smooth = _about(mean, moments.smooth_sums, moments.smooth_products, rows) / np.outer(scale, scale)
        ridge = np.abs(np.diag(smooth)) * (_RIDGE + min((tags / rows) ** 2, 1)) + 1e-4
        relations = np.linalg.inv(smooth + np.diag(ridge))
        return cls(mean=mean, scale=scale, prediction=prediction, relations=relations, rows=rows)

    @cached_property
    def _window_filler(self) -> Filler:
        return Filler(self.prediction @ self.prediction.T)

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
    def _to_errors(self) -> np.ndarray:
        return np.ascontiguousarray(self.prediction[:, : len(self.mean)])

    @cached_property
    def _lag_strips(self) -> list[tuple[int, np.ndarray]]:
        """Only the whitened lags' length matters, so a triangular map does it in half the work. It is in strips."""
        tags = len(self.mean)
        whitening = self.prediction[:-tags, tags:]
        lower = np.transpose(np.linalg.qr(whitening.T, mode="r")) if len(whitening) > _STRIP else whitening
        return [(first, lower[first:, first : first + _STRIP].copy()) for first in range(0, len(lower), _STRIP)]

    @cached_property
    def _for_errors(self) -> np.ndarray:
        return np.ascontiguousarray(self._directions[0].T)

    def signals(self, windows: np.ndarray, centre: np.ndarray | float = 0.0) -> Signals:
        """`windows` is (rows, lags + 1, tags), about `centre`. Whatever is missing in it is marginalised out."""
        count, length, tags = windows.shape
        windows, flat = windows.reshape(count, length * tags), np.empty((count, length * tags))
        mean = self.mean + centre
        has_gaps = _standardise(windows, np.tile(mean, length), np.tile(1 / self.scale, length), flat)
        present = flat[:, -tags:]
        if has_gaps:
            self._row_filler.any_order(present := present.copy())
            self._window_filler.any_order(flat)
        # An error counts less after lags that are unlike those that the model has learned from.
        leverage = np.zeros(count)
        for first, strip in self._lag_strips:
            _add_squares(flat[:, first:-tags] @ strip, leverage)
        errors = flat @ self._to_errors
        errors *= ((1 + leverage / self.rows) ** -0.5)[:, None]
        signals = Signals(np.empty((count, 3 * tags + 1)), errors)
        _assemble(windows, mean, signals.errors @ self._for_errors, present @ self._unexplained, signals)
        return signals

    def contributions(self, errors: np.ndarray) -> np.ndarray:
        """How much of each row's error an offset of each tag, sudden or lasting, would explain."""
        return ((errors @ self._directions.mT) ** 2).max(axis=0)
