"""How large a table may be. Each check comes before the memory is asked for."""

from orchestration.errors import require
from orchestration.memory import require_memory

MOST_TAGS = 2000
MOST_COLUMNS = 3 * MOST_TAGS  # a tag may have a time column and a flag beside it
MOST_CELLS = 400_000_000
MOST_BYTES = 8 * 2**30


def check_memory(needed: float) -> None:
    require_memory(needed, "reading it", "export less")


def check_length(size: int, verb: str = "has") -> None:
    require(size <= MOST_BYTES, f"it {verb} more than the limit of {MOST_BYTES // 2**30} GB; export less")


def check_bytes(size: int, verb: str = "has") -> None:
    """For a file that is taken into memory whole."""
    check_length(size, verb)
    check_memory(2 * size)


def check_size(rows: int, columns: int, widest: int = MOST_TAGS, *, bytes_per_cell: int = 8) -> None:
    require(
        columns <= widest,
        f"it has {columns:,} columns; the limit is {MOST_TAGS:,} tags. Export fewer, or see --transpose",
    )
    require(
        rows * columns <= MOST_CELLS, f"it has about {rows * columns:,} cells; the limit is {MOST_CELLS:,}. Export less"
    )
    check_memory(rows * columns * bytes_per_cell)
