"""A scenario stepped by hand."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl
import tomli_w

from monitors.online.judge import Verdict
from orchestration.engine.graph import Stepper
from orchestration.engine.job import Reported
from orchestration.errors import InputError, about, require
from orchestration.kinds import as_written, build, settings_of
from orchestration.memory import require_memory
from orchestration.outputs.tables import Blocks, events_frame, in_order
from orchestration.outputs.tally import Tally
from orchestration.outputs.writing import check_destination, write_text
from orchestration.overrides import parse_toml
from orchestration.scenarios.assembly import assemble
from orchestration.scenarios.loading import Source, load
from orchestration.scenarios.plants import check_fault
from orchestration.scenarios.settings import Scenario
from orchestration.sources.plant import InjectorNode, PlantNode
from plantsim.faults.kinds import Fault


def _is_scenario(path: Path) -> bool:
    try:
        return bool({"plant", "units"} & parse_toml(path.read_text(encoding="utf-8-sig")).keys())
    except ValueError:
        return False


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
        self._plan = self._job.plan.in_one_shard()
        require_memory(self._plan.working_bytes(len(self._job.tags)), "stepping all lanes at once", "use fewer lanes")
        self._stepper = Stepper(self._plan.graph, self._lanes)
        nodes = [host.node for host in self._stepper.hosts.values()]
        self._injectors = [node for node in nodes if isinstance(node, InjectorNode)]
        self._flowsheet = next(node.flowsheet for node in nodes if isinstance(node, PlantNode))
        self._faults = list(self._injectors[0].faults)
        self._tally = Tally.empty(self._job, len(self._lanes))
        self._history = Blocks(self._job, self._lanes, 0)
        self._latest: dict[str, Verdict] = {}
        self._events: list[Reported] = []

    @property
    def now(self) -> int:
        """The number of the next sample."""
        return self._stepper.now

    def step(self, samples: int = 1) -> "Simulation":
        """Run on by so many samples."""
        require(isinstance(samples, int | np.integer) and samples >= 1, "samples must be a whole number, 1 or more")
        if self._job.keep_samples:
            kept = 8 * len(self._lanes) * int(samples) * (len(self._job.tags) + 2 * len(self._job.detectors))
            require_memory(kept, "keeping these samples", 'step less far, or set keep = "events"')
        for span in self._plan.spans(self.now, self.now + int(samples)):
            block = self._job.block(span, self._stepper.step(span))
            self._events += self._tally.events(self._job, block)
            self._latest = block.verdicts
            if self._job.keep_samples:
                self._history.add(block)
        return self

    def inject(self, kind: str, target: str, *, size: Any = 1.0, **timing: Any) -> int:
        """Start a fault now, and return its number. `timing` takes duration, period, width and probability."""
        with about("inject"):
            require("start" not in timing, "a fault starts now; step to its start first")
            fault = build(Fault, {"kind": kind, "target": target, "size": size, "start": self.now, **timing})
            self._faults.append(check_fault(fault, self._flowsheet))
        self._rewire()
        return len(self._faults) - 1

    def clear(self, fault: int | None = None) -> None:
        """End a fault now: the one with this number, or all. The scenario's own count from 0."""
        require(fault is None or 0 <= fault < len(self._faults), f"there is no fault number {fault}")
        faults = list(self._faults)
        for index in range(len(faults)) if fault is None else [fault]:
            faults[index] = self._ended_now(index)
        self._faults = faults
        self._rewire()

    def _ended_now(self, index: int) -> Fault:
        fault = self._faults[index]
        end = fault.end
        if fault.duration is not None:
            if isinstance(fault.start, dict) or isinstance(fault.duration, dict):
                raise InputError(f"fault {index} has a duration and drawn times, so it cannot be cleared")
            end = int(fault.start + fault.duration)
        if not isinstance(fault.start, dict) and fault.start >= self.now:
            return replace(fault, probability=0.0)  # it keeps its place, and so the others keep their noise
        end = self.now if end is None else min(end, self.now)
        if fault.kind == "spike" and fault.period is None:  # whose length is its duration alone
            return fault if fault.duration is None else replace(fault, duration=end - cast(float, fault.start))
        return replace(fault, end=end, duration=None)

    def _rewire(self) -> None:
        for node in self._injectors:
            node.set_faults(self._faults)

    def _require_started(self) -> None:
        require(self.now, "nothing has run yet; call step first")

    def alarms(self) -> dict[str, list[bool]]:
        """Per monitor and lane, whether the latest sample alarms."""
        self._require_started()
        return {name: verdict.alarm[:, -1].tolist() for name, verdict in self._latest.items()}

    def suspects(self) -> dict[str, list[str | None]]:
        """Per monitor and lane, the tag most to blame if the latest sample is a confirmed alarm; otherwise None."""
        self._require_started()
        suspects = {}
        for name, verdict in self._latest.items():
            tags = self._job.detectors[name].feature_names_in_
            suspects[name] = [tags[position] if position >= 0 else None for position in verdict.suspect[:, -1]]
        return suspects

    def _require_history(self) -> None:
        self._require_started()
        require(self._job.keep_samples, 'with keep = "events" there are no samples or scores')

    def samples(self) -> pl.DataFrame:
        """The measurements so far."""
        self._require_history()
        return self._history.samples()

    def scores(self) -> pl.DataFrame:
        """The scores and alarms so far."""
        self._require_history()
        require(self._job.detectors, "there is no monitor")
        return self._history.scores()

    def events(self) -> pl.DataFrame:
        """The events so far, with those that are still going on."""
        events = list(self._events)
        for name in self._job.detectors:
            events += [Reported(name, event) for event in self._stepper.call(name, "finish", self.now).events]
        return in_order(events_frame(self._job, self._lanes, events)).drop("suspect")

    def save(self, path: str | os.PathLike) -> None:
        """Write all that was done as a scenario, which `plantsim run` replays exactly."""
        settings = as_written(self._loaded.settings.model_dump(exclude_defaults=True))
        faults = [as_written(settings_of(fault)) for fault in self._faults]
        for table, key in [
            (settings.get("training", {}), "file"),
            *((monitor, "model") for monitor in settings.get("monitors", [])),
            *((unit, "path") for unit in settings.get("units") or [settings["plant"]] if unit["kind"] == "fmu"),
        ]:
            if key in table:
                table[key] = os.path.relpath(self._loaded.folder / table[key], Path(path).resolve().parent)
        check_destination(Path(path), self._job.inputs, "scenario", _is_scenario)
        write_text(tomli_w.dumps(settings | {"samples": max(self.now, 1), "faults": faults}), Path(path))
