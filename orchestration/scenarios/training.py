"""What a scenario's detectors learn from, and their fitting."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import Detector, load
from monitors.inputs import NORMAL, arrange, fold, match
from monitors.training.tags import listing
from monitors.training.upsets import stretches
from orchestration.engine.flowsheet import Flowsheet
from orchestration.errors import RunError, cause
from orchestration.files.table import is_numbered
from orchestration.scenarios.parts import build, class_of, fit_detector, kind_of
from orchestration.scenarios.plants import build_faults
from orchestration.scenarios.settings import MonitorSettings, Training
from plantsim.checks import require, unknown
from plantsim.faults.injector import Injector


class Monitor(NamedTuple):
    name: str
    detector: Detector
    tags: list[str]  # as the plant calls them


def choose_tags(patterns: Sequence[str] | None, tags: list[str]) -> list[str]:
    chosen: list[str] = []
    for pattern in ["*"] if patterns is None else patterns:
        own = [tag for tag in tags if fnmatchcase(fold(tag), fold(pattern))]
        require(own, unknown("tag", pattern, tags))
        chosen += own
    require(chosen, "the list of tags is empty")
    return list(dict.fromkeys(chosen))


def _as_plant_tags(names: list[str], tags: list[str], what: str) -> list[str]:
    """The plant's name for each of a file's or a model's tags."""
    if is_numbered(names) and len(names) == len(tags):
        return tags
    positions = match(names, tags)
    absent = [name for name, at in zip(names, positions, strict=True) if at < 0]
    require(not absent, f"{what} has tags that the plant has not: {listing(absent)}")
    return [tags[at] for at in positions]


def build_monitor(settings: MonitorSettings, flowsheet: Flowsheet, folder: Path) -> Monitor:
    """A monitor whose detector is yet to be fitted, unless it comes from a saved model."""
    tags = choose_tags(settings.tags, flowsheet.tags)
    if settings.model is None:
        detector = build(
            class_of(settings.kind or "residual", Detector), settings.arguments, MonitorSettings.model_fields
        )
    else:
        require((folder / settings.model).is_file(), f"there is no model at {folder / settings.model}")
        require(
            not settings.arguments, f"a saved model has its settings already; remove {listing([*settings.arguments])}"
        )
        detector = load(folder / settings.model)
        same = settings.kind is None or class_of(settings.kind, Detector) is type(detector)
        require(same, f"the model is a {kind_of(type(detector))}, not a {settings.kind}")
        tags = _as_plant_tags(detector.feature_names_in_, tags, "the model")
    return Monitor(settings.name or kind_of(type(detector)).rpartition(":")[2], detector, tags)


class Lessons(NamedTuple):
    runs: list[np.ndarray]
    labels: list[np.ndarray] | None
    names: list[str]
    notes: list[str]


class Teacher:
    """One training set. It is simulated or read when first needed."""

    def __init__(self, settings: Training, flowsheet: Flowsheet, seed: int, folder: Path, number: int = 0) -> None:
        self.settings, self.flowsheet, self.seed, self.folder = settings, flowsheet, seed, folder
        self.purpose = f"training {number}"
        self.runs = settings.runs or (40 if any(unit.vary for unit in flowsheet.units) else 4)
        self.faults = build_faults(settings.faults, flowsheet, "training.faults")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("lessons", "held_out")}

    def _simulate(self, lanes: int, faults: list, purpose: str) -> np.ndarray:
        skipped = self.flowsheet.start_up
        try:
            return self.flowsheet.simulate(self.seed, range(lanes), skipped + self.settings.samples, faults, purpose)[
                :, skipped:
            ]
        except Exception as error:
            raise RunError(f"the plant failed with {cause(error)}") from None

    @cached_property
    def lessons(self) -> Lessons:
        if self.settings.file:
            return self._read(self.folder / self.settings.file)
        runs = list(self._simulate(self.runs, [], self.purpose))
        labels = [NORMAL] * len(runs)
        for label in dict.fromkeys(table.label for table in self.settings.faults):
            faults = [own for own, table in zip(self.faults, self.settings.faults, strict=True) if table.label == label]
            purpose = f"{self.purpose}/{label}"
            truth = Injector(faults, self.seed, range(self.runs), purpose).active(
                self.flowsheet.start_up, self.settings.samples
            )
            require(
                truth.any(),
                f"the training fault {label!r} acts on none of the {self.settings.samples} training samples",
            )
            for run, active in zip(self._simulate(self.runs, faults, purpose), truth, strict=True):
                runs += [run[start:end] for start, end in stretches(active)]
            labels += [label] * (len(runs) - len(labels))
        by_row = [np.full(len(run), label) for run, label in zip(runs, labels, strict=True)]
        return Lessons(runs, by_row if self.faults else None, self.flowsheet.tags, [])

    def _read(self, path: Path) -> Lessons:
        from orchestration.files.reader import read_table

        table, tags = read_table(path, self.settings.read, labels=self.settings.labels), self.flowsheet.tags
        names = tags if not table.named and len(table.names) == len(tags) else table.names
        require(max(match(tags, names)) >= 0, f"{path} has none of the plant's tags ({listing(tags, 4)})")
        labels = None if table.labels is None else [table.labels]
        return Lessons([table.values], labels, names, [f"{path.name}: {note}" for note in table.notes])

    @cached_property
    def held_out(self) -> np.ndarray | None:
        count = 5 * self.runs if self.settings.held_out is None else self.settings.held_out
        return self._simulate(count, [], f"{self.purpose}/held out") if count and not self.settings.file else None

    def teach(self, monitor: Monitor) -> Monitor:
        """The monitor with a fitted detector."""
        if monitor.detector.__sklearn_is_fitted__():
            return monitor
        lessons, positions = self.lessons, match(monitor.tags, self.flowsheet.tags)
        units = self.flowsheet.units
        moments = units[0].plant.moments() if len(units) == 1 and not units[0].vary else None
        detector = monitor.detector.clone()
        fit_detector(
            monitor.name,
            detector,
            [arrange(run, match(monitor.tags, lessons.names)) for run in lessons.runs],
            lessons.labels,
            held_out=None if self.held_out is None else arrange(self.held_out, positions),
            names=monitor.tags,
            moments=moments and (moments[0][positions], moments[1][np.ix_(positions, positions)]),
        )
        detector.notes_[:0], detector.interval_ = lessons.notes, self.flowsheet.interval
        return monitor._replace(detector=detector)
