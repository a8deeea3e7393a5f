"""What a scenario's detectors learn from, and their fitting."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import is_fitted
from monitors.inputs import NORMAL, arrange, match
from monitors.windows import stretches
from orchestration.errors import RunError, cause, require
from orchestration.kinds import fit_detector
from orchestration.memory import require_memory
from orchestration.scenarios.monitors import Monitor
from orchestration.scenarios.plants import build_faults
from orchestration.scenarios.settings import Training
from orchestration.sources.flowsheet import Flowsheet
from orchestration.wording import listing
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault

# How many times over a fit holds its runs, as measured for the default detector.
_COPIES, _COPIES_HELD_OUT = 20, 8
_TRANSIENT = 6.0  # standard deviations of the settled plant


class TrainingRuns(NamedTuple):
    runs: list[np.ndarray]
    labels: list[np.ndarray] | None  # for each row of each run
    names: list[str]
    notes: list[str]


class TrainingSet:
    """What detectors learn from. It is simulated or read when first needed."""

    def __init__(self, settings: Training, flowsheet: Flowsheet, seed: int, folder: Path, number: int = 0) -> None:
        self.settings = settings
        self.flowsheet = flowsheet
        self.seed = seed
        self.folder = folder
        self.purpose = f"training {number}"
        self.run_count = settings.runs or (40 if any(unit.vary for unit in flowsheet.units) else 4)
        self.faults = build_faults(settings.faults, flowsheet, "training.faults")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("training_runs", "held_out")}

    @property
    def _held_out_count(self) -> int:
        return 5 * self.run_count if self.settings.held_out is None else self.settings.held_out

    def _check_size(self) -> None:
        runs = self.run_count * (1 + len({table.label for table in self.settings.faults}))
        run_bytes = 8 * (self.flowsheet.start_up + self.settings.samples) * len(self.flowsheet.tags)
        require_memory(
            run_bytes * (_COPIES * runs + _COPIES_HELD_OUT * self._held_out_count),
            f"training on {runs:,} runs, with {self._held_out_count:,} more held out,",
            "lower training.runs, training.samples or training.held_out",
        )

    def _simulate(self, lanes: int, faults: list[Fault], purpose: str) -> np.ndarray:
        start_up = self.flowsheet.start_up
        try:
            runs = self.flowsheet.simulate(self.seed, range(lanes), start_up + self.settings.samples, faults, purpose)
        except Exception as error:
            raise RunError(f"the plant failed with {cause(error)}") from None
        return runs[:, start_up:]

    def _faulty_runs(self, label: str) -> list[np.ndarray]:
        """The stretches in which the faults with this label act."""
        faults = [fault for fault, table in zip(self.faults, self.settings.faults, strict=True) if table.label == label]
        purpose = f"{self.purpose}/{label}"
        samples = self.settings.samples
        truth = Injector(faults, self.seed, range(self.run_count), purpose).active(self.flowsheet.start_up, samples)
        require(truth.any(), f"the training fault {label!r} acts on none of the {samples} training samples")
        runs = self._simulate(self.run_count, faults, purpose)
        return [run[start:end] for run, active in zip(runs, truth, strict=True) for start, end in stretches(active)]

    @cached_property
    def training_runs(self) -> TrainingRuns:
        if self.settings.file:
            return self._read(self.folder / self.settings.file)
        self._check_size()
        normal = self._simulate(self.run_count, [], self.purpose)
        labelled = [(NORMAL, run) for run in normal]
        for label in dict.fromkeys(table.label for table in self.settings.faults):
            labelled += [(label, run) for run in self._faulty_runs(label)]
        labels = [np.full(len(run), label) for label, run in labelled] if self.faults else None
        return TrainingRuns([run for _, run in labelled], labels, self.flowsheet.tags, self._on_start_up(normal))

    def _on_start_up(self, runs: np.ndarray) -> list[str]:
        """A plant of the user's may begin far from where it settles, which widens every limit."""
        if not any(
            "start_up_samples" in getattr(unit.plant, "__dataclass_fields__", ()) for unit in self.flowsheet.units
        ):
            return []
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a tag with no reading
            settled = runs[:, runs.shape[1] // 2 :]
            offsets = np.abs(np.nanmean(runs - np.nanmean(settled, axis=1, keepdims=True), axis=0))
            spreads = np.nanmean(np.nanstd(settled, axis=1), axis=0) + 1e-9 * np.nanmax(np.abs(runs), axis=(0, 1))
        is_far = offsets > np.maximum(_TRANSIENT * spreads, 1e-3 * offsets.max(axis=0))
        begins_far = is_far[: max(len(is_far) // 50, 2)].any(axis=0)
        if not begins_far.any():
            return []
        tags = listing([tag for tag, is_so in zip(self.flowsheet.tags, begins_far, strict=True) if is_so], 3)
        length = self.flowsheet.start_up + 2 * (1 + np.flatnonzero(is_far[:, begins_far].any(axis=1))[-1])
        return [f"The training runs begin with a transient in {tags}; give the plant start_up_samples = {length}."]

    def _read(self, path: Path) -> TrainingRuns:
        from orchestration.files.reader import read_table  # most scenarios read no file

        table = read_table(path, self.settings.read, labels=self.settings.labels)
        tags = self.flowsheet.tags
        names = tags if not table.named and len(table.names) == len(tags) else table.names
        require(max(match(tags, names)) >= 0, f"{path} has none of the plant's tags ({listing(tags, 4)})")
        labels = None if table.labels is None else [table.labels]
        return TrainingRuns([table.values], labels, names, [f"{path.name}: {note}" for note in table.notes])

    @cached_property
    def held_out(self) -> np.ndarray | None:
        count = self._held_out_count
        return self._simulate(count, [], f"{self.purpose}/held out") if count and not self.settings.file else None

    def _moments(self, positions: list[int]) -> tuple[np.ndarray, np.ndarray] | None:
        """The exact mean and covariance of some tags, if the plant knows them."""
        first, *others = self.flowsheet.units
        moments = None if others or first.vary else first.plant.moments()
        return moments and (moments[0][positions], moments[1][np.ix_(positions, positions)])

    def fit(self, monitor: Monitor) -> Monitor:
        """The monitor with a fitted detector."""
        if is_fitted(monitor.detector):
            return monitor
        training = self.training_runs
        positions = match(monitor.tags, self.flowsheet.tags)
        detector = monitor.detector.clone()
        fit_detector(
            monitor.name,
            detector,
            [arrange(run, match(monitor.tags, training.names)) for run in training.runs],
            training.labels,
            held_out=None if self.held_out is None else arrange(self.held_out, positions),
            names=monitor.tags,
            moments=self._moments(positions),
        )
        detector.notes_[:0] = training.notes
        detector.interval_ = self.flowsheet.interval
        return monitor._replace(detector=detector)
