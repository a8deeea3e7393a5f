"""What a backtest found, in sentences and in tables."""

import statistics
from collections.abc import Mapping

import numpy as np

from orchestration.backtests.assessment import Assessment
from orchestration.backtests.tables import main_event, warning
from orchestration.backtests.trial import Trial
from orchestration.engine.job import Job
from orchestration.outputs.review import Review
from orchestration.recordings.history import History
from orchestration.report.fault_findings import blame_in_words
from orchestration.report.page import Table
from orchestration.report.tag_findings import on_dead_tags, on_drifts, on_moved_tags
from orchestration.report.verdict import on_sensitivity
from orchestration.wording import listing, percent, plural, sentences

_SIGNIFICANT = 0.05
_MUCH = 0.05  # of the time
_MOST_LISTED = 500


def rate_in_words(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


def _per(history: History) -> str:
    return "in 1,000 rows" if history.table.times is None else "a month"


def _timing(history: History, length: float) -> str:
    if not length:
        return "at the start"
    return f"{history.length_in_words(abs(length))} {'before' if length > 0 else 'after'} the start"


def median_warning(history: History, assessment: Assessment) -> float | None:
    warnings = [warning(history, one, row) for one, row in assessment.first_alarms.items() if row is not None]
    return statistics.median(warnings) if warnings else None


def _on_incidents(history: History, assessment: Assessment) -> str:
    lead, count = median_warning(history, assessment), len(assessment.first_alarms)
    early = "" if lead is None else f", {'typically ' * (assessment.found > 1)}{_timing(history, lead)},"
    price = f"{rate_in_words(assessment.events_per_month)} other alarm events {_per(history)}"
    is_luck = assessment.found and assessment.luck > _SIGNIFICANT
    return sentences(
        f"It would have found {assessment.found} of {plural(count, 'incident')}{early} at the price of {price}.",
        f"Random alarms at the same rate would have found {assessment.chances.sum():.1f}.",
        f"So this may be luck: they do as well in {percent(assessment.luck)} of tries." if is_luck else "",
    )


def _on_events(job: Job, history: History, assessment: Assessment, review: Review) -> str:
    count, rate = len(assessment.others), rate_in_words(assessment.events_per_month)
    monthly = f", or {rate} a month" if job.clock.dated and assessment.months > 1 else ""
    unscored = "No marked incident lies after the first training period." if history.incidents else ""
    if not review.episodes:
        rows = plural(history.rows - history.first_period.end, "row")
        quiet = f"It would have raised no alarm event in the {rows} after the first training period."
        return sentences(
            quiet, unscored, on_moved_tags(job, review.events), on_drifts(job, review.events), on_sensitivity(review)
        )
    main = review.episodes[0]
    return sentences(
        f"It would have raised {plural(count, 'alarm event')}{monthly}.",
        unscored,
        f"The most important is {job.clock.stretch(main.start, main.end, history.rows)}.",
        blame_in_words(vars(main) | {"suspect": main.tags[0]}),
        on_moved_tags(job, review.events),
    )


def verdict(job: Job, history: History, trial: Trial, review: Review) -> str:
    assessment = trial.assessment
    share, wanted = assessment.time_in_alarm, job.settings.get("events_per_month")
    starts = {event.start for event in trial.walk.alarms}
    standing = sum(row is not None and row not in starts for row in assessment.first_alarms.values())
    dead = [tag.tag for tag in review.tags if tag.dead > _MUCH * (history.rows - history.first_period.end)]
    outside = "Outside the incidents, it" if history.incidents else "It"
    return sentences(
        _on_incidents(history, assessment) if assessment.first_alarms else _on_events(job, history, assessment, review),
        f"{outside} was in alarm for {percent(share)} of the time." if share > _MUCH else "",
        f"The limit was chosen on this history, as {trial.factor:g} times the detector's own, "
        "so these figures are no longer held out."
        if wanted is not None
        else "",
        f"An alarm was on before the lead-up of {plural(standing, 'incident')}, and may not be about it."
        if standing
        else "",
        f"These gave no usable reading for over {percent(_MUCH)} of the time: {listing(dead, 3)}." if dead else "",
    )


def comparison_table(history: History, trials: Mapping[str, Trial]) -> Table:
    rows = []
    for name, trial in trials.items():
        assessment, row = trial.assessment, {"detector": name}
        if assessment.first_alarms:
            lead = median_warning(history, assessment)
            row["found"] = f"{assessment.found} of {len(assessment.first_alarms)}"
            row["by chance"] = f"{assessment.chances.sum():.1f}"
            row["median first alarm"] = "-" if lead is None else _timing(history, lead)
        row[f"{'other ' * bool(history.incidents)}events {_per(history)}"] = rate_in_words(assessment.events_per_month)
        rows.append(row | {"time in them": percent(assessment.time_in_alarm)})
    return Table("", rows)


def incidents_table(job: Job, history: History, trial: Trial) -> Table:
    rows, first_alarms = [], trial.assessment.first_alarms
    for incident in history.incidents[:_MOST_LISTED]:
        alarm = first_alarms.get(incident)
        event = None if alarm is None else main_event(trial, incident)
        missed = "none" if incident in first_alarms else "not scored"
        rows.append(
            {
                "incident": incident.name,
                "from": job.clock.words(incident.start).partition(" (")[0],
                "lasting": job.clock.duration(incident.start, incident.end),
                "first alarm": missed if alarm is None else _timing(history, warning(history, incident, alarm)),
                "tags": ", ".join(event.variables[:3]) if event else "",
                "diagnosis": event.diagnosis if event and event.remark is not None else "",
            }
        )
    return Table("Incidents", rows, "Each is taught when it has ended, so that a repeat can be named.")


def method_notes(job: Job, history: History, trial: Trial, review: Review) -> list[str]:
    """How the figures came about."""
    refits, first = len(trial.walk.refits), history.first_period
    notes = [first.reason]
    if refits:
        notes.append(f"It was refitted {plural(refits, 'time')}, each time to all the rows before; --refit sets when.")
    if history.incidents:
        notes.append(
            f"An incident's lead-up is {history.lead_up_in_words}; --lead-up sets it. "
            "An alarm in it counts as a warning, and it is left out of later fits."
        )
    taught = {lesson.name for lesson in trial.walk.last.lessons_}
    if untaught := list(dict.fromkeys(one.name for one in history.incidents if one.name not in taught)):
        notes.append(f"Not taught, as nothing stood out in their rows: {listing(untaught)}.")
    if unjudged := int(np.isnan(trial.walk.scores[first.end :]).sum()):
        notes.append(f"Not scored, as the plant was stopped or there were no readings: {plural(unjudged, 'row')}.")
    return notes + ([dead] if (dead := on_dead_tags(job, review.events)) else [])
