"""The report of a segmentation."""

import numpy as np
import polars as pl

from orchestration.engine.clock import Clock
from orchestration.outputs.preview import Preview
from orchestration.report.page import COLOURS, Figure, Page, Section, Table, blamed
from orchestration.report.timeline import Shade, Timeline
from orchestration.wording import plural


def segments_page(
    title: str, segments: pl.DataFrame, memberships: np.ndarray, values: np.ndarray, units: dict[str, str], clock: Clock
) -> Page:
    preview = Preview(len(values), len(units), {})
    preview.add("readings", 0, values)
    preview.add("memberships", 0, memberships)
    timeline = Timeline(preview, clock, len(values))
    found = segments.rows(named=True)
    clusters = sorted(set(segments["cluster"]))
    names = {cluster: f"cluster {cluster}" if cluster else "0, like normal" for cluster in clusters}
    colours = {cluster: COLOURS[cluster % len(COLOURS)] for cluster in clusters}
    rows = [
        {
            "from": clock.words(segment["start"]),
            "rows": f"{segment['end'] - segment['start']:,}",
            "cluster": names[segment["cluster"]].removeprefix("cluster "),
            "what sets it apart from normal": blamed(segment) or "-",
        }
        for segment in found
    ]
    verdict = f"{plural(len(found), 'segment')}, in {plural(len(clusters), 'cluster')}."
    if unlike := [segment for segment in found if segment["cluster"]]:
        verdict += f" The first that is unlike normal begins at {clock.words(unlike[0]['start'])}: {blamed(unlike[0])}."
    else:
        verdict += (
            " Each tag's level and noise are like those of the normal data."
            " A fault that only breaks the relations between tags does not show here; `plantsim monitor` finds those."
        )
    lines = [timeline.line("memberships", cluster, names[cluster], colours[cluster]) for cluster in clusters]
    typicality = Figure("How typical each row is of each cluster", lines, {"height": 190})
    first = [segment["variables"].partition(";")[0] for segment in found if segment["variables"]]
    sections = [
        Section("Memberships", [typicality], timeline.thinning),
        Section("Measurements", timeline.tags(units, first, {}), "Each cluster has its own shade. Drag to zoom."),
    ]
    shades = [Shade(segment["start"], segment["end"], colours[segment["cluster"]]) for segment in unlike]
    return Page(f"Segments of {title}", verdict, Table("", rows), sections, time=timeline.axis(shades))
