"""Watching a user's file: the graph of a run, with a replay in the plant's place."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.inputs import arrange, match
from monitors.online.events import Event
from monitors.training.tags import listing
from orchestration.commands.fit import choose_method, fit_table, saved_model
from orchestration.commands.run import run_job
from orchestration.engine.scheduler import Plan, check_engine
from orchestration.engine.sources import REPLAY, ReplayNode
from orchestration.engine.watchers import Feed, watchers
from orchestration.errors import demand
from orchestration.files.pairs import match_tags, name_of, read_pair, within
from orchestration.files.reader import read_table
from orchestration.files.screening import dead_tags
from orchestration.files.table import ReadOptions, Table
from orchestration.outputs.clock import Clock
from orchestration.outputs.folder import choose_folder
from orchestration.outputs.job import Job, Probe
from orchestration.outputs.results import Results
from orchestration.scenarios.parts import as_written, kind_of, settings_of

_OTHER_RATE = 1.2  # the ratio of two sampling intervals from which they count as different


def _feed(detector: Detector, table: Table, tags: list[str], notes: list[str]) -> tuple[Feed, list[Event]]:
    """Where the detector's tags are. A dead one counts as missing, so that it cannot drown all else."""
    positions, preparation = match(detector.feature_names_in_, tags), detector.preparation_
    present = [at for at in preparation.watched if positions[at] >= 0]
    demand(present, f"none of the watched tags ({listing(preparation.watched_names, 4)}) is in the new data")
    values = arrange(table.values, [positions[at] for at in present])
    dead = {present[index]: why for index, why in dead_tags(values).items()}
    demand(len(dead) < len(present), "the new data has no readings of the watched tags")
    gaps = np.isnan(values).sum(axis=0)
    if partial := {
        preparation.names[at]: count for at, count in zip(present, gaps, strict=True) if count and at not in dead
    }:
        total = sum(partial.values())
        notes.append(f"Missing readings were estimated from the other tags: {total:,}, in {listing(list(partial))}.")
    dead |= {at: "is not in the new data" for at in preparation.watched if positions[at] < 0}
    words = {at: f"{preparation.names[at]} {why}" for at, why in sorted(dead.items())}
    if words:
        notes.append(f"Not watched, and estimated from the other tags: {listing(list(words.values()))}.")
    events = [
        Event(0, 0, len(values), "dead", 0, math.nan, (preparation.names[at],), (), None, own)
        for at, own in words.items()
    ]
    return Feed([REPLAY], [-1 if at in dead else position for at, position in enumerate(positions)]), events


def _job(detector: Detector, table: Table, tags: list[str], title: str, notes: list[str]) -> Job:
    if (
        detector.interval_
        and table.interval
        and abs(math.log(table.interval / detector.interval_)) > math.log(_OTHER_RATE)
    ):
        notes.append(
            f"The normal data is sampled every {detector.interval_:g} s and the new data every {table.interval:g} s. "
            "The false-alarm rate cannot hold at a different rate; export both alike."
        )
    name = kind_of(type(detector)).rpartition(":")[2]
    feed, dead = _feed(detector, table, tags, notes)
    graph = [ReplayNode(table.values), *watchers(name, detector, feed)]
    units = [table.units.get(own, "") for own in table.names]
    return Job(
        title=title,
        plan=Plan.sized(graph, len(table.values), 1, len(tags), None, None),
        tags={tag: Probe(REPLAY, "readings", index, units[index]) for index, tag in enumerate(tags)},
        detectors={name: detector},
        clock=Clock(table.interval, None, table.times),
        settings={"monitors": [as_written(settings_of(detector))]},
        notes=notes,
        inputs=[],
        known_events=[(name, event) for event in dead],
    )


def monitor(
    normal: Any,
    new: Any,
    out: str | os.PathLike | None = None,
    *,
    method: Any = None,
    false_alarm_rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    labels: str | None = None,
    normal_range: str | None = None,
    new_range: str | None = None,
    engine: str = "local",
    address: str | None = None,
    **reading: Any,
) -> Results:
    """Learn from normal data, and say when the new data went wrong and which tags are to blame.

    Args:
        normal: a file, a data frame or an array; or a model file or fitted detector.
        new: a file, a data frame or an array.
        out: the output folder; by default plantsim-out/NAME.
        method: a detector's kind, or an instance; by default "residual".
        false_alarm_rate: the share of normal rows that may alarm; by default 0.01.
        overrides: further settings of the detector.
        labels: the column of the normal data that names known faults.
        normal_range: "FROM..TO", as times or as row numbers from 0. TO is left out.
        new_range: the same for the new data, which may be the same file.
        reading: sheet, time_column, tags, ignore, date_order, decimal, encoding and transpose, as for `inspect`.
    """
    check_engine(engine, address)
    options, names, notes = (
        ReadOptions(**reading),
        (name_of(normal, "the normal data"), name_of(new, "the new data")),
        list[str](),
    )
    path = choose_folder(out, Path(name_of(new, "data")).stem.lstrip(".") or "data")
    if detector := saved_model(normal, method, false_alarm_rate, overrides, labels, normal_range):
        table = within(read_table(new, options), new_range, "--new-range")
        known = detector.feature_names_in_
        tags = match_tags(known, table, names, [names[1]] * table.looks_transposed, notes)
    else:
        detector = choose_method(method, false_alarm_rate, overrides)
        reference, table = read_pair(normal, new, options, labels)
        reference, table = within(reference, normal_range, "--normal-range"), within(table, new_range, "--new-range")
        turned, known = (
            [name for name, own in zip(names, (reference, table), strict=True) if own.looks_transposed],
            reference.names,
        )
        tags = match_tags(known, table, names, turned, notes)
        fit_table(detector, reference, names[0], options)
        del reference
    if extra := [tag for tag in tags if tag not in known and tag != labels]:
        notes.append(f"Not watched, as the normal data does not have them: {listing(extra)}.")
    notes[:0] = [note for own in table.notes if (note := f"{Path(names[1]).name}: {own}") not in detector.notes_]
    job = _job(detector, table, tags, f"{Path(names[1]).name} against {Path(names[0]).name}", notes)
    ranges = {"normal_range": normal_range, "new_range": new_range, "labels": labels}
    job.settings = as_written({"normal": names[0], "new": names[1], **ranges, "read": asdict(options)}) | job.settings
    job.inputs = [Path(own) for own in (normal, new) if isinstance(own, str | os.PathLike)]
    return run_job(job, "monitor", path, engine, address)
