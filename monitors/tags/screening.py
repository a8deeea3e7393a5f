"""What normal data says about each tag: whether it can be watched, and its level and spread."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitors.checks import listing, require
from monitors.columns import by_column, quantile, rows_of
from monitors.inputs import fold, match
from monitors.tags.angles import circular_mean, goes_round, is_angle, unwrapped
from monitors.tags.health import TagHealth
from monitors.tags.preparation import Preparation
from monitors.tags.sentinels import is_sentinel
from monitors.windows import lagged

_MOST_MISSING = 0.5
_STEADY_SHARE = 0.98
_FEWEST_RISES = 30
_FEWEST_BATCHES = 5
_BATCH_NAME = re.compile(
    r"(?i)\b(?:batch|lot|order|job|campaign|auftrags?|(?:chargen?|heat|run|coil|wafer|serial|cycle)(?= ?\w))"
    r" ?(?:id|no|nr|num|number|nummer|code)?$"
)
_MOST_GLITCHES = 0.01  # the share of a totaliser's steps that may fall
_FEWEST_SPARSE = 5  # readings that give a sparse tag a range
_SPARSE_REACH = 4.0  # standard deviations; widened when there are few readings


def is_totaliser(values: np.ndarray) -> bool:
    """Whether a tag counts up, glitches and one reset aside. It would leave its normal range at once, and for ever.

    >>> count = np.arange(1.0, 400.0)
    >>> is_totaliser(np.where(count == 200, 0, count)), is_totaliser(count % 100)
    (True, False)
    """
    if (np.diff(values[: len(values) // 30]) < 0).sum() > _MOST_GLITCHES * len(values):
        return False  # as most tags show early
    readings = values[~np.isnan(values)]
    steps = np.diff(readings)
    if (steps > 0).sum() < _FEWEST_RISES or (steps < 0).mean() > _MOST_GLITCHES:
        return False
    if not (steps < 0).any():
        return True
    readings = readings[(readings != 0) & ~is_sentinel(readings)]
    steps = np.diff(np.median(lagged(readings[:, None], 4), axis=1))
    falls, rises = -steps[steps < 0], steps[steps > 0]
    return len(rises) >= _FEWEST_RISES and len(falls) <= 1 and bool((falls > 10 * np.median(rises)).all())


def is_batch_number(name: str, values: np.ndarray) -> bool:
    """Whether it numbers batches or orders. Each new one would lie outside its normal range.

    >>> is_batch_number("x", np.arange(60) // 5 + 101), is_batch_number("OrderNo", np.repeat([4711, 23], 30))
    (True, True)
    """
    if (values[:100] % 1 > 0).any() or ((readings := values[~np.isnan(values)]) % 1).any():
        return False
    steps = np.diff(readings)
    is_named = _BATCH_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip())
    return bool(is_named or (np.count_nonzero(steps) >= _FEWEST_BATCHES and np.isin(steps, (0, 1)).all()))


def counts_up(name: str, values: np.ndarray) -> bool:
    return is_totaliser(values) or is_batch_number(name, values)


class Choice(NamedTuple):
    """The tags that are not to be taken as they come, by position."""

    left_out: Collection[int] = ()
    angles: dict[int, float] | None = None  # each with its mean direction


def choose_tags(
    rows: np.ndarray, names: list[str], notes: list[str], *, keep: Collection[str], angles: list[str] | None
) -> Choice:
    """Find the totalisers, apart from those to `keep`; and the angles, unless `angles` names them."""
    kept = set(map(fold, keep))
    readings = [column[~np.isnan(column)] for column in rows.T]
    totalisers = [tag for tag, name in enumerate(names) if fold(name) not in kept and counts_up(name, readings[tag])]
    require(len(totalisers) < len(names), "every tag only ever counts up, so there is no normal state to learn")
    if angles is None:
        turning = [tag for tag, name in enumerate(names) if is_angle(name, readings[tag])]
    else:
        turning = match(angles, names)
        require(-1 not in turning, f"angles names a tag that the data has not; it has {listing(names)}")
    turning = [tag for tag in turning if len(readings[tag]) and tag not in totalisers]
    circling = [tag for tag in turning if goes_round(readings[tag])]
    centres = {tag: circular_mean(readings[tag]) for tag in turning if tag not in circling}
    for tags, words in (
        (totalisers, "Left out, as they only ever count up or number batches"),
        (circling, "Left out, as they are angles that go all the way round"),
        (list(centres), "Taken as angles in degrees, so that 359 lies next to 1"),
    ):
        if tags:
            notes.append(f"{words}: {listing([names[tag] for tag in tags])}.")
    return Choice({*totalisers, *circling}, centres or None)


class _Sorted(NamedTuple):
    watched: list[int]
    steady: list[int]
    sparse: list[int]
    unusable: list[int]


def _is_steady(readings: np.ndarray) -> bool:
    usual = quantile(readings, 0.5)
    return int(np.count_nonzero(np.abs(readings - usual) <= 1e-12 * abs(usual))) / len(readings) >= _STEADY_SHARE


def _sort_tags(rows: np.ndarray, left_out: Collection[int]) -> _Sorted:
    tags = _Sorted([], [], [], [])
    for position, column in enumerate(rows.T):
        if position in left_out:
            continue
        known = column[~np.isnan(column)]
        if len(known) < max((1 - _MOST_MISSING) * len(column), 2):
            (tags.sparse if len(known) >= _FEWEST_SPARSE else tags.unusable).append(position)
        elif _is_steady(known):
            tags.steady.append(position)
        else:
            tags.watched.append(position)
    return tags


def _sparse_range(columns: np.ndarray) -> np.ndarray:
    mean, counts = np.nanmean(columns, axis=0), np.count_nonzero(~np.isnan(columns), axis=0)
    reach = _SPARSE_REACH * (1 + 10 / counts) * np.nanstd(columns, axis=0, ddof=1) + 1e-9 * np.abs(mean)
    low, high = np.nanmin(columns, axis=0), np.nanmax(columns, axis=0)
    return np.array([np.minimum(mean - reach, low), mean, np.maximum(mean + reach, high)])


def _with_readings(runs: list[np.ndarray]) -> np.ndarray:
    rows = by_column(runs)
    return rows_of(rows, ~np.isnan(rows).all(axis=1))


def _standardise(column: np.ndarray) -> tuple[float, float]:
    """In place, with gaps bridged by straight lines. Returns the mean and the standard deviation."""
    gaps = np.isnan(column)
    readings = column[~gaps]
    mean, spread = readings.mean(), readings.std(ddof=1)
    column -= mean
    column /= spread
    if gaps.any():
        column[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), column[~gaps])
    return mean, spread


def study_tags(runs: list[np.ndarray], names: list[str], notes: list[str], choice: Choice | None = None) -> Preparation:
    """Sort the tags into watched, steady, sparse and unusable ones, and measure them."""
    choice = choice or Choice()
    rows = _with_readings(runs)
    for tag, centre in (choice.angles or {}).items():
        rows[:, tag] = unwrapped(rows[:, tag], centre)
    watched, steady, sparse, unusable = _sort_tags(rows, choice.left_out)
    require(watched, "no tag both varies and has readings in half of the normal data, so there is nothing to learn")
    for tags, words in (
        (unusable, "Left out, as the normal data has hardly any readings of them"),
        (sparse, "Missing in over half of the normal data, and reported if they leave their range"),
        (steady, "Constant in the normal data, and reported if they move"),
    ):
        if tags:
            notes.append(f"{words}: {listing([names[tag] for tag in tags])}.")
    values = rows if len(watched) == len(names) else rows.T[watched].T
    mean, spread = np.array([_standardise(column) for column in values.T]).T.copy()
    return Preparation(
        names=names,
        watched=watched,
        mean=mean,
        spread=spread,
        correlation=values.T @ values / len(values),
        carry_over=values[:-1].T @ values[1:] / len(values),
        ridge=1e-4 + min(0.4 * (len(watched) / len(values)) ** 2, 0.5),
        steady=steady,
        steady_range=np.array([np.nanmin(rows[:, steady], axis=0), np.nanmax(rows[:, steady], axis=0)]),
        sparse=sparse,
        sparse_range=_sparse_range(rows[:, sparse]) if sparse else None,
        angles=choice.angles,
    )


def study_health(runs: list[np.ndarray], preparation: Preparation) -> TagHealth:
    """How long each tag that is followed in any way holds still, or has no reading, in these normal runs."""
    others = [*preparation.steady, *preparation.sparse]
    return TagHealth.learned(_with_readings(runs), preparation.plausible, preparation.watched, others)
