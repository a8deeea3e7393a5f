"""The blocks of several files as one record: one clock, tags matched by name, and overlaps dropped."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from monitors.inputs import fold, match
from orchestration.errors import InputError
from orchestration.files.books import Books
from orchestration.files.limits import check_size
from orchestration.files.series.block import Block, count_readings
from orchestration.files.spelling.clock_changes import in_zone, oldest_first
from orchestration.files.spelling.names import is_value_name
from orchestration.files.spelling.units import converted

_DATE_IN_NAME = re.compile(
    r"[\W_]*(?:(?:19|20)\d\d[-_.]?\d\d(?:[-_.]?\d\d)?|\d\d[-_.]\d\d[-_.]\d{4})(?:[T_ -]\d{4,6})?"
)
_MINUTE = np.timedelta64(1, "m")


def on_one_clock(blocks: list[Block], zone: str | None, books: Books) -> list[Block]:
    """All times at one offset from UTC: that of the zone, or else that of the earliest block that has one."""
    if zone:
        blocks = [replace(block, times=block.times and in_zone(block.times, zone)) for block in blocks]
    zoned = [block.times for block in blocks if block.times and block.times.utc_offset is not None]
    if not zoned:
        return blocks
    first = min(zoned, key=lambda times: (not times.shows_offset, times.values.min()))
    offset = first.utc_offset or 0
    are_mixed = any(times.utc_offset != offset for times in zoned)
    if are_mixed or zone:
        books.note(
            f"Times {'in ' + zone if zone else 'with different offsets from UTC'} are all given at {offset / 60:+g} h."
        )
    if len(zoned) < len(blocks):
        books.note(f"Times that name no zone were taken to be at {offset / 60:+g} h too; --time-zone says otherwise.")
    moved = []
    for block in blocks:
        assert block.times is not None
        own = block.times.utc_offset
        times = block.times._replace(
            values=block.clock + (0 if own is None else offset - own) * _MINUTE,
            utc_offset=offset if len(zoned) == len(blocks) else None,
            shows_offset=first.shows_offset or are_mixed,
        )
        moved.append(replace(block, times=times))
    return moved


def without_dates(file: str) -> str:
    """A file's name without its date and its ending."""
    name = re.sub(r"(?i)(?:\.(?:[a-z]{2,4}|parquet|feather|arrow))+(?=$|/)", "", file)
    return " ".join(part.strip(" _-.") for part in _DATE_IN_NAME.sub("", name).split("/") if part.strip(" _-."))


def _are_rivals(first: Block, second: Block) -> bool:
    """Whether two blocks have a tag's name in common, and different things under it for the same period."""
    shared = [name for name in first.names if name in second.names]
    start, end = max(first.clock.min(), second.clock.min()), min(first.clock.max(), second.clock.max())
    if not shared or end <= start or 2 * (end - start) < min(np.ptp(first.clock), np.ptp(second.clock)):
        return False
    _, left, right = np.intersect1d(first.clock, second.clock, return_indices=True)
    ours = first.values[np.ix_(left, np.array(match(shared, first.names)))]
    theirs = second.values[np.ix_(right, np.array(match(shared, second.names)))]
    are_both = ~np.isnan(ours) & ~np.isnan(theirs)
    return not are_both.any() or np.mean(~np.isclose(ours, theirs, rtol=1e-3, atol=0)[are_both]) > 0.5


def named_by_file(blocks: list[Block], books: Books) -> list[Block]:
    """Where each file is another tag or machine under the same names, the file's name tells them apart."""
    latest: dict[str, Block] = {}
    rivals: set[str] = set()
    for block in sorted(blocks, key=lambda block: block.clock.min()):
        for other in {latest[name] for name in block.names if name in latest}:
            if without_dates(other.file) != without_dates(block.file) and _are_rivals(other, block):
                rivals |= set(other.names) & set(block.names)
        latest |= dict.fromkeys(block.names, block)
    if not rivals:
        return blocks
    books.note(
        "Several files have the same names for the same period, so those tags are called after their files. "
        "To treat each machine by itself, write {asset} for its name in the path."
    )

    def renamed(name: str, block: Block) -> str:
        source = without_dates(block.file)
        return (source or name) if is_value_name(name) else f"{source} {name}".strip()

    return [
        replace(block, names=[renamed(name, block) if name in rivals else name for name in block.names])
        for block in blocks
    ]


