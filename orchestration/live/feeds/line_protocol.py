"""Influx's line protocol, which Telegraf sends unless it is told otherwise."""

import re
from typing import Any

_NAME = r'(?:\\.|[^\\ ,="])+'
_FIELD = rf'({_NAME})=("(?:\\.|[^\\"])*"|[^ ,"]+)'
_LINE = re.compile(
    rf"(?P<name>{_NAME})(?P<tags>(?:,{_NAME}={_NAME})*) (?P<fields>{_FIELD}(?:,{_FIELD})*)(?: (?P<time>\d+))?"
)
_TRUTHS = {"t": True, "true": True, "f": False, "false": False}


def _plain(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)


def _value(written: str) -> Any:
    if written.startswith('"'):
        return _plain(written[1:-1])
    return int(written[:-1]) if re.fullmatch(r"-?\d+[iu]", written) else _TRUTHS.get(written.lower(), written)


def points_in(text: str) -> list[dict[str, Any]]:
    """In the shape of Telegraf's JSON; none unless every line is a point.

    >>> points_in("pump,line=2 flow=4.5,starts=3i 1700000000")
    [{'name': 'pump', 'tags': {'line': '2'}, 'fields': {'flow': '4.5', 'starts': 3}, 'timestamp': 1700000000}]
    """
    lines = [_LINE.fullmatch(line.strip()) for line in text.splitlines() if line.strip() and line[0] != "#"]
    return [
        {
            "name": _plain(line["name"]),
            "tags": {_plain(key): _plain(label) for key, label in re.findall(f"({_NAME})=({_NAME})", line["tags"])},
            "fields": {_plain(key): _value(written) for key, written in re.findall(_FIELD, line["fields"])},
            "timestamp": line["time"] and int(line["time"]),
        }
        for line in lines
        if line and all(lines)
    ]
