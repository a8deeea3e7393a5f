"""Watching a user's file: the graph of a run, with a replay in the plant's place."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.tags.intake import STOPPED
from orchestration.assets.brief import Brief
from orchestration.assets.means import Means
from orchestration.commands.backtest import backtest
from orchestration.commands.each_asset import Asset, Fleet, is_fleet
from orchestration.commands.inputs import fetched, watch_folder
from orchestration.commands.jobs import run_job
from orchestration.engine.choice import choose_engine
from orchestration.engine.job import Job
from orchestration.engine.pool import Pool
from orchestration.errors import require
from orchestration.files.options import ReadOptions
from orchestration.files.table import Table
from orchestration.live.addresses import is_address
from orchestration.outputs.episodes import multiples_of_limit
from orchestration.outputs.folder import choose_folder
from orchestration.outputs.results import Results
from orchestration.recordings.assembly import assemble_replay, row_marks
from orchestration.recordings.fitting import MethodChoice, fit_recording, fit_rows, is_model, normal_rows, saved_model
from orchestration.recordings.matching import KnownTags, match_tags
from orchestration.recordings.reading import Input, Pair, Recording, read_one
from orchestration.wording import listing

_LARGE_CELLS = 20_000_000
_SHARE_LEARNED = (
    4  # a model keeps no rows, so one part in so many of the new ones shows how a machine follows its peers
)


@dataclass(frozen=True, kw_only=True)
class _Monitoring:
    """All that is the same for every asset."""

    choice: MethodChoice
    options: ReadOptions
    running: str | None

    def _learned_if_large(self, detector: Detector, pair: Pair, look: Callable[[Table], None]) -> Recording:
        """The normal data. If it is large, it is learned at once and loses its rows, to make room for the new data.

        Otherwise that can wait, so that a mistake in the new data is reported first.
        """
        normal = pair.normal()
        look(normal.table)
        if normal.table.values.size < _LARGE_CELLS:
            return normal
        pair.require_new_files()
        rows = normal_rows(detector, normal, self.options, self.running)
        del normal
        fit_rows(detector, rows, self.options)
        return rows.origin

    def job(self, normal: Input, new: Input, look: Callable[[Table], None] = lambda table: None) -> tuple[Job, Table]:
        """Also the new table. `look` is shown the normal one, if there is one."""
        options, is_watched = self.options, watch_folder(new) is not None
        ranges = {"normal_range": normal.rows, "new_range": new.rows, "labels": normal.labels}
        normal, new = fetched(normal, options, is_normal=True), fetched(new, options, is_normal=False)
        notes: list[str] = []
        if detector := saved_model(normal, self.choice):
            known = KnownTags.of_model(detector, normal.name)
            recording = read_one(new, options.expecting(known.names))
            tags = match_tags(known, recording, notes)
        else:
            detector, pair = self.choice.detector(), Pair(normal, new, options)
            reference, recording = pair.both(self._learned_if_large(detector, pair, look))
            known = KnownTags.of(reference)
            tags = match_tags(known, recording, notes)
            if len(reference.table.values):  # it has not been learned yet
                fit_recording(detector, reference, options, self.running)
            del reference
        if extra := [tag for tag in tags if tag not in known.names and tag != normal.labels]:
            notes.append(f"Not watched, as the normal data does not have them: {listing(extra)}.")
        reading_notes = [note for note in recording.signed(recording.table.notes) if note not in detector.notes_]
        job = assemble_replay(
            detector,
            recording.table,
            tags,
            title=f"{Path(new.name).name} against {Path(normal.name).name}",
            settings={
                "normal": normal.name,
                "new": new.name,
                **ranges,
                "running": self.running,
                "read": asdict(options),
            },
            notes=reading_notes + notes,
            inputs=normal.files + new.files,
            running=self.running,
            looks_ahead=not is_watched,
        )
        return job, recording.table

    def __call__(self, asset: Asset, path: Path) -> Brief:
        """For one of many machines."""
        normal: list[Means] = []

        def learn_from(table: Table) -> None:
            normal.append(Means.of(table, row_marks(table, table.names, self.running or "") != STOPPED))

        job, table = self.job(asset.inputs[0], asset.inputs[1], learn_from)
        results = run_job(job, "monitor", path, engine="local", address=None)
        (detector,), named = job.detectors.values(), replace(table, names=list(job.tags))
        multiples = multiples_of_limit(results.table("scores")["score"].to_numpy(), detector.limit_)
        early = slice(len(multiples) // _SHARE_LEARNED + 1)
        means = normal[0] if normal else Means.of(named.part(early), ~np.isnan(multiples[early]))
        return Brief.of_model(detector, table).with_record(detector, means, named, multiples, results.table("events"))


def monitor(
    normal: Any,
    new: Any = None,
    out: str | os.PathLike | None = None,
    *,
    method: Any = None,
    false_alarm_rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    labels: str | None = None,
    normal_range: str | None = None,
    new_range: str | None = None,
    running: str | None = None,
    asset: str | None = None,
    resume: bool = False,
    engine: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    **reading: Any,
) -> Results:
    """Learn from normal data, and say when the new data went wrong and which tags are to blame.

    Args:
        normal: data, as `inspect` takes it; or a model file or fitted detector.
        new: data likewise. Without it, `normal` is one history, which is walked through as by `backtest`.
        out: the output folder; by default plantsim-out/NAME.
        method: a detector's kind, or an instance; by default "residual".
        false_alarm_rate: the share of normal rows that may alarm; by default 0.01.
        overrides: further settings of the detector.
        labels: the column of the normal data that names known faults.
        normal_range: "FROM..TO", as times or as row numbers from 0. TO is left out.
        new_range: the same for the new data, which may be the same file.
        running: when the plant is on, such as "amps > 5". Other rows are neither learned nor judged.
        asset: the column that says which machine a row belongs to. Machines may also have their own data, as for
            `backtest`, and `normal` may be the folder of their `fit`.
        resume: keep the machines that the folder holds already.
        engine: "ray" or "local". By default, Ray is started only where many machines make it pay.
        address: a Ray cluster to join.
        workers: how many Ray workers for many machines; by default one for each core.
        reading: how to read both, as for `inspect`.
    """
    pool: dict[str, Any] = {"engine": engine or "auto", "address": address, "workers": workers}
    if new is None:
        for option, value in (("--labels", labels), ("--new-range", new_range)):
            require(value is None, f"{option} needs normal data and new data; they may be the same file")
        alone = Input(normal, "the data", None, "")
        require(not is_model(alone), f"{alone.name} is a model; give the data to score after it")
        chosen: dict[str, Any] = {
            "method": method,
            "false_alarm_rate": false_alarm_rate,
            "overrides": overrides,
            "running": running,
        }
        path = choose_folder(out, alone.stem)
        return backtest(
            normal, None, path, normal_range=normal_range, asset=asset, resume=resume, **chosen, **pool, **reading
        )

    choice = MethodChoice(method, false_alarm_rate, overrides)
    work = _Monitoring(choice=choice, options=ReadOptions(**reading), running=running)
    normal_input = Input(normal, "the normal data", normal_range, "--normal-range", labels)
    new_input = Input(new, "the new data", new_range, "--new-range")
    suffix = "-again" if watch_folder(new_input) else ""
    path = choose_folder(out, "server" if is_address(new) else new_input.stem + suffix)
    if is_fleet(asset, normal, new):
        fleet = Fleet(
            command="monitor",
            work=work,
            inputs=[normal_input, new_input],
            column=asset,
            options=work.options,
            detectors=[choice.detector()],
            settings={"normal_range": normal_range, "new_range": new_range, "labels": labels, "running": running}
            | {"read": asdict(work.options)},
            choice=choice,
        )
        return fleet.run(path, Pool(**pool), resume=resume)
    engine = choose_engine(engine or "local", address)
    return run_job(work.job(normal_input, new_input)[0], "monitor", path, engine=engine, address=address)
