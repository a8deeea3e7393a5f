"""Learning the default score: the modes, a model of each, and how its witnesses behave on rows that it has not seen."""

from collections.abc import Iterator
from itertools import pairwise, starmap
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from monitors.checks import require
from monitors.columns import by_column, quantile, rows_of
from monitors.jit import kernel
from monitors.methods.autoregression import usable_lags
from monitors.methods.margins import Normal, learn_bounds
from monitors.methods.mode_model import ModeModel, Moments
from monitors.methods.panel import Panel
from monitors.methods.witnesses import Bounds, Columns
from monitors.tags.modes import FEWEST_ROWS, find_modes
from monitors.training.limits import DEFAULT_RATE, upper_quantile
from monitors.windows import cuts, stretches

_FOLDS = 5
_MULTIPLIED_ROWS, _SCORED_ROWS = 4096, 512  # at a time
_HELD = 0.8  # the share of rows that repeat the reading before, from which a tag counts as held
_HELD_STEPS = 2.0  # times one of a held tag's larger moves, so that such a move is within two standard deviations
_UPSET, _RAISED = 15.0, 6.0  # typical reaches of a witness: at an upset's peak, and for as long as it lasts
_LONGEST_UPSET = 0.15  # of a mode's rows
_FEWEST_SCREENED = 100  # rows in a mode
_LEAD = 3  # rows before a witness rises that go with the upset
_SLACK = 1.5  # times the highest score while the normal data changed mode


class Trained(NamedTuple):
    """All arrays have an entry for each row of the runs, end to end."""

    panel: Panel
    modes: np.ndarray
    upset: np.ndarray
    settled: np.ndarray  # the rows that the models learned from
    scores: np.ndarray  # of those rows while they were held out, with no allowance in the margins


@kernel
def _smooth(rows: np.ndarray, ages: np.ndarray, weight: float) -> None:
    """A moving average, in place, that begins at 0 wherever the age does."""
    for row in range(len(rows)):
        for tag in range(rows.shape[1]):
            before = rows[row - 1, tag] if ages[row] else 0.0
            rows[row, tag] = before + weight * (rows[row, tag] - before)


def _usual_step(values: np.ndarray) -> float:
    steps = np.diff(np.sort(values))
    steps = steps[steps > 1e-9]
    return quantile(steps, 0.5) if len(steps) else 0.0


def _resolution(column: np.ndarray, modes: np.ndarray, mode: int) -> float:
    """The step in which a tag moves within a mode: that of its digits, or for a held tag that of its moves.

    Lab results, set-points and on/off tags are held. So is any tag at a standstill, which takes its noise from outside.
    """
    moves = np.abs(np.diff(column))
    staying = modes[1:] == modes[:-1]
    moved = staying & (moves > 1e-9)
    within = staying & (modes[1:] == mode)
    if not within.any() or np.count_nonzero(moved & within) / np.count_nonzero(within) > 1 - _HELD:
        return _usual_step(column)
    if (moved & within).any():
        return _HELD_STEPS * float(np.quantile(moves[moved & within], 0.75))
    return float(np.median(moves[moved])) if moved.any() else 0.0


