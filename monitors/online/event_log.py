"""Episodes of alarms, explained: which tags, how far, and what kind of fault."""

import math
from typing import Any

import numpy as np

from monitors.abilities import Diagnoses
from monitors.inputs import UNKNOWN
from monitors.method import Evidence, SlowChanges, State
from monitors.online.events import Event
from monitors.online.extrapolation import Extrapolation
from monitors.online.model import Model
from monitors.online.tag_events import DeadEvents, DriftEvents, TagEvents
from monitors.online.taught import Recalled, Taught
from monitors.online.tracker import ALARMS, CONFIRMED, LANE, LAST, PEAK, START, SUMS, Alarms, Tracker
from monitors.tags.preparation import Prepared

_MOST_NAMED = 5
_EARLY = 3  # an episode's first alarms, which tell the tag that moved first
_LEAST_SHARE = 0.2  # of the leading tag's contribution


def _shares(blame: np.ndarray) -> np.ndarray:
    """Of the largest in each row. They are rounded, so that tags which tie keep their order however sums were cut."""
    return np.round(blame / np.maximum(blame.max(axis=1, keepdims=True), 1e-300), 6)


def _blaming_the_stalled(blame: np.ndarray, stalling: np.ndarray) -> np.ndarray:
    """Of the tags that share the blame for a broken relation, one that has stopped moving has broken it."""
    most = blame.max(axis=1, keepdims=True)
    return np.where(stalling & (blame > _LEAST_SHARE * most), blame + most, blame)


