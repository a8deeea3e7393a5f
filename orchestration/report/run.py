"""The report of a run, simulated or replayed."""

import polars as pl

from orchestration.outputs.job import Job
from orchestration.outputs.summary import Findings
from orchestration.report import fleet
from orchestration.report.detectors import detector_figures, episode_traces
from orchestration.report.page import ALARM, COLOURS, Figure, Page, Section, Table, blamed, percent
from orchestration.report.timeline import Timeline, level
from orchestration.report.verdict import Summaries, verdict, verdict_table


def _events(job: Job, events: pl.DataFrame) -> Table:
    rows = []
    for event in events.rows(named=True):
        rows.append(
            {
                "detector": event["monitor"],
                "from": job.clock.words(event["start"]),
                "samples": f"{event['end'] - event['start']:,}",
                "tags, against what the others imply": blamed(event),
                "scales": (event["scales"] or "").replace(";", "; "),
                "diagnosis": event["diagnosis"] or "",
            }
        )
    used = [key for key in (rows[0] if rows else ()) if any(row[key] for row in rows)]
    caption = "events.csv has them all; of very many, the longest stand here."
    return Table("Events" + " of lane 0" * (job.lanes > 1), [{key: row[key] for key in used} for row in rows], caption)


def _outcome(job: Job, timeline: Timeline, outcomes: Summaries) -> tuple[list[Section], list[Table]]:
    if job.outcome is None:
        return [], []
    target, low, high, cases = job.outcome
    lines = [timeline.line(f"outcome/{case}", name=case, colour=COLOURS[2 - index]) for index, case in enumerate(cases)]
    bounds = [bound for bound in (low, high) if bound is not None]
    layout = {
        "shapes": [level(own, ALARM) for own in bounds],
        "height": 220,
        "yaxis": {"autorangeoptions": {"include": bounds}},
    }
    unit = next(iter(cases.values())).unit
    figure = Figure(f"{target}{f' ({unit})' if unit else ''}, and its specification", lines[::-1], layout)
    rows = [
        {
            "case": case,
            "time off specification": percent(own["off_specification"]),
            "lanes ever off": own["lanes_off_specification"],
        }
        for case, own in outcomes.items()
    ]
    return [Section("Outcome", [figure], "The cases share their random numbers." * (len(cases) > 1))], [
        Table("Time off specification", rows)
    ]


def run_page(job: Job, monitors: Summaries, outcomes: Summaries, findings: Findings) -> Page:
    timeline = Timeline(findings.preview, job.clock, job.plan.samples)
    if job.knows_truth:
        shaded, meaning = [(*own, COLOURS[1]) for own in timeline.stretches("fault")], "the true fault"
    else:
        episodes = findings.events.filter(kind="alarm").select("start", "end").rows()
        shaded, meaning = [(start, end, ALARM) for start, end in episodes], "alarm episodes"
    trends = episode_traces(timeline, list(job.tags))
    suspects = [
        own["variables"][place] for place in range(3) for own in monitors.values() if place < len(own["variables"])
    ]
    first = [*trends, *suspects[:1], *findings.events.filter(kind="moved")["suspect"].head(2), *suspects]
    caption = f"Shaded: {meaning}. " * bool(shaded) + "Trend episodes are drawn in orange. " * bool(trends)
    caption += f"Drag to zoom, double-click to go back.{timeline.thinning}"
    lane = " of lane 0" * (job.lanes > 1)
    sections, tables = _outcome(job, timeline, outcomes)
    if job.lanes > 1 and monitors:
        sections, tables = (
            [fleet.distributions(findings.lanes), *sections],
            [*tables, *fleet.worst_lanes(findings.lanes)],
        )
    scores = [
        figure for index, own in enumerate(job.detectors.items()) for figure in detector_figures(timeline, index, *own)
    ]
    sections += [
        Section(
            f"Measurements{lane}",
            timeline.tags({tag: own.unit for tag, own in job.tags.items()}, first, trends),
            caption,
        ),
        Section(
            f"Detectors{lane}", scores, "Red points are alarms. A break in a line is a sample that could not be judged."
        ),
    ]
    return Page(
        job.title,
        verdict(job, monitors, outcomes, findings),
        verdict_table(job, monitors),
        sections,
        [*tables, _events(job, findings.events)],
        settings=job.settings,
        time=timeline.axis(shaded),
    )
