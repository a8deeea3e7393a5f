"""Tags that have drifted, or become noisier, without an alarm."""

from functools import cached_property
from typing import Self

import numpy as np

from monitors.columns import column_quantiles
from monitors.method import SlowChanges
from monitors.methods.residual_charts.charts import VARIANCES, Charted
from monitors.methods.residual_charts.constants import Constants
from monitors.methods.residual_charts.contributions import Reconstruction
from monitors.methods.residual_charts.limits import plain_widths
from monitors.methods.residual_charts.training import InControl
from monitors.records import Record
from monitors.training.limits import DEFAULT_RATE

_MOST_ROWS = 20_000  # from which the limits are set


def _first_largest(rows: np.ndarray) -> np.ndarray:
    """It is found after rounding, so that a tie falls alike however the stream is cut."""
    return np.round(rows, 6).argmax(axis=1)


class WarningLimits(Record):
    """Limits with no allowance for a short record, on statistics that follow no drift.

    Attributes:
        relations: how the tags, and groups of redundant ones, are reconstructed from the others.
        relation_limits: for each of those groups, on its smoothed regression residual.
        level_limits: for each tag, on its smoothed level.
        variance_limits: for each tag, on the root of its residual variance.
    """

    relations: Reconstruction
    relation_limits: np.ndarray
    level_limits: np.ndarray
    variance_limits: np.ndarray

    @classmethod
    def learned(cls, found: InControl, groups: np.ndarray, constants: Constants) -> Self:
        validation, step = found.validation, -(-len(found.levels) // _MOST_ROWS)
        levels, folds, tags = found.levels[::step], validation.folds[::step], len(validation.scale)
        ridge = min((tags / len(found.levels)) ** 2, 1.0) * np.eye(tags)  # for few rows per tag

        def relations(covariance: np.ndarray) -> Reconstruction:
            return Reconstruction(effects=np.linalg.cholesky(np.linalg.inv(covariance + ridge)), groups=groups)

        def limits(residuals: np.ndarray) -> np.ndarray:
            upper = column_quantiles(np.abs(residuals), 1 - DEFAULT_RATE)
            return constants.distance_multiple * np.maximum(upper, constants.ridge)

        held_out = [
            levels[folds == fold] @ relations(covariance).regression
            for fold, covariance in enumerate(validation.fold_covariances)
        ]
        return cls(
            relations=relations(validation.covariance),
            relation_limits=limits(np.vstack(held_out)),
            level_limits=limits(levels),
            variance_limits=(found.spreads.medians + plain_widths(found.spreads, constants))[VARIANCES:],
        )

    @cached_property
    def _single_regression(self) -> np.ndarray:
        return np.ascontiguousarray(self.relations.regression[:, : len(self.level_limits)])

    def _drift(self, levels: np.ndarray) -> np.ndarray:
        drift, relations = np.where(np.abs(levels) > self.level_limits, levels, 0.0), self.relations
        is_broken = np.abs(levels @ self._single_regression) > self.relation_limits[: levels.shape[1]]
        (rows,) = is_broken.any(axis=1).nonzero()
        sizes = levels[rows] @ relations.regression
        best = _first_largest(relations.worth * (sizes * relations.gains) ** 2 * (np.abs(sizes) > self.relation_limits))
        drift[rows] = np.where(relations.groups[best], sizes[np.arange(len(rows)), best, None], drift[rows])
        return drift

    def slow_changes(self, charted: Charted, scale: np.ndarray) -> SlowChanges:
        """A broken relation and new noise show in every tag that takes part, so only the likeliest cause is named."""
        drift = self._drift(charted.levels.reshape(-1, len(scale)))
        shares = charted.statistics[..., VARIANCES:].reshape(drift.shape) / self.variance_limits
        (rows,) = (shares > 1).any(axis=1).nonzero()
        noisy = np.zeros(drift.shape, dtype=bool)
        noisy[rows, _first_largest(shares[rows])] = True
        return SlowChanges(*(part.reshape(charted.levels.shape) for part in (drift * scale, noisy & (drift == 0))))
