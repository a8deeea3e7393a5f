"""The estimator that users hold: a method, with the steps that fit it, set its limit and run it."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal, Self, cast

import numpy as np

from monitors.abilities import NoAbilities
from monitors.checks import listing, require
from monitors.inputs import NORMAL, as_runs, by_class, conform, fold, match
from monitors.method import Cells, Evidence, Method, State
from monitors.methods.network import Network
from monitors.methods.smoothed_t2.method import SmoothedT2
from monitors.metrics import area_under_curve
from monitors.online.model import AlarmRules, Model
from monitors.online.stream import Stream
from monitors.records import is_own, levels
from monitors.storage import restore, store
from monitors.tags.preparation import Preparation
from monitors.teaching.knowledge import Knowledge
from monitors.teaching.lessons import Lesson, bounded
from monitors.teaching.naming import Diagnosis
from monitors.training.cost import Cost, cost_of
from monitors.training.fitting import TrainingData, fit_method
from monitors.training.limits import LimitSettings
from monitors.training.marks import Mark, check_rows, checked_marks, spelt
from monitors.training.runs import Thinned
from monitors.training.teaching import look_at, taught_lessons

__all__ = ["Cells", "Detector", "Evidence", "State", "is_fitted", "load", "model_of", "require_fitted", "teach_name"]

_TRIED_SWINGS = [0.0, 1.0, -1.0, np.nan, 30.0, 29.0, 31.0, 30.0, 0.0]  # standard deviations


class Detector(Method, NoAbilities):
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
        angles: the tags in degrees that wrap round. By default they are told from their names and readings.
    """

    false_alarm_rate: float | None = None
    limit: float | Literal["formula"] | None = None
    filter_memory: float = 1.0
    filter_gain: float = 1.0
    on_delay: int = 3
    off_delay: int = 5
    trim_upsets: bool = True
    angles: list[str] | None = None

    _may_lack = ("angles",)

    interval_ = cast(float | None, None)  # seconds between the training samples, where a file or plant says
    running_ = ""  # the condition under which its plant counts as running, where a file's fit was given one
    lessons_ = cast(Sequence[Lesson], ())  # what it was taught since it was fitted
    units_ = cast(Sequence[str], ())  # each tag's, after a fit to a file. An annotation would make it a setting.

    def __post_init__(self) -> None:
        for name, value in self.get_params().items():
            if isinstance(value, np.generic):  # as a grid made with NumPy gives them
                setattr(self, name, value.item())
        rate, limit = self.false_alarm_rate, self.limit
        require(rate is None or 0 < rate <= 0.5, "false_alarm_rate must lie above 0 and at most at 0.5; 1 % is 0.01")
        number = isinstance(limit, int | float) and not math.isnan(limit)
        require(number or limit in (None, "formula"), "limit must be a number or 'formula'")
        require(0 < self.filter_memory <= 1, "filter_memory must lie above 0 and at most at 1")
        require(0 < self.filter_gain < math.inf, "filter_gain must be above 0")
        require(self.on_delay >= 1 and self.off_delay >= 1, "on_delay and off_delay must be 1 or more")
        super().__post_init__()

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        held_out: Any = None,
        names: Sequence[str] | None = None,
        moments: tuple[np.ndarray, np.ndarray] | None = None,
        keep: Sequence[str] = (),
    ) -> Self:
        """Learn from data, and set the limit on rows that the model has not seen.

        Args:
            X: an array or data frame (samples, variables), or several as a list or a 3-D array.
            y: a label per row, for learning faults. Without it every row is normal.
            held_out: more normal data, for the limit. Without it, blocks of X take turns.
            names: the variables' names, if X has none.
            moments: the exact mean and covariance, for a chart with known parameters.
            keep: tags to watch even if they only ever count up.
        """
        self.set_params()
        runs, names = as_runs(X, names)
        rows = sum(map(len, runs))
        require(rows > 1, f"the data has {rows} sample(s), which is too few to learn from")
        known_parameters = getattr(self, "known_parameters", False)
        require(
            moments is not None or not known_parameters,
            "known_parameters needs a plant whose mean and covariance are known; set it to false",
        )
        data = TrainingData(
            names=names,
            classes=by_class(runs, y),
            held_out=None if held_out is None else as_runs(held_out, names)[0],
            moments=moments if known_parameters else None,
            keep=keep,
            angles=self.angles,
            thinned=X if isinstance(X, Thinned) else None,
        )
        settings = LimitSettings(self.false_alarm_rate, self.limit, self.filter_memory, self.filter_gain)
        fitted = fit_method(self, data, settings, SmoothedT2() if self.trim_upsets else None)
        self.preparation_: Preparation = fitted.preparation
        self.limit_: float = fitted.limit
        self.notes_: list[str] = fitted.notes
        self.rate_: float | None = fitted.rate
        self.interval_ = None
        return self

    @property
    def feature_names_in_(self) -> list[str]:
        """The tags it was fitted on."""
        return self.preparation_.names

    @property
    def n_features_in_(self) -> int:
        return len(self.feature_names_in_)

    def stream(self, lanes: int = 1, *, events: bool = False) -> Stream:
        """A fresh stream for online use. With `events`, it also groups alarms into episodes and explains them."""
        return Stream(model_of(self), lanes, events)

    def decision_function(self, X: Any) -> np.ndarray:
        """A score per row, NaN where the row has no reading at all. Above `limit_` is an alarm."""
        require_fitted(self)
        values = np.atleast_2d(conform(X, self.feature_names_in_))
        return self.stream(len(values) if values.ndim == 3 else 1).update(values).score

    def predict(self, X: Any) -> np.ndarray:
        """Whether each row alarms."""
        return self.decision_function(X) > self.limit_

    def score(self, X: Any, y: Any = None) -> float:
        """Higher is better, for scikit-learn's searches.

        With labels it is the area under the ROC curve. Without, every row is taken to be normal, and it is minus the
        distance between the share of rows that alarm and the nominal rate.
        """
        scores = self.decision_function(X).ravel()
        classes = by_class([scores], y)
        normal = np.concatenate(classes.pop(NORMAL))
        normal = normal[~np.isnan(normal)]
        faulty = np.concatenate([[], *(run for runs in classes.values() for run in runs)])
        if y is None:
            return -abs(float(np.mean(normal > self.limit_)) - (self.rate_ or 0.0))
        require(len(faulty), "no row is labelled as faulty, so there is nothing to tell apart")
        return area_under_curve(normal, np.nan_to_num(faulty, nan=-np.inf))

    def contributions(self, X: Any) -> np.ndarray:
        """Each tag's reconstruction-based contribution to each row's score: (samples, variables)."""
        return self.stream().contributions(X)

    def teach(self, X: Any, marks: Iterable[Sequence[Any]]) -> Self:
        """Learn that some rows were normal, or were a fault with a name. It needs neither the normal data nor a refit.

        Rows like those marked "normal" stop alarming. A fault is found more readily, and its events get its name.
        `lessons_` lists what was taught, and `fit` forgets it all.

        Args:
            X: an array or data frame (samples, variables). It helps to have some rows before each mark.
            marks: each is (start, end, name), or (start, end, name, note). Rows count from 0, and the end is left out.
        """
        rows = self._table(X)
        checked = checked_marks(marks, len(rows), [lesson.name for lesson in self.lessons_])
        return self._keep([*self.lessons_, *taught_lessons(model_of(self), rows, checked, self._next_number)])

    def learn_from(self, other: "Detector") -> Self:
        """Take over what another detector was taught, such as that of a sister machine with the same tags."""
        require_fitted(self)
        lessons, tags = list(self.lessons_), self.feature_names_in_
        for lesson in other.lessons_:
            shared = sum(place >= 0 for place in match(lesson.tags, tags))
            require(2 * shared >= len(lesson.tags), f"the two models share only {shared} of {len(lesson.tags)} tags")
            if not any(lesson.is_same(own) for own in lessons):
                number = self._next_number + len(lessons) - len(self.lessons_)
                lessons.append(replace(lesson, number=number, name=spelt(lesson.name, (own.name for own in lessons))))
        return self._keep(lessons)

    def forget(self, which: int | str) -> Self:
        """Undo the lesson with this number, or all with this name."""
        kept = [
            lesson
            for lesson in self.lessons_
            if fold(str(which)) != (fold(lesson.name) if isinstance(which, str) else str(lesson.number))
        ]
        known = listing([f"{lesson.number} ({lesson.name})" for lesson in self.lessons_], 10) or "none"
        require(len(kept) < len(self.lessons_), f"there is no lesson {which!r}; the lessons are: {known}")
        return self._keep(kept)

    def diagnose(self, X: Any, start: int = 0, end: int | None = None) -> Diagnosis:
        """Which taught fault the rows from `start` to just before `end` are like.

        Its `name` is None if they are like none. Its `ranking` has all the names, the best first.
        """
        rows = self._table(X)
        end = len(rows) if end is None else end
        check_rows(start, end, len(rows), f"the period ({start}, {end})")
        marked = look_at(model_of(self), rows.__getitem__, Mark(start, end, ""))
        return marked.taught.knowledge.diagnose(marked.profile())

    def teaching_cost(self) -> Cost:
        """How its lessons have changed each tag's smallest visible shift, and which taught faults they hide."""
        return cost_of(model_of(self))

    def _table(self, X: Any) -> np.ndarray:
        require_fitted(self)
        rows = conform(X, self.feature_names_in_)
        require(rows.ndim == 2, "the data must be one table, of the shape (samples, variables)")
        return rows

    @property
    def _next_number(self) -> int:
        return 1 + max((lesson.number for lesson in self.lessons_), default=0)

    def _keep(self, lessons: list[Lesson]) -> Self:
        self.lessons_ = bounded(lessons)
        vars(self).pop("_knowledge", None)
        return self

    @cached_property
    def _knowledge(self) -> Knowledge | None:
        return Knowledge(self.preparation_, self.lessons_) if self.lessons_ else None

    def save(self, path: str | os.PathLike) -> None:
        """Write the fitted detector to a file that `monitors.load` and the command line open."""
        require_fitted(self)
        store(Path(path), "model", self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "limit_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False), input_tags=InputTags(allow_nan=True))


def is_fitted(detector: Detector) -> bool:
    return detector.__sklearn_is_fitted__()


def require_fitted(detector: Detector) -> None:
    if not is_fitted(detector):
        from sklearn.exceptions import NotFittedError  # a ValueError, which is slow to import

        raise NotFittedError(f"this {type(detector).__name__} is not fitted; call fit first")


def model_of(detector: Detector) -> Model:
    """A fitted detector in the parts that a stream works with."""
    require_fitted(detector)
    rules = AlarmRules(
        limit=detector.limit_,
        filter_memory=float(detector.filter_memory),
        filter_gain=float(detector.filter_gain),
        on_delay=detector.on_delay,
        off_delay=detector.off_delay,
    )
    return Model(detector, detector.preparation_, rules, detector._knowledge if detector.lessons_ else None)


def teach_name(detector: Detector, rows: np.ndarray, mark: Mark) -> None:
    """Teach a fault without its matched filter, so that it is named and no score changes."""
    *earlier, lesson = detector.teach(rows, [mark]).lessons_
    assert lesson.example
    detector._keep([*earlier, replace(lesson, example=lesson.example.clone(pattern=0 * lesson.example.pattern))])


def _try_out(detector: Detector) -> None:
    """Raise what a detector with a missing or garbled attribute would raise later, in the middle of the work."""
    preparation = detector.preparation_
    kinds = {"limit_": int | float, "rate_": int | float | None, "interval_": int | float | None, "notes_": list}
    for name, kind in kinds.items():
        require(isinstance(getattr(detector, name), kind), f"its {name} is garbled")
    # A user's method is spared readings that it may never have been meant for.
    swings = _TRIED_SWINGS if is_own(type(detector)) else _TRIED_SWINGS[:1]
    rows = preparation.readings(np.outer(swings, np.ones(len(preparation.watched))))
    with np.errstate(all="ignore"):
        stream = detector.stream(events=True)
        stream.update(rows)
        stream.unfinished()
        for part in chain.from_iterable(levels(detector)):
            if isinstance(part, Network):  # some are asked only at rare samples
                part.measure(part.detector.start(1), np.zeros((1, 1, len(preparation.watched))))
    require(len(detector.tags_) == len(preparation.watched), "its tags are garbled")


def load(path: str | os.PathLike) -> Detector:
    """Open a saved detector. A damaged file, or one from a newer release, raises ValueError.

    No module is imported: for a detector of your own, import its module first.
    """
    detector = restore(Path(path), "model")
    require(isinstance(detector, Detector), f"{path} holds no detector")
    try:
        _try_out(detector)
    except Exception as error:
        raise ValueError(f"{path} is incomplete or damaged ({error}); fit it again") from None
    return detector
