"""All that a run needs, whatever the source of its samples, and what each of its blocks brings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.inputs import arrange
from monitors.online.events import Event
from monitors.online.judge import Verdict
from monitors.tags.intake import STOPPED
from orchestration.engine.clock import Clock
from orchestration.engine.graph import Span
from orchestration.engine.plan import Plan


class Reported(NamedTuple):
    """An event, and the monitor or unit that it comes from."""

    origin: str
    event: Event


class Probe(NamedTuple):
    """Where a signal is among the outputs of the nodes."""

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
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        return (values < low) | (values > high)


class Goal(NamedTuple):
    """The signal by which control is judged."""

    target: str
    setpoint: float
    probe: Probe


class Recorded(NamedTuple):
    """The table that a job replays, which its report can look at again."""

    values: np.ndarray  # (rows, tags)
    marks: np.ndarray  # (rows,) AFTER_GAP, STOPPED or 0
    positions: list[int]  # of the detector's tags among the columns; -1 for one that is absent or dead throughout

    def rows(self, samples: np.ndarray | slice) -> np.ndarray:
        """A copy of some rows as the detector gets them."""
        rows = np.array(arrange(self.values[samples], self.positions), order="C")
        rows[self.marks[samples] == STOPPED] = np.nan
        return rows


class Truth(NamedTuple):
    """What a simulated source knows of a block."""

    scored: np.ndarray  # (lanes, samples), as `monitors.metrics` codes it
    shown: np.ndarray  # (samples,) whether a fault acts in the first lane
    spurious: list[tuple[int, str, int]]  # a first response that lands with no fault behind it: lane, monitor, alarm


class ScoredFault(NamedTuple):
    number: int  # among the scenario's faults; of several that act together, the first
    words: str


class Block(NamedTuple):
    """What one pass through the graph brought. Arrays begin with the axes (lanes, samples)."""

    span: Span
    readings: list[np.ndarray]  # of each source; side by side, they are the tags
    truth: Truth | None
    verdicts: dict[str, Verdict]  # by monitor
    events: list[Reported]
    outcomes: dict[str, np.ndarray]  # the specified signal, by case
    shutdowns: list[np.ndarray]  # whether each of the job's `shutdowns` has tripped
    goal: np.ndarray | None

    def all_readings(self) -> np.ndarray:
        """A copy of the readings, as one array."""
        return np.concatenate(self.readings, axis=2)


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
    truth_node: str | None = None  # the node whose output has the `truth`, and `events` of its own
    faults: list[ScoredFault] = field(default_factory=list)  # as the truth numbers them
    shutdowns: list[Probe] = field(default_factory=list)
    outcome: Outcome | None = None
    judges_control: bool = False
    goal: Goal | None = None
    known_events: list[Reported] = field(default_factory=list)  # found before the run
    recorded: Recorded | None = None

    @property
    def lanes(self) -> int:
        return self.plan.shards[-1].stop

    @property
    def knows_truth(self) -> bool:
        return self.truth_node is not None

    @property
    def units(self) -> dict[str, str]:
        return {tag: probe.unit for tag, probe in self.tags.items()}

    @property
    def cases(self) -> dict[str, Probe]:
        return self.outcome.cases if self.outcome else {}

    @property
    def sources(self) -> list[str]:
        """The nodes whose readings, side by side, are the tags."""
        return list(dict.fromkeys(probe.node for probe in self.tags.values()))

    @property
    def taps(self) -> list[str]:
        """The nodes whose outputs make up a `Block`."""
        nodes = [self.truth_node, *self.sources, *(probe.node for probe in self.cases.values()), *self.detectors]
        return [node for node in dict.fromkeys(nodes) if node is not None]

    def block(self, span: Span, outputs: dict[str, Any]) -> Block:
        """The nodes' outputs, which come by name, as one record."""
        verdicts: dict[str, Verdict] = {name: outputs[name] for name in self.detectors}
        events = [Reported(name, event) for name, verdict in verdicts.items() for event in verdict.events]
        if self.truth_node:
            events += outputs[self.truth_node].events
        if span.start == 0:
            events += self.known_events
        return Block(
            span=span,
            readings=[outputs[name].readings for name in self.sources],
            truth=outputs[self.truth_node].truth if self.truth_node else None,
            verdicts=verdicts,
            events=events,
            outcomes={case: probe.read(outputs) for case, probe in self.cases.items()},
            shutdowns=[probe.read(outputs) > 0 for probe in self.shutdowns],
            goal=self.goal.probe.read(outputs) if self.goal else None,
        )
