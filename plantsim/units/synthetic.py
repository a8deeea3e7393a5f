"""The three test processes of Aradhye et al. (2004). None has a control loop."""

import math

import numpy as np

from plantsim.checks import require
from plantsim.jit import kernel
from plantsim.plant import Plant, State
from plantsim.random import fill_normal, normal, normals, uniforms, wander
from plantsim.terminals import Signal, Terminals, Wiring, measure_block

_SPIRAL_SAMPLES = 1000
_SPIRAL_TURN = 2 * math.pi * 0.006
_MIXING = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])


@kernel
def _gaussian(wiring: Wiring, latest: np.ndarray, memory: float) -> None:
    lanes, samples, variables = wiring.readings.shape
    cells = wiring.readings.reshape(lanes, samples * variables)
    for lane in range(lanes):
        random = wiring.random[lane]
        if memory == 0.0:
            random = fill_normal(random, cells[lane])
        else:
            for sample in range(samples):
                for variable in range(variables):
                    random, latest[lane, variable] = wander(random, latest[lane, variable], memory)
                    wiring.readings[lane, sample, variable] = latest[lane, variable]
        wiring.random[lane] = random
    measure_block(wiring)


class Gaussian(Plant):
    """Independent standard normal variables, white or AR(1).

    Attributes:
        dimension: the number of variables, named x1, x2, ...
        autocorrelation: the correlation of each sample with the one before.
    """

    dimension: int = 1
    autocorrelation: float = 0.0

    def __post_init__(self) -> None:
        require(1 <= self.dimension <= 2000, "dimension must lie between 1 and 2000")
        require(-1 < self.autocorrelation < 1, "autocorrelation must lie strictly between -1 and 1")
        self.sensors = [Signal(f"x{index + 1}", noise=1.0) for index in range(self.dimension)]

    def start(self, terminals: Terminals) -> State:
        return {"latest": normals(terminals.wiring.random, self.dimension)}

    def advance(self, state: State, terminals: Terminals) -> None:
        _gaussian(terminals.wiring, state["latest"], float(self.autocorrelation))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.dimension), np.eye(self.dimension)

    def unit_shift(self) -> dict[str, float]:
        # Spread over the variables, so that the shift is the Mahalanobis distance.
        return {sensor.name: self.dimension**-0.5 for sensor in self.sensors}


@kernel
def _linear(wiring: Wiring, noise: float) -> None:
    for lane in range(wiring.readings.shape[0]):
        random = wiring.random[lane]
        for row in wiring.readings[lane]:
            random, first = normal(random)
            random, second = normal(random)
            for variable in range(4):
                random, error = normal(random)
                row[variable] = _MIXING[variable, 0] * first + _MIXING[variable, 1] * second + noise * error
        wiring.random[lane] = random
    measure_block(wiring)


class Linear(Plant):
    """Two standard normal variables, their scaled sum and their scaled difference.

    Attributes:
        noise: the standard deviation of the noise on each of x1 to x4.
    """

    noise: float = 0.2

    def __post_init__(self) -> None:
        require(0 <= self.noise < math.inf, "noise must be 0 or more")
        self.sensors = [Signal(f"x{index + 1}", noise=self.noise) for index in range(4)]

    def advance(self, state: State, terminals: Terminals) -> None:
        _linear(terminals.wiring, float(self.noise))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(4), _MIXING @ _MIXING.T + self.noise**2 * np.eye(4)


_STEPS = np.arange(_SPIRAL_SAMPLES)
_ARM = (1 - _STEPS / _SPIRAL_SAMPLES)[:, None] * np.column_stack(
    [np.cos(_SPIRAL_TURN * _STEPS), np.sin(_SPIRAL_TURN * _STEPS)]
)


@kernel
def _spiral(wiring: Wiring, phase: np.ndarray, noise: float) -> None:
    for lane in range(len(phase)):
        random = wiring.random[lane]
        for row in wiring.readings[lane]:
            for variable in range(2):
                random, error = normal(random)
                row[variable] = _ARM[phase[lane], variable] + noise * error
            phase[lane] = (phase[lane] + 1) % _SPIRAL_SAMPLES
        wiring.random[lane] = random
    measure_block(wiring)


class Spiral(Plant):
    """Two variables that spiral in from radius 1 over 1,000 samples, then start again.

    Attributes:
        noise: the standard deviation of the noise on x1 and x2.
        random_phase: start each lane at a random point of the spiral, not at its outer end.
    """

    noise: float = 0.02
    random_phase: bool = True

    def __post_init__(self) -> None:
        require(0 <= self.noise < math.inf, "noise must be 0 or more")
        self.sensors = [Signal("x1", noise=self.noise), Signal("x2", noise=self.noise)]

    def start(self, terminals: Terminals) -> State:
        return {"phase": (uniforms(terminals.wiring.random) * _SPIRAL_SAMPLES * self.random_phase).astype(np.int64)}

    def advance(self, state: State, terminals: Terminals) -> None:
        _spiral(terminals.wiring, state["phase"], float(self.noise))
