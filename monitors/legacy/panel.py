"""The default score of format 2: each sample's mode, that mode's model, and the witnesses."""

from functools import cached_property, partial

import numpy as np

from monitors.jit import kernel
from monitors.legacy.mode_model import ModeModel, Signals
from monitors.legacy.witnesses import Bounds, Columns, Heard
from monitors.method import Cells, Evidence, SlowChanges, State
from monitors.records import Record
from monitors.tags.modes import Course, Modes
from monitors.windows import continued, lagged

_REACH = 2.6  # standard deviations that a normal witness reaches
_STRANDED = 2.0  # the score of a plant that stays between two modes
_CHANGED = 1.5  # reaches from the usual value


@kernel
def _find_changes(
    offsets: np.ndarray,
    course: tuple[np.ndarray, np.ndarray],
    reach: np.ndarray,
    weights: np.ndarray,
    found: SlowChanges,
) -> None:
    """The greatest of a sample's tags is found after rounding, so that a tie falls alike however the stream is cut."""
    tags = weights.shape[1]
    for lane in range(len(offsets)):
        for sample in range(offsets.shape[1]):
            row, mode, changed = offsets[lane, sample], course[0][lane, sample], 0
            for witness in range(1, len(row)):
                changed += abs(row[witness]) > _CHANGED * reach[mode, witness]
            if not changed or course[1][lane, sample]:
                continue
            drift, suspect, noisiest, most_suspicion, most_jitter = found.drift[lane, sample], 0, 0, -np.inf, -np.inf
            for tag in range(tags):
                relation, level = 1 + tags + tag, 1 + 2 * tags + tag
                reaches = row[level] / reach[mode, level]
                drift[tag] = row[level] if abs(reaches) > _CHANGED else 0.0
                suspicion = np.rint(1e6 * ((row[relation] * weights[mode, tag]) ** 2 + (_REACH * reaches) ** 2))
                if suspicion > most_suspicion:
                    suspect, most_suspicion = tag, suspicion
                if np.rint(1e6 * row[1 + tag]) > most_jitter:
                    noisiest, most_jitter = tag, np.rint(1e6 * row[1 + tag])
            if abs(row[1 + tags + suspect]) > _CHANGED * reach[mode, 1 + tags + suspect]:
                drift[suspect] = row[1 + tags + suspect]
            is_noisy = row[1 + noisiest] > _CHANGED * reach[mode, 1 + noisiest]
            found.noisy[lane, sample, noisiest] = is_noisy and drift[noisiest] == 0.0


class Panel(Record):
    """What a `Residual` of format 2 has learned.

    Attributes:
        modes: the plant's operating modes.
        models: one for each.
        bounds: those of the witnesses.
        slack: what the score is divided by while the plant changes mode.
        lags: how many past samples the prediction uses.
        smoothing: the weight of the newest sample in the surprise and the jitter; the other witnesses take twice that.
    """

    modes: Modes
    models: list[ModeModel]
    bounds: Bounds
    slack: float
    lags: int
    smoothing: float

    def start(self, lanes: int) -> State:
        return {
            "history": np.full((lanes, self.lags, self.modes.centres.shape[1]), np.nan),
            "past_modes": np.zeros((lanes, self.lags, 1)),
            "course": self.modes.start(lanes),
            "witnesses": self.bounds.start(lanes),
        }

    def _signals(self, state: State, block: np.ndarray, modes: np.ndarray) -> Signals:
        """Those of all cells, lane after lane. The lags do not reach back into another mode."""
        tags = block.shape[2]
        windows = lagged(continued(state["history"], block), self.lags).reshape(-1, self.lags + 1, tags)
        if len(self.modes) == 1:
            return self.models[0].signals(windows, self.modes.centres[0])
        past = lagged(continued(state["past_modes"], modes[..., None]), self.lags).reshape(len(windows), -1)
        windows[past != past[:, -1:]] = np.nan
        signals = Signals(np.empty((len(windows), 3 * tags + 1)), np.empty((len(windows), tags)))
        for mode in np.unique(modes):
            cells = modes.ravel() == mode
            part = self.models[mode].signals(windows[cells], self.modes.centres[mode])
            signals.raw[cells], signals.errors[cells] = part
        return signals

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        course = self.modes.follow(state["course"], block)
        raw, errors = self._signals(state, block, course.modes)
        slack = np.where(course.changing, self.slack, 1.0)
        raw = raw.reshape(*block.shape[:2], -1)
        heard = self.bounds.listen(state["witnesses"], raw, course.modes, slack, self.smoothing)
        return Evidence(
            np.maximum(heard.scores, np.minimum(course.overdue, _STRANDED)),
            blame=partial(self._blame, errors.reshape(block.shape), course.modes, heard),
            traces={"operating mode": (course.modes + 1).astype(np.int8)} if len(self.modes) > 1 else None,
            slow_changes=partial(self._slow_changes, course, heard),
        )

    @cached_property
    def _relation_weights(self) -> np.ndarray:
        return np.array([model.relation_weights for model in self.models])

    def _broken(self, offsets: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Offsets of the relation witnesses in standard deviations. With one tag at fault, its own is the largest."""
        return offsets * self._relation_weights.take(modes, axis=0)

    def _blame(self, errors: np.ndarray, modes: np.ndarray, heard: Heard, cells: Cells) -> np.ndarray:
        """In squared standard deviations. The margins stay out of it: they say when to alarm, not who is at fault."""
        errors, modes, excesses = errors[cells], modes[cells], heard.excesses[cells]
        columns = Columns.of(excesses.shape[1])
        squares = (excesses * (_REACH / self.bounds.reach).take(modes, axis=0)) ** 2
        blame = squares[:, columns.jitter] + squares[:, columns.level]
        blame += self._broken(excesses[:, columns.relation], modes) ** 2
        for mode, model in enumerate(self.models):
            own = slice(None) if len(self.models) == 1 else modes == mode
            blame[own] += model.contributions(errors[own])
        return blame

    def _slow_changes(self, course: Course, heard: Heard) -> SlowChanges:
        """The tags that are well outside their normal range, their relation to the others, or their normal noise.

        A broken relation and new noise show in every tag that takes part, so only the likeliest cause is named.
        """
        shape = (*course.modes.shape, self._relation_weights.shape[1])
        found = SlowChanges(np.zeros(shape), np.zeros(shape, dtype=bool))
        _find_changes(heard.offsets, (course.modes, course.changing), self.bounds.reach, self._relation_weights, found)
        return found
