"""Online classification into known and novel faults."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from monitors.abilities import Classes, Diagnoses, FindsNewFaults, HasNaturalLimit, LearnsClasses
from monitors.checks import require
from monitors.detector import Detector
from monitors.inputs import NORMAL
from monitors.method import Cells, Evidence, State
from monitors.methods.clustering.following import Lanes, Rules, follow
from monitors.methods.clustering.refinement import without_outliers


class Wcpcm(Diagnoses, FindsNewFaults, HasNaturalLimit, LearnsClasses, Detector):
    """Says which known fault a sample belongs to, or that it is novel; a novel fault becomes a cluster of its own.

    The score passes 1, the default limit, exactly while a fault is confirmed. Below that it is the least distance from
    normal among the latest samples, as a share of `novelty`.

    Attributes:
        confirm_after: the samples that confirm a fault, or the return to normal.
        membership: the least membership that counts as a decision.
        novelty: a sample is novel when a tag is further than this from its best cluster, in that cluster's spreads.
        novel_clusters: room for faults found while running.
        rule: "memberships" confirms by the mean of the paper's weighted memberships, so that an outlier or an overlap
            of two clusters does not stop it. "streak" needs equal decisions in a row, each by Gaussian likelihood.
    """

    on_delay: int = 1
    confirm_after: int = 20
    membership: float = 0.55
    novelty: float = 4.0
    novel_clusters: int = 8
    rule: Literal["memberships", "streak"] = "memberships"

    _formerly: ClassVar[dict[str, Any]] = {"rule": "streak", "one_rival_": False}

    def check(self) -> None:
        self.check_choices("rule")
        require(1 <= self.confirm_after <= 10_000, "confirm_after must lie between 1 and 10,000")
        require(0 <= self.membership < 1, "membership must lie between 0 and 1")
        require(self.novelty > 0, "novelty must be above 0")
        require(0 <= self.novel_clusters <= 100, "novel_clusters must lie between 0 and 100")

    @property
    def warm_up(self) -> int:
        return self.confirm_after - 1

    @property
    def tally_size(self) -> int:
        return 1

    def natural_limit(self) -> float:
        return 1.0

    def learn(self, runs: list[np.ndarray]) -> None:
        self.learn_classes({NORMAL: runs}, [])

    def learn_classes(self, classes: Classes, spare: list[np.ndarray]) -> None:
        for label, runs in classes.items():
            require(runs, f"the rows labelled {label!r} hold no readings")
        self.classes_, self.one_rival_ = list(classes), self.rule == "memberships"
        members = [np.vstack(runs) for runs in classes.values()]
        if self.rule == "memberships":  # the normal rows have been screened for upsets already
            members[1:] = [without_outliers(rows)[0] for rows in members[1:]]
        self.centres_ = np.array([rows.mean(axis=0) for rows in members])
        self.variances_ = np.array([rows.var(axis=0) for rows in members])

    def start(self, lanes: int) -> State:
        room = ((0, self.novel_clusters + 1), (0, 0))
        variances = np.pad(self.variances_, room)
        one = Lanes(
            np.pad(self.centres_, room),
            variances,
            np.pad(np.ones(len(self.classes_)), room[0]),
            np.log1p(variances).sum(axis=1),
            np.zeros(4, dtype=np.int64),
            np.zeros(self.confirm_after),
            np.zeros(len(variances)),
            np.zeros(()),
            np.zeros(len(variances)),
            np.zeros(()),
        )
        return {name: np.repeat(part[None], lanes, axis=0) for name, part in one._asdict().items()}

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        out = np.empty((3, *block.shape[:2]))
        limits = float(self.novelty), float(self.membership)
        rules = Rules(len(self.classes_), *limits, self.rule == "memberships", self.one_rival_)
        if "away" not in state:  # one that release 0.2 saved
            state |= self.start(len(block)) | state
        follow(block, Lanes(**state), rules, out)
        scores, clusters, memberships = out

        def blame(cells: Cells) -> np.ndarray:
            return (block[cells] - self.centres_[0]) ** 2

        traces = {"cluster": clusters.astype(np.int16), "membership": memberships}
        return Evidence(scores, blame, lambda cells, ranks: clusters[cells][:, None], clusters, traces)

    def _name(self, cluster: int) -> str:
        if cluster < len(self.classes_):
            return self.classes_[cluster]
        if cluster == len(self.classes_) + self.novel_clusters:
            return "novel"
        numbers = [int(name[6:]) for name in self.classes_ if name.startswith("novel ") and name[6:].isdigit()]
        return f"novel {max(numbers, default=0) + cluster - len(self.classes_) + 1}"

    def describe(self, tally: np.ndarray, alarms: int, suspect: int) -> dict[str, Any]:
        cluster = round(tally[0] / alarms)
        return {"diagnosis": self._name(cluster) if cluster else ""}

    def after(self, state: State) -> Self | None:
        count = np.count_nonzero(state["counts"][0, :-1])
        if count == len(self.classes_):
            return None
        wiser = copy.copy(self)
        wiser.classes_ = [self._name(cluster) for cluster in range(count)]
        wiser.centres_, wiser.variances_ = state["centres"][0, :count].copy(), state["variances"][0, :count].copy()
        return wiser

    def rename(self, names: Mapping[str, str]) -> Self:
        """Give faults new names, such as {"novel 1": "seal leak"}."""
        for name in names:
            require(
                name in self.classes_[1:], f"no fault is called {name!r}; there are: {', '.join(self.classes_[1:])}"
            )
        self.classes_ = [names.get(name, name) for name in self.classes_]
        return self
