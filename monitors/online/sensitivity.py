"""What a detector could have seen: found by trying shifts on the normal rows that its model keeps."""

import numpy as np

from monitors.online.lane_states import kept, lane_layout
from monitors.online.model import Model
from monitors.online.stream import Stream

WITHIN = 50  # samples after its start in which a shift has to alarm
_STEP = 10  # of those that are run at a time
_TRIALS = ((1.0, 20), (-1.0, 35))  # a shift's sign and its first row; it has to alarm in both
_LEAST, _GREATEST, _HALVINGS = 0.02, 500.0, 7  # standard deviations, and the steps that narrow them down to 8 %
_LOWER, _HIGHER = [0.5, 0.7], [1, 1.15, 1.4, 1.7, 2, 2.5, 3, 4, 6, 10, 20, 100]  # times the shift without lessons
_MOST_TAGS, _FEWEST_TRIED = 120, 10  # the work grows with the cube of the tags, so of very many only some are tried


def _normal_rows(model: Model) -> np.ndarray:
    """Raw rows. A short excerpt goes there and back, so that no jump is made up; format 1 has just the mean."""
    preparation, count = model.preparation, model.method.warm_up + _TRIALS[-1][1] + WITHIN
    excerpt = np.zeros((1, len(preparation.watched))) if preparation.excerpt is None else preparation.excerpt[-count:]
    return preparation.readings(np.pad(excerpt, ((0, count - len(excerpt)), (0, 0)), mode="symmetric"))


def _has_separate_lanes(model: Model) -> bool:
    """Whether lanes can be copied and dropped: its states for two numbers of lanes differ only along that axis."""
    layouts = [lane_layout(Stream(model, lanes, events=False).state, lanes) for lanes in (1, 2)]
    return None not in layouts[0] and layouts[0] == layouts[1]


def _keep_lanes(stream: Stream, lanes: np.ndarray) -> None:
    stream.state, stream.lanes = kept(stream.state, lanes, stream.lanes), len(lanes)


def _alarming(model: Model, rows: np.ndarray, tags: np.ndarray, shifts: np.ndarray, onset: int) -> np.ndarray:
    """Whether shifting each tag, in a lane of its own, adds enough alarms for an episode. A last lane has none.

    If the method allows it, one lane runs up to the onset for all, and a lane stops once it has its alarms.
    """
    may_share, needed = _has_separate_lanes(model), min(model.rules.on_delay, WITHIN // 2)
    stream = Stream(model, 1 if may_share else len(tags) + 1, events=False)
    stream.update(np.tile(rows[:onset], (stream.lanes, 1, 1)))
    if may_share:
        _keep_lanes(stream, np.zeros(len(tags) + 1, dtype=int))
    counts, running = np.zeros(len(tags), dtype=int), np.arange(len(tags))
    for first in range(onset, onset + WITHIN, _STEP):
        block = np.tile(rows[first : first + _STEP], (stream.lanes, 1, 1))
        block[np.arange(len(running)), :, tags[running]] += shifts[running, None]
        alarms = stream.update(block).alarm
        counts[running] += (alarms[:-1] & ~alarms[-1]).sum(axis=1)
        if may_share:
            goes_on = counts[running] < needed
            _keep_lanes(stream, np.flatnonzero(np.append(goes_on, True)))
            running = running[goes_on]
    return counts >= needed


def _both_ways(model: Model, rows: np.ndarray, tags: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    alarms = np.ones(len(tags), dtype=bool)
    for sign, onset in _TRIALS:
        alarms[alarms] = _alarming(model, rows, tags[alarms], sign * shifts[alarms], model.method.warm_up + onset)
    return alarms


def taught_shifts(model: Model, untaught: np.ndarray) -> np.ndarray:
    """From those without its lessons. A marked shift is silent while smaller ones alarm, so halving would mislead."""
    if model.knowledge is None:
        return untaught
    rows, shifts = _normal_rows(model), np.where(np.isnan(untaught), np.nan, np.inf)
    tags = np.flatnonzero(np.isfinite(untaught))
    for factor in _LOWER * bool(model.knowledge.faults) + _HIGHER:
        if len(tags):
            alarms = _both_ways(model, rows, tags, factor * untaught[tags])
            shifts[tags[alarms]], tags = factor * untaught[tags[alarms]], tags[~alarms]
    return shifts


def smallest_shifts(model: Model) -> np.ndarray:
    """For each tag, the least lasting shift of it alone that alarms, up or down, in its unit.

    It is infinite where none does, and NaN for a tag that is not watched or was not tried.
    """
    preparation, untaught = model.preparation, model._replace(knowledge=None)
    width = len(preparation.watched)
    count = min(width, max(_MOST_TAGS**3 // width**2, _FEWEST_TRIED))
    tried = np.linspace(0, width - 1, count).round().astype(int)
    tags, spreads = np.take(preparation.watched, tried), preparation.spread[tried]
    rows = _normal_rows(model)
    unseen, seen = np.full(count, _LEAST), np.full(count, _GREATEST)
    for _ in range(_HALVINGS):
        sizes = np.sqrt(unseen * seen)
        alarms = _both_ways(untaught, rows, tags, sizes * spreads)
        unseen, seen = np.where(alarms, unseen, sizes), np.where(alarms, sizes, seen)
    shifts = np.full(len(preparation.names), np.nan)
    shifts[tags] = np.where(seen < _GREATEST, seen * spreads, np.inf)
    return taught_shifts(model, shifts)
