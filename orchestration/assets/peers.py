"""Comparing a machine with like ones over the same hours, which cancels the weather and the load that they share.

Each tag is regressed on its mean over the peers. Those residuals are regressed on each other, which cancels the
machine's own load too. What is left is charted as a moving mean, in standard deviations, against the median of the
peers' charts. That median takes out what a faulty machine has added to the means.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitors.training.limits import independent_count
from monitors.windows import stretches
from orchestration.assets.brief import SCORE, Brief

FEWEST_PEERS = 3  # the machine itself among them
LIMIT = 6.0  # standard deviations
_FEWEST_PERIODS = 40  # of normal data that a machine shares with its peers
_WINDOW = 12  # periods in the moving mean, and in the shortest departure
_RIDGE = 0.05
_FLOOR = 1e-4  # of a standardised variance, as machines may share a sensor, such as that of the weather
_WINSORISED = 2.0  # standard deviations from the median, beyond which a machine counts no further
_LIKE_SCORES = 2.5  # times the peers' median score
_ALLOWANCE = 4.0  # a standard deviation is widened by 1 + this / the effective sample size
_MAD = 1.4826  # turns a median absolute deviation into a standard deviation


class Departure(NamedTuple):
    start: int  # periods
    end: int
    tag: str
    size: float  # its mean residual from the peers in the last periods, in its own unit
    peak: float  # as a multiple of the limit


class Comparison(NamedTuple):
    residuals: np.ndarray  # (the panel's periods, tags) from what the peers imply, in each tag's unit
    departures: list[Departure]
    are_shared: list[bool]  # of its own alarm events


def _without_warnings() -> warnings.catch_warnings:
    """Of tags that have no values. They are NaN, and stay out of the charts."""
    return warnings.catch_warnings(action="ignore", category=RuntimeWarning)


def _moving_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Over the latest periods; NaN unless most of them have a value."""

    def sums(terms: np.ndarray) -> np.ndarray:
        total = np.cumsum(terms, axis=0)
        total[window:] -= total[:-window].copy()
        return total

    counts = sums(~np.isnan(values))
    return sums(np.nan_to_num(values)) / np.where(2 * counts > window, counts, np.nan)


