"""Fitting a detector to a user's normal data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector, load
from monitors.inputs import fold
from monitors.storage import is_stored
from monitors.training.tags import listing
from orchestration.errors import InputError, about, demand
from orchestration.files.pairs import name_of, within
from orchestration.files.reader import read_table
from orchestration.files.screening import is_totaliser
from orchestration.files.table import ReadOptions, Table
from orchestration.files.writer import check_destination
from orchestration.scenarios.parts import build, class_of, fit_detector, kind_of, look_in


def choose_method(method: Any, rate: float | None, overrides: Mapping[str, Any] | None) -> Detector:
    """An unfitted detector, from a kind, a class or an instance."""
    settings = dict(overrides or {}) | ({} if rate is None else {"false_alarm_rate": rate})
    if isinstance(method, Detector):
        method, settings = type(method), method.get_params() | settings
    look_in(Path.cwd())
    with about(f"--method {kind_of(method or 'residual')}"):
        return build(class_of(method or "residual", Detector), settings)


def saved_model(normal: Any, *unwanted: Any) -> Detector | None:
    """The detector, if `normal` is a fitted one or a model file. `unwanted` are options that it would ignore."""
    if not isinstance(normal, Detector):
        if not (isinstance(normal, str | os.PathLike) and Path(normal).is_file()):
            return None
        if not (is_stored(Path(normal)) or Path(normal).suffix in (".model", ".msgpack")):
            return None
    given = any(own not in (None, {}) for own in unwanted)
    demand(
        not given,
        f"{name_of(normal, 'the detector')} is fitted already; choose the method, rate and rows in `plantsim fit`",
    )
    try:
        detector = normal if isinstance(normal, Detector) else load(normal)
        detector.stream()
    except ValueError as error:
        raise InputError(str(error)) from None
    return detector


def fit_table(detector: Detector, table: Table, name: str, options: ReadOptions) -> Detector:
    """The detector keeps the notes on how the table was read."""
    asked_for = set(map(fold, options.tags or []))
    columns = dict(zip(table.names, table.values.T, strict=True))
    totalisers = [tag for tag in table.names if fold(tag) not in asked_for and is_totaliser(columns[tag])]
    names = [tag for tag in table.names if tag not in totalisers]
    notes = [f"Left out, as they only ever count up; --tags keeps them: {listing(totalisers)}."] * bool(totalisers)
    demand(names, f"{name}: every tag only ever counts up, so there is no normal state to learn")
    values = table.values if names == table.names else np.compress(np.isin(table.names, names), table.values, axis=1)
    with about(name):
        fit_detector(kind_of(type(detector)), detector, values, table.labels, names=names)
    detector.notes_[:0] = [f"{Path(name).name}: {note}" for note in [*table.notes, *notes]]
    detector.interval_ = table.interval
    return detector


def fit(
    normal: Any,
    out: str | os.PathLike | None = None,
    *,
    method: Any = None,
    false_alarm_rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    labels: str | None = None,
    normal_range: str | None = None,
    rename: Mapping[str, str] | None = None,
    **reading: Any,
) -> Detector:
    """Fit a detector to normal data, and with `out` save it. The model then stands in for that data.

    `rename` gives new names to the faults that a `wcpcm` model knows; `normal` may then be that model. The other
    arguments are those of `monitor`.
    """
    options, name = ReadOptions(**reading), name_of(normal)
    detector = saved_model(normal, method, false_alarm_rate, overrides, labels, normal_range)
    if out is not None:
        check_destination(Path(out), [])
        demand(
            not Path(out).exists() or is_stored(Path(out)) or not Path(out).stat().st_size,
            f"{out} exists and is no model; choose another --out",
        )
    if detector is None:
        detector = choose_method(method, false_alarm_rate, overrides)
        fit_table(
            detector, within(read_table(normal, options, labels=labels), normal_range, "--normal-range"), name, options
        )
    with about(name):
        if rename:
            if not hasattr(detector, "rename"):
                raise InputError("--rename is for a wcpcm model")
            detector.rename(rename)
        if out is not None:
            detector.save(out)
    return detector
