"""The multiscale scheme, for any base detector. Its three steps can run in one process, or each in its own actor:

split -> watch (once per scale) -> join
"""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from monitors.abilities import (
    Classes,
    Diagnoses,
    HasFormulaLimit,
    KeepsLearning,
    LearnsClasses,
    Memoryless,
    tell_alarms,
    update_interval,
)
from monitors.checks import require
from monitors.detector import Detector
from monitors.inputs import NORMAL
from monitors.method import Cells, Evidence, State
from monitors.methods.network import Network, shares
from monitors.methods.wavelets import Transform

_MOST_LEVELS = {"rebuild": 7, "any": 12}


class Selection(NamedTuple):
    """What one network makes of a block."""

    score: np.ndarray  # (lanes, samples)
    selected: np.ndarray  # (lanes, samples)
    blame: np.ndarray  # (selected cells, variables)

    def blame_at(self, cells: Cells) -> np.ndarray:
        """Contributions at any cells; zero where the scale is not selected."""
        places = self.selected.cumsum() * self.selected.ravel()  # from 1
        padded = np.vstack([np.zeros(self.blame.shape[1]), self.blame])
        return padded.take(places.take(cells[0] * self.selected.shape[1] + cells[1]), axis=0)


class Split(NamedTuple):
    scales: np.ndarray  # (scales, lanes, samples, variables)
    validation: Selection | None
    replaced: np.ndarray | None


