"""From scores on unseen normal data to a limit: the one place where that happens."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

DEFAULT_RATE = 0.01
# A limit rises by its distance from the median, times an allowance over the independent samples that it rests on.
_SCORE_ALLOWANCE, _FEWEST_SCORES = 16.0, 8.0
_TAG_ALLOWANCE, _FEWEST_READINGS = 4.0, 4.0
_MOST_TAGS = 25
_FEWEST_BEYOND = 4
_EARLY_LAGS = 64


class LimitSettings(NamedTuple):
    """What the user asks of the limit. `Detector` describes each."""

    false_alarm_rate: float | None
    limit: float | Literal["formula"] | None
    filter_memory: float
    filter_gain: float


class Calibration(NamedTuple):
    limit: float
    independent: float  # how many independent samples the scores were worth


def _autocorrelation(offsets: np.ndarray) -> np.ndarray:
    """At lags from 1, and at least up to the first at which it is not positive. That mostly comes early."""
    lags = min(_EARLY_LAGS, len(offsets) - 1)
    covariance = np.correlate(np.append(offsets, np.zeros(lags)), offsets)
    if (covariance > 0).all():
        covariance = np.fft.irfft(np.abs(np.fft.rfft(offsets, 2 * len(offsets))) ** 2)[: len(offsets)]
    return covariance[1:] / covariance[0]


def independent_count(scores: np.ndarray) -> float:
    """How many independent samples these scores are worth, judged from the autocorrelation of their ranks."""
    order, ranks = np.argsort(scores), np.empty(len(scores))
    ordered = scores[order]
    rises = np.append(False, ordered[1:] != ordered[:-1])
    ranks[order] = np.maximum.accumulate(np.arange(len(scores)) * rises)  # ties share the lowest
    ranks -= ranks.mean()
    if not ranks.any():
        return 1.0
    correlation = _autocorrelation(ranks)
    return len(ranks) / (1 + 2 * correlation[: np.argmax(correlation <= 0)].sum())


def upper_quantile(scores: np.ndarray, rate: float) -> float:
    """The value exceeded at this rate. Where the scores are too few to show it, their tail goes on exponentially."""
    seen = min(_FEWEST_BEYOND / len(scores), 0.1)
    if rate >= seen:
        return float(np.quantile(scores, 1 - rate, method="weibull"))
    inner, outer = np.quantile(scores, [1 - 5 * seen, 1 - seen], method="weibull")
    return float(outer + (outer - inner) * np.log(seen / rate) / np.log(5))


def calibrate(scores: np.ndarray, rate: float, rows: np.ndarray) -> Calibration:
    """The limit for a false-alarm rate, from held-out scores in time order, and the rows that gave them.

    A short or autocorrelated record has shown only part of what normal looks like, so the quantile is raised by an
    allowance that vanishes as the record grows. It counts the rows too: slow tags can give quick scores, and still
    not have been through their range.

    >>> scores = np.random.default_rng(0).exponential(size=200_000)
    >>> round(calibrate(scores, 0.01, scores[:, None]).limit, 1)
    4.6
    """
    quantile = upper_quantile(scores, rate)
    spread = max(quantile - float(np.median(scores)), 0.0)
    readings = np.median([independent_count(tag) for tag in rows.T[:: -(-rows.shape[1] // _MOST_TAGS)]])
    independent = independent_count(scores)
    allowance = _SCORE_ALLOWANCE / max(independent, _FEWEST_SCORES) + _TAG_ALLOWANCE / max(readings, _FEWEST_READINGS)
    return Calibration(float(quantile + spread * allowance), independent)


def limit_for_run_length(limits: Sequence[float], run_lengths: Sequence[float], target: float) -> float:
    """The limit for an in-control run length, from those measured at rising limits.

    >>> limit_for_run_length([2.0, 3.0], [100.0, 400.0], 200.0)
    2.5
    """
    return round(float(np.interp(np.log(target), np.log(run_lengths), limits)), 9)
