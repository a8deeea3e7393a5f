"""Rows in order of time, and what becomes of those that share one. No reading gives way to another unannounced."""

import numpy as np

from orchestration.files.books import Books, Unbalanced
from orchestration.files.series.block import Block, count_readings
from orchestration.files.spelling.clock_changes import in_order

_MANY = 0.1  # of the rows
_FEW = 3


def _are_equal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return ((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)


def _refuse_many(block: Block, rows: np.ndarray, is_dated: bool) -> None:
    """`rows` each have the time of the row before them, and other readings."""
    if len(rows) <= max(_MANY * len(block.values), _FEW):
        return
    row = rows[0]
    first, second = sorted(block.lines[row - 1 : row + 1])
    differs = block.values[row] != block.values[row - 1]
    when = f"at {block.clock[row].item().isoformat()}" if is_dated else "at one time"
    raise Unbalanced(
        f"{block.line_word}s {first:,} and {second:,} give {block.names[differs.argmax()]!r} two readings {when}, and "
        f"{len(rows) - 1:,} more rows do likewise; --tag-column names the columns that tell such rows apart, "
        "--time-column chooses other times or none, and --every keeps the last of each"
    )


def _merged(block: Block, repeats: np.ndarray) -> Block | None:
    """With one row for each time, if the rows of a time all fill different columns."""
    starts = np.delete(np.arange(len(block.values)), repeats)
    if any(np.add.reduceat(~np.isnan(column), starts, dtype=np.int32).max() > 1 for column in block.values.T):
        return None
    for column in block.values.T:
        column[starts] = np.fmax.reduceat(column, starts)
    return block.taken(starts)


def ordered(block: Block, books: Books, *, is_resampled: bool, is_dated: bool = True) -> tuple[Block, np.ndarray]:
    """The block in order of time, and its elapsed times, which do not go back with the clock."""
    assert block.times is not None
    rows, elapsed = in_order(block.clock, on_local_clock=is_dated and block.times.utc_offset is None)
    block = block.taken(rows)
    if block.is_table:
        books.note("Rows were put in order of time; steps back in the file: {count}.", (np.diff(rows) < 0).sum())
        changes = np.diff(elapsed - block.clock).astype(int) > 0
        books.note("The clock goes back an hour, and the rows stay in file order: {count}.", changes.sum())
    repeats = np.flatnonzero(elapsed[1:] == elapsed[:-1]) + 1
    if not len(repeats):
        return block, elapsed
    if merged := _merged(block, repeats):
        books.note("Rows that share a time and fill different columns were merged: {count}.", len(repeats))
        return merged, np.delete(elapsed, repeats)

    # Neighbours with one time are samples that the clock is too coarse to tell apart. Others are copies, or rivals.
    are_apart = (np.abs(rows[repeats] - rows[repeats - 1]) > 1) | (not block.is_table)
    is_copy = _are_equal(block.values[repeats], block.values[repeats - 1])
    if not is_resampled:
        _refuse_many(block, repeats[are_apart & ~is_copy], is_dated)
    dropped = repeats[are_apart & is_copy]
    copies = "Rows that repeat an earlier row, time and all, were dropped: {count}."
    books.withdraw(count_readings(block.values[dropped]), copies, len(dropped))
    if block.is_table:
        books.note("Rows that repeat a time were kept, in file order: {count}.", len(repeats) - len(dropped))
    kept = np.delete(np.arange(len(rows)), dropped)
    return block.taken(kept), elapsed[kept]
