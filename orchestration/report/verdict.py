"""What a run found, in a sentence or two and in a table."""

from typing import Any

import polars as pl

from monitors.training.tags import listing
from orchestration.outputs.job import Job
from orchestration.outputs.summary import Findings
from orchestration.report.page import Table, percent, plural

Summaries = dict[str, dict[str, Any]]


def _blame(row: dict[str, Any]) -> str:
    if not row["suspect"]:
        return ""
    size = f" ({row['deviations'].partition(';')[0]})" if row["deviations"] else ""
    return f" Most to blame: {row['suspect']}{size}." + (f" Diagnosis: {row['diagnosis']}." if row["diagnosis"] else "")


def _on_file(job: Job, monitors: Summaries, findings: Findings) -> str:
    (own,), row = monitors.values(), findings.lanes.row(0, named=True)
    if own["alarm_rate"] is None:
        return "No row could be judged: there are too few, or they hold no readings."
    nominal = own["nominal_false_alarm_rate"]
    share = f"{percent(own['alarm_rate'])} of rows alarm" + (
        f", against a nominal {percent(nominal)}" if nominal else ""
    )
    if not own["episodes"]:
        return f"No alarm episode in {plural(job.plan.samples, 'row')}: {share}."
    start, end = row["episode_start"], row["episode_end"]
    until = "to the end" if end == job.plan.samples else f"for {plural(end - start, 'row')}"
    episode = f"from {job.clock.words(start)} {until}"
    lead = (
        f"Alarm {episode}." if own["episodes"] == 1 else f"{own['episodes']:,} alarm episodes, the longest {episode}."
    )
    chance = " That is no more than chance would give." if nominal and own["alarm_rate"] <= nominal else ""
    return f"{lead}{_blame(row)} {share}.{chance}"


def _found(own: dict[str, Any]) -> bool:
    """Whether it alarmed in the fault clearly more often, or sooner, than false alarms would."""
    chance = own["nominal_false_alarm_rate"] or own["false_alarm_rate"] or 0
    return own["delay"] is not None and (own["detection_rate"] > 3 * chance or (own["delay"] + 1) * chance < 0.05)


def _on_plant(job: Job, monitors: Summaries, findings: Findings) -> str:
    if not monitors:
        return f"Simulated {plural(job.plan.samples, 'sample')}, with no monitor."
    if not next(iter(monitors.values()))["lanes_with_fault"]:
        rates = ", ".join(f"{name} {percent(own['false_alarm_rate'])}" for name, own in monitors.items())
        return f"No fault acted. False alarms: {rates}."
    found = {name: own for name, own in monitors.items() if _found(own)}
    if not found:
        return "No detector alarmed on the fault clearly more than chance would give."
    best = min(found, key=lambda name: (found[name]["delay"], -found[name]["detection_rate"]))
    own, row = found[best], findings.lanes.filter(monitor=best).row(0, named=True)
    delay = plural(own["delay"], "sample")
    if job.lanes > 1:
        suspect = f" Most often to blame: {own['variables'][0]}." if own["variables"] else ""
        return (
            f"{best} alarmed in {own['lanes_detected']:,} of {plural(own['lanes_with_fault'], 'faulty lane')}, "
            f"after a median of {delay}, with {percent(own['false_alarm_rate'])} false alarms.{suspect}"
        )
    count = f", and {len(found)} of {len(monitors)} detectors found it" * (len(monitors) > 1)
    named = findings.events.filter(pl.col("scales").is_null(), monitor=best, kind="alarm")["diagnosis"].drop_nulls()
    blame = f" Diagnoses, in order: {listing(named.to_list())}." if named.n_unique() > 1 else _blame(row)
    return (
        f"The fault began at {job.clock.words(row['onset'])}{count}: {best} alarmed after {delay}, and on "
        f"{percent(own['detection_rate'])} of the faulty samples.{blame}"
    )


def _besides(job: Job, outcomes: Summaries, findings: Findings) -> list[str]:
    sentences = []
    for kind, words in (("moved", "Constant in the normal data, and moved"), ("dead", "Gave no usable reading")):
        events = findings.events.filter(kind=kind).unique("suspect", keep="first", maintain_order=True)
        since = [f" at {job.clock.words(start)}" if kind == "moved" else "" for start in events["start"]]
        if len(events):
            sentences.append(
                f"{words}: {listing([tag + at for tag, at in zip(events['suspect'], since, strict=True)], 3)}."
            )
    if "shutdown" in findings.others:
        starts = findings.events.filter(pl.col("kind") == "shutdown")["start"]
        when = (
            f"at {job.clock.words(starts[0])}"
            if job.lanes == 1
            else f"in {plural(findings.others['shutdown'], 'lane')}"
        )
        sentences.append(f"The plant shut down {when}.")
    if job.outcome:
        shares = [f"{percent(own['off_specification'])} of the time {case}" for case, own in outcomes.items()]
        sentences.append(f"{job.outcome.target} was off specification {', and '.join(shares)}.".replace(" as run", ""))
    return sentences


def verdict(job: Job, monitors: Summaries, outcomes: Summaries, findings: Findings) -> str:
    lead = (_on_plant if job.knows_truth else _on_file)(job, monitors, findings)
    return " ".join([lead, *_besides(job, outcomes, findings)])


def verdict_table(job: Job, monitors: Summaries) -> Table:
    rows = []
    for name, own in monitors.items():
        row, first = {"detector": name}, own["first_detection" if own["lanes_with_fault"] else "first_episode"]
        if job.lanes == 1:
            row["first alarm" + " in the fault" * bool(own["lanes_with_fault"])] = (
                "none" if first is None else job.clock.words(first)
            )
        else:
            row["faulty lanes with an alarm"] = f"{own['lanes_detected']:,} of {own['lanes_with_fault']:,}"
        if job.knows_truth:
            delay = ("missed" if own["lanes_with_fault"] else "-") if own["delay"] is None else f"{own['delay']:g}"
            row["delay" if job.lanes == 1 else "median delay"] = delay
            row |= {"detected": percent(own["detection_rate"]), "false alarms": percent(own["false_alarm_rate"])}
        else:
            row |= {"rows in alarm": percent(own["alarm_rate"]), "episodes": f"{own['episodes']:,}"}
        row["suspect variables"] = ", ".join(own["variables"][:3]) or "-"
        if any(other["diagnosis"] for other in monitors.values()):
            row["diagnosis"] = own["diagnosis"] or "-"
        rows.append(row)
    return Table("", rows)
