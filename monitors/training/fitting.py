"""The steps of `Detector.fit`: screen the tags and the rows, teach the method, and set its limit."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitors.abilities import (
    Classes,
    HasNaturalLimit,
    HasScoreCeiling,
    StudiesNormalData,
    Survey,
    formula_limit,
    teach,
)
from monitors.checks import require
from monitors.columns import by_column
from monitors.inputs import NORMAL
from monitors.method import Method
from monitors.online.judge import filter_scores
from monitors.tags.normal_range import NormalRange
from monitors.tags.preparation import Preparation
from monitors.tags.screening import choose_tags, study_health, study_tags
from monitors.tags.sentinels import without_sentinels
from monitors.training.folds import cross_scores, score_runs
from monitors.training.limits import DEFAULT_RATE, LimitSettings, calibrate
from monitors.training.notes import UNPREDICTABLE, on_duplicates, on_modes, on_shortness, on_upsets
from monitors.training.runs import Thinned, live_rows, prepared_runs, thinned, with_moments
from monitors.training.upsets import blank_upsets
from monitors.windows import stretches

_FEWEST_ROWS = 20
_EXCERPT = 120  # normal rows that a model keeps
_FEWEST_FOLDS, _MOST_FOLDS = 3, 10


class TrainingData(NamedTuple):
    """Runs of raw readings, each (samples, tags), and what is known of them."""

    names: list[str]
    classes: Classes
    held_out: list[np.ndarray] | None  # more normal runs, for the limit
    moments: tuple[np.ndarray, np.ndarray] | None  # the exact mean and covariance, to be used in place of estimates
    keep: Collection[str]  # tags to watch even if they only count up
    angles: list[str] | None  # None to tell them from the data
    thinned: Thinned | None = None  # the normal runs, if they were given so


class Fitted(NamedTuple):
    preparation: Preparation
    limit: float
    rate: float | None  # that the limit is set for; None if it is fixed
    notes: list[str]


class _Screened(NamedTuple):
    preparation: Preparation
    classes: Classes  # prepared
    row_numbers: np.ndarray  # of the prepared normal rows, end to end, in the data as it was given


def _screen(data: TrainingData, upset_screen: Method | None, notes: list[str], *, corrects: bool) -> _Screened:
    kept = data.thinned or thinned(data.classes[NORMAL])
    row_numbers = kept.row_numbers
    if len(row_numbers) < kept.all_rows:
        notes.append(f"Fitted on {len(row_numbers):,} of {kept.all_rows:,} normal rows, in evenly spread stretches.")
    normal = without_sentinels(kept, data.names, notes)
    angles = data.angles if corrects else data.angles or []
    choice = choose_tags(by_column(normal), data.names, notes, keep=data.keep, angles=angles)
    if data.moments is not None:
        normal = with_moments(normal, *data.moments)
    elif upset_screen is not None and data.held_out is None:
        notes += on_upsets(row_numbers[blank_upsets(upset_screen, normal, data.names, choice)])
    preparation = study_tags(normal, data.names, notes, choice)
    preparation.health = study_health(normal, preparation)
    preparation.corrects = corrects
    notes += on_duplicates(preparation)
    classes = {label: prepared_runs(preparation, runs) for label, runs in (data.classes | {NORMAL: normal}).items()}
    return _Screened(preparation, classes, row_numbers[live_rows(normal)])


def _keep_for_explaining(preparation: Preparation, runs: list[np.ndarray], survey: Survey | None) -> None:
    """Give the preparation the range, the modes, and the last long stretch of settled rows in the commonest of them."""
    rows = np.vstack(runs)
    calm = np.ones(len(rows), dtype=bool) if survey is None else survey.settled & (survey.mode_of == 0)
    calm[np.cumsum([len(run) for run in runs[:-1]], dtype=int)] = False
    start, end = max(reversed(stretches(calm)), key=lambda edges: min(edges[1] - edges[0], _EXCERPT), default=(0, 1))
    preparation.excerpt = rows[max(start, end - _EXCERPT) : end].copy()
    if survey is None:
        return
    preparation.normal_range = NormalRange.of(
        rows[~survey.upset] if survey.upset.any() else rows, preparation.correlation
    )
    if len(survey.modes) > 1 or survey.upset.any():
        offsets = (rows - survey.modes.centres[survey.mode_of])[survey.settled]
        preparation.modes = survey.modes
        preparation.within_modes = offsets.T @ offsets / len(offsets)


def fit_method(method: Method, data: TrainingData, settings: LimitSettings, upset_screen: Method | None) -> Fitted:
    """Teach the method in place.

    With a fixed limit, nothing but the plain readings reaches the method, so that the limit keeps its meaning.
    """
    notes: list[str] = []
    _require_rows(method, data.classes[NORMAL])
    surveyor = method if isinstance(method, StudiesNormalData) and method.studies_normal_data else None
    screened = _screen(data, None if surveyor else upset_screen, notes, corrects=settings.limit is None)
    preparation, classes, row_numbers = screened
    _require_rows(method, classes[NORMAL])
    unseen = prepared_runs(preparation, data.held_out or [])
    spare = unseen[: len(unseen) // 4]
    method.tags_ = preparation.watched_names
    teach(method, classes, spare)
    survey = surveyor.survey() if surveyor else None
    if survey:
        notes += on_modes(survey, row_numbers) + on_upsets(row_numbers[survey.upset])
    _keep_for_explaining(preparation, classes[NORMAL], survey)

    fixed = _fixed_limit(method, settings)
    if fixed is not None:
        preparation.corrects = False
        return Fitted(preparation, fixed, None, notes)
    rate = settings.false_alarm_rate or DEFAULT_RATE
    rows = len(row_numbers)
    if survey and data.held_out is None and (settings.filter_memory, settings.filter_gain) == (1, 1):
        limit, independent, scored = survey.limit, survey.independent, rows
    else:
        if data.held_out is None:
            folds = rows // (8 * (method.warm_up + 1))
            scores = cross_scores(method, classes, min(max(folds, _FEWEST_FOLDS), _MOST_FOLDS))
        else:
            scores = score_runs(method, unseen[len(spare) :])
        scores = _filtered(scores, settings)
        limit, independent = calibrate(scores, rate, np.vstack(classes[NORMAL] if data.held_out is None else unseen))
        scored = len(scores)
    notes += on_shortness(rate=rate, rows=rows, scores=scored, tags=len(preparation.watched), independent=independent)
    highest = method.highest_limit * settings.filter_gain if isinstance(method, HasScoreCeiling) else math.inf
    if limit > highest:
        notes.append(UNPREDICTABLE)
    return Fitted(preparation, min(limit, highest), rate, notes)


def _require_rows(method: Method, runs: list[np.ndarray]) -> None:
    rows = sum(map(len, runs))
    fewest = max(_FEWEST_ROWS, _FEWEST_FOLDS * (method.warm_up + 3))
    require(rows >= fewest, f"the normal data has {rows} usable rows, and this method needs at least {fewest}")


def _fixed_limit(method: Method, settings: LimitSettings) -> float | None:
    """The limit, if the user or the method states one."""
    if settings.limit is not None:
        return float(formula_limit(method) if settings.limit == "formula" else settings.limit)
    if settings.false_alarm_rate is None and isinstance(method, HasNaturalLimit):
        return method.natural_limit()
    return None


def _filtered(scores: np.ndarray, settings: LimitSettings) -> np.ndarray:
    """The scores that there are, as the judge will compare them with the limit."""
    scores = scores[~np.isnan(scores)]
    require(len(scores) >= 5, "the normal data is too short, or too broken by gaps, to set a limit")
    # The filter starts settled here: a limit set on its ramp from zero would be passed by any long run.
    level = np.array([settings.filter_gain * scores.mean()])
    filter_scores(scores[None], level, float(settings.filter_memory), float(settings.filter_gain))
    return scores
