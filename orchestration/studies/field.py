"""Detectors on labelled plants: a folder of PLANT/CASE/, each with the tables `normal`, `new` and `truth`."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from monitors import Detector, Residual
from monitors.windows import stretches
from orchestration.engine.graph import Stepper
from orchestration.engine.job import Job
from orchestration.errors import about, require
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.kinds import short_name
from orchestration.recordings.assembly import assemble_replay
from orchestration.recordings.fitting import MethodChoice, fit_recording
from orchestration.recordings.matching import KnownTags, match_tags
from orchestration.recordings.reading import Input, read_pair
from orchestration.studies.baselines import BASELINES
from orchestration.studies.left_out import WithConstants, left_out_constants
from orchestration.studies.notebook import Notebook
from orchestration.studies.planting import KINDS, onsets, plant_faults
from orchestration.studies.reviewing import reviewed_alarms
from orchestration.wording import percent

UNSCORED, CLEAN, FAULTY = -1, 0, 1  # in a case's table `truth`
_DETECTORS = ("residual", "pca", *BASELINES)
_DIAL = (0.001, 0.01, 0.05, 0.1)
_RATE = 0.01
_LEFT_OUT = "residual, each rig left out"
_PLACES_PER_PLANT = 24  # at each of which every kind of fault is planted
_FIGURES = {"false alarms": "false_alarms", "detection": "detection", "fault episodes found": "episodes_found"}


class Case(NamedTuple):
    plant: str
    normal: Path
    new: Path
    truth: Path


class Scored(NamedTuple):
    """One detector at one nominal rate on one case. A figure is None where the case has no rows for it."""

    plant: str
    detector: str
    rate: float
    false_alarms: float | None
    detection: float | None
    episodes_found: float | None
    false_episodes: float | None  # per 1,000 fault-free rows
    planted: dict[str, float | None]  # by kind, the share in which the right tag was named first


def _table_in(folder: Path, name: str) -> Path:
    files = sorted(folder.glob(f"{name}.*"))
    require(files, f"{folder} has no {name}.parquet or {name}.csv; each case needs normal, new and truth")
    return files[0]


def _cases_in(folder: Path) -> list[Case]:
    folders = sorted({file.parent for name in ("normal", "new", "truth") for file in folder.glob(f"*/*/{name}.*")})
    require(
        folders, f"{folder} holds no PLANT/CASE/normal.parquet; give --data a folder in the layout of docs/studies.md"
    )
    return [Case(case.parent.name, *(_table_in(case, name) for name in ("normal", "new", "truth"))) for case in folders]


def find_cases(folders: Sequence[Path]) -> list[Case]:
    """Plants of one name are one plant, whichever folder holds their cases."""
    return sorted((case for folder in folders for case in _cases_in(folder)), key=lambda case: case.plant)


def read_truth(case: Case) -> np.ndarray:
    truth = read_table(case.truth, ReadOptions(tags=["fault"])).values[:, 0]
    require(
        np.isin(truth, (UNSCORED, CLEAN, FAULTY)).all(),
        f"{case.truth}: the column fault takes 1 for faulty, 0 for fault-free and -1 for not scored",
    )
    return truth


def replay(case: Case, detector: Detector) -> Job:
    """The job that `plantsim monitor` runs with no options."""
    options = ReadOptions()
    normal, new = read_pair(Input(case.normal, "", None, ""), Input(case.new, "", None, ""), options)
    tags = match_tags(KnownTags.of(normal), new, [])
    fit_recording(detector, normal, options)
    with about(case.new):
        return assemble_replay(detector, new.table, tags, title="", settings={}, notes=[], inputs=[])


def _alarms_and_event_starts(job: Job) -> tuple[np.ndarray, np.ndarray]:
    (name,) = job.detectors
    stepper = Stepper(job.plan.graph, range(1))
    alarms, events = [], []
    for span in job.plan.spans(0, job.plan.samples):
        verdict = stepper.step(span)[name]
        alarms.append(verdict.alarm[0])
        events += verdict.events
    events += stepper.call(name, "finish", stepper.now).events
    return np.concatenate(alarms), np.array([event.start for event in events], dtype=int)


def _mean(values: np.ndarray | list) -> float | None:
    return float(np.mean(values)) if len(values) else None


def score_case(case: Case, name: str, detector: Detector, places: int) -> Scored:
    """A row that was not judged does not alarm. An episode of any kind is false if it begins in a fault-free row."""
    job = replay(case, detector)
    assert job.recorded is not None
    truth, rows = read_truth(case), job.plan.samples
    require(len(truth) == rows, f"{case.truth} has {len(truth):,} rows, and {case.new.name} has {rows:,}")
    alarms, starts = _alarms_and_event_starts(job)
    clean = truth == CLEAN
    planted = plant_faults(detector, job.recorded, truth, places)
    return Scored(
        plant=case.plant,
        detector=name,
        rate=detector.false_alarm_rate or _RATE,
        false_alarms=_mean(alarms[clean]),
        detection=_mean(alarms[truth == FAULTY]),
        episodes_found=_mean([alarms[start:end].any() for start, end in stretches(truth == FAULTY)]),
        false_episodes=1000 * float(clean[starts].sum() / clean.sum()) if clean.any() else None,
        planted={kind: _mean([fault.named for fault in planted if fault.kind == kind]) for kind in KINDS},
    )


class Reviewed(NamedTuple):
    plant: str
    false_alarms: float | None
    detection: float | None
    reviews: int


def review_case(case: Case, detector: Detector) -> Reviewed:
    recorded, truth = replay(case, detector).recorded, read_truth(case)
    assert recorded is not None
    alarms, reviews = reviewed_alarms(detector, recorded, truth == CLEAN)
    return Reviewed(case.plant, _mean(alarms[truth == CLEAN]), _mean(alarms[truth == FAULTY]), reviews)


def reviewed_plants(results: list[Reviewed]) -> pl.DataFrame:
    cases = pl.DataFrame(results, infer_schema_length=None).with_columns(pl.exclude("plant").cast(pl.Float64))
    return cases.group_by("plant", maintain_order=True).mean()


def _review_table(notebook: Notebook, name: str, before: pl.DataFrame, after: pl.DataFrame) -> None:
    both = before.join(after, on="plant", suffix="_after", maintain_order="left")
    rows = [*both.rows(named=True), both.mean().row(0, named=True) | {"plant": "mean"}]
    shown = [
        {"plant": row["plant"], "reviews of a case": f"{row['reviews']:.1f}"}
        | {
            f"{title}{words}": percent(row[f"{column}{suffix}"])
            for title, column in list(_FIGURES.items())[:2]
            for words, suffix in (("", ""), (", taught", "_after"))
        }
        for row in rows
    ]
    caption = (
        "After each fiftieth of a case in which three or more fault-free rows alarmed, those are marked as normal, "
        "ten times at most. Only later rows can gain."
    )
    notebook.table(f"{name}, with an engineer who reviews its alarms", shown, caption)


def by_plant(results: list[Scored]) -> pl.DataFrame:
    """A plant's figure is the mean over its cases."""
    rows = [result._asdict() | result.planted for result in results]
    cases = pl.DataFrame(rows, infer_schema_length=None).drop("planted")
    cases = cases.with_columns(pl.exclude("plant", "detector").cast(pl.Float64))
    plants = cases.group_by("detector", "rate", "plant", maintain_order=True).mean()
    return plants.with_columns(named=pl.mean_horizontal(KINDS))


