"""Summing up finished shards, some at a time, so that a fleet's events are never all in memory.

On a cluster, the workers do it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from orchestration.engine.job import Job
from orchestration.outputs.checkpoints import Checkpoints
from orchestration.outputs.scoring import Scored, score
from orchestration.outputs.tables import in_order
from orchestration.outputs.tally import Tally
from orchestration.outputs.writing import csv_bytes

_BATCH_SAMPLES = 10_000_000  # of all its lanes


class Batch(NamedTuple):
    """Consecutive shards."""

    lanes: range
    tallies: list[Tally]
    event_files: list[bytes]


class Summed(NamedTuple):
    scored: dict[str, Scored]  # by monitor
    misses: dict[str, np.ndarray]  # by case: each lane's samples off specification
    lanes_with_event: dict[str, int]  # by the kind of event
    events_csv: bytes  # its part of that file
    first_events: pl.DataFrame  # those of lane 0, if the batch has that


def batches(checkpoints: Checkpoints) -> Iterator[Batch]:
    plan = checkpoints.job.plan
    count = max(_BATCH_SAMPLES // (len(plan.shards[0]) * plan.samples), 1)
    for first in range(0, len(plan.shards), count):
        shards = range(len(plan.shards))[first : first + count]
        yield Batch(
            range(plan.shards[first].start, plan.shards[shards[-1]].stop),
            [checkpoints.load(shard)[1] for shard in shards],
            [content for shard in shards for content in checkpoints.event_files(shard)],
        )


def sum_up(job: Job, batch: Batch) -> Summed:
    events = in_order(pl.concat(map(pl.read_parquet, batch.event_files)))
    return Summed(
        scored={name: score(job, name, batch.lanes, batch.tallies, events) for name in job.detectors},
        misses={case: np.concatenate([tally.misses[case] for tally in batch.tallies]) for case in job.cases},
        lanes_with_event=dict(events.group_by("kind").agg(pl.n_unique("lane")).rows()),
        events_csv=csv_bytes(events.drop("suspect"), has_header=batch.lanes.start == 0),
        first_events=events.filter(lane=0),
    )
