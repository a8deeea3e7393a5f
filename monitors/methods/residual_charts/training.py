"""Fitting the two models, and their residuals on normal rows that they have not seen."""

from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

import numpy as np

from monitors.checks import require
from monitors.columns import by_column, rows_of
from monitors.methods.autoregression import usable_lags
from monitors.methods.residual_charts.charts import DISTANCE, T2, Charts, Weights
from monitors.methods.residual_charts.constants import Constants
from monitors.methods.residual_charts.limits import FOLDS, Spreads, least_spreads
from monitors.methods.residual_charts.models import Models, Residuals
from monitors.methods.residual_charts.prediction import Moments, Predictor
from monitors.methods.residual_charts.prototypes import Prototypes
from monitors.tags.modes import FEWEST_ROWS, find_modes
from monitors.tags.resolution import resolution
from monitors.training.limits import independent_count
from monitors.windows import cuts, stretches

_MULTIPLIED_ROWS, _SCORED_ROWS = 4096, 512  # at a time
_MOST_COUNTED = 20_000  # rows whose autocorrelation is measured
_FEWEST_INDEPENDENT = 3.5  # what a mere trend is worth


class NormalData:
    """The normal rows end to end, each with its operating mode and its fold. Every mode has a share in every fold."""

    def __init__(self, runs: list[np.ndarray], lags: int) -> None:
        self.rows = np.vstack(runs)
        self.lags = usable_lags(lags, self.rows.shape[1])
        self.modes = find_modes(by_column(runs))
        courses = [self.modes.follow(self.modes.start(1), run[None]) for run in runs]
        self.mode_of = np.concatenate([course.modes[0] for course in courses])
        self.changing = np.concatenate([course.changing[0] for course in courses])
        self.ages = np.concatenate([np.arange(len(run)) for run in runs])  # rows since its run began
        self.folds = np.empty(len(self.rows), dtype=int)
        for mode in range(len(self.modes)):
            members = np.flatnonzero(self.mode_of == mode)
            self.changing[members] &= np.count_nonzero(~self.changing[members]) >= FEWEST_ROWS
            self.folds[members] = np.arange(len(members)) * FOLDS // len(members)


def _sample_size(column: np.ndarray, smoothing: float) -> float:
    """The effective sample size of a tag's moving average, in which noise does not hide that it wanders."""
    counted = column[-_MOST_COUNTED:]
    span = min(round(2 / Weights.of(smoothing).means) - 1, len(counted))
    averages = np.convolve(counted - counted.mean(), np.ones(span), "same")
    return max(independent_count(averages) * len(column) / len(counted), _FEWEST_INDEPENDENT)


class HeldOut(NamedTuple):
    scores: np.ndarray
    statistics: np.ndarray
    levels: np.ndarray  # smoothed


