"""Following Sparkplug B's edge nodes: births, aliases, sequence numbers and deaths."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from orchestration.errors import require
from orchestration.live.feeds.payloads import Reading
from orchestration.live.feeds.sparkplug_wire import Metric, Payload, decode, rebirth_request
from orchestration.live.items import Mailbox
from orchestration.live.times import LATEST, now

NAMESPACE = "spBv1.0"
_REORDERING = 1.0  # seconds in which a missing message may still come
_PAUSES = (0.0, 5.0, 60.0, 3600.0, 86_400.0)  # before each further request; a birth can be heavy work for a node
_FORGIVEN = 3600.0  # seconds in which no birth was needed, after which the pauses begin afresh
KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_MOST_NODES, _MOST_METRICS = 1000, 100_000


@dataclass
class _Node:
    is_born: bool = False
    birth_number: float | None = None  # bdSeq
    aliases: dict[int, str] = field(default_factory=dict)
    types: dict[str, int | None] = field(default_factory=dict)  # by each metric's whole name
    next_sequence: int = 0
    missing: set[int] = field(default_factory=set)
    rebirth_due: float = math.inf
    asked_at: float = -math.inf
    requests: int = 0
    needed_at: float = -math.inf  # when a birth was last due
    newest: int = 0


def _birth_number(payload: Payload) -> float | None:
    return next((metric.value(None) for metric in payload.metrics if metric.name == "bdSeq"), None)


class Sparkplug:
    """A metric is named group/node/device/metric. With `sees_all`, the subscription covers all that a node sends."""

    def __init__(
        self, publish: Callable[[str, bytes], object], *, sees_all: bool, mailbox: Mailbox | None = None
    ) -> None:
        self._publish, self._sees_all, self._mailbox = publish, sees_all, Mailbox() if mailbox is None else mailbox
        self._nodes: dict[tuple[str, str], _Node] = {}
        self._dead: set[str] = set()

    def is_alive(self, name: str) -> bool:
        """Whether a birth vouches for the metric, so that its silence means no change."""
        group, node = [*name.split("/"), ""][:2]
        known = self._nodes.get((group, node))
        return known is not None and known.is_born and name in known.types and name not in self._dead

    def reconnected(self, topic: str) -> None:
        """Births are not retained, so each node that is known, or that the topic names, is asked for its own."""
        steps = topic.split("/")
        if len(steps) > 3 and steps[0] == NAMESPACE and not {steps[1], steps[3]} & {"+", "#"}:
            self._nodes.setdefault((steps[1], steps[3]), _Node())
        for node in self._nodes.values():
            node.requests = min(node.requests, 1) if node.is_born else node.requests
            node.is_born, node.rebirth_due = False, 0.0

    def ask_for_births(self, moment: float) -> None:
        for (group, name), node in self._nodes.items():
            if node.rebirth_due > moment:
                continue
            node.requests, node.needed_at = node.requests * (moment - node.needed_at < _FORGIVEN), moment
            if node.requests > 2:
                self._mailbox.note(
                    f"Births of {group}/{name} do not come or do not help, so they are seldom asked for."
                )
            if moment - node.asked_at >= _PAUSES[min(node.requests, len(_PAUSES) - 1)]:
                node.asked_at, node.rebirth_due, node.requests = moment, math.inf, node.requests + 1
                self._publish(f"{NAMESPACE}/{group}/NCMD/{name}", rebirth_request(now() // 1000))

    def readings_in(self, topic: str, data: bytes, moment: float) -> list[Reading]:
        steps = topic.split("/")
        if len(steps) < 4 or steps[2] not in KINDS:
            return []
        _, group, kind, name, *device = steps
        payload = decode(data)
        require((group, name) in self._nodes or len(self._nodes) < _MOST_NODES, "there are too many edge nodes")
        node, prefix = self._nodes.setdefault((group, name), _Node()), "/".join([group, name, *device, ""])
        if kind == "NDEATH":
            if node.is_born and _birth_number(payload) not in (None, node.birth_number):
                return []  # the will of an earlier session
            node.is_born = False
            return self._deaths(node, prefix)
        if kind == "NBIRTH":
            kept = {key: getattr(node, key) for key in ("asked_at", "requests", "needed_at")}
            node = self._nodes[group, name] = _Node(True, _birth_number(payload), **kept)
            node.next_sequence = payload.sequence or 0
        self._follow_sequence(node, payload.sequence, moment)
        if kind == "DDEATH":
            return self._deaths(node, prefix)
        if kind.endswith("BIRTH"):
            self._learn(node, prefix, payload.metrics)
        return list(self._readings(node, prefix, payload.metrics, payload.time, is_birth=kind.endswith("BIRTH")))

    def _deaths(self, node: _Node, prefix: str) -> list[Reading]:
        names = [name for name in node.types if name.startswith(prefix)]
        self._dead.update(names)
        return [Reading(name, math.nan, node.newest + 1) for name in names]

    def _learn(self, node: _Node, prefix: str, metrics: Sequence[Metric]) -> None:
        require(len(node.types) + len(metrics) <= _MOST_METRICS, "there are too many metrics")
        for metric in metrics:
            if metric.name:
                node.types[prefix + metric.name] = metric.data_type
                self._dead.discard(prefix + metric.name)
                if metric.alias is not None:
                    node.aliases[metric.alias] = prefix + metric.name
                self._learn(node, f"{prefix}{metric.name}/", metric.members)

    def _follow_sequence(self, node: _Node, number: int | None, moment: float) -> None:
        if not node.is_born:
            node.rebirth_due = min(node.rebirth_due, moment)
        elif number is not None and self._sees_all:
            if number in node.missing:
                node.missing.remove(number)
            else:
                skipped = (number - node.next_sequence) % 256
                node.missing.update((node.next_sequence + step) % 256 for step in range(skipped))
                node.next_sequence = (number + 1) % 256
            node.rebirth_due = min(node.rebirth_due, moment + _REORDERING) if node.missing else math.inf

    def _readings(
        self, node: _Node, prefix: str, metrics: Sequence[Metric], sent: int | None, *, is_birth: bool
    ) -> Iterator[Reading]:
        """A template's members are named after it. `sent` is in milliseconds."""
        for metric in metrics:
            by_alias = node.aliases.get(metric.alias) if node.is_born and metric.alias is not None else None
            name = prefix + metric.name if metric.name else by_alias
            # A birth says what holds now, however long ago each value came about.
            milliseconds = (sent or metric.time) if is_birth else (metric.time or sent)
            if name is None or name not in node.types:  # without its birth, not even its sign is known
                node.rebirth_due = 0.0
            elif metric.is_historical:
                self._mailbox.drop("historical", "A node sent readings that it had stored, and those were passed over.")
            elif metric.members:
                yield from self._readings(node, f"{name}/", metric.members, milliseconds, is_birth=is_birth)
            else:
                time = 1000 * milliseconds if milliseconds else now()
                require(time <= LATEST, "its time is out of range")
                node.newest = max(node.newest, time)
                yield Reading(name, metric.value(node.types[name]), time)
