"""The default detector."""

import math
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from monitors.abilities import Interruptible, StudiesNormalData, Survey
from monitors.checks import require
from monitors.detector import Detector
from monitors.legacy.residual import stored_algorithm
from monitors.method import Evidence, State
from monitors.methods.residual_charts.constants import Constants
from monitors.methods.residual_charts.method import residual_charts, survey
from monitors.methods.residual_charts.training import in_control
from monitors.methods.smoothed_t2.method import HIGHEST_LIMIT, SmoothedT2
from monitors.training.limits import DEFAULT_RATE


class Algorithm(Protocol):
    """What has been learned. Its state holds the latest samples as "history"."""

    def start(self, lanes: int) -> State: ...

    def measure(self, state: State, block: np.ndarray) -> Evidence: ...


class Residual(Interruptible, StudiesNormalData, Detector):
    """Control charts on what each tag's past, the other tags and the nearest normal rows cannot explain.

    The score is the largest of Hotelling's T2 of the prediction errors, each tag's residual variance, and the distance
    from the normal data, each as a share of its control limit. The limit at 1 % is 1. With a fixed `limit`, the score
    is instead that T2 alone, which is about 1 in normal running.

    Attributes:
        lags: how many past samples the prediction uses.
        smoothing: how much the newest sample weighs in the moving averages.
    """

    lags: int = 3
    smoothing: float = 0.1

    algorithm_ = cast(Algorithm | None, None)  # An annotation would make it a setting.
    panel_ = None  # where a model of format 2 holds its algorithm
    handles_gaps = True
    _constants = Constants()

    def check(self) -> None:
        require(1 <= self.lags <= 50, "lags must lie between 1 and 50")
        require(0 < self.smoothing <= 1, "smoothing must lie above 0 and at most at 1")

    @property
    def warm_up(self) -> int:
        return self.lags

    @property
    def studies_normal_data(self) -> bool:
        """A fixed limit was chosen for T2 alone, and so was a subclass that changes how it learns or scores."""
        unchanged = all(getattr(type(self), name) is getattr(Residual, name) for name in ("learn", "start", "measure"))
        # An infinite limit is one that is yet to be chosen, as in a sweep.
        return unchanged and self.limit in (None, math.inf)

    @property
    def highest_limit(self) -> float:
        return math.inf if self.studies_normal_data else HIGHEST_LIMIT

    def learn(self, runs: list[np.ndarray]) -> None:
        if self.studies_normal_data:
            found = in_control(
                runs, self._constants, lags=self.lags, smoothing=self.smoothing, trim_upsets=self.trim_upsets
            )
            self.algorithm_ = residual_charts(found, self._constants)
            self._survey = survey(found, self._constants, self.false_alarm_rate or DEFAULT_RATE)
        else:
            self.algorithm_ = t2 = SmoothedT2(lags=self.lags, smoothing=self.smoothing)
            t2.learn(runs)

    def survey(self) -> Survey:
        return vars(self).pop("_survey")

    @cached_property
    def _stored(self) -> Algorithm:
        return stored_algorithm(vars(self))

    def start(self, lanes: int) -> State:
        return (self.algorithm_ or self._stored).start(lanes)

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        return (self.algorithm_ or self._stored).measure(state, block)

    def interrupt(self, state: State) -> None:
        state["history"][:] = np.nan