class CrossValidation:
    """Models of the `kept` rows, and each row's residuals from models that learned from the other folds."""

    def __init__(self, data: NormalData, kept: np.ndarray, smoothing: float, constants: Constants) -> None:
        self.kept, self.folds, self.data, self._constants = kept, data.folds[kept], data, constants
        centres = data.modes.centres[data.mode_of]
        columns = rows_of(by_column([data.rows - centres]), kept)
        readings = rows_of(by_column([data.rows]), kept) if len(data.modes) > 1 else columns
        continues = (np.roll(kept, 1) & (data.ages > 0))[kept]
        rounding = np.array([resolution(column, continues) for column in readings.T]) ** 2 / 12
        self.scale = np.sqrt(columns.var(axis=0) + rounding + 1e-12)
        # A plant that never came back to a mode may just have wandered from one to the next.
        came_back = np.count_nonzero(np.diff(data.mode_of[kept])) >= len(data.modes)
        wandering = columns if came_back else readings
        self.sample_sizes = np.array([_sample_size(column, smoothing) for column in wandering.T])
        self._rounding = rounding / self.scale**2
        self._rows, self._centres = data.rows / self.scale, data.modes.centres / self.scale
        self._centred = self._rows - centres / self.scale

        whole = kept & (data.ages >= data.lags)
        moments = [self._moments(np.flatnonzero(whole & (data.folds == fold))) for fold in range(FOLDS)]
        rows = [part.rows for part in moments]
        require(sum(rows) - max(rows) > data.lags + 1, "the normal data is too broken by gaps to learn its dynamics")
        self.covariance = self._covariance(Moments.total(moments))
        self.models = self._learn(Moments.total(moments), kept)
        self.fold_covariances = []
        self.residuals = Residuals(*np.empty((3, *data.rows.shape)))
        for fold in range(FOLDS):
            others = Moments.total(moments[:fold] + moments[fold + 1 :])
            models = self._learn(others, kept & (data.folds != fold))
            self.fold_covariances.append(self._covariance(others))
            for numbers, windows in self._windows(np.flatnonzero(data.folds == fold), _SCORED_ROWS):
                found = models.residuals(self._rows[numbers], self._centres[data.mode_of[numbers]], windows)
                for everywhere, here in zip(self.residuals, found, strict=True):
                    everywhere[numbers] = here

    def _windows(self, numbers: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the row numbers at a time, with their windows."""
        back = np.arange(self.data.lags, -1, -1)
        for first in range(0, max(len(numbers), 1), count):
            chunk = numbers[first : first + count]
            windows = self._centred[chunk[:, None] - back]
            windows[self.data.ages[chunk, None] < back] = np.nan
            yield chunk, windows.reshape(len(chunk), len(back) * len(self.scale))

    def _moments(self, numbers: np.ndarray) -> Moments:
        return Moments.total([Moments.of(windows) for _, windows in self._windows(numbers, _MULTIPLIED_ROWS)])

    def _covariance(self, moments: Moments) -> np.ndarray:
        """Of one row, within the modes."""
        tags = len(self.scale)
        return moments.mean_and_covariance(tags)[1][-tags:, -tags:] + np.diag(self._rounding + self._constants.ridge)

    def _learn(self, moments: Moments, rows: np.ndarray) -> Models:
        covariance = self._covariance(moments) + np.diag((self._constants.wander / self.sample_sizes) ** 2)
        return Models(
            predictor=Predictor.learned(moments, self._rounding, self._constants.ridge),
            prototypes=Prototypes.learned(self._rows, np.flatnonzero(rows), covariance),
            largest_error=self._constants.largest_error,
        )

    def charted(self, charts: Charts, chosen: np.ndarray) -> HeldOut:
        """The charts of the chosen rows, as if those were all that came."""
        numbers, state = np.flatnonzero(chosen), charts.start(1)
        scores = np.empty(len(numbers))
        statistics, levels = (np.empty((len(numbers), len(part)), order="F") for part in (charts.medians, self.scale))
        for rows in starmap(slice, cuts(0, len(numbers), _SCORED_ROWS, [])):
            found = charts.chart(state, Residuals(*(part[None, numbers[rows]] for part in self.residuals)))
            scores[rows], statistics[rows], levels[rows] = found.scores[0], found.statistics[0], found.levels[0]
        return HeldOut(scores, statistics, levels)


class InControl(NamedTuple):
    """The held-out statistics of the kept rows."""

    validation: CrossValidation
    statistics: np.ndarray
    levels: np.ndarray  # smoothed
    spreads: Spreads
    extents: np.ndarray  # how far each tag's smoothed level went
    smoothing: float


def _in_control(data: NormalData, kept: np.ndarray, smoothing: float, constants: Constants) -> InControl:
    validation, tags = CrossValidation(data, kept, smoothing, constants), data.rows.shape[1]
    _, statistics, levels = validation.charted(Charts.without_limits(tags, smoothing), kept)
    spreads = Spreads.of(statistics, validation.folds, least_spreads(tags, smoothing, constants.ridge))
    extents = np.maximum(levels.max(axis=0), -levels.min(axis=0))
    return InControl(validation, statistics, levels, spreads, extents, smoothing)


def _upsets(found: InControl, upset_size: float, lags: int) -> np.ndarray:
    """Gross departures that are shorter than a fold. One that lasts to the last row may be the plant's new state."""
    pooled = [DISTANCE, T2]
    sizes = ((found.statistics[:, pooled] - found.spreads.medians[pooled]) / found.spreads.typical[pooled]).max(axis=1)
    upset = np.zeros(len(sizes), dtype=bool)
    for start, end in stretches(sizes > upset_size**0.5):
        if sizes[start:end].max() > upset_size and end - start < len(sizes) / FOLDS and end < len(sizes):
            upset[max(start - lags, 0) : end] = True
    return upset


def in_control(
    runs: list[np.ndarray], constants: Constants, *, lags: int, smoothing: float, trim_upsets: bool
) -> InControl:
    """Changes of mode are not learned. Neither are upsets, which a first pass finds."""
    data = NormalData(runs, lags)
    kept = ~data.changing
    found = _in_control(data, kept, smoothing, constants)
    if trim_upsets and (upset := _upsets(found, constants.upset_size, data.lags)).any():
        del found
        kept[kept] = ~upset
        return _in_control(data, kept, smoothing, constants)
    return found
