"""An asset's trend as the page draws it: of the latest rows, or of those round an episode."""

from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.tags.intake import STOPPED
from orchestration.live.archive import stored_rows
from orchestration.live.journal import Episode, Judged
from orchestration.live.times import iso

TREND_ROWS = 300
_MOST_TAGS, _MOST_RANKED = 4, 10
_MOST_ROWS, _LEAST_CONTEXT = 3000, 100  # of an episode, and on either side of it
_BAND = 3  # standard deviations


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.8g}") if np.isfinite(value) else None for value in values.tolist()]


def _tag_trend(detector: Detector, rows: Judged, tag: str) -> dict[str, Any]:
    """With the band in which the other tags put it, if it is watched."""
    preparation, tags = detector.preparation_, detector.feature_names_in_
    units = dict(zip(tags, detector.units_, strict=False))
    trend = {"tag": tag, "unit": units.get(tag, ""), "values": _numbers(rows.values[:, tags.index(tag)])}
    if tag not in preparation.watched_names:
        return trend
    middle, deviation = preparation.expected(rows.values, [preparation.watched_names.index(tag)])
    middle[np.isnan(rows.values).all(axis=1) | (rows.marks == STOPPED)] = np.nan
    return trend | {
        "low": _numbers((middle - _BAND * deviation)[:, 0]),
        "high": _numbers((middle + _BAND * deviation)[:, 0]),
    }


def trend(detector: Detector, rows: Judged, wanted: list[str], zone: str) -> dict[str, Any]:
    """Of the wanted tags, and then of the first ones."""
    tags = detector.feature_names_in_
    names = [name for name in dict.fromkeys([*wanted, *tags]) if name in tags]
    return {
        "times": [iso(moment, zone) for moment in rows.times.tolist()],
        "scores": _numbers(rows.scores),
        "alarms": rows.alarms.tolist(),
        "tags": [_tag_trend(detector, rows, name) for name in names[:_MOST_TAGS]],
    }


def rows_round(folder: Path, episode: Episode) -> Judged | None:
    """Of a very long one, the beginning. None if they have expired."""
    start, end = episode["start"], min(episode["end"], episode["start"] + _MOST_ROWS)
    context = max((end - start) // 2, _LEAST_CONTEXT)
    return stored_rows(folder, range(start - context, end + context))


def contributions(detector: Detector, rows: Judged, episode: Episode) -> list[dict[str, Any]]:
    """Each tag's share in an alarm, the largest first."""
    during = slice(max(episode["start"] - rows.first, 0), episode["end"] - rows.first)
    sums = np.nansum(detector.contributions(rows.values)[during][rows.alarms[during]], axis=0)
    ranked = [tag for tag in np.argsort(-sums, kind="stable")[:_MOST_RANKED] if sums[tag] > 0]
    return [{"tag": detector.feature_names_in_[tag], "share": round(sums[tag] / sums.sum(), 4)} for tag in ranked]
