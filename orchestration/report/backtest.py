"""The report of a backtest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from monitors.inputs import match
from orchestration.backtests.tables import main_event
from orchestration.backtests.trial import Trial
from orchestration.engine.job import Job
from orchestration.outputs.episodes import ranked_episodes
from orchestration.outputs.preview import Preview
from orchestration.outputs.review import Review
from orchestration.recordings.history import History
from orchestration.report.backtest_verdict import comparison_table, incidents_table, method_notes, verdict
from orchestration.report.detectors import score_figure
from orchestration.report.marking import marking
from orchestration.report.page import ALARM, COLOURS, Figure, Page, Section, label
from orchestration.report.review import episode_figures, episodes_table, health_table, heat_map
from orchestration.report.timeline import Shade, Timeline
from orchestration.wording import sentences

_SHOWN = 2  # incidents, and as many other events, with figures of their own
_MOST_BARS = 2000


def _timeline(job: Job, history: History, trial: Trial) -> Timeline:
    preview = Preview(history.rows, len(job.tags), {})
    preview.add("score", 0, trial.walk.multiples)
    for start in range(0, history.rows, 20_000):
        preview.add("readings", start, history.table.values[start : start + 20_000])
    return Timeline(preview, job.clock, history.rows)


def _bars(timeline: Timeline, row: str, colour: str, periods: list[tuple[int, int]]) -> dict[str, Any]:
    """The marker keeps a short period visible in a long history."""
    periods = sorted(periods, key=lambda period: period[0] - period[1])[:_MOST_BARS]
    x = [moment for period in periods for moment in (*timeline.x(period).tolist(), None)]
    return {
        "x": x,
        "y": [row] * len(x),
        "mode": "lines+markers",
        "line": {"width": 12, "color": colour},
        "marker": {"symbol": "line-ns", "size": 9, "line": {"width": 1.5, "color": colour}},
        "hoverinfo": "x+y",
    }


def _course(history: History, trial: Trial, timeline: Timeline) -> Section:
    first, first_alarms = history.first_period, trial.assessment.first_alarms
    by_fate: dict[bool | None, list[tuple[int, int]]] = {True: [], False: [], None: []}
    for incident in history.incidents:
        fate = first_alarms[incident] is not None if incident in first_alarms else None
        by_fate[fate].append((incident.start, incident.end))
    rows = [
        ("training", COLOURS[2], [(first.start, first.end)]),
        ("refits", COLOURS[2], [(row, row) for row in trial.walk.refits]),
        ("not scored", COLOURS[7], by_fate[None]),
        ("found", COLOURS[0], by_fate[True]),
        ("missed", COLOURS[1], by_fate[False]),
        ("alarms", ALARM, [(event.start, event.end) for event in trial.walk.alarms]),
    ]
    traces = [_bars(timeline, *row) for row in rows if row[2]]
    layout = {
        "height": 60 + 24 * len(traces),
        "margin": {"l": 58, "r": 10, "t": 6, "b": 36},
        "yaxis": {"type": "category", "range": [len(traces) - 0.5, -0.5], "tickfont": {"size": 9}},
    }
    figures = [
        Figure("Training, incidents and alarms", traces, layout),
        score_figure(timeline, "score", "The score, as a multiple of its limit", 1.0),
    ]
    shading = "Incidents and their lead-ups are shaded in orange." if history.incidents else ""
    return Section("Timeline", figures, sentences(first.reason, shading, "Drag to zoom."))


def _curves(history: History, trials: Mapping[str, Trial]) -> Section:
    has_incidents = any(trial.assessment.first_alarms for trial in trials.values())
    traces: list[dict[str, Any]] = []
    for index, (name, trial) in enumerate(trials.items()):
        colour, points = COLOURS[index % len(COLOURS)], list(trial.curve.values())
        rates = [point.events_per_month for point in points]
        busiest = max(int(np.argmax(rates)), list(trial.curve).index(trial.factor)) + 1  # beyond it, events merge
        line = {
            "x": rates[:busiest],
            "y": [point.found for point in points] if has_incidents else list(trial.curve),
            "text": [f"limit x {factor:g}" for factor in trial.curve],
            "mode": "lines+markers",
            "line": {"color": colour},
            "marker": {"size": [12 * (factor == trial.factor) for factor in trial.curve], "color": colour},
            "name": label(name),
        }
        traces.append(line)
        if has_incidents:
            by_chance = {"y": [round(float(point.chances.sum()), 2) for point in points], "mode": "lines"}
            traces.append(line | by_chance | {"line": {"color": colour, "dash": "dot"}, "name": "random alarms"})
    unit = "a month" if history.table.times is not None else "in 1,000 rows"
    widest = max(trial.assessment.events_per_month for trial in trials.values())
    highest = max(max(trace["x"]) for trace in traces)
    right = min(highest, max(3 * widest, 20)) or 1
    layout = {
        "xaxis": {"title": {"text": f"other alarm events {unit}"}, "range": [-0.02 * right, 1.02 * right]},
        "yaxis": {"title": {"text": "incidents found" if has_incidents else "limit, as a multiple of its own"}}
        | {"rangemode": "tozero"},
    }
    caption = "The dot is the limit that was used. A detector or a limit that you choose here is no longer held out."
    title = "Incidents found against their price" if has_incidents else "The limit against the number of events"
    return Section("As the limit moves", [Figure(title, traces, layout, timed=False)], caption)


def _close_ups(
    job: Job, history: History, trial: Trial, review: Review, events: pl.DataFrame, timeline: Timeline
) -> list[Section]:
    """Each against the model that was in use at the time."""
    found = [incident for incident, alarm in trial.assessment.first_alarms.items() if alarm is not None]
    shown = []
    for incident in found[-_SHOWN:]:
        event = main_event(trial, incident)
        assert event is not None
        shown.append((incident.name, ranked_episodes(events.filter(start=event.start), 1.0)[0]))
    other = "Other alarm event" if history.incidents else "Alarm event"
    shown += [(f"{other} {rank}", episode) for rank, episode in enumerate(review.episodes[:_SHOWN], 1)]
    sections: list[Section] = []
    for title, episode in shown:
        detector = trial.walk.model_at(episode.start)
        assert job.recorded is not None
        recorded = job.recorded._replace(positions=match(detector.feature_names_in_, history.table.names))
        figures = episode_figures(job, recorded, detector, timeline, episode)
        caption = "" if sections else "The grey line is what the other tags imply, with its band."
        sections.append(
            Section(f"{title}: {job.clock.stretch(episode.start, episode.end, history.rows)}", figures, caption)
        )
    return sections


def backtest_page(
    job: Job, history: History, trials: Mapping[str, Trial], review: Review, events: pl.DataFrame
) -> Page:
    """The first trial is the chosen detector's. `review` is of its other alarm events, by the last model."""
    trial = next(iter(trials.values()))
    timeline = _timeline(job, history, trial)
    shades = [Shade(incident.lead, incident.end, COLOURS[1]) for incident in history.incidents]
    others = episodes_table(job, review)._replace(title="Other alarm events" if history.incidents else "Alarm events")
    suspects = [episode.tags[0] for episode in review.episodes]
    sections = [
        _course(history, trial, timeline),
        _curves(history, trials),
        *_close_ups(job, history, trial, review, events, timeline),
        heat_map(review, timeline),
        Section("Measurements", timeline.tags(job.units, suspects, {}), timeline.thinning),
    ]
    sections[0] = sections[0]._replace(below=[incidents_table(job, history, trial), others])
    return Page(
        job.title,
        verdict(job, history, trial, review),
        comparison_table(history, trials),
        sections=sections,
        tables=[health_table(job, review)],
        marking=marking(job, review),
        notes=[*method_notes(job, history, trial, review), *job.notes, *trial.notes, *trial.walk.last.notes_],
        settings=job.settings,
        time=timeline.axis(shades),
    )
