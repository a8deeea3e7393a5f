"""Cutting a user's file into regimes."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from monitors.clustering import segmentation
from monitors.inputs import arrange, match
from monitors.training.tags import listing
from orchestration.errors import about
from orchestration.files.pairs import match_tags, name_of, read_pair, within
from orchestration.files.screening import is_totaliser
from orchestration.files.table import ReadOptions
from orchestration.files.writer import write_csv
from orchestration.outputs.clock import Clock
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.results import Results
from orchestration.outputs.tables import deviations, times
from orchestration.report.segments import segments_page
from orchestration.scenarios.parts import as_written


def segment(
    file: Any,
    normal: Any,
    out: str | os.PathLike | None = None,
    *,
    segments: int | None = None,
    normal_range: str | None = None,
    new_range: str | None = None,
    **reading: Any,
) -> Results:
    """Cut a record into `segments` stretches, or as many as it clearly has, and say what sets each apart.

    Stretches that are alike share a cluster; cluster 0 is like `normal`. The other arguments are those of `monitor`.
    """
    options, names, notes = ReadOptions(**reading), (name_of(normal, "the normal data"), name_of(file)), list[str]()
    path = choose_folder(out, f"{Path(name_of(file, 'data')).stem}-segments")
    reference, table = read_pair(normal, file, options, None)
    reference, table = within(reference, normal_range, "--normal-range"), within(table, new_range, "--new-range")
    pairs = list(zip(names, (reference, table), strict=True))
    tags = match_tags(reference.names, table, names, [name for name, own in pairs if own.looks_transposed], notes)
    used = [
        tag
        for tag, own in zip(reference.names, reference.values.T, strict=True)
        if tag in tags and not is_totaliser(own)
    ]
    if unused := [tag for tag in dict.fromkeys([*tags, *reference.names]) if tag not in used]:
        notes.append(f"Left out, as they are in one file only or only ever count up: {listing(unused)}.")
    with about(names[1]):
        data, calm = arrange(table.values, match(used, tags)), arrange(reference.values, match(used, reference.names))
        found = segmentation.segment(data, calm, segments, used)
    notes = list(
        dict.fromkeys(
            [*(f"{Path(name).name}: {note}" for name, own in pairs for note in own.notes), *notes, *found.notes]
        )
    )
    clock = Clock(table.interval, None, table.times)
    units = {tag: table.units.get(name, "") for tag, name in zip(tags, table.names, strict=True)}
    starts, ends, clusters, variables, sizes = zip(*found.segments, strict=True)
    frame = pl.DataFrame(
        {
            "start": starts,
            "end": ends,
            "cluster": clusters,
            "start_time": times(clock, np.array(starts)),
            "end_time": times(clock, np.array(ends)),
            "variables": [";".join(own) or None for own in variables],
            "deviations": [deviations(*own, units) or None for own in zip(variables, sizes, strict=True)],
        },
        schema_overrides={"variables": pl.String, "deviations": pl.String},
    )
    samples = np.arange(len(data))
    memberships = {f"cluster_{number}": own.round(4) for number, own in enumerate(found.memberships.T)}
    chosen = {"segments": segments, "normal_range": normal_range, "new_range": new_range, "read": asdict(options)}
    settings = as_written({"file": names[1], "normal": names[0], **chosen})
    page = segments_page(Path(names[1]).name, frame, found.memberships, table.values, units, clock)
    page.notes, page.settings = notes, settings
    with claimed(path, settings, [Path(own) for own in (file, normal) if isinstance(own, str | os.PathLike)]) as folder:
        write_csv(frame, folder.file("segments.csv"))
        write_csv(
            pl.DataFrame({"sample": samples, "time": times(clock, samples)} | memberships),
            folder.file("memberships.csv"),
        )
        folder.finish("segment", {"segments": len(frame), "settings": settings}, page)
    return Results(path)
