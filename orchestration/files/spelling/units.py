"""Units of measure: which there are, and how to go from one to another."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np


class _Unit(NamedTuple):
    quantity: str
    size: float  # in the quantity's base unit
    zero: float = 0.0  # where the base unit stands when this one reads 0


_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_GALLON = 3.785411784  # US, in litres
_PREFIXED = {
    **{symbol: _Unit(symbol, 1) for symbol in ("W", "V", "A", "VA", "var", "Hz", "N", "Ω", "S/cm", "g", "m", "s")},
    "VAr": _Unit("var", 1),
    "Wh": _Unit("energy", 1),
    "J": _Unit("energy", 1 / 3600),
    "Pa": _Unit("pressure", 1e-5),
    "bar": _Unit("pressure", 1),
    "barg": _Unit("gauge pressure", 1),
    "l": _Unit("volume", 1),
    "L": _Unit("volume", 1),
}
_OTHERS = {
    "hPa": _Unit("pressure", 1e-3),
    "bara": _Unit("pressure", 1),
    "psi psia": _Unit("pressure", 0.0689475729317),
    "psig": _Unit("gauge pressure", 0.0689475729317),
    "atm": _Unit("pressure", 1.01325),
    "Torr mmHg": _Unit("pressure", 1.01325 / 760),
    "°C C degC oC": _Unit("temperature", 1),
    "°F F degF oF": _Unit("temperature", 5 / 9, -160 / 9),
    "K": _Unit("temperature", 1, -273.15),
    "m3": _Unit("volume", 1000),
    "gal": _Unit("volume", _GALLON),
    "gpm": _Unit("volume/s", _GALLON / 60),
    "t": _Unit("g", 1e6),
    "lb": _Unit("g", 453.59237),
    "cm": _Unit("m", 0.01),
    "ft": _Unit("m", 0.3048),
    "sec": _Unit("s", 1),
    "min mins": _Unit("s", 60),
    "h hr hour hours": _Unit("s", 3600),
    "d day days": _Unit("s", 86_400),
    "rpm": _Unit("rpm", 1),
    "%": _Unit("%", 1),
    "°": _Unit("angle", 1),
    "ppm": _Unit("ppm", 1),
    "ppb": _Unit("ppm", 1e-3),
}
_UNITS = {
    prefix + symbol: unit._replace(size=unit.size * factor)
    for symbol, unit in _PREFIXED.items()
    for prefix, factor in _PREFIXES.items()
} | {symbol: unit for symbols, unit in _OTHERS.items() for symbol in symbols.split()}
del _UNITS["pm"]  # in a table it is the afternoon
_LOOKS_LIKE_ONE = re.compile(
    r"(?i)^(?:[(\[].*[)\]]|\S{0,3}[%°]\s?\S{0,5}|-+|deg\s?[cf]?|ph|ntu|[kmµu]?(?:w|wh|v|a|pa|g|m|l|s|hz|j|n|bar)"
    r"|[^\W\d]{1,4}[23]?(?:\s?[/·*]\s?[^\W\d]{1,4}\^?[23]?)+|1/\w{1,3}|\S*\^-?\d)$"
)


def _look_up(symbol: str) -> _Unit | None:
    symbol = unicodedata.normalize("NFKC", symbol).replace("^", "").replace(" ", "")
    if symbol in _UNITS:
        return _UNITS[symbol]
    above, _, below = symbol.partition("/")
    if above in _UNITS and below in _UNITS:
        return _Unit(f"{_UNITS[above].quantity}/{_UNITS[below].quantity}", _UNITS[above].size / _UNITS[below].size)
    return None


def is_known(symbol: str) -> bool:
    return _look_up(symbol) is not None


def looks_like_a_unit(cell: str) -> bool:
    return len(cell) <= 20 and (is_known(cell) or bool(_LOOKS_LIKE_ONE.match(cell)))


def tidy_unit(cell: str) -> str:
    """Without brackets, and empty for the dash that stands for no unit."""
    unit = cell.strip().strip("()[]").strip()
    return "" if re.fullmatch(r"(?i)[-\u2013\u2014]*|none|n/a", unit) else unit


def name_and_unit(name: str) -> tuple[str, str]:
    """A name without the known unit at its end, and that unit.

    >>> name_and_unit("temp (°F)"), name_and_unit("Flow, l/min"), name_and_unit("pump (2)")
    (('temp', '°F'), ('Flow', 'l/min'), ('pump (2)', ''))
    """
    parts = re.fullmatch(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|, (\S+))", name[:200])
    return (parts[1], unit) if parts and is_known(unit := parts[2] or parts[3]) else (name, "")


def is_base(symbol: str) -> bool:
    unit = _look_up(symbol)
    return unit is not None and unit.size == 1 and unit.zero == 0


def are_alike(first: str, second: str) -> bool:
    """Whether they are two spellings of one unit."""
    known = _look_up(first), _look_up(second)
    return known[0] == known[1] if all(known) else first.casefold().split() == second.casefold().split()


def converted(values: np.ndarray, source: str, target: str) -> np.ndarray | None:
    """The values in another unit, or None if there is no way between the two.

    >>> converted(np.array([1.5]), "kW", "W"), converted(np.array([60.0]), "l/min", "m³/h").round(9)
    (array([1500.]), array([3.6]))
    """
    if are_alike(source, target):
        return values
    old, new = _look_up(source), _look_up(target)
    if old is None or new is None or old.quantity != new.quantity:
        return None
    with np.errstate(over="ignore"):
        result = (values * old.size + (old.zero - new.zero)) / new.size
    return np.where(np.isinf(result), np.nan, result)
