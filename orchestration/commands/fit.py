"""Fitting a detector to a user's normal data."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from monitors.storage import is_stored
from orchestration.assets.brief import Brief
from orchestration.commands.each_asset import Asset, Fleet, is_fleet
from orchestration.commands.inputs import fetched
from orchestration.engine.pool import Pool
from orchestration.errors import InputError, about, require
from orchestration.files.options import ReadOptions
from orchestration.kinds import short_name
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.manifest import model_names
from orchestration.outputs.writing import check_destination
from orchestration.recordings.fitting import MethodChoice, fit_recording, fit_rows, is_model, normal_rows, saved_model
from orchestration.recordings.reading import Input, read_one
from orchestration.report.page import Page, Table
from orchestration.report.publishing import publish
from orchestration.wording import plural


def _fit_asset(choice: MethodChoice, options: ReadOptions, running: str | None, asset: Asset, path: Path) -> Brief:
    """Fill the folder of one of many machines."""
    (normal,), detector = asset.inputs, choice.detector()
    require(not is_model(normal), f"{normal.name} is fitted already")
    recording = read_one(normal, options)
    fit_recording(detector, recording, options, running)
    (model,) = model_names([short_name(type(detector))])
    with claimed(path, writes=[model]) as folder, about(normal.name):
        detector.save(folder.file(model))
        said = f"A model of {plural(len(detector.tags_), 'tag')}, from {plural(len(recording.table.values), 'row')}."
        tags = Table("Watched tags", [{"tag": tag} for tag in detector.tags_])
        page = Page(f"Fit of {Path(normal.name).name}", said, Table("", []), tables=[tags], notes=detector.notes_)
        publish(folder, "fit", page, {})
    return Brief.of_model(detector, recording.table)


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
    asset: str | None = None,
    source: str | None = None,
    resume: bool = False,
    engine: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    **reading: Any,
) -> Any:
    """Fit a detector to normal data, and with `out` save it. The model then stands in for that data.

    `normal` may also be a watch's folder, or the address of an OPC UA server that keeps history. `rename` gives new
    names to the faults that a `wcpcm` model knows; `normal` may then be that model. The other arguments are those
    of `monitor`.

    Many machines are named as for `backtest`. Each then gets its own model, `out` is a folder with a site file for
    `watch`, and its `Results` are returned in place of the detector.
    """
    options = ReadOptions(**reading)
    choice = MethodChoice(method, false_alarm_rate, overrides)
    normal_input = Input(normal, "the data", normal_range, "--normal-range", labels)
    if is_fleet(asset, normal):
        require(not rename, "--rename is for one model")
        fleet = Fleet(
            command="fit",
            work=partial(_fit_asset, choice, options, running),
            inputs=[normal_input],
            column=asset,
            options=options,
            detectors=[choice.detector()],
            settings={"normal_range": normal_range, "labels": labels, "running": running, "read": asdict(options)},
            leaves_models=True,
            source=source,
        )
        return fleet.run(choose_folder(out, f"{normal_input.stem}-fit"), Pool(engine, address, workers), resume=resume)
    require(source is None and address is None, "--source and --address are for many machines")
    normal_input = fetched(normal_input, options, is_normal=True)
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
