"""Watching a user's file: the graph of a run, with a replay in the plant's place."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from monitors.detector import Detector
from orchestration.commands.inputs import fetched, watch_folder
from orchestration.commands.jobs import run_job
from orchestration.engine.choice import choose_engine
from orchestration.files.options import ReadOptions
from orchestration.live.addresses import is_address
from orchestration.outputs.folder import choose_folder
from orchestration.outputs.results import Results
from orchestration.recordings.assembly import assemble_replay
from orchestration.recordings.fitting import MethodChoice, fit_recording, fit_rows, normal_rows, saved_model
from orchestration.recordings.matching import KnownTags, match_tags
from orchestration.recordings.reading import Input, Pair, Recording, read_one
from orchestration.wording import listing

_LARGE_CELLS = 20_000_000


def _learned_if_large(detector: Detector, pair: Pair, options: ReadOptions, running: str | None) -> Recording:
    """The normal data. If it is large, it is learned at once and loses its rows, to make room for the new data.

    Otherwise that can wait, so that a mistake in the new data is reported first.
    """
    normal = pair.normal()
    if normal.table.values.size < _LARGE_CELLS:
        return normal
    pair.require_new_files()
    rows = normal_rows(detector, normal, options, running)
    del normal
    fit_rows(detector, rows, options)
    return rows.origin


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
    running: str | None = None,
    engine: str = "local",
    address: str | None = None,
    **reading: Any,
) -> Results:
    """Learn from normal data, and say when the new data went wrong and which tags are to blame.

    Args:
        normal: data, as `inspect` takes it; or a model file or fitted detector.
        new: data likewise.
        out: the output folder; by default plantsim-out/NAME.
        method: a detector's kind, or an instance; by default "residual".
        false_alarm_rate: the share of normal rows that may alarm; by default 0.01.
        overrides: further settings of the detector.
        labels: the column of the normal data that names known faults.
        normal_range: "FROM..TO", as times or as row numbers from 0. TO is left out.
        new_range: the same for the new data, which may be the same file.
        running: when the plant is on, such as "amps > 5". Other rows are neither learned nor judged.
        reading: how to read both, as for `inspect`.
    """
    engine = choose_engine(engine, address)
    options = ReadOptions(**reading)
    choice = MethodChoice(method, false_alarm_rate, overrides)
    normal_input = Input(normal, "the normal data", normal_range, "--normal-range", labels)
    new_input = Input(new, "the new data", new_range, "--new-range")
    is_watched = watch_folder(new_input) is not None
    path = choose_folder(out, "server" if is_address(new) else new_input.stem + "-again" * is_watched)
    normal_input = fetched(normal_input, options, is_normal=True)
    new_input = fetched(new_input, options, is_normal=False)

    notes: list[str] = []
    if detector := saved_model(normal_input, choice):
        known = KnownTags.of_model(detector, normal_input.name)
        recording = read_one(new_input, options.expecting(known.names))
        tags = match_tags(known, recording, notes)
    else:
        detector = choice.detector()
        pair = Pair(normal_input, new_input, options)
        reference, recording = pair.both(_learned_if_large(detector, pair, options, running))
        known = KnownTags.of(reference)
        tags = match_tags(known, recording, notes)
        if len(reference.table.values):  # it has not been learned yet
            fit_recording(detector, reference, options, running)
        del reference
    if extra := [tag for tag in tags if tag not in known.names and tag != labels]:
        notes.append(f"Not watched, as the normal data does not have them: {listing(extra)}.")
    reading_notes = [note for note in recording.signed(recording.table.notes) if note not in detector.notes_]

    job = assemble_replay(
        detector,
        recording.table,
        tags,
        title=f"{Path(new_input.name).name} against {Path(normal_input.name).name}",
        settings={
            "normal": normal_input.name,
            "new": new_input.name,
            "normal_range": normal_range,
            "new_range": new_range,
            "labels": labels,
            "running": running,
            "read": asdict(options),
        },
        notes=reading_notes + notes,
        inputs=normal_input.files + new_input.files,
        running=running,
        looks_ahead=not is_watched,
    )
    return run_job(job, "monitor", path, engine=engine, address=address)
