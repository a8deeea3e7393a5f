"""Each row against the nearest centre of normal running, which is that of a mode or a prototype of marked rows."""

from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel
from monitors.teaching.coordinates import SMOOTHING, Coordinates

BASELINE_ROWS = 800  # the rows before an event that say where the plant was
_PRIOR_ROWS = 20.0  # so many rows at the centre are taken to have come first


def nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Rounding makes a tie fall alike however the stream is cut."""
    return np.round(0.5 * np.sum(centres**2, axis=1) - points @ centres.T, 6).argmin(axis=-1)


class Followed(NamedTuple):
    """All begin with the axes (lanes, samples)."""

    rows: np.ndarray
    steps: np.ndarray  # from the row before
    centres: np.ndarray  # the number of the nearest; -1 for a row with no reading
    offsets: np.ndarray  # from it, whitened and smoothed
    noise: np.ndarray  # the root of the smoothed square of each tag's step residual


class _Memory(NamedTuple):
    centre: np.ndarray
    offsets: np.ndarray
    squares: np.ndarray


@inline
def _mirror(offsets: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """An offset from the old centre towards the new becomes one from the new towards the old.

    Otherwise the offsets of a plant that stays half way between the two would cancel.
    """
    along = length = 0.0
    for tag in range(len(offsets)):
        along, length = along + offsets[tag] * (new[tag] - old[tag]), length + (new[tag] - old[tag]) ** 2
    for tag in range(len(offsets) if along > 0 else 0):
        offsets[tag] -= 2 * along / length * (new[tag] - old[tag])


@kernel
def _smooth(out: Followed, points: np.ndarray, ceilings: np.ndarray, memory: _Memory) -> None:
    """In place. The step to another centre counts as normal noise at most."""
    for lane in range(len(out.rows)):
        offsets, squares = memory.offsets[lane], memory.squares[lane]
        for sample in range(out.rows.shape[1]):
            centre, new, noise = out.centres[lane, sample], out.offsets[lane, sample], out.noise[lane, sample]
            if centre < 0:
                continue
            if 0 <= memory.centre[lane] != centre:
                _mirror(offsets, points[memory.centre[lane]], points[centre])
            most, largest = np.inf if centre == memory.centre[lane] else 1.0, 0.0
            for tag in range(len(new)):
                offsets[tag] = new[tag] = offsets[tag] + SMOOTHING * (new[tag] - offsets[tag])
                square = squares[tag] + SMOOTHING * (min(noise[tag] ** 2, most) - squares[tag])
                squares[tag], noise[tag] = min(square, ceilings[centre, 1] ** 2), np.sqrt(square)
                largest = max(largest, abs(new[tag]))
            for tag in range(len(new) if largest > ceilings[centre, 0] else 0):
                offsets[tag] *= ceilings[centre, 0] / largest
            memory.centre[lane] = centre


class Origins(NamedTuple):
    """Where the plant was before each row's event, if it is in one."""

    centres: np.ndarray  # (lanes, samples) the number of the centre at the latest row without an alarm
    baselines: np.ndarray  # (lanes, samples, tags) the mean offset of such rows


@kernel
def _find_origins(
    followed: Followed, centres: np.ndarray, quiet: np.ndarray, memory: tuple[np.ndarray, ...], out: Origins
) -> None:
    for lane in range(len(quiet)):
        latest, baseline = memory[0][lane], memory[1][lane]  # the first has the centre, and the count of rows
        for sample in range(quiet.shape[1]):
            centre, row = followed.centres[lane, sample], followed.rows[lane, sample]
            if quiet[lane, sample] and centre >= 0:
                latest[0], latest[1] = centre, min(latest[1] + 1, BASELINE_ROWS / 2)
                for tag in range(len(row)):
                    baseline[tag] += (row[tag] - centres[centre, tag] - baseline[tag]) / latest[1]
            out.centres[lane, sample] = latest[0] if latest[0] >= 0 else centre
            for tag in range(len(row)):
                out.baselines[lane, sample, tag] = baseline[tag]


class Follower:
    def __init__(self, coordinates: Coordinates, centres: np.ndarray, ceilings: np.ndarray | None = None) -> None:
        """`ceilings` has for each centre the largest offset and the most noise that are remembered there."""
        self.coordinates, self.centres = coordinates, centres
        self.points = centres @ coordinates.to_points
        self._ceilings = np.full((len(centres), 2), np.inf) if ceilings is None else ceilings

    def start(self, lanes: int) -> dict[str, np.ndarray]:
        shape = lanes, self.centres.shape[1]
        memory = _Memory(np.full(lanes, -1), np.zeros(shape), np.ones(shape))
        origin = {"latest": np.tile([-1.0, _PRIOR_ROWS], (lanes, 1)), "baseline": np.zeros(shape)}
        return memory._asdict() | origin | {"row": np.full(shape, np.nan)}

    def follow(self, state: dict[str, np.ndarray], rows: np.ndarray, blank: np.ndarray | None = None) -> Followed:
        """`rows` is a block without gaps. `blank` says which of them were made up for want of any reading."""
        steps = np.nan_to_num(np.diff(rows, axis=1, prepend=state["row"][:, None]))
        state["row"][:] = rows[:, -1]
        points = rows @ self.coordinates.to_points
        centres = nearest(points, self.points)
        points -= self.points[centres]
        if blank is not None:
            centres[blank] = -1
        out = Followed(rows, steps, centres, points, steps @ self.coordinates.to_step_residuals)
        _smooth(out, self.points, self._ceilings, _Memory(*(state[name] for name in _Memory._fields)))
        return out

    def origins(self, state: dict[str, np.ndarray], followed: Followed, quiet: np.ndarray) -> Origins:
        out = Origins(np.empty_like(followed.centres), np.empty(followed.rows.shape))
        _find_origins(followed, self.centres, quiet, (state["latest"], state["baseline"]), out)
        return out
