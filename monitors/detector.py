"""The detector interface."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np

from monitors.inputs import NORMAL, conform
from monitors.records import Record, require
from monitors.storage import restore, store

if TYPE_CHECKING:
    from monitors.online.preparation import Preparation
    from monitors.online.stream import Stream

State = dict[str, Any]
Cells = tuple[np.ndarray, np.ndarray]  # lane and sample indices into a block
DEFAULT_RATE = 0.01


class Evidence(NamedTuple):
    """Scores with their reasons. The functions are called only for alarmed cells, before the next block."""

    score: np.ndarray  # (lanes, samples); larger is more abnormal
    blame: Callable[[Cells], np.ndarray] | None = None  # contributions, (cells, variables)
    tally: Callable[[Cells, np.ndarray], np.ndarray] | None = None  # given each cell's rank in its episode
    label: np.ndarray | None = None  # an episode ends where this changes
    traces: dict[str, np.ndarray] | None = None  # more per-sample values, for the report
    replaced: np.ndarray | None = None  # (lanes, samples, variables) what sensor validation took off each reading


class Detector(Record):
    """Scores each sample; shared code standardises the tags, fills gaps and sets the limit.

    A subclass writes `learn` and `measure`, and `start` if it remembers anything. Annotated class attributes become
    its settings.

    Attributes:
        false_alarm_rate: the share of normal samples that may alarm; 0.01 unless the method has a limit of its own.
        limit: a fixed limit on the score in place of a calibrated one, or "formula" for the method's textbook limit.
        filter_memory: below 1, filter the score by EWMA-ED: s = (1 - memory) s + gain x memory x score.
        filter_gain: that filter's gain. It cancels out unless the limit is fixed.
        on_delay: alarms needed before an episode is reported; a score of twice the limit is reported at once.
        off_delay: an episode ends after this many samples without an alarm.
        trim_upsets: leave upsets found in the normal data out of the fit.
    """

    false_alarm_rate: float | None = None
    limit: float | Literal["formula"] | None = None
    filter_memory: float = 1.0
    filter_gain: float = 1.0
    on_delay: int = 3
    off_delay: int = 5
    trim_upsets: bool = True

    def __post_init__(self) -> None:
        rate, limit = self.false_alarm_rate, self.limit
        require(rate is None or 0 < rate <= 0.5, "false_alarm_rate must lie above 0 and at most at 0.5; 1 % is 0.01")
        number = isinstance(limit, int | float) and not math.isnan(limit)
        require(number or limit in (None, "formula"), "limit must be a number or 'formula'")
        require(0 < self.filter_memory <= 1, "filter_memory must lie above 0 and at most at 1")
        require(0 < self.filter_gain < math.inf, "filter_gain must be above 0")
        require(self.on_delay >= 1 and self.off_delay >= 1, "on_delay and off_delay must be 1 or more")
        self.tags_: list[str] = []  # the names of the columns that the method sees
        self.interval_: float | None = None  # seconds between the training samples, where a file or plant says
        self.check()

    # What a method writes.

    def check(self) -> None:
        """Raise ValueError if the method's own settings cannot be used."""

    def learn(self, runs: list[np.ndarray]) -> None:
        """Fit to normal runs of shape (samples, variables), standardised and without gaps."""
        raise NotImplementedError

    def start(self, lanes: int) -> State:
        """The memory before the first sample, as arrays whose first axis is the lane."""
        return {}

    def measure(self, state: State, block: np.ndarray) -> np.ndarray | Evidence:
        """Scores (lanes, samples) for a block (lanes, samples, variables), which must be left as it is."""
        raise NotImplementedError

    # What a method may add.

    def learn_classes(self, classes: dict[str, list[np.ndarray]], spare: list[np.ndarray]) -> None:
        """Fit to labelled runs. `spare` holds more normal runs when there are plenty; the limit does not use them."""
        self.learn(classes[NORMAL])

    def hear(self, state: State, alarms: np.ndarray) -> None:
        """Take in the alarms of the block just measured. No block crosses a multiple of `update_interval`."""

    def formula_limit(self) -> float:
        """The textbook limit."""
        raise ValueError(f"{type(self).__name__} has no formula for its limit; give a number or a false_alarm_rate")

    def natural_limit(self) -> float | None:
        """The limit to use when the user states neither a limit nor a rate."""
        return None

    def describe(self, tally: np.ndarray, alarms: int, suspect: int) -> dict[str, Any]:
        """An event's fields, from the sum of `Evidence.tally` over its alarms."""
        return {}

    def after(self, state: State) -> Detector | None:
        """A detector that knows what one lane found out while running, if there is anything."""
        return None

    @property
    def tally_size(self) -> int:
        """The number of columns that `Evidence.tally` gives."""
        return 0

    @property
    def highest_limit(self) -> float:
        """A calibrated limit stops here: for a score with a ceiling, which could never pass a higher one."""
        return math.inf

    @property
    def warm_up(self) -> int:
        """Samples that fill the method's window."""
        return 0

    @property
    def update_interval(self) -> int:
        """Samples between updates of a method that keeps learning; otherwise 0."""
        return 0

    @property
    def memoryless(self) -> bool:
        """Whether a score depends on its own sample alone."""
        return False

    @property
    def handles_gaps(self) -> bool:
        """Whether `measure` wants gaps as NaN, not filled."""
        return False

    # What users call.

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        held_out: Any = None,
        names: Sequence[str] | None = None,
        moments: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Self:
        """Learn from data, and set the limit on rows that the model has not seen.

        Args:
            X: an array or data frame (samples, variables), or several as a list or a 3-D array.
            y: a label per row, for learning faults. Without it every row is normal.
            held_out: more normal data, for the limit. Without it, blocks of X take turns.
            names: the variables' names, if X has none.
            moments: the exact mean and covariance, for a chart with known parameters.
        """
        from monitors.training.fitting import fit

        self.set_params()
        preparation, limit, notes, rate = fit(self, X, y, held_out, names, moments)
        self.preparation_: Preparation = preparation
        self.limit_: float = limit
        self.notes_: list[str] = notes
        self.rate_: float | None = rate
        return self

    @property
    def feature_names_in_(self) -> list[str]:
        """The tags it was fitted on."""
        return self.preparation_.names

    def stream(self, lanes: int = 1, *, events: bool = False) -> Stream:
        """A fresh stream for online use. With `events`, it also groups alarms into episodes and explains them."""
        from monitors.online.stream import Stream

        require(self.__sklearn_is_fitted__(), f"this {type(self).__name__} is not fitted; call fit first")
        return Stream(self, lanes, events)

    def decision_function(self, X: Any) -> np.ndarray:
        """A score per row, NaN where the row has no reading at all. Above `limit_` is an alarm."""
        self.stream()
        values = np.atleast_2d(conform(X, self.feature_names_in_))
        return self.stream(len(values) if values.ndim == 3 else 1).update(values).score

    def predict(self, X: Any) -> np.ndarray:
        """Whether each row alarms."""
        return self.decision_function(X) > self.limit_

    def contributions(self, X: Any) -> np.ndarray:
        """Each tag's reconstruction-based contribution to each row's score: (samples, variables)."""
        return self.stream().contributions(X)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fitted detector to a file that `monitors.load` and the command line open."""
        self.stream()
        store(Path(path), "model", self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "limit_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False), input_tags=InputTags(allow_nan=True))


def evidence_of(detector: Detector, state: State, block: np.ndarray) -> Evidence:
    """Call `measure`, and accept bare scores too."""
    found = detector.measure(state, block)
    if isinstance(found, Evidence):
        return found
    scores = np.array(found, dtype=float)
    if scores.shape != block.shape[:2]:
        raise TypeError(f"measure must return scores of shape (lanes, samples) = {block.shape[:2]}, not {scores.shape}")
    return Evidence(scores)


def load(path: str | os.PathLike) -> Detector:
    """Open a saved detector. A damaged file, or one from a newer release, raises ValueError."""
    return restore(Path(path), "model")
