"""From scores on unseen normal data to a limit: the one place where that happens."""

from collections.abc import Sequence

import numpy as np

# How far a limit rises, in units of its distance from the median, per independent sample that it rests on.
_ALLOWANCE = 16.0
_FEWEST_INDEPENDENT = 8.0
_FEWEST_BEYOND = 4


def independent_count(scores: np.ndarray) -> float:
    """How many independent samples these scores are worth, judged from the autocorrelation of their ranks."""
    ranks = np.searchsorted(np.sort(scores), scores).astype(float)
    ranks -= ranks.mean()
    if not ranks.any():
        return 1.0
    covariance = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * len(ranks))) ** 2)[: len(ranks)]
    correlation = covariance[1:] / covariance[0]
    return len(ranks) / (1 + 2 * correlation[: np.argmax(correlation <= 0)].sum())


def upper_quantile(scores: np.ndarray, rate: float) -> float:
    """The value exceeded at this rate. Where the scores are too few to show it, their tail goes on exponentially."""
    seen = min(_FEWEST_BEYOND / len(scores), 0.1)
    if rate >= seen:
        return float(np.quantile(scores, 1 - rate, method="weibull"))
    inner, outer = np.quantile(scores, [1 - 5 * seen, 1 - seen], method="weibull")
    return float(outer + (outer - inner) * np.log(seen / rate) / np.log(5))


def limit_for_rate(scores: np.ndarray, rate: float) -> float:
    """The limit for a false-alarm rate, from held-out scores in time order.

    A short or autocorrelated record has shown only part of what normal looks like, so the quantile is raised by an
    allowance that vanishes as the record grows.

    >>> scores = np.random.default_rng(0).exponential(size=200_000)
    >>> round(limit_for_rate(scores, 0.01), 1)
    4.6
    """
    quantile = upper_quantile(scores, rate)
    spread = max(quantile - float(np.median(scores)), 0.0)
    return float(quantile + spread * _ALLOWANCE / max(independent_count(scores), _FEWEST_INDEPENDENT))


def limit_for_run_length(limits: Sequence[float], run_lengths: Sequence[float], target: float) -> float:
    """The limit for an in-control run length, from those measured at rising limits.

    >>> limit_for_run_length([2.0, 3.0], [100.0, 400.0], 200.0)
    2.5
    """
    return round(float(np.interp(np.log(target), np.log(run_lengths), limits)), 9)
