"""Discrete hidden Markov models: Baum-Welch over many sequences, and the scaled forward pass."""

import math
from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel


class Hmm(NamedTuple):
    initial: np.ndarray  # (states,)
    transition: np.ndarray  # (from, to)
    emission: np.ndarray  # (symbols, states): each column adds up to 1


@inline
def forward_step(before: np.ndarray, transition: np.ndarray, emitted: np.ndarray, after: np.ndarray) -> float:
    """Fill `after` with the next state probabilities, and return the symbol's likelihood."""
    total = 0.0
    for state in range(len(after)):
        arriving = 0.0
        for source in range(len(before)):
            arriving += before[source] * transition[source, state]
        after[state] = arriving * emitted[state]
        total += after[state]
    for state in range(len(after)):
        after[state] /= total
    return total


@inline
def _forward(model: Hmm, symbols: np.ndarray, alphas: np.ndarray, scales: np.ndarray) -> float:
    total = 0.0
    for state in range(len(model.initial)):
        alphas[0, state] = model.initial[state] * model.emission[symbols[0], state]
        total += alphas[0, state]
    for state in range(len(model.initial)):
        alphas[0, state] /= total
    scales[0], logarithm = total, 0.0
    for step in range(1, len(symbols)):
        scales[step] = forward_step(alphas[step - 1], model.transition, model.emission[symbols[step]], alphas[step])
        total *= scales[step]
        if total < 1e-150:  # logarithms are dear, so likelihoods are multiplied up first
            logarithm, total = logarithm + math.log(total), 1.0
    return logarithm + math.log(total)


@kernel
def log_likelihood(model: Hmm, symbols: np.ndarray, alphas: np.ndarray, scales: np.ndarray) -> float:
    """Of one sequence; `alphas` (length, states) and `scales` (length,) are scratch."""
    return _forward(model, symbols, alphas, scales)


@kernel
def _score_windows(model: Hmm, windows: np.ndarray, alphas: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(windows)):
        out[index] = _forward(model, windows[index], alphas, scales)


@kernel
def _expect(
    model: Hmm, symbols: np.ndarray, edges: np.ndarray, alphas: np.ndarray, scales: np.ndarray, counts: Hmm
) -> float:
    """Add the expected counts of all sequences. The last two rows of `alphas` serve the backward pass."""
    states, total = len(model.initial), 0.0
    beta, ahead = alphas[-1], alphas[-2]
    for sequence in range(len(edges) - 1):
        own = symbols[edges[sequence] : edges[sequence + 1]]
        total += _forward(model, own, alphas, scales)
        beta[:] = 1.0
        for step in range(len(own) - 1, -1, -1):
            for state in range(states):
                counts.emission[own[step], state] += alphas[step, state] * beta[state]
                ahead[state] = model.emission[own[step], state] * beta[state] / scales[step]
            if step == 0:
                break
            for source in range(states):
                onward, weight = 0.0, alphas[step - 1, source]
                for state in range(states):
                    onward += model.transition[source, state] * ahead[state]
                    counts.transition[source, state] += weight * ahead[state]
                beta[source] = onward
        for state in range(states):
            counts.initial[state] += alphas[0, state] * beta[state]
    return total


def score_windows(model: Hmm, windows: np.ndarray) -> np.ndarray:
    """The log-likelihood of each row of symbols."""
    out, length = np.empty(len(windows)), windows.shape[1]
    _score_windows(model, windows, np.empty((length, len(model.initial))), np.empty(length), out)
    return out


def baum_welch(model: Hmm, sequences: list[np.ndarray], steps: int, pseudocount: float = 0.0) -> Hmm:
    """Re-estimate the model. The pseudocount keeps a symbol that was never seen from being impossible."""
    sequences = [sequence for sequence in sequences if len(sequence)]
    symbols, edges = np.concatenate(sequences).astype(np.int64), np.cumsum([0, *map(len, sequences)])
    longest = max(map(len, sequences))
    alphas, scales = np.empty((longest + 2, len(model.initial))), np.empty(longest)
    for _ in range(steps):
        counts = Hmm(*map(np.zeros_like, model))
        _expect(model, symbols, edges, alphas, scales, counts)
        initial, transition = counts.initial + pseudocount, counts.transition * model.transition + pseudocount
        emission = counts.emission + pseudocount
        model = Hmm(
            initial / initial.sum(), transition / transition.sum(axis=1)[:, None], emission / emission.sum(axis=0)
        )
    return model


def random_hmm(states: int, symbols: int, seed: int = 0) -> Hmm:
    random = np.random.default_rng(seed)
    emission = np.ascontiguousarray(random.dirichlet(np.full(symbols, 2.0), states).T)
    return Hmm(np.full(states, 1 / states), random.dirichlet(np.full(states, 2.0), states), emission)


def stationary(model: Hmm) -> Hmm:
    """The model started from its long-run state probabilities, as suits a window cut from the middle of a run."""
    initial = np.linalg.matrix_power(model.transition, 1024).mean(axis=0)
    return model._replace(initial=initial / initial.sum())
