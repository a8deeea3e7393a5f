"""Saying of an event that the plant ran where the normal data never did."""

import numpy as np

from monitors.tags.normal_range import NormalRange
from monitors.tags.preparation import Preparation

OUTSIDE = "outside the range of the normal data"
_ADVICE = "if that is normal running, mark this period as normal with `plantsim teach`"
_MOST_NAMED = 3
_LEAST_SHARE = 0.2  # of how far the furthest tag went


class Extrapolation:
    """An alarm is one of extrapolation if most of the tags that are outside their range agree with the others.

    Its terms are whether it is one, and then how far each tag is beyond its range.
    """

    def __init__(self, preparation: Preparation, normal_range: NormalRange) -> None:
        self.preparation, self.range = preparation, normal_range
        self.maxima = 2 * len(preparation.watched)  # an event keeps the highest of so many last terms
        self.width = 1 + self.maxima

    def terms(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        beyond = self.range.beyond(rows)
        outside = np.add(*np.split(beyond, 2, axis=1)) > 0
        agreeing = outside & self.range.agreeing(offsets)
        return np.column_stack([2 * agreeing.sum(axis=1) > outside.sum(axis=1), beyond])

    def describe(self, terms: np.ndarray, alarms: int) -> str:
        """Nothing, unless most of the event's alarms are of extrapolation."""
        if 2 * terms[0] <= alarms:
            return ""
        above, below = np.split(terms[1:], 2)
        furthest = np.round(np.maximum(above, below), 6)
        tags = np.argsort(-furthest, kind="stable")[:_MOST_NAMED]
        named = [
            self._on_tag(tag, above[tag], below[tag]) for tag in tags[furthest[tags] >= _LEAST_SHARE * max(furthest)]
        ]
        return f"{OUTSIDE}: {'; '.join(named)}; {_ADVICE}"

    def _on_tag(self, tag: int, above: float, below: float) -> str:
        low, high, preparation = self.range.lowest[tag], self.range.highest[tag], self.preparation
        way, reached = ("up", high + above) if above >= below else ("down", low - below)
        values = np.array([reached, low, high]) * preparation.spread[tag] + preparation.mean[tag]
        decimals = 2 - int(np.floor(np.log10(np.ptp(values))))  # three digits of the span, however far it is from 0
        shown = [f"{round(value, decimals) + 0.0:.12g}" for value in values.tolist()]
        return f"{preparation.watched_names[tag]} {way} to {shown[0]}, against {shown[1]} to {shown[2]}"
