"""What a run found, in a sentence or two and in a table."""

import numpy as np
import polars as pl

from orchestration.engine.job import Job
from orchestration.outputs.levels import FAR
from orchestration.outputs.review import Review
from orchestration.outputs.summary import FaultSummary, Findings, MonitorSummary
from orchestration.report.fault_findings import blame_in_words, on_faults
from orchestration.report.marking import recurrence
from orchestration.report.page import Table
from orchestration.report.review import shift_in_words
from orchestration.report.tag_findings import on_dead_tags, on_drifts, on_moved_tags, on_stops
from orchestration.wording import listing, percent, plural, sentences

_BRIEF = 50  # rows; chance gives no longer episode


def on_sensitivity(review: Review) -> str:
    watched = [tag for tag in review.tags if tag.smallest_shift is not None]
    shifts = [f"{shift_in_words(tag)} in {tag.tag}" for tag in watched]
    blind = [tag.tag for tag in review.tags if tag.blind]
    rest = ", which the report lists" if len(shifts) > 4 else ""
    return sentences(
        f"It would have seen a lasting shift of {listing(shifts, 4)}{rest}." if shifts else "",
        f"It would not have seen even a huge shift in {listing(blind, 4)}." if blind else "",
    )


def _on_departure(job: Job, review: Review) -> str:
    if review.departure is None:
        return ""
    start, end, tags, peak, _ = review.departure
    way = "above" if peak > 0 else "below"
    return sentences(
        f"With little or no alarm, {tags[0]} was up to {abs(peak):.0f} standard deviations {way} its normal level "
        f"{job.clock.stretch(start, end, job.plan.samples)}.",
        f"Far from theirs too: {listing(tags[1:], 5)}." if tags[1:] else "",
    )


def _looks_like_chance(review: Review) -> bool:
    """A low rate of alarms is not enough: in a long record, a real fault takes up few of the rows."""
    limit = review.detector.limit_
    is_slight = all(episode.peak < 2 * limit and episode.end - episode.start <= _BRIEF for episode in review.episodes)
    return is_slight and not (np.abs(review.levels.offsets) >= FAR).any()


def _on_file(job: Job, findings: Findings, review: Review) -> str:
    (monitor,) = findings.monitors.values()
    if monitor.alarm_rate is None:
        return "No row could be judged: there are too few, or they hold no readings."
    rows = job.plan.samples
    judged = f"{plural(rows - monitor.unjudged, 'judged row')} of {rows:,}" if monitor.unjudged else plural(rows, "row")
    nominal = monitor.nominal_false_alarm_rate
    against = f", against a nominal {percent(nominal)}" if nominal else ""
    if not review.episodes:
        return f"No alarm episode in {judged}: {percent(monitor.alarm_rate)} of them alarm{against}."
    main, is_chance = review.episodes[0], nominal and monitor.alarm_rate <= nominal and _looks_like_chance(review)
    lead = "Alarm" if len(review.episodes) == 1 else f"{len(review.episodes):,} alarm episodes, the most important"
    return sentences(
        f"{lead} {job.clock.stretch(main.start, main.end, rows)}.",
        blame_in_words(vars(main) | {"suspect": main.tags[0]}),
        f"{main.moved_first} moved first." if main.moved_first != main.tags[0] else "",
        f"It is {seen}." if (seen := recurrence(job, review, 0)) and not is_chance else "",
        f"In {judged}, {percent(monitor.alarm_rate)} alarm{against}.",
        "That is no more than chance would give." if is_chance else "",
    )


def _on_shutdown(job: Job, findings: Findings) -> str:
    lanes = findings.lanes_with_event["shutdown"]
    if not lanes:
        return ""
    if job.lanes > 1:
        return f"The plant shut down in {plural(lanes, 'lane')}."
    return f"The plant shut down at {job.clock.words(findings.events.filter(kind='shutdown')['start'][0])}."


