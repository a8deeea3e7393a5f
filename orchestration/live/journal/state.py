"""What a watch remembers from one start to the next. Times are in microseconds."""

from collections.abc import Callable
from typing import Any, Generic, NotRequired, TypedDict, TypeVar

import numpy as np

from monitors.records import pack, unpack
from orchestration.live.journal.database import Database

_Value = TypeVar("_Value")


class Totals(TypedDict):
    rows: int
    judged: int
    alarms: int
    time: int | None  # of the last row, as are the next two
    score: float | None
    is_empty: bool


class ModelInUse(TypedDict):
    given: str  # the digest of the model that the user named
    base: int  # the first sample that it has seen
    release: str  # of plantsim
    file: NotRequired[str]  # which format 1 lacks


class Version(TypedDict):
    file: str
    sample: int  # at which it took over
    at: int | None
    what: str  # is new about it


class _Fact(Generic[_Value]):
    """An attribute that lives in the table of facts."""

    def __init__(self, key: str, default: Callable[[], Any] = lambda: None) -> None:
        self._key, self._default = key, default

    def __get__(self, state: "State", owner: type) -> _Value:
        found = state.database.all("select value from facts where key = ?", self._key)
        return unpack(found[0][0]) if found else self._default()

    def __set__(self, state: "State", value: _Value) -> None:
        state.database.run("insert or replace into facts values (?, ?)", self._key, pack(value))


class State:
    name = _Fact[str | None]("name")  # random, so that no two folders give one id
    tags = _Fact[list[str]]("tags", list)
    units = _Fact[dict[str, str]]("units", dict)
    zone = _Fact[str]("zone", lambda: "Z")  # empty for a file that names none
    totals = _Fact[Totals]("totals", lambda: Totals(rows=0, judged=0, alarms=0, time=None, score=None, is_empty=False))

    pace = _Fact[list[int] | None]("pace")  # the rows' step and phase
    grid = _Fact[dict[str, Any] | None]("grid")
    bookmark = _Fact[dict[str, Any] | None]("bookmark")  # of the source
    last_readings = _Fact[np.ndarray | None]("last readings")  # for the condition of running
    gap_since = _Fact[list[int] | None]("gap since")  # a sample and its time, while there is one
    stopped_since = _Fact[list[int] | None]("stopped since")

    model = _Fact[ModelInUse | None]("model")
    versions = _Fact[list[Version]]("versions", list)
    detector = _Fact[tuple[int, bytes | None]]("state")  # a sample, and the detector's state before it
    comparison = _Fact[dict[str, Any] | None]("comparison")  # of a refit that waits

    part_length = _Fact[int | None]("part")  # rows
    written = _Fact[int]("written", int)  # the first sample that is in no part yet

    def __init__(self, database: Database) -> None:
        self.database = database
