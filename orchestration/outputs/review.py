"""What is said of a recorded table beyond its scores: the episodes that matter, and each tag's state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from monitors.detector import Detector, model_of
from monitors.online.sensitivity import smallest_shifts
from orchestration.engine.job import Job
from orchestration.outputs.episodes import Episode, ranked_episodes
from orchestration.outputs.levels import Departure, Levels, levels_of, unalarmed_departure
from orchestration.outputs.likeness import Likeness, likenesses


@dataclass(frozen=True, kw_only=True)
class TagReview:
    tag: str
    unit: str
    role: str
    missing: int  # rows without a reading
    dead: int  # rows in which it was frozen or lost
    smallest_shift: float | None  # that would alarm, in its unit; None if it is not watched, or was not tried
    blind: bool  # whether it is watched, and not even a huge shift alarmed


class Review(NamedTuple):
    detector: Detector
    episodes: list[Episode]
    likenesses: list[Likeness]  # of the first of those
    tags: list[TagReview]
    events: pl.DataFrame  # all of them
    levels: Levels
    departure: Departure | None  # the largest that the heat map shows and that did not alarm


def _roles(detector: Detector) -> list[str]:
    preparation = detector.preparation_
    roles = dict.fromkeys(preparation.watched, "watched")
    roles |= dict.fromkeys(preparation.steady, "constant") | dict.fromkeys(preparation.sparse, "seldom read")
    return [roles.get(position, "left out") for position in range(len(preparation.names))]


def review(job: Job, events: pl.DataFrame) -> Review | None:
    """None unless the job replays a table."""
    if job.recorded is None:
        return None
    (detector,) = job.detectors.values()
    dead = events.filter(kind="dead").group_by("suspect").agg((pl.col("end") - pl.col("start")).sum())
    dead_rows = dict(dead.rows())
    shifts = smallest_shifts(model_of(detector))
    tags, missing = [], [np.count_nonzero(np.isnan(readings)) for readings in job.recorded.values.T]
    for position, (name, role) in enumerate(zip(detector.feature_names_in_, _roles(detector), strict=True)):
        unseen = job.recorded.positions[position] < 0
        shift = np.nan if unseen else shifts[position]
        column = job.tags.get(name)
        tags.append(
            TagReview(
                tag=name,
                unit=column.unit if column else "",
                role=role,
                missing=int(missing[column.column]) if column else job.plan.samples,
                dead=dead_rows.get(name, 0),
                smallest_shift=float(f"{shift:.2g}") if np.isfinite(shift) else None,
                blind=bool(np.isinf(shift)),
            )
        )
    levels = levels_of(detector.preparation_, job.recorded, job.plan.samples, events)
    departure = unalarmed_departure(levels, detector.preparation_.watched_names, events)
    episodes = ranked_episodes(events, detector.limit_)
    return Review(detector, episodes, likenesses(detector, job.recorded, episodes), tags, events, levels, departure)
