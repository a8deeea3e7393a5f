"""Running a scenario, or any job, into a folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestration.engine.scheduler import check_engine, execute
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.job import Job
from orchestration.outputs.recorder import Recorder
from orchestration.outputs.results import Results
from orchestration.outputs.summary import gather, monitor_summary, outcome_summary
from orchestration.report.page import plural
from orchestration.report.run import run_page
from orchestration.scenarios.assembly import assemble
from orchestration.scenarios.loading import Source, load
from orchestration.scenarios.settings import Scenario


def _notes(job: Job, monitors: dict[str, dict[str, Any]]) -> list[str]:
    sources: dict[str, list[str]] = {}
    for name, detector in job.detectors.items():
        unjudged = monitors[name]["unjudged"]
        gaps = f"Not judged, for want of readings or while a window filled: {plural(unjudged, 'sample')}."
        for note in [*detector.notes_, *[gaps] * bool(unjudged)]:
            sources.setdefault(note, []).append(name)
    shared = len(job.detectors)
    return [
        *job.notes,
        *(note if len(names) == shared else f"{', '.join(names)}: {note}" for note, names in sources.items()),
    ]


def run_job(job: Job, kind: str, path: Path, engine: str, address: str | None, resume: bool = False) -> Results:
    with claimed(path, job.settings, job.inputs, resume) as folder:
        if not folder.finished:
            recorder = Recorder(job, folder)
            execute(job.plan, recorder, engine, address)
            findings = gather(recorder)
            monitors = {name: monitor_summary(job, name, findings) for name in job.detectors}
            outcomes = outcome_summary(job, findings)
            page = run_page(job, monitors, outcomes, findings)
            page.notes = _notes(job, monitors)
            folder.finish(kind, {"monitors": monitors, "outcome": outcomes, "settings": job.settings}, page)
    return Results(path)


def run(
    scenario: Source,
    out: str | os.PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    resume: bool = False,
) -> Results:
    """Run a scenario: simulate the plant, watch it, and write the outputs.

    Args:
        scenario: a path, a shipped name, or a dict with a scenario's keys, which may hold plants and detectors.
        out: the output folder; by default plantsim-out/NAME.
        overrides: values by dotted key, such as {"faults.0.size": 5}.
        engine: "ray" or "local". The results are the same.
        address: an existing Ray cluster to join.
        resume: continue from the folder's checkpoints.
    """
    check_engine(engine, address)
    loaded = load(scenario, Scenario, overrides)
    path = choose_folder(out, loaded.name)
    return run_job(assemble(loaded), "run", path, engine, address, resume)
