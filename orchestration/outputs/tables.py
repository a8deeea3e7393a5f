"""Blocks and events as the data frames that users get."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from monitors.online.events import Event
from orchestration.outputs.clock import Clock
from orchestration.outputs.job import Job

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
    "suspect": pl.String,
}


def times(clock: Clock, samples: np.ndarray) -> pl.Series:
    return pl.Series(clock.at(samples), nan_to_null=True)


def _index(clock: Clock, lanes: range, start: int, count: int) -> dict[str, Any]:
    samples = np.tile(np.arange(start, start + count), len(lanes))
    return {"lane": np.repeat(lanes, count), "sample": samples, "time": times(clock, samples)}


def samples_frame(job: Job, lanes: range, start: int, readings: np.ndarray) -> pl.DataFrame:
    index = _index(job.clock, lanes, start, readings.shape[1])
    names = [f"{tag} (tag)" if tag in index else tag for tag in job.tags]
    columns = {name: readings[..., at].ravel() for at, name in enumerate(names)}
    return pl.DataFrame(index | columns, nan_to_null=True)


def scores_frame(job: Job, lanes: range, start: int, verdicts: Mapping[str, Sequence[dict[str, Any]]]) -> pl.DataFrame:
    """From each monitor's verdicts on consecutive blocks."""
    frames = []
    for name, own in verdicts.items():
        scores = np.hstack([verdict["score"] for verdict in own])
        missing = [np.zeros(one["score"].shape, np.int16) if one["missing"] is None else one["missing"] for one in own]
        frame = pl.DataFrame(_index(job.clock, lanes, start, scores.shape[1])).select(
            "lane",
            "sample",
            monitor=pl.lit(name),
            score=pl.Series(scores.ravel(), nan_to_null=True),
            limit=pl.lit(job.detectors[name].limit_, pl.Float64),
            alarm=pl.Series(np.hstack([verdict["alarm"] for verdict in own]).ravel()),
            time="time",
            missing=pl.Series(np.hstack(missing).ravel()),
        )
        frames.append(frame)
    return pl.concat(frames)


def deviations(names: Sequence[str], sizes: Sequence[float], units: Mapping[str, str]) -> str:
    """Each tag's direction and size.

    >>> deviations(["flow", "level"], [12.345, -0.5], {"flow": "t/h"})
    'high by 12.3 t/h;low by 0.5'
    """
    words = []
    for name, size in zip(names, sizes, strict=False):
        amount = f"{float(f'{abs(size):.3g}'):g} {units.get(name, '')}".rstrip()
        words.append(f"{'high' if size > 0 else 'low'} by {amount}" if size else "erratic")
    return ";".join(words)


def events_frame(job: Job, lanes: range, events: Iterable[tuple[str, Event]]) -> pl.DataFrame:
    """The columns of events.csv, and `suspect`, the first of the variables."""
    units = {tag: probe.unit for tag, probe in job.tags.items()}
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
            event.variables[0] if event.variables else None,
        )
        for monitor, event in events
    ]
    frame = pl.DataFrame(rows, schema=_EVENT_TYPES, orient="row").with_columns(pl.col("peak").fill_nan(None))
    spans = {f"{edge}_time": times(job.clock, frame[edge].to_numpy()) for edge in ("start", "end")}
    frame = frame.select(*frame.columns[:4], *(own.alias(name) for name, own in spans.items()), *frame.columns[4:])
    since = pl.col("start_time").dt.strftime("%H:%M") if job.clock.dated else pl.format("sample {}", "start")
    read_from_scales = (pl.col("scales") != "") & (pl.col("diagnosis") != "")
    frame = frame.with_columns(
        diagnosis=pl.when(read_from_scales).then(pl.format("{} from {}", "diagnosis", since)).otherwise("diagnosis")
    )
    return frame.with_columns(pl.col("variables", "deviations", "scales", "diagnosis").replace("", None))


def in_order(events: pl.DataFrame) -> pl.DataFrame:
    return events.sort("lane", "start", "monitor", "kind", "variables")
