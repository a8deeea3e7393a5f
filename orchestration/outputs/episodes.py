"""A record's alarm episodes as an engineer counts them: near ones with one cause are one, and the worst comes first."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

_NEAR = 20  # rows between two episodes; or half the length of the longer, if that is more


@dataclass(frozen=True, kw_only=True)
class Episode:
    """Its tags and diagnosis are those of its most important part. Lists have `;` between, as in events.csv."""

    start: int
    end: int
    parts: int  # rows of events.csv
    importance: float  # its rows in alarm, each weighted by how far its part's peak is above the limit
    peak: float
    variables: str
    deviations: str
    diagnosis: str
    moved_first: str
    remark: str

    @property
    def tags(self) -> list[str]:
        return self.variables.split(";")

    def continues_in(self, later: "Episode") -> bool:
        longer = max(self.end - self.start, later.end - later.start)
        return self.tags[0] == later.tags[0] and later.start - self.end <= max(_NEAR, longer / 2)


def multiples_of_limit(scores: np.ndarray, limits: np.ndarray | float) -> np.ndarray:
    """Above 1 is an alarm, also where a limit is not positive.

    >>> multiples_of_limit(np.array([3.0, -1.0]), np.array([2.0, -2.0])).tolist()
    [1.5, 1.5]
    """
    return np.asarray(1 + (scores - limits) / np.where(limits == 0, 1.0, np.abs(limits)))


def _joined(parts: list[Episode]) -> Episode:
    return replace(
        max(parts, key=lambda part: part.importance),
        start=parts[0].start,
        end=parts[-1].end,
        parts=len(parts),
        importance=round(sum(part.importance for part in parts), 3),
        peak=max(part.peak for part in parts),
        moved_first=parts[0].moved_first,
    )


def ranked_episodes(events: pl.DataFrame, limit: float) -> list[Episode]:
    """From one monitor's events in one lane, in order of time."""
    groups: list[list[Episode]] = []
    latest: dict[str, list[Episode]] = {}  # by the tag most to blame
    for event in events.filter(kind="alarm").fill_null("").rows(named=True):
        weight = math.log2(1 + event["peak"] / limit) if limit > 0 else 1.0
        episode = Episode(
            parts=1,
            remark=event.get("remark", ""),
            importance=(event["end"] - event["start"]) * weight,
            **{
                name: event[name]
                for name in ("start", "end", "peak", "variables", "deviations", "diagnosis", "moved_first")
            },
        )
        group = latest.get(episode.tags[0])
        if group is None or not group[-1].continues_in(episode):
            group = latest[episode.tags[0]] = []
            groups.append(group)
        group.append(episode)
    return sorted(map(_joined, groups), key=lambda episode: -episode.importance)
