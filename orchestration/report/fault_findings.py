"""What the detectors made of a scenario's faults, in words."""

from typing import Any

import polars as pl

from orchestration.engine.job import Job
from orchestration.outputs.summary import FaultSummary, Findings, MonitorSummary
from orchestration.wording import diagnosis_in_words, percent, plural, sentences

_MOST_FAULTS = 5
_NEARLY_ALL = 0.95  # of the lanes that the best detector found; within that, the sooner one is the better


def blame_in_words(lane: dict[str, Any]) -> str:
    """What is said of an episode, from its suspect, deviations and diagnosis."""
    if not lane["suspect"]:
        return ""
    size = f" ({lane['deviations'].partition(';')[0]})" if lane["deviations"] else ""
    diagnosis = diagnosis_in_words(lane["diagnosis"], lane.get("remark"))
    return sentences(f"Most to blame: {lane['suspect']}{size}.", diagnosis)


def _beats_chance(monitor: MonitorSummary, fault: FaultSummary) -> bool:
    """Whether it alarmed in the fault clearly more often, or sooner, than false alarms would."""
    if fault.delay is None or fault.detection_rate is None:
        return False
    chance = monitor.nominal_false_alarm_rate or monitor.false_alarm_rate or 0
    is_soon = (fault.delay + 1) * chance < 0.05 * fault.lanes_detected / fault.lanes_with_fault
    return fault.detection_rate > 3 * chance or is_soon


def _best(found: dict[str, FaultSummary]) -> str:
    """Misses count first, and then the delay."""
    most = max(fault.lanes_detected for fault in found.values())
    rivals = [name for name, fault in found.items() if fault.lanes_detected >= _NEARLY_ALL * most]
    return min(rivals, key=lambda name: (found[name].delay, -(found[name].detection_rate or 0)))


def _in_fleet(findings: Findings, found: dict[str, FaultSummary], finders: list[str], lead: str) -> str:
    name = _best(found)
    best = found[name]
    clear = _best({finder: found[finder] for finder in finders})
    doubt = f"False alarms could explain that; {clear} did better than chance, in {found[clear].lanes_detected:,}."
    return sentences(
        lead,
        f"{name} alarmed in {best.lanes_detected:,} of {plural(best.lanes_with_fault, 'faulty lane')}, after a median "
        f"of {plural(best.delay, 'sample')}, with {percent(findings.monitors[name].false_alarm_rate)} false alarms.",
        "" if name in finders else doubt,
        f"In {plural(best.lanes_masked, 'lane')} it was in alarm for another fault already."
        if best.lanes_masked
        else "",
        f"Most often to blame: {best.variables[0]}." if best.variables else "",
    )


def _on_fault(job: Job, findings: Findings, place: int, subject: str) -> str:
    found = {name: monitor.faults[place] for name, monitor in findings.monitors.items()}
    finders = [name for name, fault in found.items() if _beats_chance(findings.monitors[name], fault)]
    if not finders and any(fault.lanes_masked > fault.lanes_with_fault / 2 for fault in found.values()):
        return f"The {subject} began under an alarm for an earlier fault, so its delay cannot be told."
    if not finders:
        return f"No detector alarmed on the {subject} clearly more than chance would give."
    if job.lanes > 1:
        return _in_fleet(findings, found, finders, "" if subject == "fault" else f"On the {subject},")
    name = _best({finder: found[finder] for finder in finders})
    best = found[name]
    count = f", and {len(finders)} of {len(found)} detectors found it" if len(found) > 1 else ""
    return sentences(
        f"The {subject} began at {job.clock.words(best.onset)}{count}: {name} alarmed after "
        f"{plural(best.delay, 'sample')}, and on {percent(best.detection_rate)} of the faulty samples.",
        blame_in_words(findings.faults.filter(monitor=name, fault=best.fault).row(0, named=True)),
    )


def _on_spurious_trips(job: Job, findings: Findings) -> str:
    count = sum(monitor.spurious_trips for monitor in findings.monitors.values())
    if not count:
        return ""
    unscored = ", and a fault that came later is not scored" if job.faults else ""
    if job.lanes > 1:
        return f"Spurious trips: a false alarm set off a response in {count:,} of {job.lanes:,} lanes{unscored}."
    landed = job.clock.words(findings.events.filter(pl.col("kind") == "response")["start"][0])
    return f"A spurious trip: a false alarm set off a response at {landed}{unscored}."


def on_faults(job: Job, findings: Findings) -> str:
    monitors = findings.monitors
    if not monitors:
        return f"Simulated {plural(job.plan.samples, 'sample')}, with no monitor."
    faults, spurious = next(iter(monitors.values())).faults, _on_spurious_trips(job, findings)
    acted = [place for place, fault in enumerate(faults) if fault.lanes_with_fault]
    if not acted:
        rates = ", ".join(f"{name} {percent(monitor.false_alarm_rate)}" for name, monitor in monitors.items())
        lead = "" if spurious and faults else "No fault acted."
        return sentences(lead, spurious, f"False alarms: {rates}.")
    acted.sort(key=lambda place: faults[place].onset)
    said = [_on_fault(job, findings, place, faults[place].name if len(faults) > 1 else "fault") for place in acted]
    rest = f"faults.csv has the other {len(said) - _MOST_FAULTS}." if len(said) > _MOST_FAULTS else ""
    return sentences(*said[:_MOST_FAULTS], rest, spurious)
