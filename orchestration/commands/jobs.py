"""The way of every job, whatever its source: run, summarise, write, report."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from orchestration.commands.fleet import run_fleet
from orchestration.engine.job import Job
from orchestration.engine.scheduler import execute
from orchestration.memory import require_memory
from orchestration.outputs.batches import batches, sum_up
from orchestration.outputs.checkpoints import kept_series, part_name
from orchestration.outputs.control import control_summary
from orchestration.outputs.fingerprint import fingerprint
from orchestration.outputs.folder import claimed
from orchestration.outputs.manifest import family, model_names
from orchestration.outputs.recorder import Recorder
from orchestration.outputs.results import Results
from orchestration.outputs.summary import summarise, table_names, write_tables
from orchestration.report.publishing import publish
from orchestration.report.run import run_page

_BYTES_PER_LANE = 600  # for each monitor and fault, while the rows of lanes.csv are put together


def run_job(job: Job, kind: str, path: Path, *, engine: str, address: str | None, resume: bool = False) -> Results:
    summary_bytes = _BYTES_PER_LANE * job.lanes * len(job.detectors) * max(len(job.faults), 1)
    require_memory(summary_bytes, f"summing up {job.lanes:,} lanes", "run fewer, with several seeds")
    parts = [family(part_name(series, 0, 0)) for series in kept_series(job)]
    writes = [*table_names(job), *model_names([*job.detectors]), *parts]
    made_from = None if job.recorded else fingerprint(job.settings, job.inputs, job.plan.graph)
    with claimed(path, writes=writes, inputs=job.inputs, fingerprint=made_from, resume=resume) as folder:
        if folder.finished:
            return Results(path)
        if len(job.plan.shards) > 1:
            checkpoints, findings = run_fleet(job, folder, engine, address)
        else:
            recorder = Recorder(job, folder)
            execute(job.plan, recorder, engine, address)
            checkpoints = recorder.checkpoints
            findings = summarise(checkpoints, (sum_up(job, batch) for batch in batches(checkpoints)))
        write_tables(job, checkpoints, findings)
        details: dict[str, Any] = {
            "monitors": {name: asdict(monitor) for name, monitor in findings.monitors.items()},
            "outcome": {case: asdict(outcome) for case, outcome in findings.outcomes.items()},
            "settings": job.settings,
        }
        if job.judges_control:
            details["control"] = control_summary(job, checkpoints)
        if findings.review:
            details["episodes"] = [asdict(episode) for episode in findings.review.episodes]
            details["tags"] = [asdict(tag) for tag in findings.review.tags]
        publish(folder, kind, run_page(job, findings), details)
    return Results(path)
