"""Each tag against its normal level through a whole record, and the largest departure that raised no alarm."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from monitors.tags.preparation import Preparation
from monitors.windows import stretches
from orchestration.engine.job import Recorded

FAR = 4.0  # standard deviations, from which the heat map is plainly red or blue
_PERIODS, _ROWS_AT_ONCE = 400, 2000
_FEWEST_ROWS = 10  # of a departure


class Levels(NamedTuple):
    """What the heat map shows."""

    edges: np.ndarray  # of the periods, in rows
    offsets: np.ndarray  # (periods, watched tags) the mean, in standard deviations; NaN without a usable reading


class Departure(NamedTuple):
    start: int
    end: int
    tags: list[str]  # the furthest first
    peak: float  # of that tag, in standard deviations, with its sign
    importance: float  # as that of an episode


def _mean_offsets(preparation: Preparation, recorded: Recorded, first: int, stop: int) -> np.ndarray:
    sums, counts = np.zeros((2, len(preparation.watched)))
    for start in range(first, stop, _ROWS_AT_ONCE):
        raw = recorded.rows(np.arange(start, min(start + _ROWS_AT_ONCE, stop)))
        offsets = preparation.centred(preparation.prepare(raw[None], None).values[0])
        sums += np.nansum(offsets, axis=0)
        counts += np.isfinite(offsets).sum(axis=0)
    return sums / np.where(counts > 0, counts, np.nan)


def levels_of(preparation: Preparation, recorded: Recorded, rows: int, events: pl.DataFrame) -> Levels:
    names, edges = preparation.watched_names, np.unique(np.linspace(0, rows, _PERIODS + 1).astype(int))
    offsets = np.array([_mean_offsets(preparation, recorded, *pair) for pair in pairwise(edges)])
    if preparation.within_modes is not None:
        offsets /= np.sqrt(np.maximum(np.diag(preparation.within_modes), 1e-12))
    for tag, start, end in events.filter(kind="dead").select("suspect", "start", "end").rows():
        if tag in names:
            offsets[(edges[:-1] >= start) & (edges[1:] <= end), names.index(tag)] = np.nan
    return Levels(edges, offsets)


def unalarmed_departure(levels: Levels, names: list[str], events: pl.DataFrame) -> Departure | None:
    """The largest run of periods in which some tag is far out, and which alarm events cover for less than half."""
    edges, sizes = levels.edges, np.nan_to_num(np.abs(levels.offsets))
    alarms = events.filter(kind="alarm").select("start", "end").to_numpy()
    departures = []
    for first, stop in stretches((sizes >= FAR).any(axis=1)):
        start, end = int(edges[first]), int(edges[stop])
        quiet = end - start - int(np.diff(alarms.clip(start, end)).sum())
        if quiet >= _FEWEST_ROWS and 2 * quiet > end - start:
            peaks = sizes[first:stop].max(axis=0)
            tags = [tag for tag in np.argsort(-peaks, kind="stable") if peaks[tag] >= FAR]
            peak = levels.offsets[first + sizes[first:stop, tags[0]].argmax(), tags[0]]
            importance = quiet * math.log2(1 + abs(peak) / FAR)
            departures.append(Departure(start, end, [names[tag] for tag in tags], float(peak), importance))
    return max(departures, key=lambda departure: departure.importance, default=None)
