"""The nodes that make blocks: the fault injector, a plant unit, and the replay of a file."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitors.metrics import CLEAN, FAULTY, UNSCORED
from monitors.online.events import Event
from orchestration.engine.flowsheet import Flowsheet
from orchestration.engine.graph import Node, Span
from orchestration.engine.responses import NEVER, Response
from plantsim.faults.effects import Effects
from plantsim.faults.injector import Injector
from plantsim.faults.kinds import Fault
from plantsim.plant import PlantBlock

INJECTOR, REPLAY, UNANSWERED = "injector", "replay", " without responses"


class Injection(NamedTuple):
    effects: Effects
    truth: np.ndarray  # (lanes, samples) UNSCORED, CLEAN or FAULTY
    events: list[tuple[str, Event]]  # responses that land, each with the monitor that called for it


class InjectorNode(Node):
    """Faults, the truth about them, and the responses to alarms."""

    def __init__(
        self, name: str, seed: int, faults: Sequence[Fault], responses: Sequence[Response], unscored: tuple[int, int]
    ) -> None:
        self.name, self.seed, self.faults, self.responses = name, seed, faults, responses
        self.start_up, self.recovery = unscored
        self.feedback = [response.monitor for response in responses]

    def start(self, lanes: range) -> None:
        self.lanes = lanes
        self.state = {"landings": np.full((len(self.responses), len(lanes)), NEVER)}
        self.set_faults(self.faults)

    def set_faults(self, faults: Sequence[Fault]) -> None:
        self.injector = Injector(faults, self.seed, self.lanes)

    def step(self, span: Span, *verdicts: Any) -> Injection:
        effects, events = self.injector.effects(span.start, span.samples), []
        truth = np.full((len(self.lanes), span.samples), CLEAN, dtype=np.int8)
        truth[:, : max(self.start_up - span.start, 0)] = UNSCORED
        truth[self.injector.active(span.start, span.samples, self.recovery)] = UNSCORED
        for response, landings, verdict in zip(self.responses, self.state["landings"], verdicts, strict=True):
            if verdict is not None:
                response.hear(landings, span.start, verdict)
            events += [(response.monitor, event) for event in response.act(landings, span, effects)]
            truth[np.arange(*span) >= landings[:, None]] = UNSCORED  # an answered plant no longer runs normally
        truth[self.injector.active(span.start, span.samples)] = FAULTY
        return Injection(effects, truth, events)


class PlantNode(Node):
    """One unit of a flowsheet. With a `suffix` it belongs to a twin of the flowsheet, on the same random numbers."""

    def __init__(self, flowsheet: Flowsheet, index: int, seed: int, suffix: str = "") -> None:
        self.flowsheet, self.index, self.seed, self.unit = flowsheet, index, seed, flowsheet.units[index]
        self.sources = list(dict.fromkeys(source for source, _ in self.unit.inlets.values()))
        self.name, *self.inputs = (name + suffix for name in (self.unit.name, INJECTOR, *self.sources))

    def start(self, lanes: range) -> None:
        self.stream = self.flowsheet.start(self.seed, lanes, "run", self.index + 1)[-1]
        self.state = self.stream.state

    def step(self, span: Span, *received: Any) -> PlantBlock:
        injection, *upstream = received
        return self.unit.step(self.stream, injection.effects, dict(zip(self.sources, upstream, strict=True)))


class ReplayNode(Node):
    name = REPLAY

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def step(self, span: Span, *received: Any) -> PlantBlock:
        return PlantBlock(self.values[None, span.start : span.stop], np.empty((1, span.samples, 0)))
