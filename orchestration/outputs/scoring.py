"""From some shards' counts and events to a row for each fault in each lane, and a row for each lane."""

from typing import NamedTuple

import numpy as np
import polars as pl

from monitors.metrics import BRIEF, FAULT_COUNTS, LANE_COUNTS, NOT_YET, Counts
from orchestration.engine.job import Job
from orchestration.outputs.tally import Tally

_BLAME = ("suspect", "variables", "deviations", "diagnosis")
_EXPLAINING = (*_BLAME, "episode_start", "episode_end")
_FAULT_COLUMNS = (
    "monitor",
    "lane",
    "fault",
    "name",
    "onset",
    "first_detection",
    "delay",
    "faulty",
    "detected",
    "masked",
)
_LANE_COLUMNS = (
    *("monitor", "lane", "clean", "false_alarms", "faulty", "detected", "unjudged", "alarms"),
    *("onset", "first_alarm", "first_detection", "episodes", "first_episode", *_EXPLAINING),
    *("delay", "false_alarm_rate", "spurious_trip"),
)


class Scored(NamedTuple):
    lanes: pl.DataFrame  # its onset, delay and blame are those of the lane's first fault
    faults: pl.DataFrame


def _frame(counts: np.ndarray, names: tuple[str, ...]) -> pl.DataFrame:
    frame = pl.DataFrame(dict(zip(names, counts.reshape(-1, len(names)).T, strict=True)))
    return frame.with_columns(pl.col([name for name in names if name in NOT_YET]).replace(-1, None))


def _counted_faults(job: Job, monitor: str, lanes: range, counts: Counts, spurious: np.ndarray) -> pl.DataFrame:
    """The faults that acted. One that began after the false alarm that tripped its lane was never given a chance."""
    places = np.tile(np.arange(len(job.faults)), len(lanes))
    tags = pl.Series(job.detectors[monitor].feature_names_in_)
    frame = _frame(counts.faults, FAULT_COUNTS)
    frame = frame.with_columns(
        monitor=pl.lit(monitor),
        lane=np.repeat(lanes, len(job.faults)),
        fault=pl.Series([fault.number for fault in job.faults], dtype=pl.Int64).gather(places),
        name=pl.Series([fault.words for fault in job.faults], dtype=pl.String).gather(places),
        masked=pl.col("masked") > 0,
        first_detection=pl.when(pl.col("masked") == 0).then("first_detection"),
        own_suspect=tags.gather(frame["suspect"]),
        false_alarm=np.repeat(spurious, len(job.faults)),
    )
    is_spoilt = (pl.col("false_alarm") >= 0) & (pl.col("onset") > pl.col("false_alarm"))
    return frame.filter(pl.col("onset").is_not_null(), ~is_spoilt).drop("suspect")


def _longest(episodes: pl.DataFrame, *keys: str) -> pl.DataFrame:
    ranked = episodes.sort(pl.col("episode_start") - pl.col("episode_end"), "episode_start", maintain_order=True)
    return ranked.unique(keys, keep="first")


def _explained(faults: pl.DataFrame, episodes: pl.DataFrame) -> pl.DataFrame:
    """Each fault that was found, with the longest episode in it that no later fault set off.

    An episode's blame is summed over all its length. If it runs on into another fault, the blame is what it was then.
    """
    start, end = pl.col("episode_start"), pl.col("episode_end")
    found = faults.filter(pl.col("first_detection").is_not_null() | pl.col("masked"))
    within = found.select("lane", "fault", "onset", "last").join(episodes, on="lane")
    within = within.filter(end > pl.col("onset"), start <= pl.col("last") + BRIEF)
    later = faults.select("lane", later_onset="onset", later_last="last")
    overlaps = within.join(later, on="lane").filter(
        pl.col("later_onset") > pl.col("onset"), end > pl.col("later_onset")
    )
    keys = ["lane", "fault", "episode_start"]
    set_off_by_later = overlaps.filter(start.is_between("later_onset", pl.col("later_last") + BRIEF))
    shared = overlaps.filter(start < pl.col("later_onset")).select(*keys, is_shared=True).unique()
    chosen = _longest(within.join(set_off_by_later, on=keys, how="anti"), "lane", "fault")
    chosen = chosen.join(shared, on=keys, how="left").drop("onset", "last")

    faults = faults.join(chosen, on=["lane", "fault"], how="left", maintain_order="left")
    is_overtaken = pl.col("is_shared").is_not_null() & pl.col("suspect").ne_missing(pl.col("own_suspect"))
    then = {"suspect": pl.col("own_suspect"), "variables": pl.col("own_suspect")}
    blame = [
        pl.when("masked").then(None).when(is_overtaken).then(then.get(name)).otherwise(name).alias(name)
        for name in _BLAME
    ]
    faults = faults.with_columns(*blame, delay=pl.col("first_detection") - pl.col("onset"))
    return faults.select(*_FAULT_COLUMNS, *_EXPLAINING)


def _lane_rows(frame: pl.DataFrame, faults: pl.DataFrame, episodes: pl.DataFrame) -> pl.DataFrame:
    """A lane with no fault is explained by its longest episode, and one that missed its fault by none."""
    first = faults.sort("onset", maintain_order=True).unique("lane", keep="first")
    unexplained = _longest(episodes.join(first, on="lane", how="anti"), "lane")
    for part in (
        first.select("lane", "onset", "first_detection", "delay"),
        pl.concat([first.select(episodes.columns), unexplained]),
        faults.group_by("lane").agg(pl.sum("faulty", "detected")),
        episodes.group_by("lane").agg(episodes=pl.len(), first_episode=pl.min("episode_start")),
    ):
        frame = frame.join(part, on="lane", how="left", maintain_order="left")
    return frame.with_columns(
        pl.col("episodes", "faulty", "detected").fill_null(0),
        false_alarm_rate=(pl.col("false_alarms") / pl.col("clean")).fill_nan(None),
    ).select(_LANE_COLUMNS)


def score(job: Job, monitor: str, lanes: range, tallies: list[Tally], events: pl.DataFrame) -> Scored:
    """One monitor in the consecutive shards that hold these lanes."""
    counts = Counts(*map(np.concatenate, zip(*(tally.counts[monitor] for tally in tallies), strict=True)))
    trips = {name: np.concatenate([tally.spurious[name] for tally in tallies]) for name in job.detectors}
    spurious = np.max(list(trips.values()), axis=0)
    episodes = events.filter(monitor=monitor, kind="alarm")
    episodes = episodes.select("lane", *_BLAME, episode_start="start", episode_end="end")
    faults = _explained(_counted_faults(job, monitor, lanes, counts, spurious), episodes)
    frame = _frame(counts.lanes, LANE_COUNTS).with_columns(
        monitor=pl.lit(monitor), lane=np.array(lanes), spurious_trip=trips[monitor] >= 0
    )
    return Scored(_lane_rows(frame, faults, episodes), faults)
