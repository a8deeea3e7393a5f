"""Numbers that differ from lane to lane: {"uniform": [low, high]}, {"normal": [mean, sd]} or {"choice": [...]}."""

import math

import numpy as np

from plantsim.checks import require, unknown
from plantsim.random import lane_streams, normals, uniforms

Draw = float | dict[str, list[float]]
_DISTRIBUTIONS = ("uniform", "normal", "choice")


def check_draw(name: str, value: Draw) -> None:
    """Raise ValueError unless the value is a finite number or a usable distribution."""
    if not isinstance(value, dict):
        require(math.isfinite(value), f"{name} must be a finite number")
        return
    require(len(value) == 1, f"{name} takes one distribution, such as {{ uniform = [1, 2] }}")
    ((kind, numbers),) = value.items()
    require(kind in _DISTRIBUTIONS, f"{name}: " + unknown("distribution", kind, _DISTRIBUTIONS))
    require(numbers and np.isfinite(numbers).all(), f"{name}: {kind} needs finite numbers")
    require(kind != "uniform" or (len(numbers) == 2 and numbers[0] <= numbers[1]), f"{name}: uniform takes [low, high]")
    require(kind != "normal" or (len(numbers) == 2 and numbers[1] >= 0), f"{name}: normal takes [mean, sd]")


def draw(value: Draw, seed: int, purpose: str, lanes: range) -> np.ndarray:
    """One number per lane, or a single one that serves them all."""
    if not isinstance(value, dict):
        return np.array([float(value)])
    ((kind, numbers),) = value.items()
    streams = lane_streams(seed, purpose, lanes)
    if kind == "normal":
        return numbers[0] + numbers[1] * normals(streams, 1)[:, 0]
    if kind == "uniform":
        return numbers[0] + (numbers[1] - numbers[0]) * uniforms(streams)
    return np.array(numbers, dtype=float)[(uniforms(streams) * len(numbers)).astype(int)]
