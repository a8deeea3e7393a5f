"""A backtest as the data frames that users get."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from monitors.online.events import Event
from orchestration.backtests.trial import Trial
from orchestration.engine.job import Job, Reported
from orchestration.outputs.tables import Judged, events_frame, in_order, index_frame, scores_frame
from orchestration.recordings.history import History, Incident

HOUR = 3600
_PART_ROWS = 1_000_000


def score_parts(job: Job, trial: Trial) -> Iterator[pl.DataFrame]:
    (name,), walk = job.detectors, trial.walk
    for start in range(0, job.plan.samples, _PART_ROWS):
        scores, limits, missing = (
            part[start : start + _PART_ROWS] for part in (walk.scores, walk.limits, walk.missing)
        )
        index = index_frame(job.clock, range(1), start, len(scores))
        yield scores_frame(index, name, Judged(scores, scores > limits, missing), pl.Series(limits, nan_to_null=True))


def events(job: Job, trial: Trial) -> pl.DataFrame:
    """Once any fault is taught, the diagnosis is only ever a name. So what the earlier models said is a remark."""
    (name,), found = job.detectors, trial.walk.events
    if any(lesson.example for lesson in trial.walk.last.lessons_):
        found = [
            event._replace(diagnosis="", remark=event.diagnosis)
            if event.kind == "alarm" and event.remark is None
            else event
            for event in found
        ]
    return in_order(events_frame(job, range(1), [*(Reported(name, event) for event in found), *job.known_events]))


def main_event(trial: Trial, incident: Incident) -> Event | None:
    """Of the alarm events that found it, that which covers most of it; or else the last in its lead-up."""
    near = [event for event in trial.walk.alarms if event.start < incident.end and event.end > incident.lead]
    return max(near, key=lambda event: min(event.end, incident.end) - max(event.start, incident.start), default=None)


def warning(history: History, incident: Incident, first_alarm: int) -> float:
    """How long before the incident's start, in the unit of the history's `elapsed`. A late alarm's is negative."""
    return float(history.elapsed[incident.start] - history.elapsed[first_alarm])


def incidents(job: Job, history: History, trial: Trial) -> pl.DataFrame:
    """In times and hours; or in rows. An incident that was not scored is neither found nor missed."""
    first_alarms, is_dated = trial.assessment.first_alarms, job.clock.dated
    rows = []
    for incident in history.incidents:
        alarm = first_alarms.get(incident)
        event = None if alarm is None else main_event(trial, incident)
        edges = [incident.start, incident.end, alarm or 0]
        start, end, moment = job.clock.at(np.array(edges)).astype("M8[us]").tolist() if is_dated else edges
        rows.append(
            (
                start,
                end,
                incident.name,
                alarm is not None if incident in first_alarms else None,
                None if alarm is None else moment,
                None if alarm is None else round(warning(history, incident, alarm) / (HOUR if is_dated else 1), 6),
                event.diagnosis if event and event.remark is not None else None,
            )
        )
    when = pl.Datetime("us") if is_dated else pl.Int64()
    types = {"start": when, "end": when, "name": pl.String(), "found": pl.Boolean(), "first_alarm": when}
    return pl.DataFrame(rows, schema=types | {"warning": pl.Float64(), "diagnosis": pl.String()}, orient="row")


def curves(trials: Mapping[str, Trial]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "monitor": name,
            "limit_factor": factor,
            "found": point.found,
            "found_by_chance": round(float(point.chances.sum()), 3),
            "events_per_month": round(point.events_per_month, 4),
            "time_in_alarm": round(point.time_in_alarm, 6),
        }
        for name, trial in trials.items()
        for factor, point in trial.curve.items()
    )
