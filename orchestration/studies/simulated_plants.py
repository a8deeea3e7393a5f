"""Labelled records of the simulated plants, run as real ones are: with loads, seasons, ageing and set-point moves."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plantsim import Boiler, CstrSeries, Fault, Plant, TennesseeEastman, TubularReactor, Valve

_NORMAL_ROWS = (500, 1500, 5000)  # which the cases of a plant take in turn
_FAULT_FREE_ROWS, _FAULTY_ROWS = 1000, 500

Running = Callable[[np.random.Generator, int], list[Fault]]  # the inputs of normal running, for so many rows


class Labelled(NamedTuple):
    normal: np.ndarray
    new: np.ndarray
    truth: np.ndarray  # for each new row, 1 if it is faulty and 0 if not


class _Recipe(NamedTuple):
    plant: Plant
    running: Running
    faults: dict[str, float]  # a typical size for each target


def _steady(random: np.random.Generator, rows: int) -> list[Fault]:
    return []


def _cycle(target: str, amplitude: float, period: int) -> Running:
    return lambda random, rows: [Fault("oscillation", target, size=amplitude, period=period)]


def _moves(target: str, size: float, stay: int) -> Running:
    """A set-point that moves among three values, and stays at each for about `stay` rows."""

    def moves(random: np.random.Generator, rows: int) -> list[Fault]:
        edges = np.cumsum(random.integers(stay // 2, 3 * stay // 2, 2 * rows // stay)).tolist()
        return [
            Fault("step", target, size=size * random.choice([-1.0, 0.0, 1.0]), start=start, end=end)
            for start, end in pairwise(edges)
        ]

    return moves


def _seasons(random: np.random.Generator, rows: int) -> list[Fault]:
    """A day's swing of the load, on a season of which the whole record sees a quarter."""
    return [
        Fault("oscillation", "steam_demand", size=10.0, period=288),
        Fault("oscillation", "steam_demand", size=random.choice([-25.0, 25.0]), period=4 * rows),
    ]


_BOILER = {"heating_value": -1.0, "excess_air": 0.03, "fouling": 0.02, "tube_leak": 2.5, "drum_pressure": 0.2}
_REACTORS = {"heat_transfer": -0.03, "catalyst_activity": -0.03, "feed_concentration": 0.005, "temperature_1": 1.0}
_TUBES = {"blockage_2": 0.05, "skin_temperature_1": 4.0, "supply_pressure": -0.2, "firing": 0.02}
_VALVE = {"f2": 0.5, "f13": 0.03, "f18": 0.05, "f19": 0.04, "f11": 0.2}
_TENNESSEE = {f"idv{number}": 0.5 for number in (1, 2, 4, 5, 7, 8, 10, 11, 12, 13, 16, 17, 19, 20)}
_NOISY_REACTORS = CstrSeries(concentration_noise=1e-4, temperature_noise=0.1)

PLANTS = {
    "boiler with a daily load": _Recipe(Boiler(), _cycle("steam_demand", 20.0, 288), _BOILER),
    "boiler through a season": _Recipe(Boiler(load_swing=3.0), _seasons, _BOILER),
    "reactors with set-point moves": _Recipe(_NOISY_REACTORS, _moves("setpoint", 0.001, 150), _REACTORS),
    "reactors with a swinging feed": _Recipe(_NOISY_REACTORS, _cycle("feed_flow", 5.0, 400), _REACTORS),
    "tubes that coke": _Recipe(TubularReactor(coking=0.003), _steady, _TUBES),
    "valve at three loads": _Recipe(Valve(), _moves("setpoint", 4.0, 120), _VALVE),
    "Tennessee Eastman with rate changes": _Recipe(
        TennesseeEastman(), _moves("product_flow_setpoint", 0.3, 200), _TENNESSEE
    ),
}


def simulated_case(name: str, seed: int) -> Labelled:
    """Normal rows, and the rows that follow them. Those end with a fault that comes at once, or grows over 200 rows."""
    plant, running, faults = PLANTS[name]
    random = np.random.default_rng([list(PLANTS).index(name), seed])
    first = plant.start_up_samples + _NORMAL_ROWS[seed % len(_NORMAL_ROWS)]
    onset = first + _FAULT_FREE_ROWS
    target = list(faults)[random.integers(len(faults))]
    size = faults[target] * 2 ** random.uniform(-1, 1)
    grown = onset + 200 * int(random.integers(2))
    fault = [Fault("step", target, size=size, start=grown)]
    if grown > onset:
        fault.append(Fault("drift", target, size=size, start=onset, end=grown, period=grown - onset))
    end = onset + _FAULTY_ROWS
    (rows,) = plant.simulate(end, seed=seed, faults=running(random, end) + fault)
    return Labelled(rows[plant.start_up_samples : first], rows[first:], 1 * (np.arange(first, end) >= onset))
