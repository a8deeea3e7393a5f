"""The parts of a report that only a recorded table has: its episodes, a map of the whole, and each tag's health."""

from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.online.sensitivity import WITHIN
from orchestration.engine.job import Job, Recorded
from orchestration.outputs.episodes import Episode
from orchestration.outputs.review import Review, TagReview
from orchestration.report.marking import similar_table
from orchestration.report.page import ALARM, COLOURS, Figure, Section, Table, blamed, label
from orchestration.report.tag_findings import drift_in_words
from orchestration.report.timeline import Timeline, with_unit
from orchestration.wording import percent, plural

_LEADING, _MOST_LISTED, _TAGS_PER_EPISODE = 3, 12, 3
_BAND = 3.0  # standard deviations on either side of the expected value
_LEAST_CONTEXT = 60  # rows shown on either side of an episode
_MOST_POINTS = 1500
_MAP_REACH = 6.0


def episodes_table(job: Job, review: Review) -> Table:
    rows = [
        {
            "rank": rank,
            "from": job.clock.words(episode.start),
            "lasting": job.clock.duration(episode.start, episode.end),
            "moved most": blamed(vars(episode)),
            "moved first": episode.moved_first,
            "peak score": f"{episode.peak:.3g}",
        }
        for rank, episode in enumerate(review.episodes[:_MOST_LISTED], 1)
    ]
    if any(lesson.example for lesson in review.detector.lessons_):
        rows = [row | {"diagnosis": episode.diagnosis} for row, episode in zip(rows, review.episodes, strict=False)]
    caption = "Ranked by length and strength. Episodes that lie close together and blame the same tag are joined."
    if len(review.episodes) > _MOST_LISTED:
        caption += f" These are the first of {len(review.episodes):,}; summary.json has them all."
    return Table("Alarm episodes", rows, caption)


