"""Hotelling's T2 of a vector autoregression's prediction errors, smoothed."""

from functools import cached_property, partial

import numpy as np

from monitors.abilities import HandlesGaps
from monitors.checks import require
from monitors.jit import kernel
from monitors.method import Cells, Evidence, Method, State
from monitors.methods.autoregression import offset_directions, prediction_map, usable_lags
from monitors.methods.relations import ridge_precision
from monitors.tags.gaps import Filler
from monitors.windows import continued, lagged

_CAP = 30.0  # on one sample's statistic, so that an alarm ends soon after its cause
HIGHEST_LIMIT = _CAP / 2
_EXPLAINED = 0.8  # the share of a tag's variance that the others must explain for its level to be judged
# On the squared distance from that level, in standard deviations. It is capped, as real relations shift for good.
_FORGIVEN, _WIDEST_BREAK, _BREAK_WEIGHT = 20.0, 120.0, 0.03


@kernel
def _smooth(
    mapped: np.ndarray,
    breaks: np.ndarray,
    gaps: np.ndarray,
    levels: np.ndarray,
    fitted: tuple[int, int, float],
    scores: np.ndarray,
) -> None:
    """`mapped` holds the whitened residuals, then the whitened lags; `gaps` counts each row's missing tags."""
    tags, rows, smoothing = fitted
    lags = mapped.shape[2] // tags - 1
    for lane in range(len(levels)):
        for sample in range(mapped.shape[1]):
            row, missing = mapped[lane, sample], gaps[lane, sample + lags]
            surprise = distance = 0.0
            broken = _FORGIVEN
            for column in range(tags):
                surprise += row[column] * row[column]
                broken = max(broken, min(breaks[lane, sample, column] ** 2, _WIDEST_BREAK))
            for column in range(tags, len(row)):
                distance += row[column] * row[column]
            if gaps[lane, sample : sample + lags].sum() == lags * tags:
                surprise, distance = surprise + distance, 0.0  # no past to go by: judge the level itself
            if missing < tags:
                statistic = (surprise / (1.0 + distance / rows) + missing) / tags + _BREAK_WEIGHT * (broken - _FORGIVEN)
                levels[lane] += smoothing * (min(statistic, _CAP) - levels[lane])
            scores[lane, sample] = levels[lane]


def _relations(covariance: np.ndarray, rows: int) -> np.ndarray:
    """Maps a row to each tag's distance from what the others imply; to 0 for a tag that they do not explain."""
    precision = ridge_precision(covariance, rows)
    diagonal = np.diag(precision)
    return precision / np.sqrt(diagonal) * (diagonal * np.diag(covariance) > 1 / (1 - _EXPLAINED))


class SmoothedT2(HandlesGaps, Method):
    """Its score is about 1 in normal running. `Residual` describes the settings."""

    lags: int = 3
    smoothing: float = 0.1

    @property
    def warm_up(self) -> int:
        return self.lags

    @property
    def handles_gaps(self) -> bool:
        return True

    def learn(self, runs: list[np.ndarray]) -> None:
        tags = runs[0].shape[1]
        self.lags_ = usable_lags(self.lags, tags)
        self.centre_ = np.vstack(runs).mean(axis=0)
        moments = np.zeros(((self.lags_ + 1) * tags,) * 2)
        self.rows_ = 0
        for run in runs:
            for first in range(0, len(run), 4096):
                windows = lagged(run[first : first + 4096 + self.lags_] - self.centre_, self.lags_)
                moments += windows.T @ windows
                self.rows_ += len(windows)
        require(self.rows_ > self.lags_ + 1, "the normal data is too broken by gaps to learn its dynamics")
        self.relations_ = _relations(moments[-tags:, -tags:] / self.rows_, self.rows_)
        self.map_ = prediction_map(moments / self.rows_, self.rows_, tags)

    @cached_property
    def _filler(self) -> Filler:
        return Filler(self.map_ @ self.map_.T)

    @cached_property
    def _directions(self) -> np.ndarray:
        return offset_directions(self.map_, len(self.centre_))

    def start(self, lanes: int) -> State:
        return {"history": np.full((lanes, self.lags_, len(self.centre_)), np.nan), "level": np.ones(lanes)}

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        rows = continued(state["history"], block - self.centre_)
        windows, gaps = lagged(rows, self.lags_), np.zeros(rows.shape[:2], dtype=np.int64)
        if np.isnan(rows.sum()):
            gaps = np.isnan(rows).sum(axis=2)
            self._filler.rows(windows)
        mapped = (windows.reshape(-1, len(self.map_)) @ self.map_).reshape(windows.shape)
        breaks = (windows.reshape(-1, len(self.map_))[:, -block.shape[2] :] @ self.relations_).reshape(block.shape)
        scores = np.empty(block.shape[:2])
        _smooth(mapped, breaks, gaps, state["level"], (block.shape[2], self.rows_, float(self.smoothing)), scores)
        return Evidence(scores, partial(self._blame, mapped, breaks))

    def _blame(self, mapped: np.ndarray, breaks: np.ndarray, cells: Cells) -> np.ndarray:
        residuals = mapped[*cells, : len(self.centre_)]
        lasting = len(self.centre_) * _BREAK_WEIGHT * np.maximum(breaks[cells] ** 2 - _FORGIVEN, 0)
        return ((residuals @ self._directions.mT) ** 2).max(axis=0) + lasting