class _Record:
    """The normal rows end to end, each as an offset from the centre of its mode."""

    def __init__(self, runs: list[np.ndarray], lags: int, smoothing: float) -> None:
        rows, columns = np.vstack(runs), by_column(runs)
        self.lags = usable_lags(lags, rows.shape[1])
        self.smoothing = smoothing
        self.modes = find_modes(columns)
        courses = [self.modes.follow(self.modes.start(1), run[None]) for run in runs]
        self.mode_of = np.concatenate([course.modes[0] for course in courses])
        self.changing = np.concatenate([course.changing[0] for course in courses])
        self.members = [np.flatnonzero(self.mode_of == mode) for mode in range(len(self.modes))]
        self.resolutions = [
            np.array([_resolution(column, self.mode_of, mode) for column in columns.T])
            for mode in range(len(self.modes))
        ]
        self.offsets = rows
        for mode, centre in enumerate(self.modes.centres):
            np.subtract(rows, centre, out=rows, where=(self.mode_of == mode)[:, None])
        self.run_starts = np.cumsum([0, *map(len, runs[:-1])])
        begins = np.diff(self.mode_of, prepend=-1) != 0
        begins[self.run_starts] = True
        numbers = np.arange(len(rows))
        self.ages = numbers - np.maximum.accumulate(np.where(begins, numbers, 0))  # rows since a run or a mode began
        require(
            (self.ages >= self.lags).sum() > self.lags + 1,
            "the normal data is too broken by gaps to learn its dynamics",
        )
        self.smoothed = self.offsets.copy()
        _smooth(self.smoothed, self.ages, min(2 * smoothing, 1.0))

    def settled(self, upset: np.ndarray) -> np.ndarray:
        """The rows to learn from. A mode that would have too few keeps all of its own."""
        settled = ~(self.changing | upset)
        for members in self.members:
            if settled[members].sum() < FEWEST_ROWS:
                settled[members] = True
        return settled

    def _windows(self, rows: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the rows at a time, with their windows."""
        back = np.arange(self.lags, -1, -1)
        for first in range(0, max(len(rows), 1), count):
            chunk = rows[first : first + count]
            windows = self.offsets[chunk[:, None] - back]
            windows[self.ages[chunk, None] < back] = np.nan
            yield chunk, windows

    def _moments(self, rows: np.ndarray) -> Moments:
        width = (self.lags + 1) * self.offsets.shape[1]
        chunks = self._windows(rows[self.ages[rows] >= self.lags], _MULTIPLIED_ROWS)
        return Moments.total(
            [Moments.of(windows.reshape(-1, width), self.smoothed[chunk]) for chunk, windows in chunks]
        )

    def cross_validate(self, settled: np.ndarray) -> tuple[list[ModeModel], np.ndarray]:
        """A model of each mode, and each row's raw signals from a model that learned from the mode's other folds."""
        models, raw = [], np.empty((len(self.offsets), 3 * self.offsets.shape[1] + 1))
        for members, resolution in zip(self.members, self.resolutions, strict=True):
            folds = np.array_split(members, _FOLDS)
            moments = [self._moments(fold[settled[fold]]) for fold in folds]
            models.append(ModeModel.learned(Moments.total(moments), resolution))
            for index, fold in enumerate(folds):
                model = ModeModel.learned(Moments.total(moments[:index] + moments[index + 1 :]), resolution)
                for chunk, windows in self._windows(fold, _SCORED_ROWS):
                    raw[chunk] = model.signals(windows).raw
        return models, raw

    def witness_values(self, raw: np.ndarray) -> np.ndarray:
        bounds = Bounds.wide_open(len(self.modes), self.offsets.shape[1])
        values = np.empty(raw.shape, order="F")
        for start, end in pairwise([*self.run_starts, len(raw)]):
            state = bounds.start(1)
            for rows in starmap(slice, cuts(start, end - start, _SCORED_ROWS, [])):
                modes = self.mode_of[None, rows]
                heard = bounds.listen(state, raw[None, rows], modes, np.ones(modes.shape), self.smoothing)
                values[rows] = heard.offsets[0] + bounds.usual[0]
        return values


def _upsets(normal: Normal) -> np.ndarray:
    """Short and gross departures that come to an end. One that lasts to the last row may be the plant's new state."""
    sizes = normal.departures
    upset = np.zeros(len(sizes), dtype=bool)
    if len(sizes) < _FEWEST_SCREENED:
        return upset
    for start, end in stretches(sizes > _RAISED):
        if sizes[start:end].max() > _UPSET and end - start < _LONGEST_UPSET * len(sizes) and end < len(sizes):
            upset[max(start - _LEAD, 0) : end] = True
    return upset


def train_panel(runs: list[np.ndarray], *, lags: int, smoothing: float, trim_upsets: bool) -> Trained:
    record = _Record(runs, lags, smoothing)
    upset = np.zeros(len(record.offsets), dtype=bool)
    while True:
        settled = record.settled(upset)
        members = [settled & (record.mode_of == mode) for mode in range(len(record.modes))]
        models, raw = record.cross_validate(settled)
        values = record.witness_values(raw)
        by_mode = [rows_of(values, rows) for rows in members]
        normals = [Normal.of(*pair) for pair in zip(by_mode, record.resolutions, strict=True)]
        if upset.any() or not trim_upsets:
            break
        for rows, normal in zip(members, normals, strict=True):
            upset[rows] = _upsets(normal)
        if not upset.any():
            break
    jitters = by_column([raw[:, Columns.of(raw.shape[1]).jitter]])
    bounds = learn_bounds(by_mode, normals, [rows_of(jitters, rows) for rows in members])
    changing = record.changing & ~settled
    modes = record.mode_of[changing]
    while_changing = np.abs(values[changing] - bounds.usual[modes]) / bounds.margin[modes]
    slack = max(_SLACK * float(while_changing.max(initial=0)), 1.0)
    panel = Panel(modes=record.modes, models=models, bounds=bounds, slack=slack, lags=record.lags, smoothing=smoothing)
    scores = np.concatenate([normal.scores for normal in normals])
    return Trained(panel, record.mode_of, upset, settled, scores)


def limit_for_rate(scores: np.ndarray, rate: float) -> float:
    """The limit is 1 at the default rate, and moves with the quantiles of the held-out scores.

    Rare upsets would stretch those. So it is never less than a Gaussian score would need, and for a rare alarm at most
    half as much again.
    """
    gaussian = max(NormalDist().inv_cdf(1 - rate), 0.1) / NormalDist().inv_cdf(1 - DEFAULT_RATE)
    measured = upper_quantile(scores, rate) / max(upper_quantile(scores, DEFAULT_RATE), 1e-9)
    return float(np.clip(measured, gaussian, 1.5 * gaussian if rate < DEFAULT_RATE else 1.0))
