"""Running a sweep."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from orchestration.engine.graph import checked
from orchestration.engine.pool import Pool, attempt
from orchestration.errors import about
from orchestration.files.writer import write_csv
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.results import Results
from orchestration.report.sweep import sweep_page
from orchestration.scenarios.loading import Loaded, Source, load
from orchestration.scenarios.parts import as_written
from orchestration.scenarios.settings import Sweep
from orchestration.scenarios.training import Teacher
from orchestration.sweeps.grid import Entry, entries, faults_for
from orchestration.sweeps.ledger import Ledger, shards
from orchestration.sweeps.runs import Trial, count_run_lengths
from orchestration.sweeps.statistics import Cell
from orchestration.sweeps.tuning import Key, tune

_FIRST_ROUND = 1000


def _first_trials(loaded: Loaded[Sweep], grid: list[Entry]) -> dict[Key, Trial]:
    """Fit and try each entry here: that checks it, and compiles its kernels once, before any worker starts."""
    settings, trials, teachers = loaded.settings, {}, dict[str, Teacher]()
    for index, entry in enumerate(grid):
        teacher = teachers.setdefault(
            entry.plant, Teacher(settings.training, entry.flowsheet, settings.seed, loaded.folder)
        )
        trial = trials[index, 0] = entry.trial(settings, teacher)
        checked(attempt(entry.name, partial(count_run_lengths, trial._replace(max_length=2, burn_in=0), [], range(2))))
    return trials


def _measure(
    settings: Sweep, grid: list[Entry], trials: dict[Key, Trial], ledger: Ledger
) -> dict[tuple[int, int], Cell]:
    """Cells by entry and shift. For a wanted precision the runs double, round by round, in the cells that need more."""
    sets = settings.training_sets
    per_set = -(-settings.replicates // sets)
    cells = {
        (index, at): Cell(settings.max_length, sets) for index in range(len(grid)) for at in range(len(settings.shifts))
    }
    wanting, done = list(cells), 0
    while wanting and done < per_set:
        goal = min(max(2 * done, _FIRST_ROUND // sets, 2), per_set) if settings.precision else per_set
        tasks = []
        for index, at in wanting:
            for number in range(sets):
                trial = trials[index, number]
                faults = faults_for(settings.fault, trial.unit.plant, settings.shifts[at], trial.onset)
                for lanes in shards(range(number * per_set + done, number * per_set + goal), goal * sets):
                    tasks.append(
                        (
                            ("cell", index, at, number, lanes.start),
                            grid[index].name,
                            partial(count_run_lengths, trial, faults, lanes),
                        )
                    )
        for (_, index, at, number, _), histogram in ledger.results("Running", tasks):
            cells[index, at].add(number, histogram)
        wanting, done = [key for key in wanting if not cells[key].is_precise(settings.precision or 0)], goal
    return cells


def sweep(
    sweep: Source,
    out: str | os.PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    resume: bool = False,
    workers: int | None = None,
) -> Results:
    """Measure average run lengths over a grid of plants, detectors and shifts. The table is `.table("arl")`.

    `workers` caps Ray's; the other arguments are those of `run`.
    """
    loaded = load(sweep, Sweep, overrides)
    settings, path = loaded.settings, choose_folder(out, loaded.name)
    written, sets = as_written(settings.model_dump()), settings.training_sets
    files = [
        Path(loaded.folder, own) for own in (settings.training.file, *(own.model for own in settings.monitors)) if own
    ]
    with Pool(engine, address, workers) as pool:
        with about(loaded.where):
            grid = entries(settings, loaded.folder)
            trials = _first_trials(loaded, grid)
        with claimed(path, written, files, resume) as folder:
            if folder.finished:
                return Results(path)
            ledger = Ledger(folder, pool)
            trials |= pool.results(
                (
                    (index, number),
                    entry.name,
                    partial(
                        entry.trial,
                        settings,
                        Teacher(settings.training, entry.flowsheet, settings.seed, loaded.folder, number),
                    ),
                )
                for index, entry in enumerate(grid)
                for number in range(1, sets)
            )
            if settings.in_control_arl:
                runs = settings.tuning_replicates or min(max(4 * settings.replicates, 2000), 20_000)
                free = {key: trials[key] for key in sorted(trials) if grid[key[0]].tuned}
                trials |= tune(
                    free,
                    [entry.name for entry in grid],
                    settings.in_control_arl,
                    max(runs // sets, min(runs, 500)),
                    ledger,
                )
            rows = [
                {"plant": grid[index].plant, "monitor": grid[index].monitor.name, "shift": float(settings.shifts[at])}
                | cell.row(settings.horizon)
                | {"limit": float(f"{np.mean([trials[index, own].detector.limit_ for own in range(sets)]):.7g}")}
                for (index, at), cell in _measure(settings, grid, trials, ledger).items()
            ]
            write_csv(pl.DataFrame(rows, infer_schema_length=None), folder.file("arl.csv"))
            page, winners = sweep_page(loaded.name, settings, rows)
            page.settings = written
            page.notes += dict.fromkeys(note for index in range(len(grid)) for note in trials[index, 0].detector.notes_)
            folder.finish("sweep", {"winners": winners, "settings": written}, page)
    return Results(path)
