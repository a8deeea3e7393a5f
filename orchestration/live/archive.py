"""An asset's folder as `Results` opens it, written from its journal.

Rows go into parts of a fixed length. The last is written again until it is full, so no small files are left to merge.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from orchestration.live.journal import JOURNAL, Journal, Judged, opened
from orchestration.live.times import iso
from orchestration.outputs.checkpoints import part_name
from orchestration.outputs.folder import Folder
from orchestration.outputs.results import Results
from orchestration.outputs.writing import write_csv, write_parquet
from orchestration.report.page import Page, Table
from orchestration.report.publishing import publish
from orchestration.wording import percent, plural, sentences

WRITES = (JOURNAL, "events.csv", "samples/part-#-#.parquet", "scores/part-#-#.parquet")
EVERY_SAMPLE = range(2**62)
_PART_CELLS, _LONGEST_PART = 250_000, 20_000
_EVENTS: dict[str, Any] = {
    **dict.fromkeys(("start", "end", "start_time", "end_time"), pl.Int64),
    "kind": pl.String,
    "confirmed": pl.Int64,
    "peak": pl.Float64,
    **dict.fromkeys(("variables", "deviations", "scales", "diagnosis", "moved_first", "id"), pl.String),
    "is_open": pl.Int64,
    "acknowledged_at": pl.Int64,
    **dict.fromkeys(("mark", "note", "name", "remark", "author"), pl.String),
}
_SHOWN = 200


def _index(judged: Judged) -> dict[str, Any]:
    samples = judged.first + np.arange(len(judged.times))
    return {"lane": np.zeros_like(samples), "sample": samples, "time": judged.times.astype("datetime64[us]")}


def samples_frame(judged: Judged, tags: list[str]) -> pl.DataFrame:
    index = _index(judged)
    names = [f"{tag} (tag)" if tag in index else tag for tag in tags]
    return pl.DataFrame(index | dict(zip(names, judged.values.T, strict=True)), nan_to_null=True)


def _scores_frame(judged: Judged, monitor: str) -> pl.DataFrame:
    verdicts = {"score": judged.scores, "limit": judged.limits, "alarm": judged.alarms, "missing": judged.missing}
    frame = pl.DataFrame(_index(judged) | verdicts, nan_to_null=True).with_columns(monitor=pl.lit(monitor))
    return frame.select("lane", "sample", "monitor", "score", "limit", "alarm", "time", "missing")


def _parts(folder: Path, series: str) -> list[Path]:
    return sorted((folder / series).glob("part-[0-9]*-[0-9]*.parquet"))


def _stored(folder: Path, series: str, most_cells: float, within: range) -> list[pl.DataFrame]:
    """The latest parts of "samples" or "scores", and the rows that are only in the journal so far."""
    with opened(folder) as journal:
        tags, length, latest = journal.state.tags, journal.state.part_length or 1, journal.rows(0)
    is_wanted, frames = pl.col("sample").is_between(within.start, within.stop, closed="left"), []
    if latest:
        frames.append(
            (samples_frame(latest, tags) if series == "samples" else _scores_frame(latest, "")).filter(is_wanted)
        )
    for part in reversed(_parts(folder, series)):
        first = length * int(part.stem.rpartition("-")[2])
        if sum(frame.height * frame.width for frame in frames) >= most_cells or first + length <= within.start:
            break
        with suppress(FileNotFoundError):  # it has just expired
            if first < within.stop:
                rows = pl.read_parquet(part.read_bytes()).filter(is_wanted)
                frames.append(rows.filter(pl.col("sample") < latest.first) if latest else rows)
    return frames[::-1]


def stored_samples(folder: Path, most_cells: float = np.inf, within: range = EVERY_SAMPLE) -> pl.DataFrame:
    frames = _stored(folder, "samples", most_cells, within)
    return pl.concat(frames) if frames else Results(folder).table("samples")


def stored_rows(folder: Path, within: range) -> Judged | None:
    """With their scores, and without their marks. None if none is stored."""
    frames = [_stored(folder, series, np.inf, within) for series in ("samples", "scores")]
    if not all(frames):
        return None
    samples, scores = map(pl.concat, frames)
    samples = samples.join(scores, on="sample", how="semi", maintain_order="left")
    scores = scores.join(samples, on="sample", how="semi", maintain_order="left")
    if not len(samples):
        return None
    times, values = samples["time"].cast(pl.Int64).to_numpy(), samples[:, 3:].to_numpy(writable=True, order="c")
    verdicts = (scores[name].to_numpy() for name in ("score", "limit", "alarm", "missing"))
    return Judged(samples["sample"][0], times, np.zeros(len(times), np.int8), values, *verdicts)


class Archive:
    def __init__(self, folder: Folder, journal: Journal, tags: list[str], keep: int | None) -> None:
        """`keep` is in microseconds of source time."""
        self._folder, self._journal, self._tags, self._keep = folder, journal, tags, keep
        self.part = journal.state.part_length or min(max(_PART_CELLS // len(tags), 100), _LONGEST_PART)
        self.written = journal.state.written  # the first sample that is in no part yet
        journal.state.part_length = self.part

    def write_rows(self, monitor: str, count: int) -> None:
        """Up to sample `count`. The journal then lets go of all but the last two parts."""
        if count == self.written:
            return
        for number in range(self.written // self.part, -(-count // self.part)):
            judged = self._journal.rows(number * self.part, (number + 1) * self.part)
            assert judged is not None
            write_parquet(samples_frame(judged, self._tags), self._folder.file(part_name("samples/part", 0, number)))
            write_parquet(_scores_frame(judged, monitor), self._folder.file(part_name("scores/part", 0, number)))
        self.written = count
        with self._journal.transaction():
            self._journal.state.written = count
            self._journal.drop_rows((count // self.part - 1) * self.part)
        assert judged is not None
        self._expire(int(judged.times[-1]))

    def _expire(self, time: int) -> None:
        """Whole parts go, and episodes of which nobody has said anything."""
        if self._keep is None:
            return
        for part in _parts(self._folder.path, "samples")[:-1]:
            if pl.read_parquet(part.read_bytes(), columns=["time"])["time"].cast(pl.Int64)[-1] >= time - self._keep:
                break
            with suppress(PermissionError):  # it is open in another program, and goes next time
                (self._folder.path / "scores" / part.name).unlink(missing_ok=True)
                part.unlink()
        self._journal.episodes.expire(time - self._keep)

    def write_findings(self, name: str, monitor: str, status: dict[str, Any], settings: dict[str, Any]) -> None:
        """events.csv, report.html and summary.json."""
        journal, zone = self._journal, self._journal.state.zone
        events = pl.DataFrame(journal.episodes.columns(list(_EVENTS)), schema=_EVENTS, orient="row").select(
            pl.lit(monitor).alias("monitor"), pl.lit(0, pl.Int64).alias("lane"), pl.all()
        )
        events = events.with_columns(
            pl.col("start_time", "end_time", "acknowledged_at").cast(pl.Datetime("us")), pl.col("is_open") > 0
        )
        latest = journal.episodes.latest(_SHOWN)
        shown = [
            {"from": iso(row["start_time"], zone), "kind": row["kind"], "reason": row["reason"]}
            | {
                "until": "it goes on" if row["is_open"] else iso(row["end_time"], zone),
                "mark": row["name"] or row["mark"] or "",
            }
            for row in latest
        ]
        kinds = dict(events.group_by("kind").len().sort("kind").rows())
        page = Page(
            f"Watching {name}", _verdict(status, kinds), Table("", []), notes=status["notes"], settings=settings
        )
        page.tables.append(Table("The latest episodes", shown, "events.csv has them all."))
        with suppress(PermissionError):  # a spreadsheet that holds it open must not stop the watch
            write_csv(events, self._folder.file("events.csv"))
        with suppress(PermissionError):
            publish(self._folder, "watch", page, {"status": status, "episodes_by_kind": kinds, "settings": settings})


def _verdict(status: dict[str, Any], kinds: dict[str, int]) -> str:
    rows, judged = status["rows"], status["rows_judged"]
    is_blind = status["state"] in ("no link", "failed", "no readings")
    if not judged:
        return sentences("No row was judged.", status["reason"] if is_blind else "")
    episodes = plural(kinds["alarm"], "alarm episode") if "alarm" in kinds else "No alarm episode"
    seen = plural(rows, "row") if judged == rows else f"{plural(judged, 'judged row')} of {rows:,}"
    return sentences(
        status["reason"] if is_blind else "",
        f"{episodes} in {seen}, of which {percent(status['rows_in_alarm'] / judged)} alarm.",
        f"The last alarm goes on: {status['reason']}" if status["state"] == "alarm" else "",
        f"The link was down {plural(kinds['link'], 'time')}." if "link" in kinds else "",
        f"Tags were dead {plural(kinds['dead'], 'time')}." if "dead" in kinds else "",
    )