def _figures(plants: pl.DataFrame) -> dict[str, str]:
    """The means over these plants."""
    means = plants.mean().row(0, named=True)
    figures = {title: percent(means[column]) for title, column in _FIGURES.items()}
    episodes = means["false_episodes"]
    return figures | {"false episodes per 1,000 rows": "-" if episodes is None else f"{episodes:.2f}"}


def _overall(plants: pl.DataFrame) -> dict[str, str]:
    rates = plants["false_alarms"].drop_nulls().to_numpy()
    within = f"{(rates <= 2 * plants['rate'][0]).sum()} of {len(rates)}"
    return _figures(plants) | {"plants within twice nominal": within, "worst": percent(max(rates, default=None))}


def _naming(plants: pl.DataFrame) -> dict[str, str]:
    means = plants.mean().row(0, named=True)
    return {kind: percent(means[kind]) for kind in KINDS} | {"all": percent(means["named"])}


def _tables(notebook: Notebook, plants: pl.DataFrame) -> None:
    nominal = plants.filter(rate=_RATE)
    detectors = {str(name): rows for (name,), rows in nominal.group_by("detector", maintain_order=True)}
    notebook.table(
        "Means over the plants, at a nominal 1 %",
        [{"detector": name} | _overall(rows) for name, rows in detectors.items()],
        "A plant's figure is the mean over its cases. A false episode is an event of any kind that begins in a "
        "fault-free row.",
    )
    notebook.table(
        "Planted faults: how often the right tag is named first",
        [{"detector": name} | _naming(rows) for name, rows in detectors.items()],
        "In 200 fault-free rows of one tag: a bias of 4 standard deviations, a drift to 6, noise of 2, or a freeze. "
        "A fault that gives no new event counts as not named.",
    )
    first = next(iter(detectors))
    dial = plants.filter(detector=first).sort("rate", maintain_order=True).group_by("rate", maintain_order=True)
    notebook.table(
        f"{first} at each nominal rate", [{"nominal": percent(rows["rate"][0])} | _overall(rows) for _, rows in dial]
    )
    for name, rows in detectors.items():
        lines = [
            {"plant": plant["plant"][0]} | _figures(plant) | {"tag named first": _naming(plant)["all"]}
            for plant in rows.iter_slices(1)
        ]
        notebook.table(f"{name}, plant by plant", lines)
        rate = rows.mean()["false_alarms"][0]
        figures = _overall(rows)
        notebook.claim(
            f"{name} stays within twice its nominal 1 %",
            "-",
            f"{figures['false alarms']} false alarms (worst plant {figures['worst']}), {figures['detection']} detected",
            rate is not None and rate <= 2 * _RATE,
        )


