"""Blocks and events as the data frames that users get."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from orchestration.engine.clock import Clock
from orchestration.engine.job import Block, Job, Reported

_EVENT_TYPES: dict[str, Any] = {
    "monitor": pl.String,
    "lane": pl.Int64,
    "start": pl.Int64,
    "end": pl.Int64,
    "kind": pl.String,
    "confirmed": pl.Int64,
    "peak": pl.Float64,
    "variables": pl.String,
    "deviations": pl.String,
    "scales": pl.String,
    "diagnosis": pl.String,
    "moved_first": pl.String,
    "remark": pl.String,
    "suspect": pl.String,
}


def times(clock: Clock, samples: np.ndarray) -> pl.Series:
    return pl.Series(clock.at(samples), nan_to_null=True)


class Judged(NamedTuple):
    """What is kept of a verdict."""

    score: np.ndarray
    alarm: np.ndarray
    missing: np.ndarray


def index_frame(clock: Clock, lanes: range, start: int, count: int) -> pl.DataFrame:
    samples = np.tile(np.arange(start, start + count), len(lanes))
    return pl.DataFrame({"lane": np.repeat(lanes, count), "sample": samples, "time": times(clock, samples)})


def scores_frame(index: pl.DataFrame, monitor: str, judged: Judged, limit: pl.Expr | pl.Series) -> pl.DataFrame:
    return index.select(
        "lane",
        "sample",
        monitor=pl.lit(monitor),
        score=pl.Series(judged.score, nan_to_null=True),
        limit=limit,
        alarm=pl.Series(judged.alarm),
        time="time",
        missing=pl.Series(judged.missing),
    )


class Blocks:
    """Consecutive blocks of some lanes, from sample `start` on. It keeps copies, so that Ray can free the blocks."""

    def __init__(self, job: Job, lanes: range, start: int) -> None:
        self.job = job
        self.lanes = lanes
        self.start = start
        self._samples = 0
        self._readings: list[np.ndarray] = []
        self._judged: dict[str, list[Judged]] = {name: [] for name in job.detectors}

    def add(self, block: Block) -> None:
        self._samples += block.span.samples
        self._readings.append(block.all_readings())
        for name, verdict in block.verdicts.items():
            missing = np.zeros(verdict.score.shape, np.int16) if verdict.missing is None else verdict.missing.copy()
            self._judged[name].append(Judged(verdict.score.copy(), verdict.alarm.copy(), missing))

    def _index(self) -> pl.DataFrame:
        return index_frame(self.job.clock, self.lanes, self.start, self._samples)

    def samples(self) -> pl.DataFrame:
        index = self._index()
        readings = np.concatenate(self._readings, axis=1)
        names = [f"{tag} (tag)" if tag in index.columns else tag for tag in self.job.tags]
        columns = {name: readings[..., column].ravel() for column, name in enumerate(names)}
        return pl.DataFrame(index.to_dict() | columns, nan_to_null=bool(np.isnan(readings).any()))

    def scores(self) -> pl.DataFrame:
        index = self._index()
        frames = []
        for name, blocks in self._judged.items():
            judged = Judged(*(np.hstack(parts).ravel() for parts in zip(*blocks, strict=True)))
            frames.append(scores_frame(index, name, judged, pl.lit(self.job.detectors[name].limit_, pl.Float64)))
        return pl.concat(frames)


def deviations(names: Sequence[str], sizes: Sequence[float], units: Mapping[str, str]) -> str:
    """Each tag's direction and size.

    >>> deviations(["flow", "level"], [12.345, -0.5], {"flow": "t/h"})
    'high by 12.3 t/h;low by 0.5'
    """
    words = []
    for name, size in zip(names, sizes, strict=False):
        if math.isnan(size):
            continue
        amount = f"{float(f'{abs(size):.3g}'):g} {units.get(name, '')}".rstrip()
        words.append(f"{'high' if size > 0 else 'low'} by {amount}" if size else "erratic")
    return ";".join(words)


def events_frame(job: Job, lanes: range, events: Iterable[Reported]) -> pl.DataFrame:
    """The columns of events.csv, and `suspect`, the first of the variables."""
    units = job.units
    # A tag that is dead throughout reaches the detector as gaps. The event that was known before says more.
    known = [event for _, event in job.known_events if event.kind == "dead"]
    dead_throughout = {event.variables for event in known}
    rows = [
        (
            monitor,
            lanes.start + event.lane,
            event.start,
            event.end,
            event.kind,
            event.confirmed if event.confirmed >= 0 else None,
            float(f"{event.peak:.6g}"),
            ";".join(event.variables),
            deviations(event.variables, event.sizes, units),
            ";".join(f"{scale}:{tag}" for scale, tag in (event.scales or {}).items()),
            event.diagnosis,
            event.first or None,
            event.remark,
            event.variables[0] if event.variables else None,
        )
        for monitor, event in events
        if event in known or event.kind != "dead" or event.variables not in dead_throughout
    ]
    frame = pl.DataFrame(rows, schema=_EVENT_TYPES, orient="row").with_columns(pl.col("peak").fill_nan(None))
    edges = [times(job.clock, frame[edge].to_numpy()).alias(f"{edge}_time") for edge in ("start", "end")]
    frame = frame.select(*frame.columns[:4], *edges, *frame.columns[4:])
    since = pl.col("start_time").dt.strftime("%H:%M") if job.clock.dated else pl.format("sample {}", "start")
    read_from_scales = (pl.col("scales") != "") & (pl.col("diagnosis") != "") & pl.col("remark").is_null()
    frame = frame.with_columns(
        diagnosis=pl.when(read_from_scales).then(pl.format("{} from {}", "diagnosis", since)).otherwise("diagnosis")
    )
    frame = frame.with_columns(pl.col("variables", "deviations", "scales", "diagnosis", "remark").replace("", None))
    knows_faults = any(lesson.example for detector in job.detectors.values() for lesson in detector.lessons_)
    return frame if knows_faults else frame.drop("remark")


def in_order(events: pl.DataFrame) -> pl.DataFrame:
    return events.sort("lane", "start", "monitor", "kind", "variables")
