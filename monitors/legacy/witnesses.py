"""Witnesses: running statistics that each have a bound of their own, so that no tag can blunt the others.

    surprise    one for all tags    the size of the prediction's error
    jitter      one for each tag    the size of its part of that error
    relation    one for each tag    its distance from what the other tags imply
    level       one for each tag    its distance from its mean

The score is the largest excess of any witness over its reference, as a share of its margin. A single error far beyond
all that the normal data holds counts too, or a step in a slow tag would be predicted at once.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitors.jit import inline, kernel
from monitors.methods.extremes import greatest
from monitors.records import Record

_LOUDEST = 2.5  # times the bound, at which one sample's size is cut, so that an alarm ends soon after its cause
# Reaches at which an alarm grips a witness, and lets go. With less, one of many tags would always keep an alarm going.
_TAKING_HOLD, _LETTING_GO = 2.0, 1.25
_FADING = 0.25  # of its usual pace, at which a witness forgets while its tag has no reading


class Columns(NamedTuple):
    """Where each kind of witness stands among all. The surprise is the first."""

    jitter: slice
    relation: slice
    level: slice

    @classmethod
    def of(cls, witnesses: int) -> Self:
        tags = witnesses // 3
        return cls(*(slice(1 + kind * tags, 1 + (kind + 1) * tags) for kind in range(3)))


class Heard(NamedTuple):
    """What the witnesses say of a block."""

    scores: np.ndarray  # (lanes, samples)
    offsets: np.ndarray  # (lanes, samples, witnesses) from the usual value; 0 for a tag with no reading
    excesses: np.ndarray  # the same, less what the reference has followed


class _Witnesses(NamedTuple):
    """One lane's witnesses at one sample, in the mode that it is in."""

    signals: np.ndarray  # NaN for a tag with no reading
    usual: np.ndarray
    margin: np.ndarray
    per_margin: np.ndarray
    reference: np.ndarray
    average: np.ndarray
    offsets: np.ndarray
    excesses: np.ndarray
    shares: np.ndarray  # what each would make the score


# So that the loops below are vectorised, their indices have no sign, and a missing reading is a weight and no branch.


@inline
def _presence(signal: float) -> float:
    return 0.0 if math.isnan(signal) else 1.0


@inline
def _towards(average: float, signal: float, usual: float, smoothing: float) -> float:
    """With no reading, a witness fades back to its usual value."""
    goal = usual if math.isnan(signal) else signal
    return average + smoothing * max(_presence(signal), _FADING) * (goal - average)


@inline
def _hear_sizes(these: _Witnesses, per_leap: np.ndarray, smoothing: float) -> None:
    """Surprise and jitter are mean squares, and speak by their roots."""
    for witness in range(len(per_leap)):
        signal, usual, margin = these.signals[witness], these.usual[witness], these.margin[witness]
        # A leap counts less in a tag that is restless already.
        rest = max(usual**2, 1.0)
        leap = math.sqrt((signal if signal > 0.0 else 0.0) * rest / max(these.average[witness], rest))
        followed = max(these.reference[witness], 0.0)
        loudest = (_LOUDEST * (usual + followed + margin)) ** 2
        average = _towards(these.average[witness], loudest if signal > loudest else signal, usual**2, smoothing)
        offset = (math.sqrt(average) - usual) * _presence(signal)
        excess = max(offset - followed, 0.0)
        these.average[witness], these.offsets[witness], these.excesses[witness] = average, offset, excess
        these.shares[witness] = max(leap * per_leap[witness], excess * these.per_margin[witness])


@inline
def _hear_offsets(these: _Witnesses, first: int, smoothing: float) -> None:
    """Relation and level have a sign."""
    for witness in range(np.uint64(first), np.uint64(len(these.signals))):
        signal, usual, reference = these.signals[witness], these.usual[witness], these.reference[witness]
        average = _towards(these.average[witness], signal, usual, smoothing)
        offset = (average - usual) * _presence(signal)
        # All between the usual value and the reference is normal, so a return to the first never alarms.
        excess = offset - min(max(offset, min(reference, 0.0)), max(reference, 0.0))
        these.average[witness], these.offsets[witness], these.excesses[witness] = average, offset, excess
        these.shares[witness] = abs(excess) * these.per_margin[witness]


