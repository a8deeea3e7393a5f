"""What some alarm events were worth: the incidents that they found, beside luck, and the other events."""

from typing import NamedTuple

import numpy as np

from monitors.windows import stretches
from orchestration.files.table import GAP_STEPS
from orchestration.recordings.history import DAY, History, Incident

MONTH = 365.25 / 12 * DAY
_MONTH_OF_ROWS = 1000  # stands for a month where there are no times


class Assessment(NamedTuple):
    first_alarms: dict[Incident, int | None]  # of each incident that was scored
    chances: np.ndarray  # that the same alarms, at a random time, would have found each
    others: list[int]  # the starts of the events that began outside the incidents and their lead-ups
    months: float  # that were scored
    time_in_alarm: float  # the share of the scored rows outside the incidents and their lead-ups

    @property
    def found(self) -> int:
        return sum(row is not None for row in self.first_alarms.values())

    @property
    def events_per_month(self) -> float:
        return len(self.others) / self.months

    @property
    def luck(self) -> float:
        """The probability that random alarms find as many: the tail of a Poisson binomial distribution."""
        counts = np.ones(1)
        for chance in self.chances:
            counts = np.convolve(counts, [1 - chance, chance])
        return float(min(counts[self.found :].sum(), 1.0))


def scored_months(history: History, is_watched: np.ndarray) -> float:
    """`is_watched` marks the rows that count. Gaps in time do not."""
    if history.table.times is None:
        return max(int(is_watched.sum()), 1) / _MONTH_OF_ROWS
    usual = history.table.interval or 1.0
    steps = np.diff(history.elapsed, append=history.elapsed[-1] + usual)
    if len(history.table.after_gaps()):
        steps[steps > GAP_STEPS * usual] = usual
    return max(float(steps[is_watched].sum()), usual) / MONTH


def _chances(in_alarm: np.ndarray, lengths: list[int]) -> np.ndarray:
    """For windows of these lengths, the share of their places on the circle of rows at which they meet an alarm.

    >>> _chances(np.array([False, True, False, False]), [1, 3]).tolist()
    [0.25, 0.75]
    """
    if not in_alarm.any():
        return np.zeros(len(lengths))
    quiet = np.array([end - start for start, end in stretches(~np.roll(in_alarm, -in_alarm.argmax()))])
    return np.array([1 - np.maximum(quiet - length + 1, 0).sum() / len(in_alarm) for length in lengths])


def assess(history: History, events: list[tuple[int, int]], months: float) -> Assessment:
    """An incident is found if an alarm event is on at any time in it, or in its lead-up."""
    first, in_alarm = history.first_period.end, np.zeros(history.rows, dtype=bool)
    for start, end in events:
        in_alarm[start:end] = True
    leads = {incident: max(incident.lead, first) for incident in history.incidents if incident.start >= first}
    first_alarms = {
        incident: lead + int(window.argmax()) if (window := in_alarm[lead : incident.end]).any() else None
        for incident, lead in leads.items()
    }
    outside = ~history.in_incidents(history.rows)
    return Assessment(
        first_alarms=first_alarms,
        chances=_chances(in_alarm[first:], [incident.end - lead for incident, lead in leads.items()]),
        others=[start for start, _ in events if outside[start]],
        months=months,
        time_in_alarm=float(in_alarm[first:][outside[first:]].sum() / max(int(outside[first:].sum()), 1)),
    )
