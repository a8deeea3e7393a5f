"""From text or numbers to times."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.options import fixed_offset
from orchestration.files.spelling.patterns import CLOCK, CLOCK_FIRST, MOMENT, NO_YEAR, YEAR_LAST

_MONTHS = ("jan ene gen jän", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu")
_LATER_MONTHS = ("jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic")
_MONTH = {name: str(number + 1) for number, names in enumerate(_MONTHS + _LATER_MONTHS) for name in names.split()}
_HOURS_EAST = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_HOURS_EAST |= {
    "EET": 2,
    "EEST": 3,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "CST": -6,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_PARTS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}  # which of the date's three parts are year, month and day
_HOURS_EAST |= {"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_DOTTED_CLOCK = r"^([01]?\d|2[0-4])\.([0-5]\d)\.([0-5]\d)$"
_PLAIN_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,6})?$"
_DAY_MINUTES = 1440


class AmbiguousDates(InputError):
    """The rows allow more than one order of day and month."""


class Times(NamedTuple):
    values: np.ndarray  # datetime64[us]; NaT where a cell holds none
    utc_offset: int | None = None  # minutes east, if known
    order: str | None = None  # of day and month, if these dates are evidence of one
    note: str = ""
    shows_offset: bool = False  # whether the cells themselves state it


def _spelled_out(cells: pl.Series) -> pl.Series:
    cells = cells.str.strip_chars().str.replace(
        r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)?", "$1-$2-$3 $4:$5:$6"
    )
    has_leap_day = cells.str.contains(r"(?i)^(?:0?2\D29|29\D0?2|29\Dfeb\w*|feb\w*\D29)\W").any()
    cells = cells.str.replace(NO_YEAR, f"${{1}}${{2}}${{3}}${{2}}{2000 if has_leap_day else 2001} $4")
    cells = cells.str.replace(YEAR_LAST, "$2 $1 $4 $3").str.replace(CLOCK_FIRST, "$2 $1")
    return cells.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", "$1-$2-$3").str.replace(r":$", "")


def _is_dotted_clock(sample: pl.Series, named_clock: bool) -> bool:
    """18.05.10 could be a date. A column of such cells is a clock if one of them cannot, or if its name says so."""
    if sample.str.contains(_DOTTED_CLOCK).sum() <= 0.9 * len(sample):
        return False
    return named_clock or sample.str.contains(r"^0?0\.|^\d+\.(?:00|1[3-9]|[2-5]\d)\.").any()


def shape_of(cells: pl.Series, named_clock: bool = False) -> str:
    """What most of the cells hold: a "moment", a "date", a "clock" time, or none of these."""
    sample = cells.drop_nulls()
    if len(sample) > 200:  # not at even steps, which could all fall on midnight
        sample = sample.gather((np.arange(200) * 0.6180339887 % 1 * len(sample)).astype(int))
    sample = _spelled_out(sample)
    if _is_dotted_clock(sample, named_clock):
        return "clock"
    if 2 * sample.str.contains(MOMENT).sum() > len(sample):
        hours = sample.str.extract_groups(MOMENT).struct.unnest().select("hour", "minute", "second")
        return "moment" if hours.cast(pl.Int32, strict=False).sum_horizontal().sum() else "date"
    return "clock" if 2 * sample.str.contains(CLOCK).sum() > len(sample) else ""


def _dates(parts: pl.DataFrame, order: str) -> np.ndarray:
    year, month, day = (pl.col(part) for part in _PARTS[order])
    month = month.str.to_lowercase()
    month = pl.coalesce(*(month.str.head(letters).replace_strict(_MONTH, default=None) for letters in (4, 3)), month)
    century = (
        pl.when(year.str.len_chars() == 4).then(pl.lit("")).when(year < "70").then(pl.lit("20")).otherwise(pl.lit("19"))
    )
    text = pl.when(year.str.len_chars() > 1).then(pl.concat_str(century + year, month, day, separator="-"))
    dates = parts.select(text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Datetime("us")))
    return dates.to_series().to_numpy()


def _whole(text: pl.Expr) -> pl.Expr:
    return text.cast(pl.Int64, strict=False)


def _moment_parts(cells: pl.Series) -> pl.DataFrame:
    """Each distinct cell is taken apart once, as a long table has each time many times."""
    cells = cells.alias("cell")
    distinct = cells.drop_nulls().unique()
    parts = _spelled_out(distinct).str.extract_groups(MOMENT).struct.unnest().with_columns(distinct)
    return cells.to_frame().join(parts, on="cell", how="left", maintain_order="left")


def _clock_parts(cells: pl.Series) -> pl.DataFrame:
    cells = cells.str.strip_chars().str.replace(_DOTTED_CLOCK, "$1:$2:$3")
    return cells.str.extract_groups(CLOCK).struct.unnest()


def _clocks(parts: pl.DataFrame) -> np.ndarray:
    hour, minute, second = (_whole(pl.col(part)).fill_null(0) for part in ("hour", "minute", "second"))
    early_half = pl.col("early_half").str.replace("上午|午前|오전", "a").str.replace("下午|午後|오후", "p")
    half = pl.coalesce(pl.col("half").str.to_lowercase(), early_half)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    fraction = _whole(pl.col("fraction").fill_null("").str.pad_end(6, "0").str.head(6))
    valid = (hour <= 24) & (minute < 60) & (second <= 60)
    total = pl.when(valid).then((hour * 3600 + minute * 60 + second) * 1_000_000 + fraction)
    return parts.select(total.cast(pl.Duration("us"))).to_series().to_numpy()


def _offsets(parts: pl.DataFrame) -> pl.Series:
    """Minutes east of UTC, where a cell says."""
    hours, minutes = (_whole(pl.col("offset").str.extract(r"^.(\d{1,2}?):?(\d\d)?$", group)) for group in (1, 2))
    written = (hours * 60 + minutes.fill_null(0)) * pl.when(pl.col("offset").str.starts_with("-")).then(-1).otherwise(1)
    named = 60 * pl.col("zone").replace_strict(_HOURS_EAST, default=None, return_dtype=pl.Int64)
    return parts.select(pl.coalesce(written, named)).to_series()


def _are_period_ends(offsets: pl.Series, clock: np.ndarray) -> bool:
    """Whether "00:30-00:59" is a period: what follows the dash moves with the clock, as no offset from UTC does."""
    known = offsets.is_not_null().to_numpy() & ~np.isnat(clock)
    ends = -offsets.to_numpy()[known]
    if len(np.unique(ends)) < 2 or (ends < 0).any():
        return False
    lengths = (ends - clock[known] / np.timedelta64(1, "m")) % _DAY_MINUTES
    return len(np.unique(ends)) > 2 or ends.max() > 12 * 60 or np.ptp(lengths) <= 1


def unevenness(times: np.ndarray) -> float:
    """The longest step between times, in usual steps."""
    steps = np.diff(np.unique(times[~np.isnat(times)])).astype(float)
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def _settle(readings: dict[str, np.ndarray], parts: pl.DataFrame, heading: str, hint: str | None) -> tuple[str, str]:
    """The order of day, month and year, and what settled it if the dates alone did not."""
    valid = {order: int((~np.isnat(times)).sum()) for order, times in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    if len(orders) > 1 and (written := re.search(r"(?i)\b([dmty])\1*\W([dmt])\2*\W[dyj]{2,4}\b", heading)):
        hint = {"d": "dmy", "t": "dmy", "m": "mdy", "y": "ymd"}[written[1].lower()]
        if hint in orders:
            return hint, "as the header says"
    if not any(valid.values()):
        return orders[0], ""
    uneven = {order: unevenness(readings[order]) for order in orders} if len(orders) > 1 else {orders[0]: 1.0}
    even = [order for order in orders if uneven[order] < 3 * min(uneven.values())]
    if len(even) == 1:
        obvious = len(orders) == 1 or parts["b"].drop_nulls()[0].isalpha()
        return even[0], "" if obvious else "which spaces the rows evenly"
    if all(np.array_equal(readings[even[0]], readings[order], equal_nan=True) for order in even if order != "ymd"):
        return even[0], ""
    if hint in even:
        return str(hint), "as in the other file"
    if parts["mark"].drop_nulls()[0] == "." and "dmy" in even:
        return "dmy", "as is usual with dots"
    example = parts.select(pl.concat_str("a", "mark", "b", "mark", "c")).to_series().drop_nulls()[0]
    raise AmbiguousDates(
        f"{example!r} may be day-first or month-first, and no row settles it; give --date-order dmy or mdy"
    )


def _offset_in(heading: str) -> int | None:
    """The offset that a name such as "Date Time, GMT+01:00" or "time_utc" gives."""
    written = re.search(r"(?i)(?<![a-z])(?:UTC|GMT)(?:\s?[-+]\d\d?(?::?\d\d)?)?(?![a-z])", heading)
    return fixed_offset(written[0]) if written else None


def _plain_iso(cells: pl.Series) -> np.ndarray | None:
    """The times, if every cell is a valid one in ISO 8601 with no zone. That is common, and quick to read."""
    if cells.null_count() or not cells.str.contains(_PLAIN_ISO).all():
        return None
    written = cells.str.replace(" ", "T", literal=True)
    times = written.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False, cache=False)
    return None if times.null_count() else times.to_numpy()


def _with_new_years(days: np.ndarray) -> np.ndarray:
    """Dates of one year, in which a step from December to January leads to the next."""
    known = np.flatnonzero(~np.isnat(days))
    if not len(known):
        return days
    year = days[known[0]].astype("M8[Y]")
    length, days = (year + 1).astype("M8[D]") - year.astype("M8[D]"), days.copy()
    steps = np.diff(days[known], prepend=days[known[0]]) / length
    days[known] += np.cumsum(np.sign(-steps) * (np.abs(steps) > 0.8)).astype(int) * length
    return days


def with_midnights_in_order(times: Times) -> Times:
    """Some loggers write the midnight that ends a day as 00:00 of that day. The rows round it show that."""
    known = np.flatnonzero(~np.isnat(times.values))
    steps = np.diff(times.values[known]).astype(np.int64)
    if not (steps < 0).any() or not (steps > 0).any():
        return times
    known = known[::-1] if (steps < 0).sum() > (steps > 0).sum() else known
    values = times.values[known]
    is_new = np.append(True, values[1:] != values[:-1])
    moments = values[is_new]
    days, next_days = moments.astype("M8[D]"), moments.astype("M8[D]") + 1
    follows_its_day = np.append(False, days[:-1] == days[1:])
    is_last_step = len(moments) > 2 and next_days[-1] - moments[-2] == moments[-2] - moments[-3]
    leads_on = np.append(days[1:] == next_days[:-1], is_last_step) & np.append(moments[1:] > next_days[:-1], True)
    is_late = (moments == days) & follows_its_day & leads_on
    if not is_late.any():
        return times
    mended = times.values.copy()
    mended[known[is_late[np.cumsum(is_new) - 1]]] += np.timedelta64(1, "D")
    return times._replace(values=mended, note=f"{times.note} 00:00 was taken as the end of its day.".strip())


def from_text(cells: pl.Series, clocks: pl.Series | None, heading: str, order: str | None, hint: str | None) -> Times:
    """Times from a column of dates with or without clock times, which `clocks` may add."""
    if clocks is None and (plain := _plain_iso(cells)) is not None:
        return Times(_in_calendar(plain), _offset_in(heading))
    parts = _moment_parts(cells)
    clock_parts = parts if clocks is None else _clock_parts(clocks)
    clock, offsets = _clocks(clock_parts), _offsets(clock_parts)
    if clocks is not None:  # a blank is midnight, as spreadsheets write it; anything else is no time
        clock = np.where(clocks.is_not_null() & clock_parts["hour"].is_null(), np.timedelta64("NaT"), clock)
    notes = []
    if _are_period_ends(offsets, clock) or clock_parts["until"].count():
        offsets = offsets if clock_parts["until"].count() else offsets.clear(len(offsets))
        notes.append("Each row covers a period, and has the time at which that starts.")
    utc_offset = offsets.drop_nulls()[0] if offsets.count() else None
    if utc_offset is not None:
        require(abs(utc_offset) < _DAY_MINUTES, f"{cells.drop_nulls()[0]!r} is no time; mend it, or give --time-format")
        clock = clock + (utc_offset - offsets.fill_null(utc_offset).to_numpy()) * np.timedelta64(1, "m")
    if offsets.drop_nulls().n_unique() > 1:
        notes.append(f"Times with different offsets from UTC are all given at {(utc_offset or 0) / 60:+g} h.")
    iso = (parts["a"].str.len_chars() == 4) & parts["a"].str.contains(r"^\d")
    orders = ["ymd"] if iso.all() else [order] if order else list(_PARTS)
    dates = {
        candidate: np.where(iso.fill_null(False), _dates(parts, "ymd"), _dates(parts, candidate))
        for candidate in orders
    }
    if clocks is None and cells.str.strip_chars().str.contains(NO_YEAR).all():
        dates = {candidate: _with_new_years(days) for candidate, days in dates.items()}
        notes.append("The dates have no year, so the years that are shown are made up.")
    chosen, reason = _settle({candidate: days + clock for candidate, days in dates.items()}, parts, heading, hint)
    wrong = np.isnat(dates[chosen]) & parts["a"].is_not_null().to_numpy()
    if wrong.any():
        raise InputError(
            f"{cells[int(wrong.argmax())]!r} is no date in the order {chosen}; "
            "mend it, or give --date-order or --time-format"
        )
    if reason:
        words = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}[chosen]
        notes.insert(0, f"Dates were read {words}, {reason}.")
    proves_nothing = iso.all() or (parts["a"] == parts["b"]).all() or parts["b"].str.contains(r"\D").any()
    return Times(
        _in_calendar(dates[chosen] + clock),
        _offset_in(heading) if utc_offset is None else utc_offset,
        None if proves_nothing else chosen,
        " ".join(notes),
        shows_offset=utc_offset is not None,
    )


def _in_calendar(times: np.ndarray) -> np.ndarray:
    """Without placeholders such as the year 1 or 9999."""
    is_real = (times > np.datetime64("1600")) & (times < np.datetime64("3000"))
    return np.where(is_real, times, np.datetime64("NaT"))


def from_format(cells: pl.Series, time_format: str) -> Times:
    """Times written as the codes of strptime say."""
    moments: dict[str, datetime] = {}
    for cell in cells.drop_nulls().unique(maintain_order=True):
        try:
            moments[cell] = datetime.strptime(cell, time_format)
        except (ValueError, re.error):
            continue
    first_offset = next((moment.utcoffset() for moment in moments.values()), None)
    clocks: dict[str | None, np.datetime64] = {}
    for cell, moment in moments.items():
        clocks[cell] = np.datetime64(moment.replace(tzinfo=None), "us")
        if first_offset is not None and (offset := moment.utcoffset()) is not None:
            clocks[cell] += np.timedelta64(first_offset - offset)
    values = _in_calendar(np.array([clocks.get(cell) for cell in cells], dtype="datetime64[us]"))
    if first_offset is None:
        return Times(values)
    return Times(values, int(first_offset.total_seconds() // 60), shows_offset=True)


def from_typed(cells: pl.Series) -> Times:
    """Times from a data frame's column of them, at the offset of the first."""
    assert isinstance(cells.dtype, pl.Datetime)
    zone = cells.dtype.time_zone
    utc = cells.to_physical().cast(pl.Datetime(cells.dtype.time_unit)).dt.cast_time_unit("us")
    values = _in_calendar(utc.to_numpy())
    if zone is None or np.isnat(values).all():
        return Times(values)
    offset = fixed_offset(zone)
    note = ""
    if offset is None:
        offsets = (cells.dt.base_utc_offset() + cells.dt.dst_offset()).dt.total_minutes().drop_nulls()
        offset = offsets[0]
        if offsets.n_unique() > 1:
            note = f"Times with different offsets from UTC are all given at {offset / 60:+g} h."
    return Times(values + np.timedelta64(offset, "m"), offset, note=note, shows_offset=True)


