"""Measurements only."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from orchestration.engine.graph import Stepper
from orchestration.engine.job import Job
from orchestration.errors import require
from orchestration.memory import require_memory
from orchestration.outputs.tables import Blocks
from orchestration.outputs.writing import check_destination, write_csv, write_long_parquet
from orchestration.progress import progress
from orchestration.scenarios.assembly import assemble
from orchestration.scenarios.loading import Source, load
from orchestration.scenarios.settings import Scenario

_INDEX = ["lane", "sample", "time"]


def _is_simulated(path: Path) -> bool:
    """Whether the file begins as this command's do."""
    if path.suffix.lower() == ".parquet":
        try:
            return list(pl.read_parquet_schema(path))[: len(_INDEX)] == _INDEX
        except pl.exceptions.PolarsError:
            return False
    with path.open("rb") as file:
        return file.readline(2**20).startswith(",".join(_INDEX).encode() + b",") and file.read(4) == b"0,0,"


def _frames(job: Job) -> Iterator[pl.DataFrame]:
    """Lane after lane: several at once where they fit into a part, and else one lane's parts in turn."""
    plan = job.plan
    together = max(len(plan.shards[0]) * plan.part // plan.samples, 1)
    part = max(plan.part, plan.samples if together > 1 else plan.part * len(plan.shards[0]))
    with progress("Simulating", job.lanes * plan.samples) as show:
        for first in range(0, job.lanes, together):
            lanes = range(first, min(first + together, job.lanes))
            stepper = Stepper(plan.graph, lanes)
            for start in range(0, plan.samples, part):
                history = Blocks(job, lanes, start)
                for span in plan.spans(start, min(start + part, plan.samples)):
                    history.add(job.block(span, stepper.step(span)))
                yield history.samples()
                show(first * plan.samples + len(lanes) * stepper.now)


def simulate(
    scenario: Source, out: str | os.PathLike | None = None, *, overrides: Mapping[str, Any] | None = None
) -> pl.DataFrame | None:
    """A scenario's measurements, with the columns lane, sample, time and the tags.

    They are returned; or, with `out`, written to that .csv or .parquet file without being held in memory.
    """
    loaded = load(scenario, Scenario, overrides)
    if out is None:
        job = assemble(loaded, watched=False)
        cells = job.lanes * job.plan.samples * (len(job.tags) + len(_INDEX))
        require_memory(8 * cells, "holding all samples", "write them to a file, or simulate fewer")
        return pl.concat(_frames(job))
    path = Path(out)
    require(path.suffix.lower() in (".csv", ".parquet"), f"{path}: --out must end in .csv or .parquet")
    job = assemble(loaded, watched=False)
    check_destination(path, job.inputs, "output of `plantsim simulate`", _is_simulated)
    write = write_csv if path.suffix.lower() == ".csv" else write_long_parquet
    write(_frames(job), path)
    return None
