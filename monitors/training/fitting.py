"""The steps of `Detector.fit`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitors.detector import DEFAULT_RATE, Detector
from monitors.inputs import NORMAL, as_runs, by_class
from monitors.limits import independent_count, limit_for_rate
from monitors.online.judge import filter_scores
from monitors.online.preparation import Preparation
from monitors.records import require
from monitors.training.folds import cross_scores, score_runs
from monitors.training.tags import listing, study_tags, with_moments, without_sentinels
from monitors.training.upsets import find_upsets, stretches

_FEWEST_ROWS, _FEWEST_SCREENED = 20, 100
_FEWEST_FOLDS, _MOST_FOLDS = 3, 10
_MOST_CELLS, _ALWAYS_ROWS, _STRETCHES = 10_000_000, 20_000, 40
_SCREENS = (5, 3, 7, 4)  # folds in each search for upsets
_MOST_UPSET = 0.3  # beyond this share, what stands out is a way of running
_OUTAGE = 3  # rows without any reading, from which on a run is cut and not filled


def fit(
    detector: Detector,
    data: Any,
    labels: Any,
    held_out: Any,
    names: Sequence[str] | None,
    moments: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[Preparation, float, list[str], float | None]:
    """Teach the detector. Return its preparation, its limit, notes for the user, and the rate the limit is set for."""
    notes: list[str] = []
    runs, names = as_runs(data, names)
    classes = by_class(runs, labels)
    fewest = max(_FEWEST_ROWS, _FEWEST_FOLDS * (detector.warm_up + 3))
    _require_rows(classes[NORMAL], fewest)
    normal, first_rows = _thinned(classes[NORMAL], notes)
    normal = without_sentinels(normal, names, notes)
    if getattr(detector, "known_parameters", False):
        if moments is None:
            raise ValueError("known_parameters needs a plant whose mean and covariance are known; set it to false")
        normal = with_moments(normal, *moments)
    elif held_out is None and detector.trim_upsets:
        _blank_upsets(normal, first_rows, names, notes)
    preparation = study_tags(normal, names, notes)
    classes = {label: _prepared(preparation, own) for label, own in (classes | {NORMAL: normal}).items()}
    _require_rows(classes[NORMAL], fewest)
    unseen = [] if held_out is None else _prepared(preparation, as_runs(held_out, names)[0])
    spare = unseen[: len(unseen) // 4]
    detector.tags_ = preparation.watched_names
    detector.learn_classes(classes, spare)
    if detector.limit is not None:
        return (
            preparation,
            float(detector.formula_limit() if detector.limit == "formula" else detector.limit),
            notes,
            None,
        )
    if detector.false_alarm_rate is None and (natural := detector.natural_limit()) is not None:
        return preparation, natural, notes, None
    rate = detector.false_alarm_rate or DEFAULT_RATE
    if held_out is None:
        folds = sum(map(len, classes[NORMAL])) // (8 * (detector.warm_up + 1))
        scores = cross_scores(detector, classes, min(max(folds, _FEWEST_FOLDS), _MOST_FOLDS))
    else:
        scores = score_runs(detector, unseen[len(spare) :])
    scores = scores[~np.isnan(scores)]
    require(len(scores) >= 5, "the normal data is too short, or too broken by gaps, to set a limit")
    # The filter starts settled here: a limit set on its ramp from zero would be passed by any long run.
    level = np.array([detector.filter_gain * scores.mean()])
    filter_scores(scores[None], level, float(detector.filter_memory), float(detector.filter_gain))
    independent = independent_count(scores)
    if len(scores) < max(3 / rate, 5 * len(preparation.watched)) or independent < 10:
        notes.append(
            f"The normal period is too short to be sure of a {100 * rate:g} % false-alarm rate: "
            f"{sum(map(len, classes[NORMAL])):,} rows of {len(preparation.watched)} tags, worth about "
            f"{independent:.0f} independent ones. The limit is raised to allow for that; more normal data would help."
        )
    limit = limit_for_rate(scores, rate, np.vstack(classes[NORMAL] if held_out is None else unseen))
    highest = detector.highest_limit * detector.filter_gain
    if limit > highest:
        notes.append(
            "The normal period does not predict itself: parts of it differ so much from the rest that the "
            "false-alarm rate cannot be promised, and only gross faults will be found. Choose a steadier period."
        )
    return preparation, min(limit, highest), notes, rate


def _require_rows(runs: list[np.ndarray], fewest: int) -> None:
    rows = sum(map(len, runs))
    require(rows >= fewest, f"the normal data has {rows} usable rows, and this method needs at least {fewest}")


def _thinned(runs: list[np.ndarray], notes: list[str]) -> tuple[list[np.ndarray], list[int]]:
    """The runs, or evenly spread stretches of very long ones; and the row at which each begins."""
    starts = np.cumsum([0, *map(len, runs)]).tolist()
    most = max(_MOST_CELLS // runs[0].shape[1], _ALWAYS_ROWS)
    if starts[-1] <= most:
        return runs, starts[:-1]
    step, length = starts[-1] // _STRETCHES, most // _STRETCHES
    places = [
        (run, at, row) for run, at in zip(runs, starts, strict=False) for row in range(-at % step, len(run), step)
    ]
    kept = [run[row : row + length] for run, _, row in places]
    notes.append(f"Fitted on {sum(map(len, kept)):,} of {starts[-1]:,} normal rows, in evenly spread stretches.")
    return kept, [at + row for _, at, row in places]


def _live_stretches(run: np.ndarray) -> list[tuple[int, int]]:
    live = np.ones(len(run), dtype=bool)
    for start, end in stretches(np.isnan(run).all(axis=1)):
        live[start:end] = end - start < _OUTAGE
    return stretches(live)


def _prepared(preparation: Preparation, runs: list[np.ndarray]) -> list[np.ndarray]:
    parts = [run[start:end] for run in runs for start, end in _live_stretches(run)]
    return [preparation.prepare(part[None], preparation.start(1)).values[0] for part in parts]


def _blank_upsets(runs: list[np.ndarray], first_rows: list[int], names: list[str], notes: list[str]) -> None:
    """Turn upsets into gaps. An upset can hide behind another, or behind its own other half, so the folds change."""
    masks = [np.zeros(len(run), dtype=bool) for run in runs]
    rows = sum(map(len, runs))
    if rows < _FEWEST_SCREENED:
        return
    for count in _SCREENS:
        kept = [np.where(mask[:, None], np.nan, run) for run, mask in zip(runs, masks, strict=True)]
        room = _MOST_UPSET * rows - sum(mask.sum() for mask in masks)
        upsets = find_upsets(_prepared(study_tags(kept, names, []), kept), count, room)
        for run, mask in zip(kept, masks, strict=True):
            for start, end in _live_stretches(run):
                mask[start:end], upsets = mask[start:end] | upsets[: end - start], upsets[end - start :]
        if count != _SCREENS[0] and not any(mask.any() for mask in masks):
            return
    found = []
    for run, mask, at in zip(runs, masks, first_rows, strict=True):
        run[mask] = np.nan
        found += [f"{at + start}-{at + end - 1}" for start, end in stretches(mask)]
    if found:
        notes.append(
            f"The normal data holds upsets of its own, which were left out of the fit: samples {listing(found)}."
        )