def _on_outcome(job: Job, findings: Findings) -> str:
    if job.outcome is None:
        return ""
    shares = [
        f"{percent(outcome.off_specification)} of the time {case}".removesuffix(" as run")
        for case, outcome in findings.outcomes.items()
    ]
    return f"{job.outcome.target} was off specification {', and '.join(shares)}."


def _on_record(job: Job, findings: Findings, review: Review) -> str:
    """The largest finding leads. Sizes are in rows, of which a single tag's event counts for its share of the tags."""
    events = review.events

    def size(kind: str) -> float:
        return events.filter(kind=kind).select((pl.col("end") - pl.col("start")).sum()).item() / len(review.tags)

    # "No alarm" must not be the first thing that is read where something was found, or could not be seen.
    sized = [
        (review.episodes[0].importance if review.episodes else -1, _on_file(job, findings, review)),
        (review.departure.importance if review.departure else 0, _on_departure(job, review)),
        (size("dead"), on_dead_tags(job, events)),
        (size("moved"), on_moved_tags(job, events)),
        (0, on_drifts(job, events)),  # a large one is a departure too
    ]
    said = [words for _, words in sorted(sized, key=lambda finding: -finding[0])]
    return sentences(*said, "" if review.episodes else on_sensitivity(review), on_stops(job, events))


def verdict(job: Job, findings: Findings) -> str:
    if findings.review:
        return _on_record(job, findings, findings.review)
    on_tags = (words(job, findings.events) for words in (on_dead_tags, on_moved_tags, on_drifts))
    return sentences(on_faults(job, findings), *on_tags, _on_shutdown(job, findings), _on_outcome(job, findings))


def _table_row(job: Job, monitor: MonitorSummary, found: MonitorSummary | FaultSummary) -> dict[str, str]:
    """`found` is the monitor again, or one of its several faults."""

    def moment(sample: int | None) -> str:
        return "none" if sample is None else job.clock.words(sample)

    row = {"fault": found.name} if isinstance(found, FaultSummary) else {}
    if job.lanes > 1:
        row["faulty lanes with an alarm"] = f"{found.lanes_detected:,} of {found.lanes_with_fault:,}"
    elif monitor.lanes_with_fault:
        row["first alarm in the fault"] = moment(found.first_detection)
    else:
        row["first alarm"] = moment(monitor.first_episode)
    if job.knows_truth:
        is_masked = isinstance(found, FaultSummary) and found.lanes_masked == found.lanes_with_fault
        no_delay = "-" if not found.lanes_with_fault else "masked" if is_masked else "missed"
        row["delay" if job.lanes == 1 else "median delay"] = no_delay if found.delay is None else f"{found.delay:g}"
        row["detected"] = percent(found.detection_rate)
        row["false alarms"] = percent(monitor.false_alarm_rate)
    else:
        row["rows in alarm"] = percent(monitor.alarm_rate)
        row["episodes"] = f"{monitor.episodes:,}"
    row["suspect variables"] = ", ".join(found.variables[:3]) or "-"
    return row


def verdict_table(job: Job, findings: Findings) -> Table:
    """A row for each detector, or with several faults for each detector and fault."""
    entries = [
        (name, monitor, found)
        for name, monitor in findings.monitors.items()
        for found in (monitor.faults if len(job.faults) > 1 else [monitor])
    ]
    diagnosed = any(found.diagnosis for _, _, found in entries)
    tripped = any(monitor.spurious_trips for monitor in findings.monitors.values())
    rows = []
    for name, monitor, found in entries:
        rows.append({"detector": name} | _table_row(job, monitor, found))
        if findings.review:
            rows[-1]["episodes"] = f"{len(findings.review.episodes):,}"
        if tripped:
            rows[-1]["spurious trips"] = f"{monitor.spurious_trips:,}"
        if diagnosed:
            rows[-1]["diagnosis"] = found.diagnosis or "-"
    return Table("", rows)
