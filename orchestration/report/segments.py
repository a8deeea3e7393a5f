"""The report of a segmentation."""

import numpy as np
import polars as pl

from orchestration.outputs.clock import Clock
from orchestration.outputs.preview import Preview
from orchestration.report.page import COLOURS, Figure, Page, Section, Table, blamed, plural
from orchestration.report.timeline import Timeline


def segments_page(
    title: str, segments: pl.DataFrame, memberships: np.ndarray, values: np.ndarray, units: dict[str, str], clock: Clock
) -> Page:
    preview = Preview(len(values), len(units), {})
    preview.add("readings", 0, values)
    preview.add("memberships", 0, memberships)
    timeline, found = Timeline(preview, clock, len(values)), segments.rows(named=True)
    clusters = sorted(set(segments["cluster"]))
    names = {own: f"cluster {own}" if own else "0, like normal" for own in clusters}
    colours = {own: COLOURS[own % len(COLOURS)] for own in clusters}
    rows = [
        {
            "from": clock.words(own["start"]),
            "rows": f"{own['end'] - own['start']:,}",
            "cluster": names[own["cluster"]].removeprefix("cluster "),
            "what sets it apart from normal": blamed(own) or "-",
        }
        for own in found
    ]
    verdict = f"{plural(len(found), 'segment')}, in {plural(len(clusters), 'cluster')}."
    if unlike := [own for own in found if own["cluster"]]:
        verdict += f" The first that is unlike normal begins at {clock.words(unlike[0]['start'])}: {blamed(unlike[0])}."
    else:
        verdict += " All of it is like the normal data."
    lines = [timeline.line("memberships", own, names[own], colours[own]) for own in clusters]
    first = [own["variables"].partition(";")[0] for own in found if own["variables"]]
    sections = [
        Section(
            "Memberships",
            [Figure("How typical each row is of each cluster", lines, {"height": 190})],
            timeline.thinning,
        ),
        Section("Measurements", timeline.tags(units, first, {}), "Each cluster has its own shade. Drag to zoom."),
    ]
    shaded = [(own["start"], own["end"], colours[own["cluster"]]) for own in unlike]
    return Page(f"Segments of {title}", verdict, Table("", rows), sections, time=timeline.axis(shaded))
