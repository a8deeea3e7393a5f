"""Classifying a process by the trend episodes of its variables."""

import warnings
from itertools import chain
from typing import Any, ClassVar, Literal

import numpy as np

from monitors.abilities import Classes, Diagnoses, HasNaturalLimit, LearnsClasses
from monitors.checks import require
from monitors.detector import Detector
from monitors.inputs import NORMAL
from monitors.jit import inline, kernel
from monitors.method import Cells, Evidence, State
from monitors.methods.hmm import Hmm, States, baum_welch, forward, random_hmm, stationary
from monitors.methods.triangles import SYMBOLS, Triangles

_PSEUDOCOUNT, _STEPS, _NEURONS = 0.1, 40, 6
_EPISODES_PER_STATE = 200  # that it takes to learn its 36 probabilities
_TRACED = 4  # variables whose episodes go into the report


@inline
def _most_telling(windows: np.ndarray) -> int:
    """The shift at which the two likeliest classes lie furthest apart; with one class, the newest."""
    chosen, widest = 0, -1.0
    for shift in range(windows.shape[1] if windows.shape[2] > 1 else 0):
        best = second = -np.inf
        for label in range(windows.shape[2]):
            total = windows[:, shift, label].sum()
            best, second = max(best, total), max(second, min(best, total))
        if best - second > widest + 1e-9:
            chosen, widest = shift, best - second
    return chosen


