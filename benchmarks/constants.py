"""python -m benchmarks.constants DIR...: chooses the default detector's constants, by random search on Ray.

Each DIR holds labelled plants, as for `plantsim study field`. Simulated plants join them. Every candidate is scored on
every plant. Then the best is chosen on all plants, and again with each rig left out. The choices are written to the
table that the study reads; copy the first into `Constants`.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.candidates import Counts, Record, candidates, counts, from_files, from_simulator, steady
from orchestration.engine.pool import Pool
from orchestration.studies.field import find_cases
from orchestration.studies.left_out import NONE, TABLE
from orchestration.studies.simulated_plants import PLANTS
from orchestration.terminal import table
from orchestration.wording import percent
from plantsim import Boiler, CstrSeries, Gaussian, Linear

_SEEDS = 6  # cases of each simulated plant
_STEADY = [Linear(), CstrSeries(), Boiler(), Gaussian(dimension=40)]
_PRICE = 5.0  # of a point of false alarms, in points of detection
_SAME_RIG = {"oil_wells_3w_quiet": "oil_wells_3w", "Tennessee Eastman with rate changes": "tennessee"}


class Plant(NamedTuple):
    """Each figure has a value for every candidate, which is NaN if the plant has no rows for it."""

    kind: str  # real, simulated or steady
    false_alarms: np.ndarray
    detection: np.ndarray
    f1: np.ndarray  # of the pooled counts


def plant_figures(kind: str, cases: list[Counts]) -> Plant:
    def mean(shares: list[np.ndarray]) -> np.ndarray:
        return np.mean(shares, axis=0) if shares else np.full(len(cases[0].false), np.nan)

    pooled = Counts(*(sum(values) for values in zip(*cases, strict=True)))
    return Plant(
        kind,
        false_alarms=mean([case.false / case.fault_free for case in cases if case.fault_free]),
        detection=mean([case.detected / case.faulty for case in cases if case.faulty]),
        f1=2 * pooled.detected / np.maximum(pooled.detected + pooled.false + pooled.faulty, 1),
    )


def _means(plants: list[Plant]) -> tuple[np.ndarray, np.ndarray]:
    figures = np.array([[plant.false_alarms, plant.detection] for plant in plants])
    false_alarms, detection = np.nanmean(figures, axis=0)
    return false_alarms, detection


def shortfalls(plants: dict[str, Plant]) -> np.ndarray:
    """By how much each candidate misses the requirements, in all. One on a plant that is left out lapses."""
    real = [plant for plant in plants.values() if plant.kind == "real"]
    rates = np.array([plant.false_alarms for plant in plants.values() if plant.kind == "steady"])
    misses = [
        _means(real)[0] / 0.025 - 1,
        np.nanmax([plant.false_alarms for plant in real], axis=0) / 0.15 - 1,
        rates.max(axis=0) / 0.015 - 1,
        1 - rates.min(axis=0) / 0.003,
    ]
    if "tennessee" in plants:
        misses.append(1 - plants["tennessee"].detection / 0.84)
    if "skab" in plants:
        misses.append(1 - plants["skab"].f1 / 0.78)
    return np.maximum(misses, 0).sum(axis=0)


def best(plants: dict[str, Plant]) -> int:
    """Of the candidates that meet the requirements, the one with the most detection for its false alarms."""
    false_alarms, detection = _means([plant for plant in plants.values() if plant.kind != "steady"])
    return int(np.lexsort((_PRICE * false_alarms - detection, shortfalls(plants)))[0])


def choices(plants: dict[str, Plant]) -> dict[str, int]:
    """The best candidate on all plants, and for each real plant the best without its rig."""
    chosen = {NONE: best(plants)}
    for name in (name for name, plant in plants.items() if plant.kind == "real"):
        rig = _SAME_RIG.get(name, name)
        chosen[name] = best({other: plants[other] for other in plants if _SAME_RIG.get(other, other) != rig})
    return chosen


def score_plants(folders: list[Path]) -> dict[str, Plant]:
    records: list[tuple[str, str, Callable[[], Record]]] = [
        *(("real", case.plant, partial(from_files, case)) for case in find_cases(folders)),
        *(("simulated", name, partial(from_simulator, name, seed)) for name in PLANTS for seed in range(_SEEDS)),
        *(("steady", type(plant).__name__, partial(steady, plant)) for plant in _STEADY),
    ]
    with Pool("ray") as pool:
        results = pool.map("scoring the candidates", [partial(counts, record) for _, _, record in records])
    cases: dict[tuple[str, str], list[Counts]] = {}
    for (kind, name, _), result in zip(records, results, strict=True):
        cases.setdefault((kind, name), []).append(result)
    return {name: plant_figures(kind, found) for (kind, name), found in cases.items()}


def write_choices(plants: dict[str, Plant]) -> None:
    tried, chosen = [constants for family in candidates() for constants in family], choices(plants)
    pl.DataFrame([{"left_out": name} | tried[number].get_params() for name, number in chosen.items()]).write_csv(TABLE)
    table(
        [
            {"plant": name}
            | {
                f"{title}, {case}": percent(None if np.isnan(figure[number]) else figure[number])
                for case, number in (("chosen on all", chosen[NONE]), ("left out", chosen.get(name, chosen[NONE])))
                for title, figure in (("false alarms", plant.false_alarms), ("detection", plant.detection))
            }
            for name, plant in plants.items()
            if plant.kind == "real"
        ]
    )
    print(f"{np.count_nonzero(shortfalls(plants) == 0)} of {len(tried)} candidates meet the requirements. The best:")
    print(tried[chosen[NONE]])


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    write_choices(score_plants([Path(folder) for folder in sys.argv[1:]]))
