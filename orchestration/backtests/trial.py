"""One detector on one history: its walk, what other limits would have given, and the limit for a number of events."""

from typing import NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.tags.intake import STOPPED
from orchestration.backtests.assessment import Assessment, assess, scored_months
from orchestration.backtests.models import Models, moved_limit
from orchestration.backtests.walk import Walk, walk
from orchestration.errors import require
from orchestration.files.options import ReadOptions
from orchestration.recordings.history import History
from orchestration.wording import percent

_POINTS, _MOST_IN_ALARM = 60, 0.3  # on the curve, and the share of the rows that alarm at its lowest limit
# Below some limit events merge, and one endless alarm would count as few. So a chosen limit alarms no more than this.
_CHOSEN_IN_ALARM = 0.05


class Trial(NamedTuple):
    walk: Walk
    assessment: Assessment
    factor: float  # on the detector's own limit
    curve: dict[float, Assessment]  # by that factor, from the highest down
    notes: list[str]


def events_of(scores: np.ndarray, limits: np.ndarray, on_delay: int, off_delay: int) -> list[tuple[int, int]]:
    """The start and end of each alarm event, by the rules of a stream.

    >>> events_of(np.array([0, 1.5, 0, 0, 1.5, 1.5, 0, 0, 3]), np.ones(9), on_delay=2, off_delay=2)
    [(4, 6), (8, 9)]
    """
    rows = np.flatnonzero(scores > limits)
    if not len(rows):
        return []
    firsts = np.flatnonzero(np.diff(rows, prepend=-off_delay - 1) > off_delay)
    counts = np.diff(firsts, append=len(rows))
    is_gross = np.logical_or.reduceat((scores[rows] >= 2 * limits[rows]) & (limits[rows] > 0), firsts)
    starts, ends = rows[firsts], rows[firsts + counts - 1] + 1
    is_event = (counts >= on_delay) | is_gross | (ends == len(scores))
    return list(zip(starts[is_event].tolist(), ends[is_event].tolist(), strict=True))


def _curve(history: History, found: Walk, own: Assessment) -> dict[float, Assessment]:
    """The factors are quantiles of the scores outside the incidents, so they suit any detector's scale."""
    factors = found.multiples[~history.in_incidents(history.rows)]
    factors = factors[np.isfinite(factors)]
    curve = {1.0: own}
    if len(factors):
        shares = np.append(np.geomspace(_MOST_IN_ALARM, _MOST_IN_ALARM / len(factors), _POINTS), 0)
        for factor in {float(f"{factor + 1e-3 * abs(factor):.4g}") for factor in np.quantile(factors, 1 - shares)}:
            events = events_of(
                found.scores, moved_limit(found.limits, factor), found.last.on_delay, found.last.off_delay
            )
            curve.setdefault(factor, assess(history, events, own.months))
    return dict(sorted(curve.items(), reverse=True))


def _allowed(curve: dict[float, Assessment], events_per_month: float) -> list[float]:
    """The factors at and above which there are few enough events, from the lowest up."""
    factors, most = list[float](), max(_CHOSEN_IN_ALARM, curve[1.0].time_in_alarm)
    for factor, point in curve.items():
        if factors and (point.events_per_month > events_per_month or point.time_in_alarm > most):
            break
        factors.append(factor)
    return factors[::-1]


def try_out(
    history: History, template: Detector, options: ReadOptions, refit: float | None, events_per_month: float | None
) -> Trial:
    models = Models(history, template, options)
    found = walk(models, refit)
    require(
        np.isfinite(found.scores).any(),
        f"{history.recording.name}: no row after the first training period has readings",
    )
    is_stopped = (models.recorded(found.last).marks == STOPPED) & ~np.isnan(found.limits)
    months = scored_months(history, ~np.isnan(found.scores) | is_stopped)

    def assessed(one: Walk) -> Assessment:
        return assess(history, [(event.start, event.end) for event in one.alarms], months)

    factor, assessment = 1.0, assessed(found)
    curve = _curve(history, found, assessment)
    if events_per_month is not None:
        # Lessons act near the limit, so the walk at another limit may differ a little from its point on the curve.
        for factor in _allowed(curve, events_per_month):
            found = walk(models, refit, factor)
            curve[factor] = assessment = assessed(found)
            if assessment.events_per_month <= events_per_month:
                break
        lower = next((point for other, point in curve.items() if other < factor), None)
        if lower and lower.events_per_month <= events_per_month and lower.time_in_alarm > _CHOSEN_IN_ALARM:
            models.notes[
                f"The limit went no lower, as it would alarm for over {percent(_CHOSEN_IN_ALARM)} of the time."
            ] = None
    return Trial(found, assessment, factor, curve, list(models.notes))
