"""Control limits, from the statistics of normal rows that the models had not seen."""

import math
import statistics
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from monitors.columns import quantile
from monitors.methods.residual_charts.charts import DISTANCE, T2, VARIANCES, Charts, Weights
from monitors.methods.residual_charts.constants import Constants
from monitors.training.limits import DEFAULT_RATE, upper_quantile

FOLDS = 5


def _normal_quantile(rate: float) -> float:
    return NormalDist().inv_cdf(1 - rate)


class Spreads(NamedTuple):
    """How some statistics behaved in control."""

    medians: np.ndarray
    upper: np.ndarray  # from the median to the 99th percentile
    typical: np.ndarray  # the same in the median fold

    @classmethod
    def of(cls, columns: np.ndarray, folds: np.ndarray, least: np.ndarray | float) -> Self:
        """`folds` has each row's fold. No spread is taken to be less than `least`."""
        members = [rows for fold in range(FOLDS) if len(rows := np.flatnonzero(folds == fold))]
        found = np.empty((3, columns.shape[1]))
        for place, column in enumerate(columns.T):
            typical = statistics.median(quantile(column[rows], 1 - DEFAULT_RATE) for rows in members)
            found[:, place] = quantile(column, 0.5), quantile(column, 1 - DEFAULT_RATE), typical
        return cls(found[0], *np.maximum(found[1:] - found[0], least))

    def robust(self, outlier_ratio: float) -> np.ndarray:
        """Something that came in one or two folds of the normal data must not blind a chart for good."""
        return np.minimum(self.upper, outlier_ratio * self.typical)


def least_spreads(tags: int, smoothing: float, ridge: float) -> np.ndarray:
    """For the errors, about those of white Gaussian noise. A tag that hardly ever moves would have less."""
    weight = Weights.of(smoothing).squares
    least = np.full(VARIANCES + tags, _normal_quantile(DEFAULT_RATE) * math.sqrt(weight / (4 - 2 * weight)))
    least[T2] /= math.sqrt(tags)
    least[DISTANCE] = math.sqrt(ridge)
    return least


def plain_widths(spreads: Spreads, constants: Constants) -> np.ndarray:
    """The limits if the normal data had shown all. The tags share their false alarms, by Bonferroni's correction."""
    tags = len(spreads.medians) - VARIANCES
    multiples = np.ones(VARIANCES + tags)
    multiples[VARIANCES:] *= _normal_quantile(DEFAULT_RATE / (2 * tags)) / _normal_quantile(DEFAULT_RATE)
    multiples[DISTANCE] = constants.distance_multiple
    return multiples * spreads.robust(constants.outlier_ratio)


def control_charts(
    spreads: Spreads, extents: np.ndarray, sizes: np.ndarray, rows: int, smoothing: float, constants: Constants
) -> Charts:
    """`sizes` are the tags' effective sample sizes. A plant has shown as much of itself as its slower tags have."""
    plant = quantile(sizes, 0.25)
    independent_squares = rows * Weights.of(smoothing).squares / 2
    wandering = 1 / plant + 1 / np.append([plant] * VARIANCES, sizes)
    allowances = 1 + independent_squares**-0.5 + constants.error_allowance * wandering
    allowances[DISTANCE] = 1 + (constants.distance_allowance / plant) ** 2
    return Charts(
        medians=spreads.medians,
        widths=plain_widths(spreads, constants) * allowances,
        tag_weights=1 / (1 + (constants.distance_allowance / sizes) ** 2),
        bounds=constants.bound * (1 + constants.wander / sizes),
        level_limits=extents + constants.level_limit,
        smoothing=smoothing,
        pace=1 / (constants.following * rows),
        saturation=constants.saturation,
    )


def limit_for_rate(scores: np.ndarray, rate: float) -> float:
    """The limit is 1 at the default rate, and moves with the quantiles of the held-out scores.

    Rare upsets would stretch those. So it is never less than a Gaussian score would need, and for a rare alarm at most
    half as much again.
    """
    gaussian = max(_normal_quantile(rate), 0.1) / _normal_quantile(DEFAULT_RATE)
    measured = upper_quantile(scores, rate) / max(upper_quantile(scores, DEFAULT_RATE), 1e-9)
    return float(np.clip(measured, gaussian, 1.5 * gaussian if rate < DEFAULT_RATE else 1.0))
