"""Fitting a detector to a user's normal data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from monitors.detector import Detector
from monitors.storage import is_stored
from orchestration.commands.inputs import fetched
from orchestration.errors import InputError, about, require
from orchestration.files.options import ReadOptions
from orchestration.outputs.writing import check_destination
from orchestration.recordings.fitting import MethodChoice, fit_rows, normal_rows, saved_model
from orchestration.recordings.reading import Input, read_one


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
    running: str | None = None,
    **reading: Any,
) -> Detector:
    """Fit a detector to normal data, and with `out` save it. The model then stands in for that data.

    `normal` may also be a watch's folder, or the address of an OPC UA server that keeps history. `rename` gives new
    names to the faults that a `wcpcm` model knows; `normal` may then be that model. The other arguments are those
    of `monitor`.
    """
    options = ReadOptions(**reading)
    choice = MethodChoice(method, false_alarm_rate, overrides)
    normal_input = fetched(Input(normal, "the data", normal_range, "--normal-range", labels), options, is_normal=True)
    detector = saved_model(normal_input, choice)
    if out is not None:
        check_destination(Path(out), [], "model", is_stored)
    if detector is None:
        detector = choice.detector()
        fit_rows(detector, normal_rows(detector, read_one(normal_input, options), options, running), options)
    else:
        require(running is None, f"{normal_input.name} is fitted already; give --running to `plantsim monitor`")
    with about(normal_input.name):
        if rename:
            if not hasattr(detector, "rename"):
                raise InputError("--rename is for a wcpcm model")
            detector.rename(rename)
        if out is not None:
            detector.save(out)
    return detector