def places_to_plant(cases: list[Case], per_plant: int) -> dict[Case, int]:
    """Each plant's places, shared among those of its cases that have enough fault-free rows."""
    roomy = [case.plant for case in cases if len(onsets(read_truth(case), 1))]
    return {case: math.ceil(per_plant / max(roomy.count(case.plant), 1)) for case in cases}


def _left_out(cases: list[Case], places: dict[Case, int]) -> list[partial[Scored]]:
    """A plant that is not in the table had no part in the shipped constants, and so gets those."""
    chosen = left_out_constants()
    if not any(case.plant in chosen for case in cases):
        return []
    detectors = {plant: WithConstants(constants=constants) for plant, constants in chosen.items()}
    return [
        partial(score_case, case, _LEFT_OUT, detectors.get(case.plant, Residual()).clone(), places[case])
        for case in cases
    ]


def study(notebook: Notebook) -> None:
    require(notebook.data, "give --data a folder of labelled plants, in the layout of docs/studies.md")
    cases = find_cases(notebook.data)
    if notebook.quick:
        cases = list({case.plant: case for case in reversed(cases)}.values())[::-1]
    places = places_to_plant(cases, notebook.count(_PLACES_PER_PLANT, 2))
    works = []
    for index, kind in enumerate(notebook.detectors or _DETECTORS):
        name = short_name(type(kind) if isinstance(kind, Detector) else kind)
        for rate in _DIAL if index == 0 and not notebook.quick else [_RATE]:
            detector = MethodChoice(BASELINES.get(name, kind), rate, None).detector()
            for case in cases:
                works.append(partial(score_case, case, name, detector.clone(), places[case] if rate == _RATE else 0))
        if kind == "residual":
            works += _left_out(cases, places)
    plants = by_plant(notebook.pool.map("scoring", works))
    _tables(notebook, plants)
    name, kind = plants["detector"][0], (notebook.detectors or _DETECTORS)[0]
    detector = MethodChoice(BASELINES.get(name, kind), _RATE, None).detector()
    reviewed = notebook.pool.map("reviewing", [partial(review_case, case, detector.clone()) for case in cases])
    _review_table(notebook, name, plants.filter(detector=name, rate=_RATE), reviewed_plants(reviewed))
