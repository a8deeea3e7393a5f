"""From a sweep's settings to its entries: each plant variant with each monitor variant."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from monitors.detector import Detector
from monitors.inputs import match
from orchestration.engine.flowsheet import Flowsheet
from orchestration.errors import InputError, about
from orchestration.scenarios.parts import class_of, converted, kind_of
from orchestration.scenarios.plants import build_flowsheet, check_fault
from orchestration.scenarios.settings import MonitorSettings, PlantSettings, Sweep, SweptFault
from orchestration.scenarios.training import Monitor, Teacher, build_monitor
from orchestration.sweeps.runs import Trial
from plantsim.checks import require
from plantsim.faults.kinds import FAULTS, Fault
from plantsim.plant import Plant

Table = TypeVar("Table", PlantSettings, MonitorSettings)


class Entry(NamedTuple):
    plant: str
    flowsheet: Flowsheet
    monitor: Monitor
    tuned: bool

    @property
    def name(self) -> str:
        return f"{self.monitor.name} on {self.plant}"

    def trial(self, sweep: Sweep, teacher: Teacher) -> Trial:
        """Fit the detector on one training set."""
        monitor = self.monitor
        if self.tuned and not monitor.detector.__sklearn_is_fitted__():
            monitor = monitor._replace(detector=monitor.detector.clone(limit=math.inf))
        positions, burn_in = match(monitor.tags, self.flowsheet.tags), sweep.burn_in * (sweep.start == "steady-state")
        return Trial(
            self.flowsheet.units[0], teacher.teach(monitor).detector, positions, sweep.seed, burn_in, sweep.max_length
        )


def _is_grid(cls: type, key: str, value: Any) -> bool:
    """A list is a grid, unless the setting itself is a list."""
    if not isinstance(value, list) or key not in getattr(cls, "__dataclass_fields__", ()):
        return False
    try:
        converted(cls, key, value)
    except InputError:
        require(value, f"{key} is an empty list")
        return True
    return False


def _variants(table: Table, base: type) -> Iterator[tuple[Table, str]]:
    """Each combination of the table's lists, and the words that tell it from the others."""
    for kind in table.kind if isinstance(table.kind, list) else [table.kind]:
        cls = class_of(kind or "residual", base)
        lists = {key: value for key, value in table.arguments.items() if _is_grid(cls, key, value)}
        for values in itertools.product(*lists.values()):
            chosen = dict(zip(lists, values, strict=True))
            words = "".join(f" {key}={value}" for key, value in chosen.items() if len(lists[key]) > 1)
            yield table.model_copy(update=chosen | {"kind": kind}), words


def faults_for(swept: SweptFault, plant: Plant, shift: float, onset: int) -> list[Fault]:
    sizes = plant.unit_shift() if swept.target is None else {swept.target: 1.0}
    require(sizes, "the plant's sensors have no noise to measure a shift in; give [fault] a target")
    return [
        Fault(swept.kind, target, size=shift * swept.size * size, start=onset, period=swept.period, width=swept.width)
        for target, size in sizes.items()
        if shift
    ]


def entries(sweep: Sweep, folder: Path) -> list[Entry]:
    found = []
    for plant in [sweep.plant] if sweep.plant else sweep.plants:
        with about("plant"):
            plants = list(_variants(plant, Plant))
        for table, words in plants:
            flowsheet, label = (
                build_flowsheet(table, []),
                (table.name or kind_of(table.kind).rpartition(":")[2]) + words,
            )
            with about("fault"):
                for fault in faults_for(sweep.fault, flowsheet.units[0].plant, 1.0, 0) if any(sweep.shifts) else ():
                    check_fault(fault, flowsheet)
                    sized = FAULTS[fault.kind].sized or sum(map(bool, sweep.shifts)) == 1
                    require(sized, f"a {fault.kind} fault has no size to sweep; set shifts = [0, 1]")
            for index, monitors in enumerate(sweep.monitors):
                with about(f"monitors[{index}]"):
                    for own, more in _variants(monitors, Detector):
                        monitor = build_monitor(own, flowsheet, folder)
                        free = own.model is not None or (monitor.detector.limit, monitor.detector.false_alarm_rate) == (
                            None,
                            None,
                        )
                        found.append(
                            Entry(
                                label,
                                flowsheet,
                                monitor._replace(name=monitor.name + more),
                                bool(sweep.in_control_arl and free),
                            )
                        )
    names = [entry.name for entry in found]
    for name in names:
        require(names.count(name) == 1, f"{name} comes twice; give each monitor and plant a name of its own")
    return found
