"""One part of a shard, from its blocks to the content of its files. On a cluster, a worker does this."""

from typing import Any, NamedTuple

from monitors.detector import Detector
from orchestration.engine.graph import Ending, Span
from orchestration.engine.job import Job, Reported
from orchestration.engine.scheduler import Checkpoint, run_blocks
from orchestration.engine.workers import LocalWorkers
from orchestration.outputs.checkpoints import EVENTS, kept_series, part_name
from orchestration.outputs.tables import Blocks, events_frame
from orchestration.outputs.tally import Tally
from orchestration.outputs.writing import parquet_bytes


class FinishedPart(NamedTuple):
    shard: int
    number: int
    files: dict[str, bytes]
    checkpoint: Checkpoint
    tally: Tally
    learned: dict[str, Detector]  # after the last part, the detectors that the run has taught something


class Part:
    """A shard since its last checkpoint. The tally changes in place."""

    def __init__(self, job: Job, shard: int, start: int, tally: Tally) -> None:
        self._job, self._shard, self._tally = job, shard, tally
        self._history = Blocks(job, job.plan.shards[shard], start)
        self._events: list[Reported] = []

    def take(self, span: Span, outputs: dict[str, Any]) -> None:
        block = self._job.block(span, outputs)
        self._tally.add(self._job, block)
        self._events += self._tally.events(self._job, block)
        if self._job.keep_samples:
            self._history.add(block)
        if self._shard == 0:
            self._tally.draw(self._job, block)

    def finished(self, checkpoint: Checkpoint, endings: dict[str, Ending]) -> FinishedPart:
        job, history, learned = self._job, self._history, {}
        for name, ending in endings.items():
            self._events += [Reported(name, event) for event in ending.events]
            self._tally.travel.update(ending.travel or {} if name in job.sources else {})
            if ending.learned and self._shard == 0:
                learned[name] = ending.learned
        makers = {"samples/part": history.samples, "scores/part": history.scores}
        tables = {series: makers[series]() for series in kept_series(job)}
        tables[EVENTS] = events_frame(job, history.lanes, self._events)
        number = history.start // job.plan.part
        files = {part_name(series, self._shard, number): parquet_bytes(table) for series, table in tables.items()}
        return FinishedPart(self._shard, number, files, checkpoint, self._tally, learned)


def run_part(job: Job, shard: int, checkpoint: Checkpoint, tally: Tally) -> FinishedPart:
    """The part that follows the checkpoint, with the whole graph in this process."""
    plan, part = job.plan, Part(job, shard, checkpoint.sample, tally)
    (workers := LocalWorkers(plan.graph)).start()
    for block in run_blocks(plan, workers, plan.shards[shard], checkpoint, job.taps):
        part.take(block.span, block.outputs)
        if block.checkpoint:
            return part.finished(block.checkpoint, block.endings)
    raise AssertionError("the last block ends a part")
