"""Blocks with different times on one axis. Each time takes a tag's latest reading, and nothing from later on."""

from dataclasses import replace

import numpy as np

from orchestration.files.books import Books
from orchestration.files.limits import check_size
from orchestration.files.series.block import Block, count_readings
from orchestration.files.spelling.names import is_set_point_name
from orchestration.wording import length_of_time

_LONGEST_HOLD = 10  # times a tag's longer gaps between readings
_ANY_AGE = 2**61
_MOST_REPEATS, _FEW_CHANGES = 0.02, 8
_FILLED = "Cells filled with their tag's latest earlier reading: {count}."

Ordered = tuple[Block, np.ndarray]  # with its elapsed times


def _longest_hold(elapsed: np.ndarray) -> int:
    """In microseconds."""
    steps = np.diff(np.unique(elapsed))
    return int(min(_LONGEST_HOLD * np.quantile(steps, 0.9, method="lower"), _ANY_AGE)) if len(steps) else _ANY_AGE


def _is_logged_on_change(block: Block) -> bool:
    """Whether it has a row only when it changes, however seldom: it never repeats, though its values are coarse."""
    if block.is_table or len(block.names) > 1:
        return False
    readings = block.values[~np.isnan(block.values)]
    steps = np.abs(np.diff(readings))
    if np.isin(readings, (0, 1)).all() or is_set_point_name(block.names[0]):
        return bool(2 * np.count_nonzero(steps) >= len(steps))
    if not len(steps) or np.mean(steps == 0) > _MOST_REPEATS:
        return False
    if len(steps) < _FEW_CHANGES:
        return bool((readings % 0.5 == 0).all())
    return bool(np.mean(np.isclose(steps, steps[steps > 0].min())) > 0.2)


def hold_set_points(block: Block, books: Books) -> None:
    """In a table, in place: those whose cells are empty unless they change."""
    for name, column in zip(block.names, block.values.T, strict=True):
        rows = np.flatnonzero(~np.isnan(column)) if is_set_point_name(name) else np.empty(0, dtype=int)
        if 0 < 2 * len(rows) < len(column) and 2 * np.count_nonzero(np.diff(column[rows])) >= len(rows) - 1:
            books.note(_FILLED, len(column) - rows[0] - len(rows))
            column[rows[0] :] = np.repeat(column[rows], np.diff(rows, append=len(column)))


def _step_means(values: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """`latest` has each step's last row. A step with under half the usual count of readings has no mean."""
    steps = np.searchsorted(latest, np.flatnonzero(~np.isnan(values)))
    counts = np.bincount(steps, minlength=len(latest) + 1)[:-1]
    sums = np.bincount(steps, values[~np.isnan(values)], minlength=len(latest) + 1)[:-1]
    is_full = 2 * counts >= (np.median(counts[counts > 0]) if counts.any() else 1)
    return np.where(is_full, sums / np.maximum(counts, 1), np.nan)


def _even_times(times: np.ndarray, step: int, hold: int, tags: int) -> np.ndarray:
    """Multiples of the step, over the stretches in which there are readings."""
    cells = -(-times // step)
    breaks = np.flatnonzero(np.diff(times) > max(hold, step))
    firsts, lasts = cells[np.append(0, breaks + 1)], cells[np.append(breaks, len(cells) - 1)]
    check_size(int((lasts - firsts + 1).sum()), tags, bytes_per_cell=48)
    return (
        np.unique(np.concatenate([np.arange(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]))
        * step
    )


def _common_times(series: list[np.ndarray], every: int | None, tags: int) -> tuple[np.ndarray, int | None]:
    """All times there are, if the tags share most of them; or else even ones, and their step."""
    times = np.unique(np.concatenate(series))
    steps = [np.median(gaps) for elapsed in series if len(gaps := np.diff(np.unique(elapsed)))]
    if every is None:
        # Two tags that are read a moment apart give twice the rows, in pairs.
        is_bunched = steps and np.quantile(np.diff(times), 0.3) < 0.1 * min(steps)
        if len(times) <= (1.5 if is_bunched else 2) * max(map(len, series)) or not steps:
            return times, None
        every = int(round(np.median(steps), -6) or np.median(steps))
    hold = max((hold for hold in map(_longest_hold, series) if hold < _ANY_AGE), default=every)
    return _even_times(times, every, hold, tags), every


def on_common_times(
    blocks: list[Ordered], every: np.timedelta64 | None, books: Books, *, is_dated: bool, average: bool
) -> Block:
    series = [elapsed.astype(np.int64) for _, elapsed in blocks]
    names = [name for block, _ in blocks for name in block.names]
    times, step = _common_times(series, None if every is None else int(every.astype(np.int64)), len(names))
    if every is not None:
        what = "the mean of the step up to it" if average else "the latest reading up to it"
        books.note(f"Resampled to {length_of_time(every / np.timedelta64(1, 's'))}: each time has {what}.")
    elif step and is_dated:
        books.note(f"The tags have different times, and were put on a grid of {step / 1e6:g} s.")
    check_size(len(times), len(names))
    table = np.full((len(times), len(names)), np.nan, order="F")
    columns = iter(table.T)
    for (block, _), elapsed in zip(blocks, series, strict=True):
        latest = np.searchsorted(elapsed, times, "right") - 1
        is_new = np.diff(latest, prepend=-1) > 0
        is_on_change = _is_logged_on_change(block)
        hold = _ANY_AGE if is_on_change else _longest_hold(elapsed)
        is_fresh = is_new | ((latest >= 0) & (times - elapsed[latest] <= hold))
        for name, values in zip(block.names, block.values.T, strict=True):
            # A blank in the last row of a step does not hide a reading earlier in that step.
            filled = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))[latest]
            source = np.where(is_new & (filled > np.append(-1, latest[:-1])), filled, latest)
            column = next(columns)
            column[is_fresh] = values[source[is_fresh]]
            is_used = np.zeros(len(values), bool)
            is_used[source[is_fresh]] = True
            if average and not is_on_change:
                column[is_new], is_used[:] = _step_means(values, latest)[is_new], True
            _enter_unused(name, values, is_used, elapsed, books)
            books.note(_FILLED, count_readings(column[~is_new]))
    return _whole(blocks, series, times, names, table)


def _enter_unused(name: str, values: np.ndarray, is_used: np.ndarray, elapsed: np.ndarray, books: Books) -> None:
    has_rival = np.append(elapsed[1:] == elapsed[:-1], False)
    books.withdraw(
        count_readings(values[~is_used & has_rival]),
        "Readings gave way to a later row with the same tag and time: {count}, of {names}.",
        names=[name],
    )
    books.withdraw(
        count_readings(values[~is_used & ~has_rival]),
        "Readings gave way to a later one within the same step: {count}. --every chooses another step, and "
        "--average takes their mean.",
    )


def _whole(
    blocks: list[Ordered], series: list[np.ndarray], times: np.ndarray, names: list[str], table: np.ndarray
) -> Block:
    """The grid's times go back with the clock of the block that has most rows."""
    longest = max(range(len(blocks)), key=lambda index: len(series[index]))
    block, elapsed = blocks[longest]
    assert block.times is not None
    latest = np.maximum(np.searchsorted(series[longest], times, "right") - 1, 0)
    return replace(
        block,
        names=names,
        units=[unit for block, _ in blocks for unit in block.units],
        values=table,
        times=block.times._replace(values=times.astype("datetime64[us]") - (elapsed - block.clock)[latest]),
        lines=block.lines[latest],
        labels=None if block.labels is None else block.labels[latest],
    )
