"""From a finished run's tallies and events to its findings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from monitors.storage import replacing
from orchestration.engine.job import Job, ScoredFault
from orchestration.outputs.batches import Summed
from orchestration.outputs.checkpoints import Checkpoints
from orchestration.outputs.preview import Preview
from orchestration.outputs.review import Review, review
from orchestration.outputs.writing import write_csv

_TOTALS = ("clean", "false_alarms", "faulty", "detected", "unjudged", "alarms", "episodes", "spurious_trip")
_MOST_SHOWN = 200


@dataclass(frozen=True, kw_only=True)
class FaultSummary:
    """What one monitor made of one fault, over all lanes."""

    fault: int  # its number in the scenario
    name: str
    onset: Any  # the earliest
    first_detection: Any
    delay: Any
    detection_rate: float | None
    lanes_with_fault: int
    lanes_detected: int
    lanes_masked: int  # where it began under an alarm for another fault
    variables: list[str]
    diagnosis: str | None


@dataclass(frozen=True, kw_only=True)
class MonitorSummary:
    """One monitor over all lanes, as summary.json gives it. None stands for "does not apply" or "never".

    Its delay and its blame are those of each lane's first fault.
    """

    limit: float | None
    nominal_false_alarm_rate: float | None
    first_alarm: Any
    first_episode: Any
    first_detection: Any
    delay: Any  # samples; in a fleet, the median
    detection_rate: float | None
    false_alarm_rate: float | None
    false_alarms: int | None
    alarm_rate: float | None
    unjudged: int
    episodes: int
    lanes_with_fault: int
    lanes_detected: int
    variables: list[str]
    diagnosis: str | None
    spurious_trips: int  # lanes in which a false alarm of this monitor set off the first response
    faults: list[FaultSummary]


@dataclass(frozen=True, kw_only=True)
class OutcomeSummary:
    off_specification: float  # the share of all samples
    lanes_off_specification: int


class Findings(NamedTuple):
    monitors: dict[str, MonitorSummary]
    outcomes: dict[str, OutcomeSummary]  # by case
    lanes: pl.DataFrame  # one row per monitor and lane
    faults: pl.DataFrame  # one row per monitor, lane and fault that acted
    events: pl.DataFrame  # of lane 0, at most the longest few hundred
    lanes_with_event: Counter[str]  # by the kind of event
    preview: Preview
    review: Review | None  # of a recorded table


def _share(part: Any, whole: Any) -> float | None:
    return part / whole if whole else None


def _commonest(values: pl.Series) -> list[str]:
    counts = values.drop_nulls().rename("value").value_counts().sort(-pl.col("count").cast(pl.Int64), "value")
    return counts.filter(pl.col("count") >= 0.2 * pl.col("count").max())["value"].head(5).to_list()


def _detection(job: Job, rows: pl.DataFrame) -> dict[str, Any]:
    """The fields that the summaries of a monitor and of a fault share, from their rows for each lane."""
    faulty = rows.drop_nulls("onset")
    blamed = faulty if len(faulty) else rows
    if job.lanes == 1:
        variables = blamed["variables"].drop_nulls().str.split(";").to_list()
        leading, diagnoses = variables[0] if variables else [], _commonest(blamed["diagnosis"])
    else:
        leading = _commonest(blamed["suspect"])
        diagnoses = _commonest(blamed["diagnosis"].str.replace(r" from (sample )?[\d:]+$", ""))
    return {
        "first_detection": faulty["first_detection"].min(),
        "delay": faulty["delay"].min() if job.lanes == 1 else faulty["delay"].median(),
        "detection_rate": _share(faulty["detected"].sum(), faulty["faulty"].sum()),
        "lanes_with_fault": len(faulty),
        "lanes_detected": faulty["delay"].count(),
        "variables": leading,
        "diagnosis": diagnoses[0] if diagnoses else None,
    }


def _summarise_fault(job: Job, fault: ScoredFault, rows: pl.DataFrame) -> FaultSummary:
    return FaultSummary(
        fault=fault.number,
        name=fault.words,
        onset=rows["onset"].min(),
        lanes_masked=int(rows["masked"].sum()),
        **_detection(job, rows),
    )


def _summarise_monitor(job: Job, name: str, lanes: pl.DataFrame, faults: pl.DataFrame) -> MonitorSummary:
    detector = job.detectors[name]
    total = {column: int(lanes[column].sum()) for column in _TOTALS}
    return MonitorSummary(
        limit=detector.limit_ if np.isfinite(detector.limit_) else None,
        nominal_false_alarm_rate=detector.rate_,
        first_alarm=lanes["first_alarm"].min(),
        first_episode=lanes["first_episode"].min(),
        false_alarm_rate=_share(total["false_alarms"], total["clean"]),
        false_alarms=total["false_alarms"] if job.knows_truth else None,
        alarm_rate=_share(total["alarms"], job.lanes * job.plan.samples - total["unjudged"]),
        unjudged=total["unjudged"],
        episodes=total["episodes"],
        spurious_trips=total["spurious_trip"],
        faults=[_summarise_fault(job, fault, faults.filter(fault=fault.number)) for fault in job.faults],
        **_detection(job, lanes),
    )


def _summarise_outcome(misses: np.ndarray, samples: int) -> OutcomeSummary:
    return OutcomeSummary(
        off_specification=float(misses.mean() / samples), lanes_off_specification=int((misses > 0).sum())
    )


def _shown(events: pl.DataFrame) -> pl.DataFrame:
    """Of very many events, those of the rare kinds and then the longest, in order of time."""
    common = pl.col("kind").is_in(["alarm", "dead", "drift", "stopped"])
    ranked = events.sort(common, pl.col("start") - pl.col("end"), maintain_order=True)
    return ranked.head(_MOST_SHOWN).sort("start", maintain_order=True)


def summarise(checkpoints: Checkpoints, summed: Iterable[Summed]) -> Findings:
    """From the batches in their order. events.csv is written on the way."""
    job, batches, lanes_with_event = checkpoints.job, [], Counter[str]()
    with replacing(checkpoints.folder.file("events.csv")) as scratch, scratch.open("wb") as file:
        for batch in summed:
            file.write(batch.events_csv)
            batches.append(batch._replace(events_csv=b""))
            lanes_with_event.update(batch.lanes_with_event)
    scored = [batch.scored[name] for name in job.detectors for batch in batches]
    by_lane, by_fault = map(pl.concat, zip(*scored, strict=True)) if scored else (pl.DataFrame(), pl.DataFrame())
    misses = {case: [batch.misses[case] for batch in batches] for case in job.cases}
    return Findings(
        monitors={
            name: _summarise_monitor(job, name, by_lane.filter(monitor=name), by_fault.filter(monitor=name))
            for name in job.detectors
        },
        outcomes={case: _summarise_outcome(np.concatenate(parts), job.plan.samples) for case, parts in misses.items()},
        lanes=by_lane,
        faults=by_fault,
        events=_shown(batches[0].first_events),
        lanes_with_event=lanes_with_event,
        preview=checkpoints.load(0)[1].previewed(job),
        review=review(job, batches[0].first_events),
    )


def table_names(job: Job) -> list[str]:
    is_wanted = {"lanes.csv": job.lanes > 1, "faults.csv": len(job.faults) > 1}
    return ["events.csv", *(name for name in is_wanted if is_wanted[name] and job.detectors)]


def write_tables(job: Job, checkpoints: Checkpoints, findings: Findings) -> None:
    """Write lanes.csv for a fleet, and faults.csv if there are several faults."""
    for name, table in (("lanes.csv", findings.lanes), ("faults.csv", findings.faults)):
        if name in table_names(job):
            write_csv(table.drop("deviations"), checkpoints.folder.file(name))
