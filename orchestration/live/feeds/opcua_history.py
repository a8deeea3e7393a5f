"""An OPC UA server's history as a table to learn from. Its rows are made as a watch would make them."""

import asyncio
from collections import Counter
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.limits import check_size
from orchestration.files.options import ReadOptions, fits, seconds_of
from orchestration.live.feeds.feed import Connection
from orchestration.live.feeds.opcua_client import FAILURES, session, unreachable
from orchestration.live.feeds.opcua_nodes import history, variables
from orchestration.live.times import EARLIEST, LATEST, SECOND, from_datetime
from orchestration.wording import listing

_MOST_READINGS = 20_000_000
_LONGEST_HOLD = 10  # steps in which no tag at all has a reading


class _Histories(NamedTuple):
    found: dict[str, np.ndarray]  # by tag, a row of times and a row of values
    without: list[str]  # the paths that have none


def _range(stretch: str | None) -> tuple[int, int]:
    first, dots, last = (part.strip() for part in (stretch or "..").partition(".."))
    try:
        require(dots, "write FROM..TO")
        start = from_datetime(datetime.fromisoformat(first)) if first else EARLIEST + 1
        return start, from_datetime(datetime.fromisoformat(last)) - 1 if last else LATEST
    except ValueError:
        raise InputError(f"--normal-range {stretch}: for a server, write two times in UTC as FROM..TO") from None


async def _histories(connection: Connection, options: ReadOptions, start: int, end: int) -> _Histories:
    """A tag is called by its last name, if no other has that too."""

    def is_named(path: str, patterns: list[str]) -> bool:
        return any(fits(path, pattern) or fits(path, f"*.{pattern}") for pattern in patterns)

    found, without, room = {}, [], _MOST_READINGS
    async with session(connection) as client:
        for node, path, _ in await variables(client):
            is_wanted = is_named(path, options.tags or ["*"]) and not is_named(path, options.ignore or [])
            own = await history(client, node, start, end, room) if is_wanted else None
            if own and (readings := [(start, own.before)] * (own.before is not None) + own.readings):
                found[path] = np.array(readings).T
                room -= len(readings)
                require(room > 0, f"its history has over {_MOST_READINGS:,} readings; give --normal-range or --tags")
            elif is_wanted:
                without.append(path)
    last_names = {path: path.rpartition(".")[2] for path in found}
    counts = Counter(last_names.values())
    return _Histories({last if counts[last] == 1 else path: found[path] for path, last in last_names.items()}, without)


def history_table(connection: Connection, options: ReadOptions, stretch: str | None) -> tuple[pl.DataFrame, list[str]]:
    """And notes."""
    require(not options.average, "--average is for files; a server's history is read as a watch would see it")
    try:
        found, without = asyncio.run(_histories(connection, options, *_range(stretch)))
    except FAILURES as error:
        raise InputError(unreachable(connection, error)) from None
    busiest = max((times for times, _ in found.values()), key=len, default=np.empty(0))
    require(len(busiest) > 1, "the server has no history of those tags in that time")
    step = round(seconds_of(options.every, "--every") * SECOND if options.every else np.median(np.diff(busiest)))
    step = step if options.every or step < SECOND else round(step, -6)
    heard = np.unique(np.concatenate([times for times, _ in found.values()])).astype(np.int64)
    first, last = -(-heard[0] // step), -(-heard[-1] // step)
    check_size(last - first + 1, len(found))
    rows = np.arange(first, last + 1) * step
    rows = rows[rows - heard[np.searchsorted(heard, rows, "right") - 1] <= _LONGEST_HOLD * step]
    columns = {
        tag: np.append(np.nan, values)[np.searchsorted(times, rows, "right")] for tag, (times, values) in found.items()
    }
    notes = [f"Left out, as the server has no history of them: {listing(without)}."] if without else []
    return pl.DataFrame({"time": rows.astype("datetime64[us]")} | columns, nan_to_null=True), notes