def _median(values: np.ndarray) -> np.ndarray:
    """Over the machines, where enough of them have a value."""
    ordered, counts = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)[None]
    low, high = (np.take_along_axis(ordered, place, 0) for place in (np.maximum(counts - 1, 0) // 2, counts // 2))
    return np.where(counts >= FEWEST_PEERS, (low + high) / 2, np.nan)[0]


def _winsorised_mean(levels: np.ndarray) -> np.ndarray:
    """Over the machines. Unlike a median, it is of the same machines for every tag, and so keeps their relations."""
    median = _median(levels)
    return np.asarray(np.nanmean(np.clip(levels, median - _WINSORISED, median + _WINSORISED), axis=0), dtype=float)


class Panel:
    """What some like machines did together. Any like machine can be compared with it."""

    def __init__(self, briefs: Sequence[Brief], tags: list[str], step: int) -> None:
        records = [means for brief in briefs for means in (brief.normal, brief.scored) if means]
        self.tags, self.step = tags, step
        self.starts = np.unique(np.concatenate([means.starts // step for means in records])) * step
        with _without_warnings():
            self._means = self._standardised_means(briefs)
            found = np.array([self._charted(*self._values(brief))[1:] for brief in briefs], dtype=np.float32)
        charts, (self._centres, self._residual_centres) = found[:, 0], _median(found)
        # Whatever drives all machines apart, such as a load beyond the normal data's, widens the limit.
        self._spreads = np.fmax(_moving_mean(_MAD * _median(np.abs(charts - self._centres)), 4 * _WINDOW), 1)
        self._usual_scores = _median(np.array(list(map(self._scores, briefs))))

    def _values(self, brief: Brief) -> tuple[np.ndarray, np.ndarray]:
        """All its means, and those of its normal data alone."""
        assert brief.normal and brief.scored
        normal, scored = (means.on(self.starts, self.step, self.tags) for means in (brief.normal, brief.scored))
        return np.where(np.isnan(normal), scored, normal), normal

    def _standardised_means(self, briefs: Sequence[Brief]) -> np.ndarray:
        """A second pass lines up machines whose normal data is of another season."""
        levels = np.empty((len(briefs), len(self.starts), len(self.tags)), dtype=np.float32)
        are_normal = np.empty(levels.shape, dtype=bool)
        for place, brief in enumerate(briefs):
            values, normal = self._values(brief)
            levels[place] = (values - np.nanmean(normal, axis=0)) / np.nanstd(normal, axis=0)
            are_normal[place] = ~np.isnan(normal)
        levels[np.isinf(levels)] = np.nan
        first = _median(levels)
        for own, is_normal in zip(levels, are_normal, strict=True):
            own += np.nan_to_num(np.nanmean(np.where(is_normal, first - own, np.nan), axis=0))
        return _winsorised_mean(levels)

    def _charted(self, values: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The standard deviation of each tag's residuals, its chart, and those residuals in standard deviations."""
        is_learned = ~np.isnan(normal + self._means)
        is_learned &= np.count_nonzero(is_learned, axis=0) >= _FEWEST_PERIODS

        def mean(terms: np.ndarray) -> np.ndarray:
            return np.asarray(np.where(is_learned, terms, 0).sum(axis=0) / is_learned.sum(axis=0))

        peers, own = self._means - mean(self._means), values - mean(values)
        expected = mean(values) + peers * np.nan_to_num(mean(peers * own) / mean(peers**2))
        deviations = np.sqrt(mean((values - expected) ** 2) + _FLOOR * mean(own**2))
        residuals = (values - expected) / deviations
        residuals[np.isinf(residuals)] = np.nan
        known, rows = np.nan_to_num(residuals), is_learned.any(axis=1)
        count = max(int(rows.sum()), 1)
        ridge = (_RIDGE + len(self.tags) / count) * np.eye(len(self.tags))
        unexplained = known @ np.linalg.inv(known[rows].T @ known[rows] / count + ridge)
        chart = _moving_mean(np.where(np.isnan(residuals), np.nan, unexplained), _WINDOW)
        learned = [column[~np.isnan(column)] for column in np.where(is_learned, chart, np.nan).T]
        sizes = np.array([independent_count(column) if len(column) > 1 else np.nan for column in learned])
        variances = np.array([np.mean(column**2) for column in learned]) + _FLOOR
        # The slope is uncertain too, which shows where the peers go beyond their normal data.
        variances = variances * (1 + np.nan_to_num(peers**2 / mean(peers**2)) / sizes)
        return deviations, chart / np.sqrt(variances) / (1 + _ALLOWANCE / sizes), residuals

    def _scores(self, brief: Brief) -> np.ndarray:
        assert brief.scores
        return brief.scores.on(self.starts, self.step, [SCORE])[:, 0]

    def _are_shared(self, brief: Brief, departing: np.ndarray) -> list[bool]:
        """For each of its own alarm events, whether it kept with its peers while their scores were high too."""
        assert brief.alarms
        scores = self._scores(brief)
        is_shared = ~departing & ((scores <= _LIKE_SCORES * self._usual_scores) | (self._usual_scores > 1))
        firsts = np.searchsorted(self.starts, brief.alarms.starts // self.step * self.step)
        stops = np.searchsorted(self.starts, brief.alarms.ends)
        return [
            2 * int(is_shared[first:stop].sum()) >= max(int(np.isfinite(scores[first:stop]).sum()), 1)
            for first, stop in zip(firsts, stops, strict=True)
        ]

    def compare(self, brief: Brief) -> Comparison | None:
        """None if the machine shares too little normal data, or no later hour, with its peers."""
        values, normal = self._values(brief)
        with _without_warnings():
            deviations, chart, residuals = self._charted(values, normal)
        residuals -= np.nan_to_num(self._residual_centres)
        chart = np.where(np.isnan(normal), np.abs(chart - self._centres) / self._spreads / LIMIT, np.nan)
        if np.isnan(chart).all():
            return None
        scores = np.nan_to_num(chart).max(axis=1)
        departures, departing = [], scores > 1
        for start, end in stretches(scores > 0.5):  # hysteresis: it latches at the limit, and is released at half
            if np.count_nonzero(is_beyond := scores[start:end] > 1) >= _WINDOW:
                periods = slice(start + int(is_beyond.argmax()), end)
                departing[periods] = True
                tag = int(np.nansum(chart[periods] * np.abs(residuals[periods]), axis=0).argmax())
                sizes = residuals[periods, tag] * deviations[tag]
                size = sizes[~np.isnan(sizes)][-4 * _WINDOW :].mean()
                departures.append(Departure(periods.start, end, self.tags[tag], size, scores[periods].max()))
        return Comparison(residuals * deviations, departures, self._are_shared(brief, departing))
