"""All that a run needs, whether its samples come from a plant or from a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.online.events import Event
from orchestration.engine.scheduler import Plan
from orchestration.engine.sources import INJECTOR
from orchestration.outputs.clock import Clock


class Probe(NamedTuple):
    """Where a signal is among a block's outputs."""

    node: str
    field: str  # "readings" or "outlets"
    column: int
    unit: str = ""

    def read(self, outputs: dict[str, Any]) -> np.ndarray:
        return getattr(outputs[self.node], self.field)[..., self.column]


class Outcome(NamedTuple):
    """A specification, and the signal that has to meet it in each case that is simulated."""

    target: str
    low: float | None
    high: float | None
    cases: dict[str, Probe]

    def misses(self, values: np.ndarray) -> np.ndarray:
        return (values < (-np.inf if self.low is None else self.low)) | (
            values > (np.inf if self.high is None else self.high)
        )


@dataclass(kw_only=True)
class Job:
    title: str
    plan: Plan
    tags: dict[str, Probe]
    detectors: dict[str, Detector]
    clock: Clock
    settings: dict[str, Any]
    notes: list[str]
    inputs: list[Path]  # the files it was made from
    keep_samples: bool = True
    shutdowns: list[Probe] = field(default_factory=list)
    outcome: Outcome | None = None
    known_events: list[tuple[str, Event]] = field(default_factory=list)  # found before the run, with their monitor

    @property
    def lanes(self) -> int:
        return self.plan.shards[-1].stop

    @property
    def knows_truth(self) -> bool:
        return self.plan.graph[0].name == INJECTOR

    @property
    def sources(self) -> list[str]:
        """The nodes whose readings, side by side, are the tags."""
        return list(dict.fromkeys(probe.node for probe in self.tags.values()))

    def readings(self, outputs: dict[str, Any]) -> np.ndarray:
        return np.concatenate([outputs[name].readings for name in self.sources], axis=2)