@kernel
def _classify(
    symbols: np.ndarray,
    models: Hmm,
    states: States,
    memory: tuple[np.ndarray, np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Fill `out` (lanes, samples, variables, classes). `models` has two more axes in front: variable and class."""
    latest, seen, windows = memory
    length, classes = latest.shape[2], out.shape[3]
    for lane in range(len(symbols)):
        for sample in range(symbols.shape[1]):
            for variable in range(symbols.shape[2]):
                if symbols[lane, sample, variable] < 0:
                    continue
                episodes, scored = latest[lane, variable], windows[lane, variable]
                for place in range(length - 1):
                    episodes[place] = episodes[place + 1]
                episodes[-1] = symbols[lane, sample, variable]
                seen[lane, variable] = min(seen[lane, variable] + 1, length)
                at = variable if len(models.initial) > 1 else 0
                for label in range(classes if seen[lane, variable] == length else 0):
                    for shift in range(len(scored) - 1, 0, -1):
                        scored[shift, label] = scored[shift - 1, label]
                    model = Hmm(models.initial[at, label], models.transition[at, label], models.emission[at, label])
                    scored[0, label] = forward(model, states, episodes, scratch[0], scratch[1])
            shifts[lane, sample] = shift = _most_telling(windows[lane])
            for variable in range(symbols.shape[2]):
                for label in range(classes):
                    out[lane, sample, variable, label] = windows[lane, variable, shift, label]


def _log_shares(likelihoods: np.ndarray) -> np.ndarray:
    return likelihoods - np.logaddexp.reduce(likelihoods, axis=-1, keepdims=True)


class TrendHmm(Diagnoses, HasNaturalLimit, LearnsClasses, Detector):
    """Turns each variable into triangular episodes, and asks a hidden Markov model of each class how likely they are.

    With labelled faults, the score is the log-odds of the likeliest fault against normal, and the limit 0. With normal
    data alone, it is the negative log-likelihood. With three or more faults and no fixed limit, each variable has its
    own models, "none of these" is one more class, and the limit is calibrated.

    Attributes:
        window: the episodes that are judged together.
        search: the latest episodes among which the most telling window is sought; equal to `window` for none.
        states: hidden states per model.
        pooled: one model per class for all variables, as in the paper; otherwise one per variable.
        terciles: class sizes by thirds of the training episodes, not by the paper's fuzzy sets. Better with noise.
        combine: "sum" adds the variables' log-likelihoods; "neural" is the paper's baseline, a small network on them.
    """

    window: int = 5
    search: int = 9
    states: int = 8
    pooled: bool = True
    terciles: bool = False
    combine: Literal["sum", "neural"] = "sum"

    _formerly: ClassVar[dict[str, Any]] = {"other_": None}

    def check(self) -> None:
        self.check_choices("combine")
        require(1 <= self.window <= 1000 and self.search <= 1000, "window and search must lie between 1 and 1000")
        require(1 <= self.states <= 100, "states must lie between 1 and 100")

    @property
    def warm_up(self) -> int:
        return 10 + 3 * self.window

    @property
    def tally_size(self) -> int:
        return len(self.classes_)

    def natural_limit(self) -> float | None:
        return 0.0 if len(self.classes_) > 1 and self.other_ is None else None

    def learn_classes(self, classes: Classes, spare: list[np.ndarray]) -> None:
        self.classes_ = list(classes)
        are_many = len(classes) > 3 and self.limit is None and self.combine == "sum"
        # Among many faults there is a huge one, beside which all other episodes would be small.
        sized = classes[NORMAL] if are_many else [run for runs in classes.values() for run in runs]
        self.triangles_ = Triangles.learned(classes[NORMAL], sized, self.terciles)
        sequences = [self._sequences(label, runs, self.pooled and not are_many) for label, runs in classes.items()]
        fewest = min(np.median([sum(map(len, own)) for own in by_variable]) for by_variable in sequences)
        states = int(np.clip(fewest // _EPISODES_PER_STATE, 1, self.states)) if are_many else self.states
        models = [
            [stationary(baum_welch(random_hmm(states, SYMBOLS), own, _STEPS, _PSEUDOCOUNT)) for own in by_class]
            for by_class in zip(*sequences, strict=True)
        ]
        self.models_ = [np.array([[model[part] for model in row] for row in models]) for part in range(3)]
        self.other_ = self._likelihood_of_other(classes[NORMAL]) if are_many else None
        self.layers_: list[np.ndarray] = []
        if self.combine == "neural":
            require(len(classes) > 1, "combine = 'neural' needs labelled faults to learn from")
            self._learn_network(classes)

    def _sequences(self, label: str, runs: list[np.ndarray], pooled: bool) -> list[list[np.ndarray]]:
        """The symbols of each run, for each variable or for all together."""
        traced = [self.triangles_.symbols(self.triangles_.start(1), run[None])[0] for run in runs]
        by_run = [[column[column >= 0] for column in run.T] for run in traced]
        groups = [list(chain.from_iterable(by_run))] if pooled else list(map(list, zip(*by_run, strict=True)))
        longest = max(sum(map(len, group)) for group in groups)
        require(longest >= self.window, f"the runs labelled {label!r} are too short to learn")
        return groups

    def _likelihood_of_other(self, normal: list[np.ndarray]) -> float:
        """What the likeliest fault gets on normal rows. Against it, whatever is unlikely as normal alarms."""
        totals = np.vstack([self._likelihoods(self.start(1), run[None])[0][0].sum(axis=1) for run in normal])
        return float(np.median(totals[min(self.warm_up, len(totals) - 1) :, 1:].max(axis=1)))

    def learn(self, runs: list[np.ndarray]) -> None:
        self.learn_classes({NORMAL: runs}, [])

    def _learn_network(self, classes: Classes) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        inputs, labels = [], []
        for label, runs in enumerate(classes.values()):
            for run in runs:
                likelihoods = self._likelihoods(self.start(1), run[None])[0][0, self.warm_up :]
                inputs.append(np.exp(_log_shares(likelihoods)).reshape(len(likelihoods), run.shape[1] * len(classes)))
                labels.append(np.full(len(likelihoods), label))
        network = MLPClassifier((_NEURONS,), activation="tanh", solver="lbfgs", alpha=0.1, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(np.vstack(inputs), np.concatenate(labels))
        # With two classes scikit-learn keeps one output, the log-odds: the first class then has a column of zeros.
        last = np.vstack([network.coefs_[1], network.intercepts_[1]])
        last = np.pad(last, ((0, 0), (len(classes) - last.shape[1], 0)))
        self.layers_ = [np.vstack([network.coefs_[0], network.intercepts_[0]]), last]

    def start(self, lanes: int) -> State:
        width = len(self.triangles_.cuts)
        shifts = 1 if self.combine == "neural" else max(self.search - self.window + 1, 1)
        return {
            "triangles": self.triangles_.start(lanes),
            "latest": np.zeros((lanes, width, self.window), dtype=np.int64),
            "seen": np.zeros((lanes, width), dtype=np.int64),
            "windows": np.zeros((lanes, width, shifts, len(self.classes_))),
        }

    def _likelihoods(self, state: State, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        symbols = self.triangles_.symbols(state["triangles"], block)
        out, shifts = np.empty((*block.shape, len(self.classes_))), np.empty(block.shape[:2], dtype=np.int16)
        scratch = np.empty((self.window, self.models_[0].shape[-1])), np.empty(self.window)
        models, memory = Hmm(*self.models_), (state["latest"], state["seen"], state["windows"])
        _classify(symbols, models, models.states, memory, scratch, out, shifts)
        return out, shifts, symbols

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        likelihoods, shifts, symbols = self._likelihoods(state, block)
        totals = likelihoods.sum(axis=2)
        if self.layers_:
            hidden = np.exp(_log_shares(likelihoods)).reshape(*block.shape[:2], -1)
            hidden = np.tanh(hidden @ self.layers_[0][:-1] + self.layers_[0][-1])
            totals = hidden @ self.layers_[1][:-1] + self.layers_[1][-1]
        known = len(self.classes_) > 1
        other = -np.inf if self.other_ is None else self.other_
        scores = (totals[..., 1:].max(axis=2, initial=other) if known else 0.0) - totals[..., 0]
        scores[~likelihoods[..., 0].any(axis=2)] = np.nan  # no variable has a full window yet
        shares = np.exp(_log_shares(totals))
        traces = {f"probability of {name}": shares[..., index] for index, name in enumerate(self.classes_) if known}
        traces["window shift"] = shifts
        for index, name in enumerate(self.tags_[:_TRACED]):
            traces[f"episodes of {name}"] = symbols[..., index].astype(np.int8)

        def blame(cells: Cells) -> np.ndarray:
            alarmed = likelihoods[cells]
            return np.maximum((alarmed[..., 1:].max(axis=2) if known else 0.0) - alarmed[..., 0], 0.0)

        return Evidence(scores, blame, lambda cells, ranks: shares[cells], traces=traces)

    def describe(self, tally: np.ndarray, alarms: int, suspect: int) -> dict[str, Any]:
        return {"diagnosis": self.classes_[1 + int(tally[1:].argmax())] if len(tally) > 1 else ""}