class Multiscale(Diagnoses, HasFormulaLimit, KeepsLearning, LearnsClasses, Detector):
    """One network per wavelet scale. A subclass says what the networks are, in `network`.

    Attributes:
        levels: the number of detail scales.
        wavelet: any discrete wavelet of PyWavelets.
        decimated: use the decimated transform, whose coarse scales speak only every 2, 4, 8... samples.
        combine: "rebuild" adds up the selected scales and asks a network trained on just those; "any" takes the worst.
        selection_rate: the share of normal samples at which a scale is selected.
        balanced: give every network the same tail probability. Otherwise each is held to its own textbook limit.
    """

    levels: int = 4
    wavelet: str = "haar"
    decimated: bool = False
    combine: Literal["rebuild", "any"] = "rebuild"
    selection_rate: float = 0.02
    balanced: bool = True

    def network(self) -> Detector:
        """A fresh base detector."""
        raise NotImplementedError

    def validator(self) -> Detector | None:
        """A detector that sees the samples first, and may replace bad readings."""
        return None

    def check(self) -> None:
        self.check_choices("combine")
        most = _MOST_LEVELS[self.combine]
        require(1 <= self.levels <= most, f"levels must lie between 1 and {most}")
        require(0 < self.selection_rate <= 0.1, "selection_rate must lie above 0 and at most at 0.1")
        require(not self.decimated or self.combine == "any", "decimated scales do not add up: set combine = 'any'")
        Transform.named(self.wavelet, self.levels, self.decimated)
        self.network()

    @cached_property
    def _wavelets(self) -> Transform:
        return Transform.named(self.wavelet, self.levels, self.decimated)

    @property
    def wavelets(self) -> Transform:
        """The transform. Under that name, scikit-learn would take the detector for a transformer."""
        return self._wavelets

    @property
    def warm_up(self) -> int:
        return self.wavelets.spans[-1]

    @property
    def update_interval(self) -> int:
        return update_interval(self.network())

    @property
    def _balanced(self) -> bool:
        return self.balanced and self.limit != "formula"

    def formula_limit(self) -> float:
        return 1.0

    def learn(self, runs: list[np.ndarray]) -> None:
        self.learn_classes({NORMAL: runs}, [])

    def learn_classes(self, classes: Classes, spare: list[np.ndarray]) -> None:
        self.width_ = classes[NORMAL][0].shape[1]
        normal = classes[NORMAL]
        normal_scales = [self._scales_of(run) for run in normal]
        spare_scales = [self._scales_of(run) for run in spare]
        require(sum(run.shape[1] for run in normal_scales) >= 10, "the normal data is too short for so many levels")

        def learned(combination: int) -> Network:
            chosen = self._members(combination)
            runs = [run[chosen].sum(axis=0) for run in normal_scales]
            unseen = [run[chosen].sum(axis=0) for run in spare_scales]
            return Network.learned(self.network(), runs, unseen, self._balanced)

        count = self.levels + 1
        self.selectors_ = [learned(1 << scale) for scale in range(count)]
        # The network for all scales together sees the signal itself, and judges it while the filters fill.
        self.diagnosers_ = {2**count - 1: Network.learned(self.network(), normal, spare, self._balanced)}
        if self.combine == "rebuild":
            self.diagnosers_ |= {mask: learned(mask) for mask in range(2**count - 1) if mask.bit_count() > 1}
        validator = self.validator()
        self.validator_ = Network.learned(validator, normal, spare, self._balanced) if validator else None
        if self.validator_ and self._balanced:
            # A spike shows in one sample only, so validation gets as many false alarms as all scales together.
            self.validator_.knee = max(self.validator_.knee - np.log10(count) * self.validator_.decade, 1e-12)

    def _members(self, combination: int) -> list[int]:
        return [scale for scale in range(self.levels + 1) if combination >> scale & 1]

    def _scales_of(self, run: np.ndarray) -> np.ndarray:
        return self.wavelets.apply(self.wavelets.start(1, self.width_), run[None])[:, 0, self.warm_up :]

    # The state has a part for each step, so that an actor keeps only its own.

    def start_split(self, lanes: int) -> State:
        validator = self.validator_.detector.start(lanes) if self.validator_ else {}
        return {"transform": self.wavelets.start(lanes, self.width_), "validator": validator}

    def start_scale(self, scale: int, lanes: int) -> State:
        return {"clock": 0, "network": self.selectors_[scale].detector.start(lanes)}

    def start_join(self, lanes: int) -> State:
        networks = {mask: network.detector.start(lanes) for mask, network in self.diagnosers_.items()}
        return {"clock": 0, "networks": networks}

    def start(self, lanes: int) -> State:
        scales = [self.start_scale(scale, lanes) for scale in range(self.levels + 1)]
        return {"split": self.start_split(lanes), "scales": scales, "join": self.start_join(lanes)}

    def hear_split(self, state: State, alarms: np.ndarray) -> None:
        if self.validator_:
            tell_alarms(self.validator_.detector, state["validator"], alarms)

    def hear_scale(self, scale: int, state: State, alarms: np.ndarray) -> None:
        tell_alarms(self.selectors_[scale].detector, state["network"], alarms)

    def hear_join(self, state: State, alarms: np.ndarray) -> None:
        for mask, network in self.diagnosers_.items():
            tell_alarms(network.detector, state["networks"][mask], alarms)

    def hear(self, state: State, alarms: np.ndarray) -> None:
        self.hear_split(state["split"], alarms)
        for scale, scale_state in enumerate(state["scales"]):
            self.hear_scale(scale, scale_state, alarms)
        self.hear_join(state["join"], alarms)

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        split = self.split(state["split"], block)
        selections = [
            self.watch(scale, scale_state, split.scales[scale]) for scale, scale_state in enumerate(state["scales"])
        ]
        return self.join(state["join"], block, split, selections)

    def _selection(self, evidence: Evidence, block: np.ndarray) -> Selection:
        selected = evidence.score > (-np.log10(self.selection_rate) if self._balanced else 1.0)
        lanes, samples = np.nonzero(selected)
        return Selection(evidence.score, selected, shares(evidence, block, (lanes, samples)))

    def split(self, state: State, block: np.ndarray) -> Split:
        """Validate the readings, and transform them."""
        if self.validator_ is None:
            return Split(self.wavelets.apply(state["transform"], block), None, None)
        evidence = self.validator_.measure(state["validator"], block)
        valid = block if evidence.replaced is None else block - evidence.replaced
        return Split(
            self.wavelets.apply(state["transform"], valid), self._selection(evidence, block), evidence.replaced
        )

    def watch(self, scale: int, state: State, block: np.ndarray) -> Selection:
        """Score one scale. It stays silent until its filter has filled."""
        evidence = self.selectors_[scale].measure(state["network"], block)
        evidence.score[:, : max(self.wavelets.spans[scale] - state["clock"], 0)] = 0.0
        state["clock"] += block.shape[1]
        return self._selection(evidence, block)

    def join(self, state: State, block: np.ndarray, split: Split, selections: list[Selection]) -> Evidence:
        """The score is the worst scale's; after rebuilding, no higher than the diagnosis network's."""
        scores, masks = np.zeros(block.shape[:2]), np.zeros(block.shape[:2], dtype=np.int16)
        for scale, selection in enumerate(selections):
            np.fmax(scores, selection.score, out=scores)
            masks |= selection.selected.astype(np.int16) << scale
        filling = np.zeros(masks.shape, dtype=bool)
        filling[:, : max(self.warm_up - state["clock"], 0)] = True
        state["clock"] += block.shape[1]
        everything = 2 ** len(selections) - 1
        asked = np.where(filling, everything, masks if self.combine == "rebuild" else 0)
        several = np.nonzero(asked & (asked - 1))
        combinations = asked[several]
        for mask, network in self.diagnosers_.items():
            asking = np.flatnonzero(combinations == mask)
            cells = several[0][asking], several[1][asking]
            verdict = self._diagnose(network, state["networks"][mask], mask, block, split, cells)
            scores[cells] = np.where(filling[cells], np.fmax(scores[cells], verdict), np.fmin(scores[cells], verdict))
        witnesses = [*selections, split.validation] if split.validation else selections
        if split.validation:
            np.fmax(scores, split.validation.score, out=scores)

        def blame(cells: Cells) -> np.ndarray:
            found = sum(witness.blame_at(cells) for witness in witnesses) + np.zeros(block.shape[2])
            blank = np.flatnonzero(~found.any(axis=1))
            found[blank] = self.preparation_.blame(block[cells[0][blank], cells[1][blank]]) * 1e-3
            return found

        def tally(cells: Cells, ranks: np.ndarray) -> np.ndarray:
            return np.hstack([selection.blame_at(cells) for selection in selections])

        return Evidence(scores, blame, tally, traces={"scales": masks}, replaced=split.replaced)

    def _diagnose(
        self, network: Network, state: State, mask: int, block: np.ndarray, split: Split, cells: Cells
    ) -> np.ndarray:
        """A diagnosis network's scores at some cells. One with a memory has to see every sample."""
        whole = mask.bit_count() == len(split.scales)
        parts = [block] if whole else [split.scales[scale] for scale in self._members(mask)]
        if not (isinstance(network.detector, Memoryless) and network.detector.memoryless):
            return network.measure(state, np.sum(parts, axis=0)).score[cells]
        if not len(cells[0]):
            return np.empty(0)
        return network.measure(state, np.sum([part[cells] for part in parts], axis=0)[None]).score[0]

    @property
    def tally_size(self) -> int:
        return (self.levels + 1) * self.width_

    def describe(self, tally: np.ndarray, alarms: int, suspect: int) -> dict[str, Any]:
        by_scale = tally[: (self.levels + 1) * self.width_].reshape(-1, self.width_)
        names, tops = self.tags_, by_scale.max(axis=1)
        leaders = np.round(by_scale / np.maximum(tops, 1e-300)[:, None], 6).argmax(axis=1)
        rows = zip(self.wavelets.names, (tops > 0.1 * tops.max()).tolist(), leaders.tolist(), strict=True)
        return {"scales": {scale: names[leader] for scale, saw_it, leader in rows if saw_it}}
