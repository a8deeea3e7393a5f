"""The report of a run, simulated or replayed."""

import polars as pl

from monitors.tags.intake import STOPPED
from orchestration.engine.job import Job, Outcome
from orchestration.outputs.summary import Findings
from orchestration.report import fleet
from orchestration.report.detectors import detector_figures, episode_traces
from orchestration.report.marking import marking
from orchestration.report.page import ALARM, COLOURS, Figure, Page, Section, Table, blamed
from orchestration.report.review import episode_sections, episodes_table, health_table, heat_map
from orchestration.report.timeline import Shade, Timeline, level, with_unit
from orchestration.report.verdict import verdict, verdict_table
from orchestration.wording import percent, plural, sentences


def _of_lane(job: Job, title: str) -> str:
    return f"{title} of lane 0" if job.lanes > 1 else title


def _events(job: Job, events: pl.DataFrame) -> Table:
    rows = [
        {
            "detector": event["monitor"],
            "from": job.clock.words(event["start"]),
            "samples": f"{event['end'] - event['start']:,}",
            "tags, against what the others imply": blamed(event),
            "scales": (event["scales"] or "").replace(";", "; "),
            "diagnosis": event["diagnosis"] or "",
            "remark": event.get("remark") or "",
        }
        for event in events.rows(named=True)
    ]
    used = [key for key in (rows[0] if rows else ()) if any(row[key] for row in rows)]
    caption = "events.csv has them all; of very many, the longest stand here."
    return Table(_of_lane(job, "Events"), [{key: row[key] for key in used} for row in rows], caption)


def _outcome_section(outcome: Outcome, timeline: Timeline) -> Section:
    target, low, high, cases = outcome
    lines = [timeline.line(f"outcome/{case}", name=case, colour=COLOURS[2 - index]) for index, case in enumerate(cases)]
    bounds = [bound for bound in (low, high) if bound is not None]
    layout = {
        "shapes": [level(bound, ALARM) for bound in bounds],
        "height": 220,
        "yaxis": {"autorangeoptions": {"include": bounds}},
    }
    figure = Figure(f"{with_unit(target, next(iter(cases.values())).unit)}, and its specification", lines[::-1], layout)
    return Section("Outcome", [figure], "The cases share their random numbers." if len(cases) > 1 else "")


def _outcome_table(findings: Findings) -> Table:
    rows = [
        {
            "case": case,
            "time off specification": percent(outcome.off_specification),
            "lanes ever off": outcome.lanes_off_specification,
        }
        for case, outcome in findings.outcomes.items()
    ]
    return Table("Time off specification", rows)


def _shades(job: Job, findings: Findings, timeline: Timeline) -> list[Shade]:
    if job.knows_truth:
        return [Shade(start, end, COLOURS[1]) for start, end in timeline.stretches("fault")]
    colours = {"alarm": ALARM, "stopped": COLOURS[7]}
    events = findings.events.select("start", "end", "kind").rows()
    return [Shade(start, end, colours[kind]) for start, end, kind in events if kind in colours]


def _measurements(job: Job, findings: Findings, timeline: Timeline, *, shaded: bool) -> Section:
    trends = episode_traces(timeline, list(job.tags))
    rankings = [monitor.variables for monitor in findings.monitors.values()]
    suspects = [ranking[place] for place in range(3) for ranking in rankings if place < len(ranking)]
    first = [*trends, *suspects[:1], *findings.events.filter(kind="moved")["suspect"].head(2), *suspects]
    meaning = "the true fault" if job.knows_truth else "alarm episodes"
    if findings.lanes_with_event["stopped"]:
        meaning += " in red, and stops in grey"
    caption = sentences(
        f"Shaded: {meaning}." if shaded else "",
        "Trend episodes are drawn in orange." if trends else "",
        "Drag to zoom, double-click to go back.",
        timeline.thinning,
    )
    return Section(_of_lane(job, "Measurements"), timeline.tags(job.units, first, trends), caption)


def _scores(job: Job, timeline: Timeline) -> Section:
    figures = []
    for index, (name, detector) in enumerate(job.detectors.items()):
        figures += detector_figures(timeline, index, name, detector)
    caption = "Red points are alarms. A break in a line is a sample that could not be judged."
    return Section(_of_lane(job, "Detectors"), figures, caption)


def _notes(job: Job, findings: Findings) -> list[str]:
    """The job's notes, then the monitors'. One that does not hold for every monitor names those it is about."""
    monitors_by_note: dict[str, list[str]] = {}
    for name, detector in job.detectors.items():
        notes = list(detector.notes_)
        stopped = 0 if job.recorded is None else int((job.recorded.marks == STOPPED).sum())
        if unjudged := findings.monitors[name].unjudged - stopped:
            notes.append(f"Not judged, for want of readings or while a window filled: {plural(unjudged, 'sample')}.")
        for note in notes:
            monitors_by_note.setdefault(note, []).append(name)
    return job.notes + [
        note if len(names) == len(job.detectors) else f"{', '.join(names)}: {note}"
        for note, names in monitors_by_note.items()
    ]


def run_page(job: Job, findings: Findings) -> Page:
    timeline = Timeline(findings.preview, job.clock, job.plan.samples)
    shades = _shades(job, findings, timeline)
    page = Page(
        job.title,
        verdict(job, findings),
        verdict_table(job, findings),
        notes=_notes(job, findings),
        settings=job.settings,
        time=timeline.axis(shades),
    )
    if job.outcome:
        page.sections.append(_outcome_section(job.outcome, timeline))
        page.tables.append(_outcome_table(findings))
    if job.lanes > 1 and findings.monitors:
        page.sections.insert(0, fleet.distributions(findings.lanes))
        page.tables += fleet.worst_lanes(findings.lanes)
    if findings.review and job.recorded:
        page.leading_tables.append(episodes_table(job, findings.review))
        page.sections += episode_sections(job, job.recorded, findings.review, timeline)
        page.marking = marking(job, findings.review)
        page.sections.append(heat_map(findings.review, timeline))
        page.tables.append(health_table(job, findings.review))
    page.sections += [_measurements(job, findings, timeline, shaded=bool(shades)), _scores(job, timeline)]
    page.tables.append(_events(job, findings.events))
    return page
