"""Takes each block's outputs, scores them against the truth, and writes parts and checkpoints."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from monitors import metrics
from monitors.online.events import Event
from monitors.storage import restore, store
from orchestration.engine.graph import Span
from orchestration.engine.scheduler import Checkpoint
from orchestration.engine.sources import INJECTOR
from orchestration.errors import about
from orchestration.files.writer import write_parquet
from orchestration.outputs.folder import CHECKPOINTS, Folder
from orchestration.outputs.job import Job
from orchestration.outputs.preview import Preview
from orchestration.outputs.tables import events_frame, in_order, samples_frame, scores_frame


def block_events(job: Job, tally: dict[str, Any], span: Span, outputs: dict[str, Any]) -> list[tuple[str, Event]]:
    """All events that a block brings, each with its source."""
    events = [(name, Event(*event)) for name in job.detectors for event in outputs[name]["events"]]
    events += outputs[INJECTOR].events if job.knows_truth else job.known_events * (span.start == 0)
    for probe, down in zip(job.shutdowns, tally["down"], strict=True):
        tripped = probe.read(outputs) > 0
        for lane in np.flatnonzero(tripped.any(axis=1) & ~down).tolist():
            at, down[lane] = span.start + int(tripped[lane].argmax()), True
            events.append(
                (probe.node, Event(lane, at, at + 1, "shutdown", at, math.nan, (), (), None, "the plant shut down"))
            )
    return events


def empty_tally(job: Job, lanes: int) -> dict[str, Any]:
    """What the driver keeps of a shard, beside its files."""
    return {
        "counts": {name: metrics.empty_counts(lanes) for name in job.detectors},
        "misses": {case: np.zeros(lanes, dtype=np.int64) for case in (job.outcome.cases if job.outcome else ())},
        "down": np.zeros((len(job.shutdowns), lanes), dtype=bool),
        "preview": {},
    }


class _Part:
    """A shard since its last checkpoint."""

    def __init__(self, start: int, tally: dict[str, Any]) -> None:
        self.start, self.tally = start, tally
        self.readings: list[np.ndarray] = []
        self.verdicts: dict[str, list[dict[str, Any]]] = {}
        self.events: list[tuple[str, Event]] = []


class Recorder:
    """A part's files are written before its checkpoint, and named by their place: a replay writes them again."""

    def __init__(self, job: Job, folder: Folder) -> None:
        self.job, self.folder = job, folder
        cases = job.outcome.cases.values() if job.outcome else ()
        nodes = [*[INJECTOR] * job.knows_truth, *job.sources, *(probe.node for probe in cases), *job.detectors]
        self.taps: Sequence[str] = list(dict.fromkeys(nodes))
        self._parts: dict[int, _Part] = {}

    def _checkpoint_path(self, shard: int) -> Path:
        return self.folder.file(CHECKPOINTS, f"shard-{shard:05d}.msgpack")

    def saved(self, shard: int) -> dict[str, Any]:
        """The shard's last checkpoint, with the driver's tally."""
        if not (path := self._checkpoint_path(shard)).exists():
            return {
                "sample": 0,
                "states": {},
                "feedback": {},
                "tally": empty_tally(self.job, len(self.job.plan.shards[shard])),
            }
        with about("the run cannot be resumed"):
            return restore(path, "checkpoint")

    def events(self, shard: int) -> pl.DataFrame:
        paths = sorted((self.folder.path / CHECKPOINTS).glob(f"events-{shard:05d}-*.parquet"))
        return in_order(pl.read_parquet(paths, glob=False))

    def preview(self, tally: dict[str, Any]) -> Preview:
        return Preview(self.job.plan.samples, len(self.job.tags), tally["preview"])

    def reached(self, shard: int) -> int:
        return self.saved(shard)["sample"]

    def reopen(self, shard: int) -> Checkpoint:
        saved = self.saved(shard)
        self._parts[shard] = _Part(saved["sample"], saved.pop("tally"))
        return Checkpoint(**saved)

    def take(self, shard: int, span: Span, outputs: dict[str, Any]) -> None:
        job, part = self.job, self._parts[shard]
        truth = outputs[INJECTOR].truth if job.knows_truth else np.full((1, span.samples), metrics.UNSCORED)
        for name, counts in part.tally["counts"].items():
            # Copies, so that Ray can free the block.
            verdict: dict[str, Any] = {
                key: None if outputs[name][key] is None else outputs[name][key].copy()
                for key in ("score", "alarm", "missing")
            }
            metrics.count(counts, span.start, verdict["score"], verdict["alarm"], truth)
            if job.keep_samples:
                part.verdicts.setdefault(name, []).append(verdict)
        if job.keep_samples:
            part.readings.append(job.readings(outputs))
        if job.outcome:
            for case, probe in job.outcome.cases.items():
                part.tally["misses"][case] += job.outcome.misses(probe.read(outputs)).sum(axis=1)
        part.events += block_events(job, part.tally, span, outputs)
        if shard == 0:
            self._draw(self.preview(part.tally), span.start, truth, outputs)

    def _draw(self, preview: Preview, start: int, truth: np.ndarray, outputs: dict[str, Any]) -> None:
        job = self.job
        preview.add("readings", start, np.hstack([outputs[name].readings[0] for name in job.sources]))
        preview.add("fault", start, truth[0] == metrics.FAULTY)
        for case, probe in job.outcome.cases.items() if job.outcome else ():
            preview.add(f"outcome/{case}", start, probe.read(outputs)[0])
        for index, name in enumerate(job.detectors):
            preview.add(f"{index}/score", start, outputs[name]["score"][0])
            for trace, values in (outputs[name]["traces"] or {}).items():
                shown = values[0, :, None] >> np.arange(15) & 1 if trace == "scales" else values[0]
                preview.add(f"{index}/{trace}", start, shown)

    def commit(self, shard: int, checkpoint: Checkpoint, endings: dict[str, Any]) -> None:
        job, part, lanes = self.job, self._parts.pop(shard), self.job.plan.shards[shard]
        place = f"{shard:05d}-{part.start // job.plan.part:06d}.parquet"
        if part.readings:
            frame = samples_frame(job, lanes, part.start, np.concatenate(part.readings, axis=1))
            write_parquet(frame, self.folder.file("samples", f"part-{place}"))
        if part.verdicts:
            write_parquet(
                scores_frame(job, lanes, part.start, part.verdicts), self.folder.file("scores", f"part-{place}")
            )
        if endings:
            part.events += [(name, event) for name in job.detectors for event in endings[name].events]
            if shard == 0:
                self._save_models(endings)
        else:
            self._parts[shard] = _Part(checkpoint.sample, part.tally)
        write_parquet(events_frame(job, lanes, part.events), self.folder.file(CHECKPOINTS, f"events-{place}"))
        store(self._checkpoint_path(shard), "checkpoint", checkpoint._asdict() | {"tally": part.tally})

    def _save_models(self, endings: dict[str, Any]) -> None:
        stems = [re.sub(r"[^\w.=-]", "_", name).lstrip(".") for name in self.job.detectors]
        for index, (name, detector) in enumerate(self.job.detectors.items()):
            stem = stems[index] + (f"-{index}" if stems.count(stems[index]) > 1 else "")
            try:
                (endings[name].learned or detector).save(self.folder.file("models", f"{stem}.model"))
            except ValueError as error:
                self.job.notes.append(f"The model of {name} was not saved: {error}.")
