"""What normal data says about each tag: whether it can be watched, and its level and spread."""

from collections.abc import Sequence

import numpy as np

from monitors.online.preparation import FAR, Preparation, is_sentinel
from monitors.records import require

_MOST_MISSING = 0.5
_STEADY_SHARE = 0.98
_WILD = 1e6  # robust standard deviations, beyond which a value in the normal data cannot be a reading


def listing(names: Sequence[str], most: int = 8) -> str:
    """Names for a message.

    >>> listing(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def without_sentinels(runs: list[np.ndarray], names: list[str], notes: list[str]) -> list[np.ndarray]:
    """Copies of the runs with NaN for values that stand for "no reading"."""
    rows, found = np.vstack(runs), []
    for name, column in zip(names, rows.T, strict=True):
        suspect = is_sentinel(column)
        column[np.abs(column) >= 1e20] = np.nan
        rest = column[~suspect & ~np.isnan(column)]
        if len(rest):
            low, middle, high = np.quantile(rest, [0.02, 0.5, 0.98])
            spread, distance = (high - low) / 4, np.abs(column - middle)
            column[(suspect & (distance > FAR * spread)) | (distance > _WILD * (spread or np.inf))] = np.nan
        if (suspect & np.isnan(column)).any():
            found.append(name)
    if found:
        notes.append(f"Sentinel values in the normal data were taken as missing: {listing(found)}.")
    return np.split(rows, np.cumsum([len(run) for run in runs])[:-1])


def study_tags(runs: list[np.ndarray], names: list[str], notes: list[str]) -> Preparation:
    """Sort the tags into watched, steady and unusable ones, and measure the watched."""
    rows = np.vstack(runs)
    rows = rows[~np.isnan(rows).all(axis=1)]
    watched, steady, sparse = [], [], []
    for position, column in enumerate(rows.T):
        known = column[~np.isnan(column)]
        if len(known) < max((1 - _MOST_MISSING) * len(column), 2):
            sparse.append(position)
        elif np.isclose(known, np.median(known), rtol=1e-12, atol=0).mean() >= _STEADY_SHARE:
            steady.append(position)
        else:
            watched.append(position)
    require(watched, "no tag both varies and has readings in half of the normal data, so there is nothing to learn")
    if sparse:
        notes.append(f"Left out, as over half of the normal data is missing: {listing([names[i] for i in sparse])}.")
    if steady:
        notes.append(f"Constant in the normal data, and reported if they move: {listing([names[i] for i in steady])}.")
    values = np.take(rows, watched, axis=1)
    mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    values = (values - mean) / spread
    for index in np.flatnonzero(np.isnan(values).any(axis=0)):
        gaps = np.isnan(values[:, index])
        values[gaps, index] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), values[~gaps, index])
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
    )


def with_moments(runs: list[np.ndarray], mean: np.ndarray, covariance: np.ndarray) -> list[np.ndarray]:
    """The runs, moved and stretched so that any estimate from them gives exactly these moments."""
    rows = np.vstack(runs)
    own = np.linalg.cholesky(np.atleast_2d(np.cov(rows.T)))
    mapping = np.linalg.solve(own.T, np.linalg.cholesky(covariance).T)
    return [(run - rows.mean(axis=0)) @ mapping + mean for run in runs]
