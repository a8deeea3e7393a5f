"""The readings in an MQTT message: a plain value, Influx's line protocol, or JSON as the usual gateways send it."""

import json
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from monitors.inputs import fold
from orchestration.errors import require
from orchestration.files.options import ReadOptions, as_list, fixed_offset, is_none
from orchestration.live.feeds.line_protocol import points_in
from orchestration.live.feeds.names import as_number
from orchestration.live.feeds.qualities import Qualities
from orchestration.live.times import LATEST, SECOND, from_datetime

_TIME_KEYS = ("SourceTimestamp", "sourceTimestamp", "timestamp", "time", "ts", "t", "Timestamp", "Time")
_VALUE_KEYS = ("value", "v", "Value", "payload", "Body")
_NAME_KEYS = ("id", "name", "tag")
_DEEPEST = 8
_EARLIEST_COUNT = 946_684_800 * SECOND  # the year 2000; a smaller count is some device's uptime


class Reading(NamedTuple):
    name: str
    value: float  # NaN if it is bad
    time: int | None  # None if the message gives none


def _from_count(written: Any) -> int:
    """A count since 1970, whose size shows its unit.

    >>> _from_count(1_700_000_000) == _from_count(1_700_000_000_000) == _from_count(1_700_000_000 * 10**9)
    True
    """
    number = as_number(written)
    if number >= 1e17:
        return int(written if isinstance(written, int) else number) // 1000
    return round(number * (1e6 if number < 1e11 else 1e3 if number < 1e14 else 1))


def _zone(name: str | None) -> tzinfo:
    if name is None:
        return UTC
    return ZoneInfo(name) if (offset := fixed_offset(name)) is None else timezone(timedelta(minutes=offset))


def _first_key(table: dict[str, Any], keys: tuple[str, ...]) -> str | None:
    return next((key for key in keys if key in table), None)


class Payloads:
    """The options for a table's columns name a message's fields. Where they name none, the usual ones are sought."""

    def __init__(self, options: ReadOptions, tags: list[str]) -> None:
        self._options, self._zone = options, _zone(options.time_zone)
        self._time_keys = tuple(as_list(options.time_column)) or _TIME_KEYS
        self._value_keys = tuple(as_list(options.value_column)) or _VALUE_KEYS
        self._name_keys = tuple(as_list(options.tag_column)) or _NAME_KEYS
        self._qualities = Qualities(as_list(options.good), {fold(re.split(r"[./]", tag)[-1]) for tag in tags})

    def _time(self, written: Any) -> int | None:
        """None for a number that cannot be a time."""
        time_format = self._options.time_format
        if time_format is None and not math.isnan(as_number(written)):
            time = _from_count(written)
            return time if _EARLIEST_COUNT <= time <= LATEST else None
        moment = datetime.strptime(str(written), time_format) if time_format else datetime.fromisoformat(str(written))
        time = from_datetime(moment.replace(tzinfo=moment.tzinfo or self._zone))
        require(0 <= time <= LATEST, "its time is out of range")
        return time

    def _stamp(self, table: dict[str, Any]) -> tuple[str | None, int | None]:
        """The key that holds the table's time, and that time."""
        keys = () if is_none(self._options.time_column) else self._time_keys
        for key in (key for key in keys if table.get(key) is not None):
            if (time := self._time(table[key])) is not None:
                return key, time
        return None, None

    def _value_key(self, table: dict[str, Any], time_key: str | None) -> str | None:
        """A `v` among other numbers, with no name beside it, is a voltage."""
        key = _first_key(table, self._value_keys)
        others = (content for other, content in table.items() if other not in (key, time_key, "q", "t"))
        is_tag = key == "v" and not self._options.value_column and not _first_key(table, self._name_keys)
        return None if is_tag and any(type(content) in (int, float) for content in others) else key

    def _in_table(self, path: str, table: dict[str, Any], time: int | None, depth: int) -> Iterator[Reading]:
        time_key, own_time = self._stamp(table)
        time, value_key = own_time or time, self._value_key(table, time_key)
        name_key, fields = _first_key(table, self._name_keys), table.get("fields")
        is_point = isinstance(fields, dict)  # of Telegraf
        if name_key and (value_key or is_point) and path.rpartition("/")[2] != str(table[name_key]):
            path = f"{path}/{table[name_key]}"
        if is_point:
            labels = table["tags"].values() if isinstance(table.get("tags"), dict) else ()
            path, table, time_key = "/".join([path, *map(str, labels)]), table["fields"], None
            value_key = "value" if "value" in table else None
        flags = self._qualities.flags_in(path, table, has_value=value_key is not None)
        has_one_value = value_key and not is_point and not isinstance(table[value_key], dict | list)
        for key in [value_key] if value_key and has_one_value else table:
            if key != time_key and key not in flags:
                is_wrapper = key == value_key or (key in ("values", "metrics") and isinstance(table[key], dict | list))
                for reading in self._in_json(path if is_wrapper else f"{path}/{key}", table[key], time, depth + 1):
                    yield reading if all(flags.values()) else reading._replace(value=math.nan)

    def _in_json(self, path: str, content: Any, time: int | None, depth: int) -> Iterator[Reading]:
        require(depth <= _DEEPEST, "it is nested too deeply")
        if isinstance(content, dict):
            yield from self._in_table(path, content, time, depth)
        elif isinstance(content, list):
            for entry in content:
                if isinstance(entry, dict):
                    yield from self._in_json(path, entry, time, depth + 1)
        else:
            yield Reading(path, as_number(content), time)

    def readings_in(self, topic: str, payload: bytes) -> list[Reading]:
        """Each is named by the topic, followed by its path in the message. A malformed one raises ValueError."""
        text = payload.decode("utf-8-sig").strip()
        if topic.endswith(".props") or not text:  # Ignition's properties; a retained message being cleared
            return []
        try:
            content = json.loads(text) if text.startswith(("{", "[", '"')) else points_in(text) or text
            return list(self._in_json(topic, content, None, 0))
        except RecursionError:
            raise ValueError("it is nested too deeply") from None


def readings_in(topic: str, payload: bytes) -> list[Reading]:
    """Of a single message, with no options."""
    return Payloads(ReadOptions(), []).readings_in(topic, payload)
