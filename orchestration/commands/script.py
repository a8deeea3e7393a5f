"""A scenario stepped by hand."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tomli_w

from monitors.online.events import Event
from orchestration.engine.graph import Stepper
from orchestration.engine.sources import InjectorNode, PlantNode
from orchestration.errors import about, demand
from orchestration.files.writer import check_destination, write_text
from orchestration.outputs.recorder import block_events, empty_tally
from orchestration.outputs.tables import events_frame, in_order, samples_frame, scores_frame
from orchestration.scenarios.assembly import assemble
from orchestration.scenarios.loading import Source, load
from orchestration.scenarios.parts import as_written, build, settings_of
from orchestration.scenarios.plants import check_fault
from orchestration.scenarios.settings import Scenario
from plantsim.faults.kinds import Fault


class Simulation:
    """A scenario that a script steps, with faults injected and cleared on the way. It runs in this process.

    Args:
        scenario: a path, a shipped name, or a dict with a scenario's keys, which may hold plants and detectors.
        overrides: values by dotted key.

    >>> simulation = Simulation({"plant": {"kind": "linear"}})
    >>> _ = simulation.step(100)
    >>> fault = simulation.inject("bias", "x2", size=5)
    >>> simulation.step(20).suspects()
    {'residual': ['x2']}
    >>> simulation.clear(fault)
    """

    def __init__(self, scenario: Source, overrides: Mapping[str, Any] | None = None) -> None:
        self._loaded = load(scenario, Scenario, overrides)
        self._job = assemble(self._loaded)
        self._lanes = range(self._job.lanes)
        self._stepper = Stepper(self._job.plan.graph, self._lanes)
        nodes = [host.node for host in self._stepper.hosts.values()]
        self._injectors = [node for node in nodes if isinstance(node, InjectorNode)]
        self._flowsheet = next(node.flowsheet for node in nodes if isinstance(node, PlantNode))
        self._faults = list(self._injectors[0].faults)
        self._tally = empty_tally(self._job, len(self._lanes))
        self._readings: list[np.ndarray] = []
        self._verdicts: dict[str, list[dict[str, Any]]] = {name: [] for name in self._job.detectors}
        self._events: list[tuple[str, Event]] = []

    @property
    def now(self) -> int:
        """The number of the next sample."""
        return self._stepper.now

    def step(self, samples: int = 1) -> "Simulation":
        """Run on by so many samples."""
        demand(isinstance(samples, int | np.integer) and samples >= 1, "samples must be a whole number, 1 or more")
        for span in self._job.plan.spans(self.now, self.now + int(samples)):
            outputs = self._stepper.step(span)
            self._events += block_events(self._job, self._tally, span, outputs)
            if not self._job.keep_samples:
                self._readings, self._verdicts = [], {name: [] for name in self._verdicts}
            self._readings.append(self._job.readings(outputs))
            for name, kept in self._verdicts.items():
                kept.append(outputs[name])
        return self

    def inject(self, kind: str, target: str, *, size: Any = 1.0, **timing: Any) -> int:
        """Start a fault now, and return its number. `timing` takes duration, period, width and probability."""
        with about("inject"):
            demand("start" not in timing, "a fault starts now; step to its start first")
            fault = build(Fault, {"kind": kind, "target": target, "size": size, "start": self.now, **timing})
            self._faults.append(check_fault(fault, self._flowsheet))
        self._rewire()
        return len(self._faults) - 1

    def clear(self, fault: int | None = None) -> None:
        """End a fault now: the one with this number, or all. The scenario's own count from 0."""
        demand(fault is None or 0 <= fault < len(self._faults), f"there is no fault number {fault}")
        faults = list(self._faults)
        for index in range(len(faults)) if fault is None else [fault]:
            start, end, duration = faults[index].start, faults[index].end, faults[index].duration
            if duration is not None:
                drawn = isinstance(start, dict) or isinstance(duration, dict)
                demand(not drawn, f"fault {index} has a duration and drawn times, so it cannot be cleared")
                end = int(start + duration)  # type: ignore[operator]
            if not isinstance(start, dict) and start >= self.now:
                # It keeps its place, and so the others keep their noise.
                faults[index] = replace(faults[index], probability=0.0)
            else:
                faults[index] = replace(
                    faults[index], end=self.now if end is None else min(end, self.now), duration=None
                )
        self._faults = faults
        self._rewire()

    def _rewire(self) -> None:
        for node in self._injectors:
            node.set_faults(self._faults)

    def _latest(self, key: str) -> dict[str, np.ndarray]:
        demand(self.now, "nothing has run yet; call step first")
        return {name: kept[-1][key][:, -1] for name, kept in self._verdicts.items()}

    def alarms(self) -> dict[str, list[bool]]:
        """Per monitor and lane, whether the latest sample alarms."""
        return {name: own.tolist() for name, own in self._latest("alarm").items()}

    def suspects(self) -> dict[str, list[str | None]]:
        """Per monitor and lane, the tag most to blame if the latest sample is a confirmed alarm; otherwise None."""
        names = {name: [*detector.feature_names_in_, None] for name, detector in self._job.detectors.items()}
        return {name: [names[name][at] for at in own] for name, own in self._latest("suspect").items()}

    def _require_history(self) -> None:
        demand(self.now, "nothing has run yet; call step first")
        demand(self._job.keep_samples, 'with keep = "events" there are no samples or scores')

    def samples(self) -> pl.DataFrame:
        """The measurements so far."""
        self._require_history()
        return samples_frame(self._job, self._lanes, 0, np.concatenate(self._readings, axis=1))

    def scores(self) -> pl.DataFrame:
        """The scores and alarms so far."""
        self._require_history()
        demand(self._verdicts, "there is no monitor")
        return scores_frame(self._job, self._lanes, 0, self._verdicts)

    def events(self) -> pl.DataFrame:
        """The events so far, with those that are still going on."""
        going = [(name, own) for name in self._verdicts for own in self._stepper.call(name, "finish", self.now).events]
        return in_order(events_frame(self._job, self._lanes, [*self._events, *going])).drop("suspect")

    def save(self, path: str | os.PathLike) -> None:
        """Write all that was done as a scenario, which `plantsim run` replays exactly."""
        settings = as_written(self._loaded.settings.model_dump(exclude_defaults=True))
        faults = [as_written(settings_of(fault)) for fault in self._faults]
        for table, key in [
            (settings.get("training", {}), "file"),
            *((own, "model") for own in settings.get("monitors", [])),
        ]:
            if key in table:
                table[key] = os.path.relpath(self._loaded.folder / table[key], Path(path).resolve().parent)
        check_destination(Path(path), self._job.inputs)
        write_text(tomli_w.dumps(settings | {"samples": max(self.now, 1), "faults": faults}), Path(path))
