"""Principal component analysis: static, recursive and dynamic."""

import math
from functools import cached_property, partial
from typing import Any, ClassVar, Literal

import numpy as np

from monitors.abilities import HasFormulaLimit, Interruptible, KeepsLearning, Memoryless
from monitors.checks import require
from monitors.detector import Detector
from monitors.method import Cells, Evidence, State
from monitors.methods import recursion
from monitors.methods.subspace import (
    Subspace,
    check_components,
    count_by_reconstruction,
    count_by_share,
    decompose,
    statistics,
)
from monitors.methods.textbook_limits import t2_limit
from monitors.tags.gaps import Filler
from monitors.training.limits import DEFAULT_RATE
from monitors.windows import continued, lagged


class Pca(HasFormulaLimit, KeepsLearning, Memoryless, Detector):
    """Hotelling's T2 within the principal components, and the squared prediction error (SPE) outside them.

    Attributes:
        components: a count, or a share of the variance. By default, the count that reconstructs tags best.
        statistic: "t2", "spe", or "both" for the larger of the two, each over its textbook limit.
        recursive: keep learning from calm windows.
        window: samples between those updates.
        memory: samples after which an old one's weight has fallen to 1/e.
        calm_share: a window is calm if at most this share of its samples alarm.
        drift_guard: the covariance learns nothing from a window in which one tag is, on average, this many of its
            standard deviations from what the others imply.
    """

    components: int | float | None = None
    statistic: Literal["both", "t2", "spe"] = "both"
    recursive: bool = False
    window: int = 50
    memory: float = 1000.0
    calm_share: float = 0.1
    drift_guard: float = 2.0

    _formerly: ClassVar[dict[str, Any]] = {"drift_guard": math.inf}

    def check(self) -> None:
        self.check_choices("statistic")
        check_components(self.components)
        require(2 <= self.window <= 100_000, "window must lie between 2 and 100,000")
        require(self.memory >= self.window, "memory must be at least as long as the window")
        require(0 <= self.calm_share < 1, "calm_share must be 0 or more, and less than 1")
        require(self.drift_guard > 0, "drift_guard must be above 0")

    @property
    def update_interval(self) -> int:
        return self.window if self.recursive else 0

    @property
    def memoryless(self) -> bool:
        return not self.recursive

    @property
    def _rate(self) -> float:
        return (self.false_alarm_rate or DEFAULT_RATE) / (2 if self.statistic == "both" else 1)

    def learn(self, runs: list[np.ndarray]) -> None:
        rows = np.vstack(runs)
        self.centre_, self.covariance_ = rows.mean(axis=0), np.atleast_2d(np.cov(rows.T))
        if self.components is None:
            # With few rows, the smallest components are zero by chance and would reconstruct perfectly.
            padding = np.diag(np.diag(self.covariance_)) * min((rows.shape[1] / len(rows)) ** 2, 1)
            count = max(count_by_reconstruction(self.covariance_ + padding), self.statistic != "spe")
            count = min(count, len(rows) // 3)
        elif self.components < 1:
            count = count_by_share(np.linalg.eigvalsh(self.covariance_)[::-1], self.components)
        else:
            count = int(self.components)
            require(count <= rows.shape[1], f"components = {count} is more than the {rows.shape[1]} tags that vary")
        self.components_ = min(count, rows.shape[1] - (self.statistic == "spe"), len(rows) - 2)
        self.t2_limit_ = t2_limit(self.components_, len(rows), self._rate)

    @cached_property
    def _subspace(self) -> Subspace:
        return decompose(self.centre_[None], self.covariance_[None], self.components_, self._rate)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self._weights_for(self._subspace)

    def _weights_for(self, model: Subspace) -> np.ndarray:
        """What T2 and SPE are multiplied by. A lone statistic keeps its own units."""
        limits = np.column_stack([np.full(len(model.centre), self.t2_limit_), model.spe_limit])
        return np.array([self.statistic != "spe", self.statistic != "t2"]) * self.formula_limit() / limits

    def formula_limit(self) -> float:
        return {"both": 1.0, "t2": self.t2_limit_, "spe": float(self._subspace.spe_limit[0])}[self.statistic]

    def subspace(self, state: State) -> Subspace:
        """The model in force."""
        return Subspace(**state["model"]) if self.recursive else self._subspace

    def start(self, lanes: int) -> State:
        if not self.recursive:
            return {}
        model = {name: np.repeat(part, lanes, axis=0) for name, part in self._subspace._asdict().items()}
        return recursion.start_recursion(self.centre_, self.covariance_, lanes, self.window) | {"model": model}

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        if self.recursive:
            recursion.remember(state, block)
            model = self.subspace(state)
            weights = self._weights_for(model)
        else:
            model, weights = self._subspace, self._weights
        scores = np.empty(block.shape[:2])
        statistics(block, model.project(block), model.centre, model.terms, weights, scores)
        return Evidence(scores, partial(model.contributions, block, weights))

    def hear(self, state: State, alarms: np.ndarray) -> None:
        if not self.recursive:
            return
        changed = recursion.update(state, alarms, self.memory, self.calm_share, self.drift_guard)
        if len(changed):
            renewed = decompose(state["mean"][changed], state["covariance"][changed], self.components_, self._rate)
            for name, part in renewed._asdict().items():
                state["model"][name][changed] = part


class DynamicPca(Interruptible, Pca):
    """PCA on each sample together with its predecessors (Ku, Storer and Georgakis).

    Attributes:
        lags: how many predecessors.
    """

    lags: int = 2

    def check(self) -> None:
        super().check()
        require(1 <= self.lags <= 50, "lags must lie between 1 and 50")

    @property
    def warm_up(self) -> int:
        return self.lags

    @property
    def memoryless(self) -> bool:
        return False

    def learn(self, runs: list[np.ndarray]) -> None:
        super().learn([lagged(run, self.lags) for run in runs])

    @cached_property
    def _filler(self) -> Filler:
        return Filler(np.linalg.inv(self.covariance_ + 1e-4 * np.eye(len(self.covariance_))))

    def start(self, lanes: int) -> State:
        tags = len(self.centre_) // (self.lags + 1)
        return super().start(lanes) | {"history": np.full((lanes, self.lags, tags), np.nan)}

    def interrupt(self, state: State) -> None:
        state["history"][:] = np.nan

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        starting = np.isnan(state["history"][0, 0, 0])
        windows = lagged(continued(state["history"], block), self.lags)
        if starting:
            self._filler.rows(windows)
        score, blame, *_ = super().measure(state, windows)

        def by_tag(cells: Cells) -> np.ndarray:
            assert blame is not None
            return blame(cells).reshape(-1, self.lags + 1, block.shape[2]).sum(axis=1)

        return Evidence(score, by_tag)
