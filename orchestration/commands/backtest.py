"""What a monitor would have said, had it run through a history."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from monitors.detector import Detector
from orchestration.assets.brief import Brief
from orchestration.assets.finding import machines_in
from orchestration.assets.means import Means
from orchestration.assets.site import own_kind, watch_command
from orchestration.backtests import tables
from orchestration.backtests.models import refit_period
from orchestration.backtests.trial import Trial, try_out
from orchestration.commands.each_asset import Asset, Fleet, is_fleet
from orchestration.commands.inputs import fetched, is_live
from orchestration.engine.pool import Pool, Task
from orchestration.errors import InputError, require
from orchestration.files.marks.reading import read_marks
from orchestration.files.options import ReadOptions, as_list
from orchestration.kinds import short_name
from orchestration.outputs.checkpoints import part_name
from orchestration.outputs.folder import Folder, choose_folder, claimed
from orchestration.outputs.manifest import PARTS, model_names
from orchestration.outputs.results import Results
from orchestration.outputs.review import review
from orchestration.outputs.writing import write_csv, write_parquet
from orchestration.recordings.assembly import assemble_replay
from orchestration.recordings.fitting import MethodChoice, is_model
from orchestration.recordings.history import History
from orchestration.recordings.reading import Input, read_one
from orchestration.recordings.running import running_rows
from orchestration.report.backtest import backtest_page
from orchestration.report.backtest_verdict import median_warning
from orchestration.report.publishing import publish

_DEFAULT = "residual"


def _tried(history: History, *arguments: Any) -> Trial | InputError:
    """Bad input comes back as a value, so that it is the same error on every engine."""
    try:
        return try_out(history, *arguments)
    except InputError as error:
        return error


@dataclass(frozen=True, kw_only=True)
class _Backtest:
    """All that is the same for every asset."""

    detectors: dict[str, Detector]  # unfitted; the first is the chosen one
    options: ReadOptions
    refit: str | int | None
    lead_up: str | int | None
    events_per_month: float | None
    normal_range: str | None
    running: str | None

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self) | {"detectors": list(self.detectors), "options": None, "read": asdict(self.options)}

    def history(self, given: Input, marks: Any) -> History:
        require(not is_model(given), f"{given.name} is a model; a backtest takes a table, and fits its own")
        recording = read_one(fetched(given, self.options, is_normal=False), self.options)
        table = recording.table
        require(
            self.events_per_month is None or table.times is not None,
            f"--events-per-month needs times, and {given.name} has none",
        )
        checked = [] if marks is None else read_marks(marks, table, self.options, Path(given.name).name)
        return History(recording, self.running, checked, self.lead_up, self.normal_range)

    def trials(self, history: History, pool: Pool) -> dict[str, Trial]:
        arguments = self.options, refit_period(history, self.refit), self.events_per_month
        tasks = [
            Task(name, name, partial(_tried, history, detector, *arguments))
            for name, detector in self.detectors.items()
        ]
        found = dict(pool.results(tasks))
        for name in self.detectors:
            if isinstance(found[name], InputError):
                raise found[name]
        return {name: found[name] for name in self.detectors}

    def run(
        self, asset: Asset, path: Path, pool: Pool, inputs: Sequence[Path] = ()
    ) -> tuple[History, Trial, pl.DataFrame]:
        """Fill the folder at the path. Returns the chosen detector's trial, and its events."""
        (name, detector), *_ = self.detectors.items()
        (model,) = model_names([name])
        writes = ["events.csv", "incidents.csv", "curve.csv", PARTS[0], model]
        watch = watch_command(asset.folder / model, asset.source, self.options, own_kind(detector))
        with claimed(path, writes=writes, inputs=inputs) as folder:
            history = self.history(asset.inputs[0], asset.marks)
            trials = self.trials(history, pool)
            return history, trials[name], self._write(folder, history, trials, watch)

    def __call__(self, asset: Asset, path: Path) -> Brief:
        """For one of many machines."""
        history, trial, events = self.run(asset, path, Pool("local"))
        table, first, detector = history.table, history.first_period, trial.walk.last
        is_normal = ~history.in_incidents(first.end)
        if history.running:
            is_normal &= running_rows(history.running, table.names, table.values)
        learned, scored = slice(first.start, first.end), slice(first.end, None)
        return Brief.of_model(detector, table).with_record(
            detector,
            Means.of(table.part(learned), is_normal[learned]),
            table.part(scored),
            trial.walk.multiples[scored],
            events.with_columns(pl.col("start", "end") - first.end),
        )

    def _write(self, folder: Folder, history: History, trials: dict[str, Trial], watch: str) -> pl.DataFrame:
        recording, trial = history.recording, next(iter(trials.values()))
        job = assemble_replay(
            trial.walk.last,
            recording.table,
            recording.table.names,
            title=f"Backtest of {Path(recording.name).name}",
            settings={"new": recording.name} | self.settings,
            notes=recording.signed(recording.table.notes),
            inputs=[],
            looks_ahead=False,
        )
        events, assessment = tables.events(job, trial), trial.assessment
        for number, part in enumerate(tables.score_parts(job, trial)):
            write_parquet(part, folder.file(part_name("scores/part", 0, number)))
        write_csv(events.drop("suspect"), folder.file("events.csv"))
        write_csv(tables.incidents(job, history, trial), folder.file("incidents.csv"))
        write_csv(tables.curves(trials), folder.file("curve.csv"))
        try:
            trial.walk.last.save(folder.file(model_names([*job.detectors])[0]))
        except ValueError as error:
            job.notes.append(f"The model was not saved: {error}.")
            watch = ""
        others = review(job, events.filter((pl.col("kind") != "alarm") | pl.col("start").is_in(assessment.others)))
        assert others is not None
        page = backtest_page(job, history, trials, others, events)
        page.command = watch
        lead, first = median_warning(history, assessment), history.first_period
        details = {
            "incidents": len(assessment.first_alarms),
            "found": assessment.found,
            "found_by_chance": float(assessment.chances.sum()),
            "luck": assessment.luck,
            "median_warning": lead and lead / (tables.HOUR if job.clock.dated else 1),
            "other_events": len(assessment.others),
            "months": assessment.months,
            "events_per_month": assessment.events_per_month,
            "time_in_alarm": assessment.time_in_alarm,
            "limit_factor": trial.factor,
            "training": [first.start, first.end],
            "refits": trial.walk.refits,
            "episodes": [asdict(episode) for episode in others.episodes],
            "tags": [asdict(tag) for tag in others.tags],
            "settings": job.settings,
        }
        publish(folder, "backtest", page, details)
        return events


