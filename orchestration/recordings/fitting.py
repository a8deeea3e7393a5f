"""The detector for a user's data: one that is fitted already, or one that is chosen and then fitted to a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.columns import by_column
from monitors.detector import Detector, require_fitted
from monitors.inputs import arrange, match, split_like
from monitors.storage import is_stored
from monitors.tags.screening import counts_up
from monitors.training.runs import Thinned, thinned
from orchestration.errors import InputError, about, require
from orchestration.files.options import ReadOptions
from orchestration.kinds import build, class_of, fit_detector, kind_of, load_model, look_in
from orchestration.recordings.reading import Input, Recording
from orchestration.recordings.running import running_rows
from orchestration.wording import listing


class MethodChoice(NamedTuple):
    method: Any  # a kind, a class or an instance; None for the default
    false_alarm_rate: float | None
    overrides: Mapping[str, Any] | None

    def detector(self) -> Detector:
        """An unfitted detector."""
        method = self.method or "residual"
        settings = dict(self.overrides or {})
        if self.false_alarm_rate is not None:
            settings["false_alarm_rate"] = self.false_alarm_rate
        if isinstance(method, Detector):
            settings = method.get_params() | settings
            method = type(method)
        look_in(Path.cwd())
        with about(f"--method {kind_of(method)}"):
            return build(class_of(method, Detector), settings)


def is_model(given: Input) -> bool:
    """Whether it is a detector or a model file."""
    if (path := given.path) is None:
        return isinstance(given.source, Detector)
    return path.is_file() and (is_stored(path) or path.suffix in (".model", ".msgpack"))


def saved_model(normal: Input, choice: MethodChoice) -> Detector | None:
    """The detector, if `normal` is a fitted one or a model file. Options that it would ignore are refused."""
    if not is_model(normal):
        return None
    name = normal.name if normal.path else "the detector"
    # Naming a detector of one's own is what allows its module to be imported.
    named = choice.method if isinstance(choice.method, str) and ":" in choice.method else None
    unused = (None if named else choice.method, choice.false_alarm_rate, choice.overrides, normal.labels, normal.rows)
    require(
        all(option in (None, {}) for option in unused),
        f"{name} is fitted already; choose the method, rate and rows in `plantsim fit`",
    )
    look_in(Path.cwd(), *([normal.path.resolve().parent] if named and normal.path else []))
    try:
        detector = load_model(normal.source, named) if normal.path else normal.source
        require_fitted(detector)
    except ValueError as error:
        raise InputError(str(error)) from None
    return detector


class NormalRows(NamedTuple):
    """What a detector learns of a recording. Of a very long one, it is a copy of a small part."""

    origin: Recording  # without its rows
    names: list[str]
    runs: list[np.ndarray]
    labels: np.ndarray | None
    interval: float | None
    running: str
    notes: list[str]


def _without_totalisers(normal: Recording, options: ReadOptions, notes: list[str]) -> list[str]:
    """They are no tags of the model at all, so that new data need not have them."""
    table = normal.table
    columns = zip(table.names, table.values.T, strict=True)
    totalisers = [tag for tag, column in columns if not options.asks_for(tag) and counts_up(tag, column)]
    names = [tag for tag in table.names if tag not in totalisers]
    require(names, f"{normal.name}: every tag only ever counts up, so there is no normal state to learn")
    if totalisers:
        notes.append(
            f"Left out, as they only ever count up or number batches; --tags keeps them: {listing(totalisers)}."
        )
    return names


def _stopped_rows(normal: Recording, running: str | None, notes: list[str]) -> np.ndarray:
    table = normal.table
    if running is None:
        return np.zeros(len(table.values), dtype=bool)
    with about(normal.name):
        stopped = ~running_rows(running, table.names, table.values)
        require(not stopped.all(), f"--running {running!r} holds in no row")
    if count := stopped.sum():
        notes.append(f"Rows in which {running} does not hold were left out, as the plant was stopped: {count:,}.")
    return stopped


def normal_rows(detector: Detector, normal: Recording, options: ReadOptions, running: str | None) -> NormalRows:
    table = normal.table
    notes = list(table.notes)
    names = _without_totalisers(normal, options, notes)
    stopped = _stopped_rows(normal, running, notes)
    # A fixed limit was chosen for a score that knew of no gaps in time.
    runs = np.split(table.values, table.after_gaps()) if detector.limit is None else [table.values]
    # Labelled rows are thinned by class, and a user's own `fit` may want them all.
    may_thin = table.labels is None and type(detector).fit is Detector.fit
    kept = thinned(runs, len(names)) if may_thin else Thinned(runs, np.arange(len(stopped)), len(stopped))
    positions = match(names, table.names)
    rows = by_column([arrange(run, positions) for run in kept])
    rows[stopped[kept.row_numbers]] = np.nan
    runs = split_like(rows, kept)
    if may_thin:
        runs = Thinned(runs, kept.row_numbers, kept.all_rows)
    return NormalRows(normal.without_rows(), names, runs, table.labels, table.interval, running or "", notes)


def fit_rows(detector: Detector, normal: NormalRows, options: ReadOptions) -> None:
    """Fit the detector in place. It keeps the notes on how the table was read."""
    data = normal.runs if isinstance(normal.runs, Thinned) or len(normal.runs) > 1 else normal.runs[0]
    # Only where it is needed, as a user's own `fit` may not take it.
    keep = {"keep": options.tags} if options.tags else {}
    with about(normal.origin.name):
        fit_detector(kind_of(type(detector)), detector, data, normal.labels, names=normal.names, **keep)
    detector.notes_[:0] = normal.origin.signed(normal.notes)
    detector.interval_ = normal.interval
    detector.units_ = [normal.origin.table.units.get(name, "") for name in normal.names]
    detector.running_ = normal.running


def fit_recording(detector: Detector, normal: Recording, options: ReadOptions, running: str | None = None) -> None:
    """Screen the tags and the rows, and fit the detector in place."""
    fit_rows(detector, normal_rows(detector, normal, options, running), options)
