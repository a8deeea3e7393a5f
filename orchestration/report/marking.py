"""The parts of a report that are about teaching: what an event is like, and a form in which to mark it."""

from pathlib import Path

import numpy as np
import polars as pl

from monitors.inputs import NORMAL
from orchestration.engine.job import Job
from orchestration.outputs.episodes import Episode
from orchestration.outputs.manifest import model_names
from orchestration.outputs.review import Review
from orchestration.report.page import Markable, Marking, Table, blamed
from orchestration.wording import command_line, percent

_ORDINALS = {2: "second", 3: "third", 4: "fourth", 5: "fifth"}


def recurrence(job: Job, review: Review, place: int) -> str:
    """Such as "the third time since 2024-03-05", or nothing for an event that is like no other."""
    group = review.likenesses[place].group
    if len(group) == 1:
        return ""
    count, since = group.index(place) + 1, job.clock.words(review.episodes[group[0]].start).partition(" (")[0]
    if count == 1:
        return f"the first of {len(group)} times"
    return f"the {_ORDINALS[count]} time since {since}" if count in _ORDINALS else f"time {count} since {since}"


def similar_table(review: Review, place: int) -> Table:
    lessons = {lesson.number: lesson for lesson in review.detector.lessons_}
    rows = [
        {
            "taught event like it": match.name,
            "from": lessons[match.number].source,
            "similarity": percent(match.similarity),
            "alike in": ", ".join(match.tags),
            "note": lessons[match.number].note,
        }
        for match in review.likenesses[place].matches
    ]
    return Table("", rows)


def _periods(job: Job, review: Review, episode: Episode) -> list[list[str]]:
    """Those of its parts, since another event may lie between them. Each has its rows, and its times if any."""
    is_within = pl.col("start").is_between(episode.start, episode.end, closed="left")
    rows = review.events.filter(is_within, kind="alarm", suspect=episode.tags[0]).select("start", "end").rows()
    return [[*map(str, edges), *map(str, job.clock.at(np.array(edges)) if job.clock.dated else ())] for edges in rows]


def _command(job: Job) -> str:
    """The reading options are left to the user, who gave them to `monitor`."""
    normal, new_range = str(job.settings.get("normal", "")), job.settings.get("new_range")
    is_model = Path(normal).suffix == ".model"
    words = [normal if is_model else f"THIS-FOLDER/{model_names([*job.detectors])[0]}", str(job.settings.get("new"))]
    words += ["--marks", "marks.csv", *(["--new-range", new_range] if new_range else [])]
    words += [] if is_model else ["--out", "plant.model"]
    return command_line(["plantsim", "teach", *words])


def marking(job: Job, review: Review) -> Marking | None:
    """Events that are alike stand together."""
    places = sorted(range(len(review.likenesses)), key=lambda place: min(review.likenesses[place].group))
    rows = [
        Markable(
            cells={
                "rank": place + 1,
                "from": job.clock.words((episode := review.episodes[place]).start),
                "moved most": blamed(vars(episode)).partition(";")[0],
                "seen before": recurrence(job, review, place),
            },
            group=review.likenesses[place].group[0],
            periods=_periods(job, review, episode),
        )
        for place in places
    ]
    names = list(dict.fromkeys([NORMAL, *(lesson.name for lesson in review.detector.lessons_)]))
    header = ["start", "end", *(["start_time", "end_time"] if job.clock.dated else []), "mark", "note"]
    return Marking(rows, names, header, _command(job)) if rows else None
