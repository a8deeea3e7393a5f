"""Figures of what each detector saw: its score, and the traces it offers."""

from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.detectors.multiscale import Multiscale
from monitors.methods.triangles import DELAY
from orchestration.report.page import ALARM, COLOURS, Figure
from orchestration.report.timeline import Timeline, level

_SHAPES = ("falling, concave", "falling, convex", "rising, concave", "rising, convex")
_SIZES = ("small", "medium", "large")


def score_figure(timeline: Timeline, key: str, title: str, limit: float) -> Figure:
    lows, highs = timeline.preview.series[key][..., 0]
    alarms = {
        "y": np.where(highs > limit, highs, np.nan),
        "mode": "markers",
        "marker": {"color": ALARM, "size": 3},
        "hoverinfo": "skip",
    }
    known = highs[np.isfinite(highs)]
    layout: dict[str, Any] = {}
    if np.isfinite(limit):
        layout["shapes"] = [level(limit, ALARM)]
        layout["yaxis"] = {"autorangeoptions": {"include": limit}}
    if limit > 0 and known.max(initial=0) > 8 * limit:
        floor = max(np.quantile(lows[lows > 0], 0.02) if (lows > 0).any() else 0, limit / 100)
        decades = np.log10([min(floor, limit / 2), 1.5 * known.max()])
        layout["yaxis"] = {"type": "log", "range": decades.tolist(), "dtick": int(np.ptp(decades) // 5 + 1)}
    return Figure(title, [timeline.line(key, colour=COLOURS[7]), alarms], layout)


def _scale_map(timeline: Timeline, key: str, name: str, scales: list[str]) -> Figure:
    selected = timeline.preview.series[key][1, :, : len(scales)].T.astype(np.uint8)
    trace = {
        "type": "heatmap",
        "y": scales,
        "z": list(selected),
        "zmin": 0,
        "zmax": 1,
        "showscale": False,
        "hoverinfo": "x+y",
    }
    colours = {"colorscale": [[0, "rgba(255,255,255,0)"], [1, COLOURS[0]]], "ygap": 2}
    return Figure(
        f"{name}: selected scales, from the finest detail D1 to the approximation",
        [trace | colours],
        {"yaxis": {"showgrid": False, "dtick": 1}},
    )


def detector_figures(timeline: Timeline, index: int, name: str, detector: Detector) -> list[Figure]:
    prefix = f"{index}/"
    traces = [key.removeprefix(prefix) for key in timeline.preview.series if key.startswith(prefix)]
    title = f"{name}: score, against a limit of {detector.limit_:.3g}"
    figures = [score_figure(timeline, prefix + "score", title, detector.limit_)]
    if isinstance(detector, Multiscale):
        figures.append(_scale_map(timeline, prefix + "scales", name, detector.wavelets.names))
    if classes := [trace for trace in traces if trace.startswith("probability of ")]:
        lines = [timeline.line(prefix + trace, name=trace.removeprefix("probability of ")) for trace in classes]
        figures.append(Figure(f"{name}: class probabilities", lines, {}))
    for trace in traces:
        if trace not in ("score", "scales", *classes) and not trace.startswith("episodes of "):
            figures.append(Figure(f"{name}: {trace}", [timeline.line(prefix + trace, colour=COLOURS[7])], {}))
    return figures


def episode_traces(timeline: Timeline, tags: list[str]) -> dict[str, list[dict[str, Any]]]:
    """Trend episodes, to draw on their tags' signals. A thinned preview cannot place them."""
    found = {}
    for key, series in timeline.preview.series.items() if timeline.preview.step == 1 else ():
        if (tag := key.partition("/episodes of ")[2]) in tags:
            seen = np.flatnonzero(series[0, :, 0] >= 0)
            symbols, ends = series[0, seen, 0].astype(int), seen - DELAY - 1
            found[tag] = [
                {
                    "x": timeline.x(ends),
                    "y": timeline.preview.series["readings"][0, ends, tags.index(tag)],
                    "text": [
                        f"{_SHAPES[symbol // 9]}; {_SIZES[symbol // 3 % 3]} rise or fall; {_SIZES[symbol % 3]} duration"
                        for symbol in symbols
                    ],
                    "hoverinfo": "text",
                    "mode": "lines+markers",
                    "line": {"width": 0.6, "color": COLOURS[1]},
                    "marker": {"size": 3},
                }
            ]
    return found
