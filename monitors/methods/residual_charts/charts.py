"""The monitoring statistics.

    T2                  of the prediction errors, per tag and smoothed; its root is charted
    residual variance   of each tag's prediction error, likewise
    distance            the length of the smoothed and whitened offset from the nearest prototype
    level               each tag's smoothed reading, whose limit is far out and follows no drift

Each is taken from its median, as a share of the way to its control limit. The score is the largest share.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitors.jit import inline, kernel
from monitors.methods.extremes import greatest
from monitors.methods.residual_charts.models import Residuals
from monitors.records import Record

DISTANCE, T2, VARIANCES = 0, 1, 2  # the places of the statistics; the last is that of the first tag's


class Weights(NamedTuple):
    """Of the newest sample, in the moving averages. A variance needs more samples than a mean."""

    squares: float
    means: float

    @classmethod
    def of(cls, smoothing: float) -> Self:
        return cls(smoothing / 2, min(2.0 * smoothing, 1.0))


class Charted(NamedTuple):
    """All begin with the axes (lanes, samples). "Net" is less the drift that has been followed."""

    scores: np.ndarray
    statistics: np.ndarray
    net_errors: np.ndarray  # 0 for a tag with no reading
    net_offsets: np.ndarray  # the smoothed and whitened offsets
    levels: np.ndarray  # smoothed, in standard deviations


class _Memory(NamedTuple):
    """The state. Each array begins with the lane."""

    squares: np.ndarray  # the smoothed mean squares, from the place of T2 on
    levels: np.ndarray  # smoothed
    offsets: np.ndarray  # smoothed
    error_drift: np.ndarray
    offset_drift: np.ndarray


class _Rules(NamedTuple):
    medians: np.ndarray
    per_width: np.ndarray
    ceilings: np.ndarray  # of the mean squares that are remembered
    tag_weights: np.ndarray
    bounds: np.ndarray
    level_limits: np.ndarray
    weights: Weights
    pace: float
    saturation: float


@inline
def _net(residual: float, drift: float) -> float:
    """All between no drift and the followed one is normal, so a return to the trained state never alarms."""
    return residual - min(max(residual, min(drift, 0.0)), max(drift, 0.0))


@inline
def _chart_errors(
    residuals: Residuals, rules: _Rules, memory: _Memory, out: Charted, cell: tuple[int, int], shares: np.ndarray
) -> float:
    """Returns the largest share of T2 and the residual variances. A tag with no reading has its usual error."""
    errors, drift, squares = residuals.errors[cell], memory.error_drift[cell[0]], memory.squares[cell[0]]
    net_errors, statistics = out.net_errors[cell], out.statistics[cell][T2:]
    medians, per_width, ceilings = rules.medians[T2:], rules.per_width[T2:], rules.ceilings[T2:]
    total = present = 0.0
    for tag in range(len(errors)):
        is_missing = math.isnan(errors[tag])
        net_errors[tag] = net = 0.0 if is_missing else _net(errors[tag], drift[tag])
        shares[1 + tag] = medians[1 + tag] ** 2 if is_missing else net * net
        total, present = total + net * net, present + (0.0 if is_missing else 1.0)
    shares[0] = total / present
    for place in range(len(squares)):
        square = squares[place] + rules.weights.squares * (shares[place] - squares[place])
        squares[place], statistics[place] = min(square, ceilings[place]), math.sqrt(square)
        shares[place] = max(statistics[place] - medians[place], 0.0) * per_width[place]
    return greatest(shares)


@inline
def _chart_distance(residuals: Residuals, rules: _Rules, memory: _Memory, out: Charted, cell: tuple[int, int]) -> float:
    """Returns its share."""
    lane, total = cell[0], 0.0
    offsets, drift = memory.offsets[lane], memory.offset_drift[lane]
    new_offsets, net_offsets = residuals.offsets[cell], out.net_offsets[cell]
    for tag in range(len(offsets)):
        offsets[tag] += rules.weights.means * (new_offsets[tag] - offsets[tag])
        net_offsets[tag] = _net(offsets[tag], drift[tag])
        total += (net_offsets[tag] * rules.tag_weights[tag]) ** 2
    out.statistics[cell][DISTANCE] = distance = math.sqrt(total / len(offsets))
    share = max(distance - rules.medians[DISTANCE], 0.0) * rules.per_width[DISTANCE]
    if share > rules.saturation:
        for tag in range(len(offsets)):
            offsets[tag] *= rules.saturation / share
    return share


@inline
def _chart_levels(
    residuals: Residuals, rules: _Rules, memory: _Memory, out: Charted, cell: tuple[int, int], shares: np.ndarray
) -> float:
    """Returns the largest share."""
    new_levels, levels, shown = residuals.levels[cell], memory.levels[cell[0]], out.levels[cell]
    for tag in range(len(levels)):
        shown[tag] = level = levels[tag] + rules.weights.means * (new_levels[tag] - levels[tag])
        ceiling = rules.saturation * rules.level_limits[tag]
        levels[tag], shares[tag] = min(max(level, -ceiling), ceiling), abs(level) / rules.level_limits[tag]
    return greatest(shares[: len(levels)])


@inline
def _follow(errors: np.ndarray, rules: _Rules, memory: _Memory, lane: int) -> None:
    levels, beyond = memory.levels[lane], 0
    for tag in range(len(errors)):
        beyond += abs(levels[tag]) > rules.bounds[tag]
    pace = 0.0 if beyond else rules.pace
    error_drift, offset_drift, offsets = memory.error_drift[lane], memory.offset_drift[lane], memory.offsets[lane]
    for tag in range(len(errors)):
        error_drift[tag] += 0.0 if math.isnan(errors[tag]) else pace * (errors[tag] - error_drift[tag])
        offset_drift[tag] += pace * (offsets[tag] - offset_drift[tag])


@inline
def _is_blank(errors: np.ndarray) -> bool:
    for error in errors:  # noqa: SIM110 (numba compiles no generator)
        if not math.isnan(error):
            return False
    return True


@kernel
def _chart(residuals: Residuals, rules: _Rules, memory: _Memory, out: Charted, shares: np.ndarray) -> None:
    """A row with no reading changes nothing. Drift is not followed while the score is above 1."""
    for lane in range(len(out.scores)):
        for sample in range(out.scores.shape[1]):
            cell = lane, sample
            if _is_blank(residuals.errors[cell]):
                continue
            out.scores[cell] = max(
                _chart_errors(residuals, rules, memory, out, cell, shares),
                _chart_distance(residuals, rules, memory, out, cell),
                _chart_levels(residuals, rules, memory, out, cell, shares),
            )
            if out.scores[cell] <= 1.0:
                _follow(residuals.errors[cell], rules, memory, lane)


class Charts(Record):
    """The statistics' limits, and the rules by which they are charted.

    Attributes:
        medians: of the statistics, in control.
        widths: from each median to the control limit.
        tag_weights: of each tag's part in the distance.
        bounds: on each tag's level, in standard deviations, beyond which no drift is followed.
        level_limits: on the same, beyond which it alarms.
        smoothing: the detector's setting.
        pace: the weight of the newest sample in the drift.
        saturation: as in `Constants`.
    """

    medians: np.ndarray
    widths: np.ndarray
    tag_weights: np.ndarray
    bounds: np.ndarray
    level_limits: np.ndarray
    smoothing: float
    pace: float
    saturation: float

    @classmethod
    def without_limits(cls, tags: int, smoothing: float) -> Self:
        """They only compute the statistics, so that those can be measured on normal data."""
        medians, widths = np.ones(VARIANCES + tags), np.full(VARIANCES + tags, np.inf)
        far = widths[VARIANCES:]
        return cls(
            medians=medians,
            widths=widths,
            tag_weights=np.ones(tags),
            bounds=far,
            level_limits=far,
            smoothing=smoothing,
            pace=0.0,
            saturation=1.0,
        )

    @cached_property
    def _rules(self) -> _Rules:
        """With reciprocals, as divisions would take most of the kernel's time."""
        ceilings = (self.medians + self.saturation * self.widths) ** 2
        numbers = Weights.of(self.smoothing), float(self.pace), float(self.saturation)
        return _Rules(
            self.medians, 1 / self.widths, ceilings, self.tag_weights, self.bounds, self.level_limits, *numbers
        )

    def start(self, lanes: int) -> dict[str, np.ndarray]:
        state = {name: np.zeros((lanes, len(self.bounds))) for name in _Memory._fields}
        return state | {"squares": np.tile(self.medians[T2:] ** 2, (lanes, 1))}

    def chart(self, state: dict[str, np.ndarray], residuals: Residuals) -> Charted:
        """For residuals of the shape (lanes, samples, tags)."""
        shape = residuals.errors.shape
        out = Charted(np.zeros(shape[:2]), np.zeros((*shape[:2], len(self.medians))), *np.zeros((3, *shape)))
        _chart(residuals, self._rules, _Memory(**state), out, np.empty(1 + shape[2]))
        return out