@inline
def _grip(these: _Witnesses, first: int, reach: np.ndarray, grip: float, is_alarmed: bool, gripped: np.ndarray) -> None:
    if not is_alarmed:
        for witness in range(np.uint64(first), np.uint64(len(reach))):
            gripped[witness] &= math.isnan(these.signals[witness])
        return
    for witness in range(first, len(reach)):
        if not math.isnan(these.signals[witness]):
            least = _LETTING_GO if gripped[witness] else _TAKING_HOLD
            gripped[witness] = abs(these.excesses[witness]) > least * reach[witness]
            these.shares[witness] *= grip if gripped[witness] else 1.0


@kernel
def _listen(
    raw: np.ndarray,
    course: tuple[np.ndarray, np.ndarray],
    bounds: tuple[np.ndarray, ...],
    smoothing: float,
    state: tuple[np.ndarray, ...],
    heard: Heard,
) -> None:
    """A reference stands still during an alarm."""
    modes, slack = course
    usuals, reaches, margins, per_margins, per_leaps, paces, grips = bounds
    averages, references, latest_modes, alarmed, gripped, shares = state
    sizes = per_leaps.shape[1]
    for lane in range(len(raw)):
        for sample in range(raw.shape[1]):
            mode = modes[lane, sample]
            these = _Witnesses(
                raw[lane, sample],
                usuals[mode],
                margins[mode],
                per_margins[mode],
                references[lane, mode],
                averages[lane],
                heard.offsets[lane, sample],
                heard.excesses[lane, sample],
                shares,
            )
            if mode != latest_modes[lane]:
                latest_modes[lane] = mode
                for witness, usual in enumerate(these.usual):
                    these.average[witness] = usual**2 if witness < sizes else usual
            _hear_sizes(these, per_leaps[mode], smoothing)
            _hear_offsets(these, sizes, min(2 * smoothing, 1.0))
            _grip(these, sizes, reaches[mode], grips[mode], alarmed[lane], gripped[lane])
            score = greatest(shares)
            heard.scores[lane, sample] = score / slack[lane, sample]
            alarmed[lane] = heard.scores[lane, sample] > 1.0
            pace = paces[mode] if score < 1.0 else 0.0
            for witness in range(len(shares)):
                way = these.offsets[witness] - these.reference[witness]
                these.reference[witness] += pace * _presence(these.signals[witness]) * way


class Bounds(Record):
    """Each array has a row per mode, and a column per witness.

    Attributes:
        usual: a witness's median in the normal data.
        reach: how far from that it went in all but 1 % of the rows.
        margin: the excess over its reference that gives a score of 1.
        leap: per tag, the error of a single sample that gives a score of 1, in standard deviations.
        latest: its offset from the usual value when the normal data ended, which is where its reference starts.
        pace: per mode, the share of the way to its witness that a reference goes in one row.
        grip: per mode, how many times more a lasting offset counts during an alarm, which it then keeps going.
    """

    usual: np.ndarray
    reach: np.ndarray
    margin: np.ndarray
    leap: np.ndarray
    latest: np.ndarray
    pace: np.ndarray
    grip: np.ndarray

    def start(self, lanes: int) -> dict[str, np.ndarray]:
        return {
            "averages": np.zeros((lanes, self.usual.shape[1])),
            "references": np.tile(self.latest, (lanes, 1, 1)),
            "modes": np.full(lanes, -1),
            "alarmed": np.zeros(lanes, dtype=bool),
            "gripped": np.zeros((lanes, self.usual.shape[1]), dtype=bool),
        }

    @cached_property
    def _for_kernel(self) -> tuple[np.ndarray, ...]:
        """With reciprocals, as divisions would take most of its time. The surprise has no leaps."""
        per_leap = np.column_stack([np.zeros(len(self.leap)), 1 / self.leap])
        return self.usual, self.reach, self.margin, 1 / self.margin, per_leap, self.pace, self.grip

    def listen(
        self, state: dict[str, np.ndarray], raw: np.ndarray, modes: np.ndarray, slack: np.ndarray, smoothing: float
    ) -> Heard:
        """Run the witnesses over a block's raw signals. Each sample's score is divided by its `slack`."""
        heard = Heard(np.empty(modes.shape), np.empty(raw.shape), np.empty(raw.shape))
        lanes = state["averages"], state["references"], state["modes"], state["alarmed"], state["gripped"]
        _listen(raw, (modes, slack), self._for_kernel, smoothing, (*lanes, np.empty(raw.shape[2])), heard)
        return heard
