"""Which columns hold times, and which of those is the time of the readings."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.columns.column import Column, Columns
from orchestration.files.options import ReadOptions, is_none
from orchestration.files.spelling import names
from orchestration.files.spelling.times import (
    Times,
    from_format,
    from_numbers,
    from_text,
    shape_of,
    with_midnights_in_order,
)

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|año|année",
    "month": "month|mon|mo|monat|mes|mois",
    "day": "day|dd|dy|tag|día|dia|jour",
    "hour": "hour|hr|hh|stunde|hour ending|hour of day",
    "minute": "minute|min|mi|mn",
    "second": "second|sec|ss",
}
_MILLISECONDS = re.compile(r"(?i)^(?:millitm|msec|ms|millis(?:econds?)?)$")
_MIXED_UP = 0.1  # the share of rows that may lack a time


@dataclass(eq=False)
class TimeSource:
    """One column or several, which together give each row a time. They are parsed only if they are needed."""

    columns: list[Column]
    options: ReadOptions
    date_hint: str | None = None
    known: Times | None = None  # if finding it took parsing it

    @cached_property
    def times(self) -> Times:
        return with_midnights_in_order(self.known or self._parsed())

    def _parsed(self) -> Times:
        dates, *others = self.columns
        clocks = next((column.text for column in others if column.is_text), None)
        text = dates.text
        if others and dates.is_filled[0] and 2 * dates.filled < others[0].filled:
            text = text.fill_null(strategy="forward")  # each day's date stands only in its first row
        heading = " ".join(column.heading for column in self.columns)
        times = from_text(text, clocks, heading, self.options.date_order, self.date_hint)
        for column in others:
            if not column.is_text:
                seconds = column.numbers / 1000 if _MILLISECONDS.match(column.name) else _seconds_of_day(column.numbers)
                times = times._replace(values=times.values + _lengths(seconds))
        return times

    @cached_property
    def distinct(self) -> int:
        return pl.DataFrame([column.codes for column in self.columns], orient="col").n_unique()


def _lengths(seconds: np.ndarray) -> np.ndarray:
    return pl.Series(np.round(seconds * 1e6, -3)).cast(pl.Int64, strict=False).cast(pl.Duration("us")).to_numpy()


def _seconds_of_day(numbers: np.ndarray) -> np.ndarray:
    """From a fraction of a day, hours, 18.30, 1830 or 183000."""
    known = numbers[~np.isnan(numbers)]
    if known.max() > 2400:
        return numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    if known.max() > 24:
        return numbers // 100 * 3600 + numbers % 100 * 60
    if known.max() <= 1 and (known % 1).any():
        return np.round(numbers * 86_400)
    hundredths = known % 1 * 100
    is_dotted_clock = (hundredths < 59.5).all() and not set(hundredths.round(3)) <= {0, 50}
    return numbers // 1 * 3600 + np.round(numbers % 1 * 100) * 60 if is_dotted_clock else numbers * 3600


def _part_of(column: Column) -> str | None:
    words = names.words_of(column.name)
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, words)), None)


def _is_time_of_day(column: Column) -> bool:
    known = column.numbers[~np.isnan(column.numbers)]
    if column.is_text or not len(known):
        return False
    is_digits = (known % 100 < 60).all() and (known % 1 == 0).all() and 100 <= known.max() <= 240_000
    return bool(known.min() >= 0 and (known.max() <= 24 or is_digits))


def _runs_of_parts(columns: list[Column]) -> list[dict[str, Column]]:
    """The columns for the year, the month, the day and so on. A part that comes again begins another time."""
    runs: list[dict[str, Column]] = [{}]
    for column in columns:
        if (part := _part_of(column)) and (part == "month" or not column.is_text):
            if part in runs[-1]:
                runs.append({})
            runs[-1][part] = column
    return runs


def _from_parts(parts: dict[str, Column], options: ReadOptions) -> TimeSource | None:
    if not {"year", "month", "day"} <= parts.keys():
        return None
    dates = pl.DataFrame([parts[part].text.alias(part) for part in ("year", "month", "day")])
    try:
        times = from_text(dates.select(pl.concat_str(pl.all(), separator="-")).to_series(), None, "", "ymd", None)
    except InputError:
        return None
    used = [parts["year"], parts["month"], parts["day"]]
    for part, seconds in (("hour", 3600), ("minute", 60), ("second", 1)):
        if (
            part not in parts
            or not 0 <= np.fmin.reduce(parts[part].numbers) <= np.fmax.reduce(parts[part].numbers) <= 60
        ):
            break
        times = times._replace(values=times.values + _lengths(parts[part].numbers * seconds))
        used.append(parts[part])
    return None if np.isnat(times.values).all() else TimeSource(used, options, known=times._replace(order=None))


def _from_number(column: Column, options: ReadOptions, is_chosen: bool) -> TimeSource | None:
    """Numbers are times if their name says so, or if they are epochs that rise in even steps."""
    is_named = is_chosen or names.is_time_name(column.name)
    size = np.fmax.reduce(column.numbers[:100])
    if not is_named and not 1e7 < size < 1e19:
        return None
    is_spelt_out = 1950e10 < size < 2100e10  # as 20240131235900, which other numbers seldom are throughout
    if not is_named and not is_spelt_out and not names.mentions_time(column.name):
        steps = np.diff(column.numbers[:1000])
        if len(steps) < 5 or not (steps[0] != 0 and np.mean(steps == steps[0]) > 0.8 and column.numbers[0] > 6e8):
            return None
    times = from_numbers(column.numbers, day_numbers=is_named)
    return times and TimeSource([column], options, known=times)


def _from_format(columns: list[Column], options: ReadOptions, time_format: str) -> TimeSource | None:
    texts = pl.DataFrame([column.text.alias(str(index)) for index, column in enumerate(columns)])
    cells = texts.select(pl.concat_str(pl.all(), separator=" ")).to_series()
    if np.isnat(from_format(cells.drop_nulls().head(20), time_format).values).all():
        return None
    return TimeSource(columns, options, known=from_format(cells, time_format))


def _by_format(table: Columns, options: ReadOptions, time_format: str) -> list[TimeSource]:
    if options.time_column:
        tried = [table.find_all(options.time_column, "time column")]
    else:
        written = [column for column in table.columns if column.filled and 2 * len(column.texts) > column.filled]
        tried = [[column] for column in written] + [written[at : at + 2] for at in range(len(written) - 1)]
    found = [source for columns in tried if (source := _from_format(columns, options, time_format))]
    if not found and not any(column.moments for column in table.columns):
        examples = [column.text.drop_nulls()[0] for column in tried[0] if column.filled] if tried else []
        like = f", such as {' '.join(examples)!r}" if examples else ""
        raise InputError(f"--time-format {time_format!r} fits no column's cells{like}")
    return found


def shape(column: Column) -> str:
    """ "moment", "date", "clock", or nothing."""
    if column.moments is not None:
        return "moment"
    is_clock_name = re.fullmatch(r"(?i)time|zeit|uhrzeit|hora|ora|heure|aika|tid|klo", column.name)
    return shape_of(column.text, bool(is_clock_name)) if column.is_text else ""


def _completed(dates: Column, kind: str, columns: list[Column], shapes: dict[Column, str]) -> list[Column]:
    """A column of dates with the nearest column of clock times, and milliseconds that follow them."""
    at = columns.index(dates)
    used = [dates]
    if kind == "date":
        places = [place for place, column in enumerate(columns) if shapes[column] == "clock"]
        clocks = [columns[place] for place in sorted(places, key=lambda place: (abs(place - at), place < at))]
        named = [
            column
            for column in columns[at + 1 : at + 3]
            if names.is_time_name(column.name) or _part_of(column) == "hour"
        ]
        hours = list(filter(_is_time_of_day, named))
        used += clocks[:1] or (hours[:1] if dates.distinct < len(dates.numbers) else [])
    following = columns[max(map(columns.index, used)) + 1 :][:1]
    return used + [
        column
        for column in following
        if _MILLISECONDS.match(column.name)
        and not column.is_text
        and 0 <= np.fmin.reduce(column.numbers) <= np.fmax.reduce(column.numbers) < 1000
    ]


def _sources(columns: list[Column], chosen: list[Column], options: ReadOptions, hint: str | None) -> list[TimeSource]:
    shapes = {column: shape(column) for column in columns}
    if "clock" in shapes.values() and not {"date", "moment"} & set(shapes.values()):
        # A column called "time" with 13.05.24 in it is the date after all.
        shapes |= {column: shape_of(column.text) for column, kind in shapes.items() if kind == "clock"}
    found = []
    for column in chosen[:1] or columns:
        if column.moments is not None:
            found.append(TimeSource([column], options, known=column.moments))
        elif shapes[column]:
            if shapes[column] != "clock":
                used = chosen if len(chosen) > 1 else _completed(column, shapes[column], columns, shapes)
                found.append(TimeSource(used, options, hint))
        elif source := _from_number(column, options, bool(chosen)):
            is_date = 1950_00_00 < np.fmax.reduce(column.numbers) < 2100_00_00
            used = chosen if len(chosen) > 1 else _completed(column, "date", columns, shapes) if is_date else [column]
            found.append(source if len(used) == 1 else TimeSource(used, options, hint))
    return found + [source for run in _runs_of_parts(chosen or columns) if (source := _from_parts(run, options))]


def time_sources(table: Columns, options: ReadOptions, hint: str | None) -> list[TimeSource]:
    """All ways to a time for each row, from left to right."""
    if is_none(options.time_column):
        return []
    if options.time_format and (found := _by_format(table, options, options.time_format)):
        return found
    chosen = table.find_all(options.time_column, "time column")
    is_date_and_clock = len(chosen) == 2 and (shape(chosen[1]) == "clock" or _is_time_of_day(chosen[1]))
    require(
        len(chosen) < 2 or is_date_and_clock or (len(chosen) > 2 and all(map(_part_of, chosen))),
        "--time-column takes one column, or one of dates and one of clock times; see also --time-format",
    )
    found = _sources(table.columns, chosen, options, hint)
    if chosen and not found and chosen[0].is_text and not shape(chosen[0]):
        raise InputError(
            f"{chosen[0].text.drop_nulls()[0]!r} in column {chosen[0].name!r} is no time that is known; "
            "--time-format says how it is written"
        )
    return found


def main_source(sources: list[TimeSource]) -> TimeSource | None:
    """The first that varies about as much as any, is seldom empty, and is no time of bookkeeping."""
    if len(sources) < 2:
        return next(iter(sources), None)
    sources = [source for source in sources if source.distinct > 1] or sources
    fullest = max(max(column.filled for column in source.columns) for source in sources)
    sources = [
        source for source in sources if max(column.filled for column in source.columns) >= (1 - _MIXED_UP) * fullest
    ]
    sources = [source for source in sources if not names.is_side_time_name(source.columns[0].name)] or sources
    # Text is surer than numbers, which may be a counter's.
    sources = sorted(sources, key=lambda source: not (source.columns[0].is_text or source.columns[0].moments))
    most = max(source.distinct for source in sources)
    return next(source for source in sources if 1.5 * source.distinct >= most)