class EventLog:
    """Follows a detector's alarms.

    Its sums per episode are the contributions, the early ones, the weighted readings, their weights, the tally, and
    the terms of `Taught` and of `Extrapolation`.
    """

    def __init__(self, model: Model, taught: Taught | None) -> None:
        method, self.preparation, rules, _ = model
        self.taught, self.naming_size = taught, taught.width if taught else 0
        self.diagnoser = method if isinstance(method, Diagnoses) else None
        self.names = self.preparation.watched_names
        at_once = 2.0 * rules.limit if rules.limit > 0 else math.inf
        preparation, off_delay = self.preparation, rules.off_delay
        self.outside = preparation.normal_range and Extrapolation(preparation, preparation.normal_range)
        self.tally_size = self.diagnoser.tally_size if self.diagnoser else 0
        maxima = self.outside.maxima if self.outside else 0
        self.tracker = Tracker(rules.on_delay, off_delay, at_once, len(self.names), maxima)
        steady = [preparation.names[position] for position in preparation.steady]
        sparse = [preparation.names[position] for position in preparation.sparse]
        self.dead = DeadEvents(preparation.names)
        self.tags = {
            "moved": TagEvents("moved", "{} was constant in the normal data, and moved", steady, None, off_delay),
            "departed": TagEvents("moved", "{} is seldom read, and left its normal range", sparse, None, off_delay),
            "replaced": TagEvents(
                "replaced", "{} replaced by its reconstruction", self.names, preparation.spread, off_delay
            ),
            "drift": DriftEvents("{} has drifted since training", self.names, preparation.spread),
            "noisy": DriftEvents("{} has become noisier since training", self.names, np.zeros(len(self.names))),
            "dead": self.dead,
        }

    def start(self, lanes: int) -> State:
        state: State = {name: tags.start(lanes) for name, tags in self.tags.items()}
        state["streaks"] = [np.zeros((lanes, len(self.names)), dtype=np.int64) for _ in SlowChanges._fields]
        sums = 4 * len(self.names) + self.tally_size + self.naming_size + (self.outside.width if self.outside else 0)
        return state | {"alarm": Tracker.start(lanes, sums)}

    def update(
        self,
        state: State,
        start: int,
        prepared: Prepared,
        evidence: Evidence,
        scores: np.ndarray,
        alarmed: np.ndarray,
        recalled: Recalled | None,
    ) -> tuple[list[Event], np.ndarray]:
        """The events that ended in this block, and per sample the position of a confirmed alarm's suspect, or -1."""
        lanes, samples = cells = tuple(map(np.ascontiguousarray, np.nonzero(alarmed)))
        labels = np.zeros_like(lanes) if evidence.label is None else evidence.label[cells].astype(np.int64)

        def terms(ranks: np.ndarray) -> np.ndarray:
            values = prepared.values[cells]
            rows = self.preparation.centred(values)
            blame = evidence.blame((lanes, samples)) if evidence.blame else self.preparation.blame(rows)
            if prepared.dead is not None:
                blame = _blaming_the_stalled(blame, prepared.dead.stalling[cells][:, self.preparation.watched])
            # Readings are weighted by their blame, so that a filter's slow decay does not dilute a spike's size.
            weights = np.repeat(blame.max(axis=1, keepdims=True) + 1e-12, rows.shape[1], axis=1)
            if prepared.gaps is not None:
                blame, weights = (np.where(prepared.gaps[cells], 0.0, part) for part in (blame, weights))
            tally = [evidence.tally((lanes, samples), ranks)] if evidence.tally else []
            early = blame * (ranks < _EARLY)[:, None]
            naming = (
                [self.taught.terms(recalled, (lanes, samples), ranks)]
                if self.taught and recalled and self.naming_size
                else []
            )
            outside = [self.outside.terms(values, rows)] if self.outside else []
            return np.hstack([blame, early, weights * np.nan_to_num(rows), weights, *tally, *naming, *outside])

        count = scores.shape[1]
        alarms = Alarms(lanes, start + samples, scores[cells], labels)
        closed, leading = self.tracker.update(state["alarm"], alarms, terms, start + count)
        suspects = np.full(scores.shape, -1, dtype=np.int16)
        suspects[cells] = np.where(leading >= 0, np.take(self.preparation.watched, leading), -1)
        events = self._explain(closed)
        by_tag = {"moved": prepared.moves, "departed": prepared.departures, "replaced": evidence.replaced}
        explained = alarmed if recalled is None else alarmed | recalled.like_normal
        if self.taught and prepared.moves is not None:
            by_tag["moved"] = self.taught.unexplained_moves(prepared.moves)
        if evidence.slow_changes:  # what alarms, or was marked as normal, is no quiet change
            for name, streaks, changes in zip(
                SlowChanges._fields, state["streaks"], evidence.slow_changes(), strict=True
            ):
                by_tag[name] = DriftEvents.lasting(streaks, changes, explained)
        for name, amounts in by_tag.items():
            events += self.tags[name].update(state[name], start, start + count, amounts)
        events += self.dead.follow(state["dead"], start, start + count, prepared.dead)
        return events, suspects

    def unfinished(self, state: State, now: int) -> list[Event]:
        """The episodes still open at sample `now`."""
        events = self._explain(self.tracker.unfinished(state["alarm"], now))
        for name, tags in self.tags.items():
            events += tags.unfinished(state[name], now)
        return events

    def _diagnosis(self, terms: np.ndarray, alarms: int, suspect: int) -> dict[str, Any]:
        """An event's further fields. A taught name comes first, and then what the method says."""
        tally, naming, outside = np.split(terms, np.cumsum([self.tally_size, self.naming_size]))
        fields = {"diagnosis": self.outside.describe(outside, alarms) if self.outside else ""}
        fields |= self.diagnoser.describe(tally, alarms, suspect) if self.diagnoser else {}
        if self.taught and self.naming_size:
            name, own = self.taught.name(naming, alarms), fields["diagnosis"]
            if name != UNKNOWN or own not in getattr(self.diagnoser, "classes_", ()):
                return fields | {"diagnosis": name, "remark": own}
        return fields

    def _explain(self, rows: np.ndarray) -> list[Event]:
        if not len(rows):
            return []
        width = len(self.names)
        blame, early, readings, weights, tallies = np.split(rows[:, SUMS:], width * np.arange(1, 5), axis=1)
        shares = _shares(blame)
        tags = np.argsort(-shares, axis=1, kind="stable")[:, :_MOST_NAMED]
        chosen = np.take_along_axis(shares, tags, axis=1) >= _LEAST_SHARE
        chosen[:, 0] = True
        sizes = self.preparation.excess(readings / np.maximum(weights, 1e-300), tags, chosen)
        events = []
        heads = np.column_stack([rows[:, [LANE, START, LAST, CONFIRMED, ALARMS]], _shares(early).argmax(axis=1)])
        for head, peak, ranking, tag_sizes, named, tally in zip(
            heads.astype(int).tolist(),
            rows[:, PEAK].tolist(),
            tags.tolist(),
            sizes.tolist(),
            chosen.sum(axis=1),
            tallies,
            strict=True,
        ):
            lane, start, last, confirmed, alarms, first = head
            names = tuple(self.names[tag] for tag in ranking[:named])
            events.append(
                Event(
                    lane,
                    start,
                    last + 1,
                    "alarm",
                    confirmed,
                    peak,
                    names,
                    tuple(tag_sizes[:named]),
                    first=self.names[first],
                    **self._diagnosis(tally, alarms, ranking[0]),
                )
            )
        return events
