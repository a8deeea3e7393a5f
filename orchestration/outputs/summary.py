"""From a finished run's tallies and events to events.csv, lanes.csv and the figures of summary.json."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from monitors.metrics import COUNTS
from orchestration.files.writer import write_csv
from orchestration.outputs.job import Job
from orchestration.outputs.preview import Preview
from orchestration.outputs.recorder import Recorder

_EXPLAINING = ("suspect", "variables", "deviations", "diagnosis")
_MOST_SHOWN = 200
_LAG = 3  # samples by which an alarm may trail a fault that is over


class Findings(NamedTuple):
    lanes: pl.DataFrame  # one row per monitor and lane
    events: pl.DataFrame  # of lane 0, at most the longest few hundred
    others: dict[str, int]  # how many lanes had events of each kind other than alarms
    misses: dict[str, np.ndarray]  # samples off specification, per case and lane
    preview: Preview


def _lane_rows(name: str, lanes: range, counts: np.ndarray, events: pl.DataFrame) -> pl.DataFrame:
    """A lane is explained by its longest episode; if it had a fault, by the longest that overlaps the fault."""
    frame = pl.DataFrame(counts, schema=list(COUNTS), orient="row").with_columns(pl.col(COUNTS[6:]).replace(-1, None))
    frame = frame.select(pl.lit(name).alias("monitor"), pl.Series("lane", lanes), pl.all())
    episodes = events.filter(monitor=name, kind="alarm")
    later = pl.col("start") > pl.col("onset") + pl.col("faulty") + _LAG
    main = (
        episodes.join(frame.select("lane", "onset", "faulty"), on="lane", maintain_order="left")
        .filter(pl.col("end") > pl.col("onset").fill_null(0))
        .sort(later.fill_null(False), pl.col("start") - pl.col("end"), maintain_order=True)
        .unique("lane", keep="first")
        .select("lane", *_EXPLAINING, episode_start="start", episode_end="end")
    )
    frame = frame.join(
        episodes.group_by("lane").agg(episodes=pl.len(), first_episode=pl.min("start")),
        on="lane",
        how="left",
        maintain_order="left",
    )
    return frame.join(main, on="lane", how="left", maintain_order="left").with_columns(
        pl.col("episodes").fill_null(0),
        delay=pl.col("first_detection") - pl.col("onset"),
        false_alarm_rate=(pl.col("false_alarms") / pl.col("clean")).fill_nan(None),
    )


def gather(recorder: Recorder) -> Findings:
    """Write the tables, one shard at a time."""
    job, rows, misses, others = recorder.job, list[pl.DataFrame](), [], dict[str, int]()

    def each_shard() -> Any:
        for shard, lanes in enumerate(job.plan.shards):
            tally, events = recorder.saved(shard)["tally"], recorder.events(shard)
            rows.extend(_lane_rows(name, lanes, counts, events) for name, counts in tally["counts"].items())
            misses.append(tally["misses"])
            for kind, count in (
                events.filter(pl.col("kind") != "alarm").group_by("kind").agg(pl.n_unique("lane")).sort("kind").rows()
            ):
                others[kind] = others.get(kind, 0) + count
            yield events.drop("suspect")

    write_csv(each_shard(), recorder.folder.file("events.csv"))
    by_lane = pl.concat(rows) if rows else pl.DataFrame()
    if job.lanes > 1 and rows:
        write_csv(by_lane.drop("deviations"), recorder.folder.file("lanes.csv"))
    shown = recorder.events(0).filter(lane=0)
    shown = shown.sort(pl.col("kind") == "alarm", pl.col("start") - pl.col("end"), maintain_order=True).head(
        _MOST_SHOWN
    )
    joined = {case: np.concatenate([own[case] for own in misses]) for case in misses[0]}
    return Findings(
        by_lane, shown.sort("start", maintain_order=True), others, joined, recorder.preview(recorder.saved(0)["tally"])
    )


def _share(part: Any, whole: Any) -> float | None:
    return part / whole if whole else None


def _commonest(values: pl.Series) -> list[str]:
    counts = values.drop_nulls().rename("value").value_counts().sort(-pl.col("count").cast(pl.Int64), "value")
    return counts.filter(pl.col("count") >= 0.2 * pl.col("count").max())["value"].head(5).to_list()


def monitor_summary(job: Job, name: str, findings: Findings) -> dict[str, Any]:
    lanes, detector = findings.lanes.filter(monitor=name), job.detectors[name]
    total, first = {key: lanes[key].sum() for key in (*COUNTS[:6], "episodes")}, lanes.row(0, named=True)
    single = job.lanes == 1
    diagnoses = _commonest(
        lanes["diagnosis"] if single else lanes["diagnosis"].str.replace(r" from (sample )?[\d:]+$", "")
    )
    return {
        "limit": detector.limit_ if np.isfinite(detector.limit_) else None,
        "nominal_false_alarm_rate": detector.rate_,
        **{key: lanes[key].min() for key in ("first_alarm", "first_episode", "first_detection")},
        "delay": first["delay"] if single else lanes["delay"].median(),
        "detection_rate": _share(total["detected"], total["faulty"]),
        "false_alarm_rate": _share(total["false_alarms"], total["clean"]),
        "false_alarms": total["false_alarms"] if job.knows_truth else None,
        "alarm_rate": _share(total["alarms"], job.lanes * job.plan.samples - int(total["unjudged"])),
        "unjudged": total["unjudged"],
        "episodes": total["episodes"],
        "lanes_with_fault": lanes["onset"].count(),
        "lanes_detected": lanes["delay"].count(),
        "variables": (first["variables"] or "").split(";") * bool(first["variables"])
        if single
        else _commonest(lanes["suspect"]),
        "diagnosis": diagnoses[0] if diagnoses else None,
    }


def outcome_summary(job: Job, findings: Findings) -> dict[str, Any]:
    return {
        case: {
            "off_specification": float(misses.mean() / job.plan.samples),
            "lanes_off_specification": int((misses > 0).sum()),
        }
        for case, misses in findings.misses.items()
    }
