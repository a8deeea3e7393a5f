"""Driving a graph over all lanes and samples, with checkpoints, and again from the last one after a loss."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, zip_longest
from typing import Any, NamedTuple, Protocol

from monitors.windows import cuts
from orchestration.engine.cluster import cluster
from orchestration.engine.crews import LocalCrew, Lost, RayCrew
from orchestration.engine.graph import Node, Span, Stepper, advance, checked
from orchestration.errors import RunError, demand
from orchestration.progress import progress

ENGINES = ("ray", "local")
_MOST_LOSSES = 4  # in a row, with no new block in between
_SHARD_CELLS, _MOST_LANES, _BLOCK_CELLS, _PART_CELLS = 5000, 500, 250_000, 4_000_000


def check_engine(engine: str, address: str | None) -> None:
    demand(engine in ENGINES, f"unknown engine {engine!r}; choose ray or local")
    demand(engine == "ray" or not address, "--address joins a Ray cluster, so it needs --engine ray")


class Plan(NamedTuple):
    """How the work is cut: lanes into shards, a shard's samples into parts, and a part into blocks.

    A part is what is written at once, and ends with a checkpoint. Shards and parts never depend on the engine.
    """

    graph: Sequence[Node]
    samples: int
    shards: list[range]
    part: int
    block: int

    @classmethod
    def sized(
        cls, graph: Sequence[Node], samples: int, lanes: int, width: int, part: int | None, block: int | None
    ) -> "Plan":
        size = min(max(_SHARD_CELLS // width, 1), _MOST_LANES, lanes)
        shards = [range(first, min(first + size, lanes)) for first in range(0, lanes, size)]
        cells = size * max(width, 4)
        return cls(graph, samples, shards, part or max(_PART_CELLS // cells, 1), block or max(_BLOCK_CELLS // cells, 1))

    def spans(self, start: int, stop: int) -> Iterator[Span]:
        intervals = [self.part, *{node.interval for node in self.graph}]
        while start < stop:
            end = min(stop, start + self.part - start % self.part)
            yield from (Span(*piece) for piece in cuts(start, end - start, self.block, intervals))
            start = end


class Checkpoint(NamedTuple):
    """All of one shard's nodes at one block."""

    sample: int
    states: dict[str, bytes]
    feedback: dict[str, Any]  # outputs of the last block that some node has yet to hear


class Sink(Protocol):
    """The driver's end of the graph."""

    taps: Sequence[str]  # the nodes whose outputs it takes

    def reached(self, shard: int) -> int:
        """The sample of the shard's last checkpoint."""

    def reopen(self, shard: int) -> Checkpoint:
        """Go back to the shard's last checkpoint."""

    def take(self, shard: int, span: Span, outputs: dict[str, Any]) -> None: ...

    def commit(self, shard: int, checkpoint: Checkpoint, endings: dict[str, Any]) -> None:
        """Write the part that ends here. After the last, `endings` holds what each node had to say."""


class _Sent(NamedTuple):
    shard: int
    span: Span
    references: dict[tuple[str, str], Any]  # by purpose and node


def _send(plan: Plan, crew: LocalCrew | RayCrew, replica: int, shard: int, sink: Sink) -> Iterator[_Sent]:
    """Submit a shard's blocks, one each time the next is asked for. An actor takes its calls in that order."""
    call, checkpoint = partial(crew.call, replica), sink.reopen(shard)
    heard = {name for node in plan.graph for name in node.feedback}
    for node in plan.graph:
        call(node.name, "open", plan.shards[shard], checkpoint.states.get(node.name))
    outputs = checkpoint.feedback
    for span in plan.spans(checkpoint.sample, plan.samples):
        outputs = advance(plan.graph, call, span, outputs)
        references = {("output", name): outputs[name] for name in sink.taps}
        if span.stop == plan.samples:
            references |= {("ending", name): call(name, "finish", span.stop) for name in sink.taps}
        elif span.stop % plan.part == 0:
            references |= {("state", node.name): call(node.name, "snapshot") for node in plan.graph}
            references |= {("feedback", name): outputs[name] for name in heard}
        yield _Sent(shard, span, references)


def _attempt(
    plan: Plan, crew: LocalCrew | RayCrew, sink: Sink, shards: list[int], took: Callable[[_Sent], None]
) -> None:
    def queue(replica: int) -> Iterator[_Sent]:
        return chain.from_iterable(
            _send(plan, crew, replica, shard, sink) for shard in shards[replica :: crew.replicas]
        )

    def collect(sent: _Sent) -> None:
        found: dict[str, dict[str, Any]] = {"output": {}, "ending": {}, "state": {}, "feedback": {}}
        for (purpose, name), value in crew.get(sent.references).items():
            found[purpose][name] = checked(value)
        sink.take(sent.shard, sent.span, found["output"])
        if found["state"] or found["ending"]:
            sink.commit(sent.shard, Checkpoint(sent.span.stop, found["state"], found["feedback"]), found["ending"])
        took(sent)

    # Nothing new is sent until the oldest block has come back, so a slow node holds the plant back.
    flying: deque[_Sent] = deque()
    for turn in zip_longest(*map(queue, range(crew.replicas))):
        flying.extend(filter(None, turn))
        while len(flying) >= crew.depth * crew.replicas:
            collect(flying.popleft())
    while flying:
        collect(flying.popleft())


def _drive(plan: Plan, crew: LocalCrew | RayCrew, sink: Sink) -> None:
    furthest, losses = [sink.reached(shard) for shard in range(len(plan.shards))], 0
    with progress("Running", plan.samples * len(furthest)) as show:

        def took(sent: _Sent) -> None:
            nonlocal losses
            if sent.span.stop > furthest[sent.shard]:
                furthest[sent.shard], losses = sent.span.stop, 0
                show(sum(furthest))

        while shards := [shard for shard in range(len(furthest)) if sink.reached(shard) < plan.samples]:
            try:
                crew.hire(len(shards))
                _attempt(plan, crew, sink, shards, took)
            except Lost as loss:
                if (losses := losses + 1) > _MOST_LOSSES:
                    raise RunError(f"an actor died {losses} times at the same point ({loss})") from None
                logging.getLogger("plantsim").warning("An actor was lost; going back to the last checkpoint.")
            finally:
                crew.dismiss()


def execute(plan: Plan, sink: Sink, engine: str, address: str | None) -> None:
    """Run the plan to its end, from wherever the sink's checkpoints stand."""
    if engine == "local":
        _drive(plan, LocalCrew(plan.graph), sink)
        return
    # One short block here compiles the kernels into the disk cache, so that the actors only load them.
    Stepper(plan.graph, plan.shards[0][:2]).step(next(plan.spans(0, min(plan.samples, 4))))
    with cluster(address):
        _drive(plan, RayCrew(plan.graph), sink)
