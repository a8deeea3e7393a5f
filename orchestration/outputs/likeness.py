"""What each of a record's alarm events is like: faults that were taught, and other events of the record."""

from typing import NamedTuple

from monitors.detector import Detector, model_of
from monitors.teaching.naming import Match
from monitors.training.teaching import compared
from orchestration.engine.job import Recorded
from orchestration.outputs.episodes import Episode

MOST_COMPARED = 30
_MOST_MATCHES, _LEAST_SIMILARITY = 3, 0.3


class Likeness(NamedTuple):
    matches: list[Match]  # among the taught faults, the best first
    group: list[int]  # the places in the ranking of the events that are like each other, in order of time


def likenesses(detector: Detector, recorded: Recorded, ranked: list[Episode]) -> list[Likeness]:
    """For the first of the ranked events. Those with a taught name are grouped by it."""
    episodes = ranked[:MOST_COMPARED]
    names = {lesson.name for lesson in detector.lessons_ if lesson.example}
    if len(episodes) < 2 - bool(names):
        return [Likeness([], [0])] * len(episodes)
    diagnoses, firsts = compared(model_of(detector), recorded.rows, [(one.start, one.end) for one in episodes])
    keys = [one.diagnosis if one.diagnosis in names else first for one, first in zip(episodes, firsts, strict=True)]
    in_time = sorted(range(len(episodes)), key=lambda place: episodes[place].start)
    return [
        Likeness(
            [match for match in diagnosis.matches[:_MOST_MATCHES] if match.similarity >= _LEAST_SIMILARITY],
            [place for place in in_time if keys[place] == key],
        )
        for diagnosis, key in zip(diagnoses, keys, strict=True)
    ]