def from_clocks(cells: pl.Series) -> np.ndarray:
    """The time since midnight."""
    parts = _clock_parts(cells)
    return np.where(parts["hour"].is_null(), np.timedelta64("NaT"), _clocks(parts))


def from_numbers(numbers: np.ndarray, *, day_numbers: bool = True) -> Times | None:
    """Times from Unix epochs, spreadsheet day numbers or digits such as 20240131; None for other numbers."""
    known = numbers[np.isfinite(numbers)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if any(1950 * 10.0**digits < low and high < 2100 * 10.0**digits for digits in (4, 8, 10)):
        try:
            return from_text(pl.Series(numbers).cast(pl.Int64, strict=False).cast(pl.String), None, "", None, None)
        except InputError:
            return None
    scales = [(1e6 / 1000**power, 0, "Unix time") for power in range(4)]
    if day_numbers:
        scales.append((86_400e6, 25_569, "spreadsheet dates"))
    for microseconds, origin, what in scales:
        if (low - origin) * microseconds > 6e14 and (high - origin) * microseconds < 4e15:  # 1989 to 2096
            rounded = np.round((numbers - origin) * microseconds, -3)
            values = pl.Series(rounded).cast(pl.Int64, strict=False).cast(pl.Datetime("us")).to_numpy()
            return Times(values, 0 if what == "Unix time" else None, note=f"Times were read as {what}.")
    return None