def families(blocks: list[Block]) -> list[list[Block]]:
    """The blocks in groups that have no tag in common."""
    leaders = list(range(len(blocks)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    owners: dict[str, int] = {}
    for index, block in enumerate(blocks):
        for name in block.names:
            other = owners.setdefault(fold(name), index)
            if blocks[other].file != block.file or blocks[other].names == block.names:
                first, second = sorted((leader(other), leader(index)))
                leaders[second] = first
    found = defaultdict(list)
    for index, block in enumerate(blocks):
        found[leader(index)].append(block)
    return list(found.values())


class _Stack:
    """The tags of a family, as the earliest file spells and measures them."""

    def __init__(self, blocks: list[Block], books: Books) -> None:
        self.names: list[str] = []
        self.units: list[str] = []
        self._books = books
        self.places = [self._add(block) for block in blocks]
        counts = np.bincount(np.concatenate(self.places), minlength=len(self.names))
        partial = [name for name, count in zip(self.names, counts, strict=True) if count < len(blocks)]
        books.note("Not in every file, and missing for the times of the others: {names}.", len(partial), partial)

    def _add(self, block: Block) -> np.ndarray:
        places = match(block.names, self.names)
        for index, name in enumerate(block.names):
            if places[index] < 0:
                places[index] = len(self.names)
                self.names.append(name)
                self.units.append("")
            self.units[places[index]] = self.units[places[index]] or block.units[index]
        return np.array(places)

    def in_common_units(self, block: Block, places: np.ndarray) -> np.ndarray:
        for index, (name, unit) in enumerate(zip(block.names, block.units, strict=True)):
            target = self.units[places[index]]
            if unit and unit != target:
                values = converted(block.values[:, index], unit, target)
                if values is None:
                    raise InputError(
                        f"{name!r} is in {unit} in {block.file}, and in {target} before; "
                        "export it in one unit, or leave it out with --ignore"
                    )
                block.values[:, index] = values
                self._books.note(
                    "Readings were converted to one unit: {names}.", names=[f"{name} from {unit} to {target}"]
                )
        return block.values


def _slots(blocks: list[Block]) -> list[np.ndarray]:
    """For each block's rows, their rows in the whole. A time that a file has twice takes two."""
    if blocks[0].times is None:
        slots = np.arange(sum(len(block.values) for block in blocks))
    else:
        times = pl.concat(
            [
                pl.DataFrame({"time": block.clock}).with_columns(count=pl.int_range(pl.len()).over("time"))
                for block in blocks
            ]
        )
        first_rows = pl.col("index").first().over("time", "count")
        slots = times.with_row_index().select(first_rows.rank("dense") - 1).to_series().to_numpy()
    return np.split(slots, np.cumsum([len(block.values) for block in blocks])[:-1])


def stacked(blocks: list[Block], books: Books) -> Block:
    """One block from a family. Where files overlap, the earlier one's reading stands."""
    if len(blocks) == 1:
        return blocks[0]
    if blocks[0].times is not None:
        blocks = sorted(
            (block.taken(oldest_first(block.clock)) for block in blocks), key=lambda block: block.clock.min()
        )
    stack, slots = _Stack(blocks, books), _slots(blocks)
    rows = max(int(own.max()) for own in slots) + 1
    check_size(rows, len(stack.names))
    values = np.full((rows, len(stack.names)), np.nan, order="F")
    for block, own_rows, places in zip(blocks, slots, stack.places, strict=True):
        new, known = stack.in_common_units(block, places), values[np.ix_(own_rows, places)]
        is_taken = ~np.isnan(known)
        differs = is_taken & ~np.isnan(new) & ~np.isclose(new, known, rtol=1e-9, atol=0)
        books.withdraw(
            count_readings(new[is_taken & ~differs]), "Readings that an earlier file has too were dropped: {count}."
        )
        books.withdraw(
            int(differs.sum()),
            "Where files overlap and differ, the earlier one's readings were kept; dropped from {names}: {count}.",
            names=[block.file],
        )
        values[np.ix_(own_rows, places)] = np.where(is_taken, known, new)
    _, firsts = np.unique(np.concatenate(slots), return_index=True)
    first = blocks[0]
    return replace(
        first,
        names=stack.names,
        units=stack.units,
        values=values,
        times=first.times and first.times._replace(values=np.concatenate([block.clock for block in blocks])[firsts]),
        lines=np.concatenate([block.lines for block in blocks])[firsts],
        labels=None if first.labels is None else np.concatenate([np.asarray(block.labels) for block in blocks])[firsts],
        is_table=all(block.is_table for block in blocks),
    )
