"""Sparkplug B's payloads. Few of protobuf's features are needed, so they are decoded here.

The field numbers and data types are those of the Eclipse Sparkplug 3.0 specification.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from orchestration.errors import require
from orchestration.live.feeds.names import as_number

_VARINT, _FIXED_64, _BYTES, _FIXED_32 = 0, 1, 2, 5
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_BOOLEAN = 11
_GOOD = 192
_INT, _LONG, _FLOAT, _DOUBLE, _TRUTH, _TEXT = range(10, 16)  # a metric's fields for its value
_IS_HISTORICAL, _TEMPLATE = 5, 18
_DEEPEST = 8  # templates within templates


class Metric(NamedTuple):
    name: str | None
    alias: int | None
    time: int | None  # milliseconds
    data_type: int | None
    fields: dict[int, Any]
    quality: int | None
    members: Sequence["Metric"] = ()  # if it is an instance of a template

    @property
    def is_historical(self) -> bool:
        return bool(self.fields.get(_IS_HISTORICAL))

    def value(self, data_type: int | None) -> float:
        """Data messages may leave the type to their birth. Signed integers arrive as unsigned ones."""
        fields = self.fields
        if fields.get(7) or self.quality not in (None, _GOOD):  # is_null
            return math.nan
        if _FLOAT in fields or _DOUBLE in fields:
            return as_number(
                struct.unpack("<f" if _FLOAT in fields else "<d", fields.get(_FLOAT) or fields[_DOUBLE])[0]
            )
        if _TEXT in fields:
            return as_number(_text(fields[_TEXT]))
        number = next((fields[field] for field in (_INT, _LONG, _TRUTH) if field in fields), None)
        if isinstance(number, int) and (bits := _SIGNED_BITS.get(self.data_type or data_type or 0)):
            number = (number + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        return as_number(number)


class Payload(NamedTuple):
    time: int | None  # milliseconds
    metrics: list[Metric]
    sequence: int | None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise ValueError("a number is cut off")


def _fields(data: Any) -> Iterator[tuple[int, Any]]:
    require(isinstance(data, bytes), "a number stands in a message's place")
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        if key & 7 == _VARINT:
            number, at = _varint(data, at)
            yield key >> 3, number
            continue
        require(key & 7 in (_FIXED_64, _BYTES, _FIXED_32), "it is no protobuf")
        length, at = _varint(data, at) if key & 7 == _BYTES else (8 if key & 7 == _FIXED_64 else 4, at)
        require(at + length <= len(data), "it is cut off")
        yield key >> 3, data[at : at + length]
        at += length


def _text(field: Any) -> str:
    require(isinstance(field, bytes), "a number stands in a text's place")
    return field.decode("utf-8")


def _whole(field: Any) -> int | None:
    require(not isinstance(field, bytes), "a text stands in a number's place")
    return field


def _quality(properties: bytes) -> int | None:
    fields = list(_fields(properties))
    keys, values = ([content for number, content in fields if number == wanted] for wanted in (1, 2))
    value = dict(zip(keys, values, strict=False)).get(b"Quality")
    return None if value is None else _whole(dict(_fields(value)).get(3, 0))


def _members(template: Any, depth: int) -> list[Metric]:
    """A definition has none that are readings."""
    require(depth < _DEEPEST, "it is nested too deeply")
    fields = list(_fields(template))
    return [] if dict(fields).get(5) else [_metric(content, depth + 1) for number, content in fields if number == 2]


def _metric(data: bytes, depth: int = 0) -> Metric:
    fields = dict(_fields(data))
    for field, length in ((_FLOAT, 4), (_DOUBLE, 8)):
        require(
            field not in fields or (isinstance(fields[field], bytes) and len(fields[field]) == length), "a bad float"
        )
    name = _text(fields[1]) if 1 in fields else None
    alias, time, data_type = (_whole(fields.get(number)) for number in (2, 3, 4))
    members = _members(fields[_TEMPLATE], depth) if _TEMPLATE in fields else ()
    return Metric(name or None, alias, time, data_type, fields, _quality(fields[9]) if 9 in fields else None, members)


def decode(data: bytes) -> Payload:
    """Raises ValueError if it is malformed."""
    fields = list(_fields(data))
    single = dict(fields)
    metrics = [_metric(content) for number, content in fields if number == 2]
    return Payload(_whole(single.get(1)), metrics, _whole(single.get(3)))


def _as_varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _as_varint(number >> 7)


def rebirth_request(milliseconds: int) -> bytes:
    """The one thing that is ever published to a plant."""
    name = b"Node Control/Rebirth"
    metric = bytes([1 << 3 | _BYTES, len(name)]) + name + bytes([4 << 3, _BOOLEAN, _TRUTH << 3, 1])
    return bytes([1 << 3]) + _as_varint(milliseconds) + bytes([2 << 3 | _BYTES, len(metric)]) + metric