def _against_expectation(
    x: np.ndarray, readings: np.ndarray, expected: np.ndarray, deviation: float, axis: str
) -> list[dict[str, Any]]:
    shared = {"x": x, "xaxis": axis, "mode": "lines", "showlegend": axis == "x"}
    edge = shared | {"line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
    return [
        edge | {"y": expected - _BAND * deviation},
        edge | {"y": expected + _BAND * deviation, "fill": "tonexty", "fillcolor": "rgba(92,100,112,0.18)"},
        shared | {"y": expected, "name": "expected", "line": {"width": 1, "color": COLOURS[7]}},
        shared | {"y": readings, "name": "measured", "line": {"width": 1.3, "color": COLOURS[0]}},
    ]


def episode_figures(
    job: Job, recorded: Recorded, detector: Detector, timeline: Timeline, episode: Episode
) -> list[Figure]:
    preparation = detector.preparation_
    names = preparation.watched_names
    tags = [tag for tag in dict.fromkeys([*episode.tags[:_TAGS_PER_EPISODE], episode.moved_first]) if tag in names]
    suspects = [names.index(tag) for tag in tags]
    context = max((episode.end - episode.start) // 2, _LEAST_CONTEXT)
    first, stop = max(episode.start - context, 0), min(episode.end + context, job.plan.samples)
    samples = np.union1d(np.arange(first, stop, -(-(stop - first) // _MOST_POINTS)), [episode.start])
    raw = recorded.rows(samples)
    expected, deviations = preparation.expected(raw, suspects)
    readings = preparation.readings(preparation.prepare(raw[None], None).values[0])
    normal = None if preparation.excerpt is None else preparation.readings(preparation.excerpt)
    normal_expected = expected if normal is None else preparation.expected(normal, suspects)[0]
    x0, x1 = timeline.x([episode.start, episode.end]).tolist()
    shade = {"type": "rect", "yref": "paper", "x0": x0, "x1": x1, "y0": 0, "y1": 1, "layer": "below"}
    layout: dict[str, Any] = {
        "height": 210,
        "shapes": [shade | {"fillcolor": ALARM, "opacity": 0.12, "line": {"width": 0}}],
        "xaxis": {"type": "date" if job.clock.dated else "linear"},
    }
    if normal is not None:
        layout["xaxis"]["domain"] = [0.22, 1]
        layout["xaxis2"] = {
            "domain": [0, 0.2],
            "tickvals": [len(normal) / 2],
            "ticktext": ["normal data"],
            "showgrid": False,
            "zeroline": False,
        }
        layout["yaxis"] = {"anchor": "x2"}
    figures = []
    for place, (tag, suspect) in enumerate(zip(tags, suspects, strict=True)):
        column, deviation = preparation.watched[suspect], deviations[place]
        traces = _against_expectation(timeline.x(samples), readings[:, column], expected[:, place], deviation, "x")
        if normal is not None:
            rows = np.arange(len(normal), dtype=float)
            traces += _against_expectation(rows, normal[:, column], normal_expected[:, place], deviation, "x2")
        roles = [
            words for words, chosen in (("most", episode.tags[0]), ("first", episode.moved_first)) if tag == chosen
        ]
        title = with_unit(tag, job.units.get(tag, "")) + (f", which moved {' and '.join(roles)}" if roles else "")
        figures.append(Figure(title, traces, layout, timed=False))
    return figures


def episode_sections(job: Job, recorded: Recorded, review: Review, timeline: Timeline) -> list[Section]:
    caption = f"The grey line is what the other tags imply, and its band is {_BAND:g} standard deviations to each side."
    return [
        Section(
            f"Episode {rank}: {job.clock.stretch(episode.start, episode.end, job.plan.samples)}",
            episode_figures(job, recorded, review.detector, timeline, episode),
            caption if rank == 1 else "",
            similar_table(review, rank - 1),
        )
        for rank, episode in enumerate(review.episodes[:_LEADING], 1)
    ]


def heat_map(review: Review, timeline: Timeline) -> Section:
    names, (edges, offsets) = review.detector.preparation_.watched_names, review.levels
    trace = {
        "type": "heatmap",
        "x": timeline.x(edges),
        "y": [label(name) for name in names],
        "z": list(np.clip(offsets.T, -99, 99)),
        "zmin": -_MAP_REACH,
        "zmax": _MAP_REACH,
        "colorscale": [[0, COLOURS[0]], [0.4, "#eef3f8"], [0.5, "#ffffff"], [0.6, "#fbefee"], [1, ALARM]],
        "showscale": False,
        "hovertemplate": "%{y}: %{z:.1f} s.d.<extra></extra>",
    }
    layout = {
        "height": min(70 + 16 * len(names), 900),
        "plot_bgcolor": "#c9ccd1",
        "xaxis": {"showgrid": False},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False, "automargin": True},
    }
    caption = (
        f"Red is above a tag's normal level and blue below, in full colour at {_MAP_REACH:g} standard deviations. "
        "Grey is where it has no usable reading, or the plant was stopped."
    )
    return Section(
        "The whole record", [Figure("Each tag against its normal level", [trace], layout, shaded=False)], caption
    )


def shift_in_words(tag: TagReview) -> str:
    if tag.smallest_shift is None:
        return "none would" if tag.blind else "-"
    return f"{tag.smallest_shift:g} {tag.unit}".rstrip()


def _state(job: Job, review: Review, tag: TagReview) -> str:
    events = review.events.filter(suspect=tag.tag)
    findings = []
    if tag.dead:
        reason = events.filter(kind="dead")["diagnosis"][0].removeprefix(f"{tag.tag} ")
        findings.append(f"{reason} ({percent(tag.dead / job.plan.samples)} of the rows)")
    if len(drifts := events.filter(kind="drift")):
        findings.append(drift_in_words(drifts.row(-1, named=True)).removeprefix(f"{tag.tag} "))
    if len(events.filter(kind="moved")):
        findings.append("left its normal range")
    if count := sum(episode.tags[0] == tag.tag for episode in review.episodes):
        findings.append(f"most to blame in {plural(count, 'episode')}")
    return "; ".join(findings) or ("-" if tag.role == "left out" else "fine")


def health_table(job: Job, review: Review) -> Table:
    rows = [
        {
            "tag": tag.tag,
            "role": tag.role,
            "readings": percent(1 - tag.missing / job.plan.samples),
            "state": _state(job, review, tag),
            "smallest shift that would alarm": shift_in_words(tag),
        }
        for tag in review.tags
    ]
    caption = (
        f"The shift is a sudden and lasting one of that tag alone, that alarms within {WITHIN} samples when it is "
        "added to normal rows. A gradual change has to go further."
    )
    if any(tag.role == "watched" and tag.smallest_shift is None and not (tag.blind or tag.dead) for tag in review.tags):
        caption += " Of so many tags, only some were tried."
    return Table("Tag health, and what could have been seen", rows, caption)
