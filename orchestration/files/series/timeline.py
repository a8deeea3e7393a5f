"""From the blocks of one file or many to one row per time."""

import numpy as np

from orchestration.errors import require
from orchestration.files.books import Books
from orchestration.files.options import ReadOptions
from orchestration.files.series.block import Block
from orchestration.files.series.grid import hold_set_points, on_common_times
from orchestration.files.series.joining import families, named_by_file, on_one_clock, stacked
from orchestration.files.series.repeats import ordered
from orchestration.files.table import GAP_STEPS
from orchestration.wording import length_of_time, listing

_OTHER_RATE = 1.2  # the ratio of two steps from which they count as different
_LEAST_ROWS = 4  # for a file to show its rate


def _even_step(block: Block) -> float | None:
    """The step in microseconds, if most rows keep to it."""
    steps = np.diff(np.unique(block.clock)).astype(np.int64)
    if len(steps) < _LEAST_ROWS - 1:
        return None
    step = float(np.median(steps))
    return step if np.mean(np.abs(steps - step) < 0.1 * step) > 0.7 else None


def _step_for_all(groups: list[list[Block]], books: Books) -> np.timedelta64 | None:
    """Where the same tags are sampled at different rates, the slowest: a detector needs one rate throughout."""
    steps = [[step for block in group if block.is_table and (step := _even_step(block))] for group in groups]
    all_steps = sorted({float(f"{step:.3g}"): step for own in steps for step in own}.values())
    if all_steps and all_steps[-1] > _OTHER_RATE * all_steps[0]:
        rates = listing([length_of_time(step / 1e6) for step in all_steps])
        books.note(f"The files have different steps in time ({rates}), and were brought together; --every chooses one.")
    changing = [max(own) for own in steps if own and max(own) > _OTHER_RATE * min(own)]
    return np.timedelta64(round(max(changing)), "us") if changing else None


def _note_gaps(block: Block, books: Books) -> None:
    steps = np.diff(block.clock).astype(np.int64)
    if (steps > 0).any():
        gaps = (steps > GAP_STEPS * np.median(steps[steps > 0])).sum()
        books.note("Gaps in time of over five usual steps, which are not filled: {count}.", gaps)


def one_table(blocks: list[Block], options: ReadOptions, books: Books, *, is_dated: bool) -> Block:
    """Without dates, the blocks have no times, or times that only put their rows in order."""
    every = options.step()
    require(is_dated or every is None, "--every needs times with dates, and it has none")
    if blocks[0].times is None:
        return stacked(blocks, books)
    are_several_files = len({block.file for block in blocks}) > 1
    if is_dated:
        blocks = on_one_clock(blocks, options.time_zone, books)
        blocks = named_by_file(blocks, books) if are_several_files else blocks
    else:
        require(not are_several_files, "its files have no dates, by which their series could be joined")
    groups = families(blocks)
    if every is None and are_several_files:
        every = _step_for_all(groups, books)
    joined = [
        ordered(stacked(group, books), books, is_resampled=every is not None, is_dated=is_dated) for group in groups
    ]
    for block, _ in joined:
        if block.is_table:
            hold_set_points(block, books)
    if len(joined) == 1 and joined[0][0].is_table and every is None:
        whole = joined[0][0]
    else:
        require(len(joined) == 1 or blocks[0].labels is None, "labels need a table with one row per time")
        whole = on_common_times(joined, every, books, is_dated=is_dated, average=bool(options.average))
    if is_dated:
        _note_gaps(whole, books)
    else:
        whole.times = None
    return whole
