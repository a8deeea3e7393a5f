"""How a run is cut up."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from monitors.windows import cuts
from orchestration.engine.graph import Host, Node, Span

_FEWEST_LANES, _MOST_LANES = 64, 500  # in a shard
_SHARDS = 16  # for as many cores, where the lanes allow
_FEWEST_FOR_A_CORE = 16  # lanes, where there are more cores than that
_SHARD_CELLS = 5000  # lanes x tags
_BLOCK_CELLS = 250_000
_PART_CELLS, _UNKEPT_PART_CELLS = 4_000_000, 16_000_000
_MOST_OVER_USUAL = 4


def _length(wanted: int | None, usual_cells: int, cells_per_sample: int) -> int:
    """Samples in a part or a block. Neither shows in the results, so one that would fill the memory is cut."""
    usual = max(usual_cells // cells_per_sample, 1)
    return min(wanted or usual, _MOST_OVER_USUAL * usual)


def _shards(lanes: int, size: int) -> list[range]:
    return [range(first, min(first + size, lanes)) for first in range(0, lanes, size)]


def _array_bytes(state: object) -> int:
    if isinstance(state, dict | list | tuple):
        return sum(map(_array_bytes, state.values() if isinstance(state, dict) else state))
    return getattr(state, "nbytes", 0)


class Plan(NamedTuple):
    """How the work is cut: lanes into shards, a shard's samples into parts, and a part into blocks.

    A part is what is written at once, and ends with a checkpoint. Parts never depend on the engine.
    """

    graph: Sequence[Node]
    samples: int
    shards: list[range]
    part: int
    block: int

    @classmethod
    def sized(
        cls,
        graph: Sequence[Node],
        *,
        samples: int,
        lanes: int,
        width: int,
        part: int | None = None,
        block: int | None = None,
        keeps_samples: bool = True,
    ) -> "Plan":
        shared_out = max(-(-lanes // _SHARDS), _FEWEST_LANES)
        size = min(max(_SHARD_CELLS // width, 1), _MOST_LANES, shared_out, lanes)
        cells = size * max(width, 4)
        part_cells = _PART_CELLS if keeps_samples else _UNKEPT_PART_CELLS
        lengths = _length(part, part_cells, cells), _length(block, _BLOCK_CELLS, cells)
        return cls(graph, samples, _shards(lanes, size), *lengths)

    def shard_size_for(self, cores: int) -> int:
        """Smaller than it is, if many cores would otherwise stay idle."""
        size = len(self.shards[0])
        if cores <= max(_SHARDS, len(self.shards)):
            return size
        return min(size, max(-(-self.shards[-1].stop // cores), _FEWEST_FOR_A_CORE))

    def in_shards_of(self, size: int) -> "Plan":
        return self._replace(shards=_shards(self.shards[-1].stop, size))

    def in_one_shard(self) -> "Plan":
        """For stepping all lanes together, in blocks of about the same size."""
        lanes = self.shards[-1].stop
        return self._replace(shards=[range(lanes)], block=max(self.block * len(self.shards[0]) // lanes, 1))

    def working_bytes(self, width: int) -> int:
        """About what a shard needs while it runs: its nodes' states, measured on one lane, and a block in each."""
        hosts = [Host(node) for node in self.graph]
        for host in hosts:
            host.open(range(1), None)
        state = sum(_array_bytes(getattr(host.node, "state", None)) for host in hosts)
        return len(self.shards[0]) * (2 * state + 16 * len(hosts) * width * min(self.block, self.samples))

    def spans(self, start: int, stop: int) -> Iterator[Span]:
        intervals = [self.part, *{node.interval for node in self.graph}]
        while start < stop:
            end = min(stop, start + self.part - start % self.part)
            yield from (Span(*piece) for piece in cuts(start, end - start, self.block, intervals))
            start = end