def _detectors(
    method: Any, further: Any, rate: float | None, overrides: Mapping[str, Any] | None
) -> dict[str, Detector]:
    """The chosen one, the further ones and the default. Settings are the chosen one's alone."""
    kinds = further if isinstance(further, list | tuple) else as_list(further)
    choices = [MethodChoice(method, rate, overrides), *(MethodChoice(kind, rate, None) for kind in [*kinds, _DEFAULT])]
    detectors: dict[str, Detector] = {}
    for choice in choices:
        detector = choice.detector()
        detectors.setdefault(short_name(type(detector)), detector)
    return detectors


def backtest(
    history: Any,
    marks: Any = None,
    out: str | os.PathLike | None = None,
    *,
    refit: str | int | None = None,
    lead_up: str | int | None = None,
    events_per_month: float | None = None,
    normal_range: str | None = None,
    method: Any = None,
    detectors: Sequence[Any] | None = None,
    false_alarm_rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    running: str | None = None,
    asset: str | None = None,
    source: str | None = None,
    resume: bool = False,
    engine: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    **reading: Any,
) -> Results:
    """Walk forward through a history, and say what a monitor would have found, how early, and at what price.

    It learns from an early period, scores what follows, and refits on a schedule. No score depends on a later row or a
    later mark. The folder has `incidents`, `events`, `scores` and `curve` as tables, and a model for `watch`.

    Args:
        history: data, as `inspect` takes it. For many machines: a path with {asset} in place of their names, a list of
            paths, a dict of names and data, or a folder with an entry for each.
        marks: the incidents, and what was normal, as for `teach`. For many machines, a column names each one's.
        out: the output folder; by default plantsim-out/NAME-backtest.
        refit: the time between refits, by default "90d"; or "never". Without times, a number of rows.
        lead_up: the time before an incident in which an alarm counts as a warning, and which no fit learns from.
            By default it is 7 days, or a quarter of the time since the incident before if that is less.
        events_per_month: choose the lowest limit that gives no more other alarm events than this.
        normal_range: "FROM..TO", the first training period. By default, one is proposed.
        method: the detector's kind, or an instance; by default "residual".
        detectors: further ones to compare with it.
        false_alarm_rate: the share of normal rows that may alarm; by default 0.01.
        overrides: further settings of the detector.
        running: when the plant is on, such as "amps > 5". Other rows are neither learned nor scored.
        asset: the column that says which machine a row belongs to.
        source: the live source for the watch that follows, with {asset} for a machine's name; by default the history.
        resume: keep the machines that the folder holds already.
        engine: "ray", "local", or "auto" to start Ray where that saves time. The results are the same.
        address: a Ray cluster to join.
        workers: how many Ray workers; by default one for each core.
        reading: how to read the history, as for `inspect`.
    """
    require(events_per_month is None or 0 <= events_per_month < math.inf, "--events-per-month must be 0 or more")
    work = _Backtest(
        detectors=_detectors(method, detectors, false_alarm_rate, overrides),
        options=ReadOptions(**reading),
        refit=refit,
        lead_up=lead_up,
        events_per_month=events_per_month,
        normal_range=normal_range,
        running=running,
    )
    given = Input(history, "the history", None, "")
    path = choose_folder(out, f"{given.stem}-backtest")
    if not (is_fleet(asset, history) or is_live(given)):
        given = given._replace(source=machines_in(history, work.options) or history)
    if is_fleet(asset, given.source):
        fleet = Fleet(
            command="backtest",
            work=work,
            inputs=[given],
            column=asset,
            options=work.options,
            detectors=list(work.detectors.values()),
            settings=work.settings,
            marks=marks,
            leaves_models=True,
            source=source,
        )
        return fleet.run(path, Pool(engine, address, workers), resume=resume)
    one = Asset([given], marks, path, source or (given.name if given.path and not is_live(given) else None))
    with Pool("local" if engine == "auto" and not address else engine, address, workers) as pool:
        work.run(one, path, pool, given.files + Input(marks, "", None, "").files)
    return Results(path)
