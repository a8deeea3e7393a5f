"""Teaching a model what was normal, and what each fault is called."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from monitors.detector import Detector
from monitors.inputs import match
from monitors.storage import is_stored
from orchestration.commands.inputs import fetched, watch_folder
from orchestration.errors import InputError, about, require
from orchestration.files.marks.reading import read_marks
from orchestration.files.options import ReadOptions, as_list
from orchestration.outputs.writing import check_destination
from orchestration.recordings.assembly import recorded_rows
from orchestration.recordings.fitting import MethodChoice, saved_model
from orchestration.recordings.matching import KnownTags, match_tags
from orchestration.recordings.reading import Input, read_one
from orchestration.wording import listing


def _sister(data: Input, choice: MethodChoice, tags: list[str]) -> Detector | None:
    """The model whose lessons `data` stands for, if it is a model or a scenario."""
    from orchestration.scenarios.examples import simulated_sister  # the plants are slow to load
    from orchestration.scenarios.loading import load, shipped
    from orchestration.scenarios.settings import Scenario

    path = data.path
    is_named = path and (path.suffix == ".toml" or (not path.exists() and data.name in shipped(Scenario)))
    if is_named or isinstance(data.source, Mapping):
        return simulated_sister(load(data.source, Scenario), tags)
    return saved_model(data, choice)


def _teach_marks(detector: Detector, model_name: str, data: Input, marks: Any, options: ReadOptions) -> None:
    names = detector.feature_names_in_
    recording = read_one(fetched(data, options, is_normal=False), options.expecting(names))
    tags = match_tags(KnownTags.of_model(detector, model_name), recording, [])
    watched = detector.preparation_.watched_names
    absent = [tag for tag, place in zip(watched, match(watched, tags), strict=True) if place < 0]
    require(2 * len(absent) < len(watched), f"{data.name} lacks too many of the model's tags: {listing(absent, 4)}")
    checked = read_marks(marks, recording.table, options, Path(data.name).name)
    with about(data.name):
        detector.teach(recorded_rows(detector, recording.table, tags).rows(slice(None)), checked)


def teach(
    model: Any,
    data: Any = None,
    marks: Any = None,
    out: str | os.PathLike | None = None,
    *,
    forget: int | str | Sequence[int | str] | None = None,
    new_range: str | None = None,
    method: str | None = None,
    **reading: Any,
) -> Detector:
    """Teach a model, and return it. Its `lessons_` lists what it knows, and `teaching_cost()` says what that cost.

    Args:
        model: a model file, or a fitted detector.
        data: the rows that were marked, as `inspect` takes them, or a watch's folder. Without `marks`, it may be a
            sister machine's model, whose lessons are taken over, or a scenario, whose faults are simulated.
        marks: a table of start, end and name, in times or rows: a file, a data frame or a list of tuples. For a
            watch's folder, by default its own.
        out: the file to write; by default the model's own.
        forget: the numbers or names of lessons to undo.
        new_range: "FROM..TO", if the marks count their rows within that range of the data.
        method: for a model of your own detector, its "module:Class".
        reading: how to read the data, as for `inspect`.
    """
    options, choice = ReadOptions(**reading), MethodChoice(method, None, None)
    given, source = Input(model, "the model", None, ""), Input(data, "the data", new_range, "--new-range")
    require(not given.path or given.path.exists(), f"{given.name}: there is no such file")
    if (detector := saved_model(given, choice)) is None:
        raise InputError(f"{given.name} is no model; make one with `plantsim fit NORMAL --out MODEL`")
    require(data is not None or marks is None, "give the data that the marks are about, after the model")
    if out is not None:
        check_destination(Path(out), [], "model", is_stored)
    with about(given.name):
        for which in as_list(forget):
            detector.forget(int(which) if which.isdecimal() else which)
    if marks is None and (folder := watch_folder(source)):
        marks = folder / "events.csv"
    if marks is not None:
        _teach_marks(detector, given.name, source, marks, options)
    elif data is not None:
        if (sister := _sister(source, choice, detector.preparation_.watched_names)) is None:
            raise InputError(f"give --marks, with a table that says what happened when in {source.name}")
        with about(source.name):
            require(sister.lessons_, "it was taught nothing")
            detector.learn_from(sister)
    destination = out or (given.path if data is not None or forget else None)
    if destination:
        with about(given.name):
            detector.save(destination)
    return detector
