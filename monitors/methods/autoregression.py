"""A vector autoregression: what the last few samples cannot explain."""

from functools import cached_property, partial

import numpy as np

from monitors.abilities import HandlesGaps
from monitors.checks import require
from monitors.jit import kernel
from monitors.method import Cells, Evidence, Method, State
from monitors.methods.relations import ridge_precision
from monitors.tags.gaps import Filler
from monitors.windows import continued, lagged

_RIDGES = 10.0 ** np.arange(-6, 3)
_FLOOR = 1e-8  # on residual variances: low enough to keep near-exact relations between tags
_CAP = 30.0  # on one sample's statistic, so that an alarm ends soon after its cause
HIGHEST_LIMIT = _CAP / 2
_MOST_REGRESSORS = 3000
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


def _regress(moments: np.ndarray, rows: int, tags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, the residuals' covariance, and the map that whitens the lags, from the windows' covariance."""
    past, cross, present = moments[:-tags, :-tags], moments[:-tags, -tags:], moments[-tags:, -tags:]
    # Each tag's own past comes first and unpenalised, so that the ridge pulls towards it and not towards zero.
    alone = np.zeros(cross.shape)
    for tag in range(tags):
        own_past = past[tag::tags, tag::tags]
        alone[tag::tags, tag] = np.linalg.solve(own_past + _RIDGES[0] * np.eye(len(own_past)), cross[tag::tags, tag])
    left = present - alone.T @ cross - cross.T @ alone + alone.T @ past @ alone
    variances, axes = np.linalg.eigh(past)
    variances, pull = np.maximum(variances, 0), axes.T @ (cross - past @ alone)

    def fitted(ridge: float) -> tuple[float, float, np.ndarray]:
        damping = 1 / (variances + ridge)
        freedom = max(rows - variances @ damping - len(past) // tags - 1, 1.0)
        covariance = (left - (pull.T * (2 * damping - variances * damping**2)) @ pull) * rows / freedom
        shrinkage = np.clip(tags / freedom - 0.25, 0, 0.5)  # for few rows per tag
        covariance = (1 - shrinkage) * covariance + np.diag(shrinkage * np.abs(np.diag(covariance)) + _FLOOR)
        # Generalised cross-validation, on the determinant.
        return np.linalg.slogdet(covariance)[1] + tags * np.log(rows / freedom), ridge, covariance

    usable = [ridge for ridge in _RIDGES if (variances / (variances + ridge)).sum() < rows / 2] or [_RIDGES[-1]]
    _, ridge, covariance = min(map(fitted, usable), key=lambda trial: trial[0])
    return alone + axes @ (pull / (variances + ridge)[:, None]), covariance, axes / np.sqrt(variances + ridge)


def usable_lags(lags: int, tags: int) -> int:
    """Fewer than were asked for, if there are very many tags."""
    return min(lags, max(_MOST_REGRESSORS // tags, 1))


def prediction_map(moments: np.ndarray, rows: int, tags: int, noise: np.ndarray | None = None) -> np.ndarray:
    """Maps a window to the whitened error of its last row, and then its whitened lags. `noise` adds variance."""
    coefficients, covariance, lag_whitening = _regress(moments, rows, tags)
    variances, axes = np.linalg.eigh(covariance if noise is None else covariance + np.diag(noise))
    whitening = axes / np.sqrt(np.maximum(variances, _FLOOR))
    return np.block([[-coefficients @ whitening, lag_whitening], [whitening, np.zeros(coefficients.T.shape)]])


def offset_directions(prediction: np.ndarray, tags: int) -> np.ndarray:
    """What a sudden and a lasting offset of each tag do to the whitened error: (2, tags, tags), of unit length."""
    by_lag = prediction[:, :tags].reshape(-1, tags, tags)
    directions = np.array([by_lag[-1], by_lag.sum(axis=0)])
    return directions / np.maximum(np.linalg.norm(directions, axis=2, keepdims=True), 1e-300)


def _relations(covariance: np.ndarray, rows: int) -> np.ndarray:
    """Maps a row to each tag's distance from what the others imply; to 0 for a tag that they do not explain."""
    precision = ridge_precision(covariance, rows)
    diagonal = np.diag(precision)
    return precision / np.sqrt(diagonal) * (diagonal * np.diag(covariance) > 1 / (1 - _EXPLAINED))


class Autoregression(HandlesGaps, Method):
    """Hotelling's T2 of the prediction error, smoothed. It is `residual` with a fixed limit, and the screen
    that finds upsets in the normal data of the other detectors.
    """

    lags: int = 3
    smoothing: float = 0.1

    def check(self) -> None:
        require(1 <= self.lags <= 50, "lags must lie between 1 and 50")
        require(0 < self.smoothing <= 1, "smoothing must lie above 0 and at most at 1")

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
