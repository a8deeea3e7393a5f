"""Finding, reading, overriding and checking a scenario or a sweep."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from monitors.detector import Detector
from orchestration.errors import InputError, about, demand
from orchestration.scenarios.parts import look_in, settings_of
from orchestration.scenarios.settings import Scenario, Sweep
from plantsim.checks import unknown
from plantsim.faults.kinds import Fault
from plantsim.plant import Plant

Model = TypeVar("Model", Scenario, Sweep)
Source = str | os.PathLike | Mapping[str, Any]

_PACKAGE = Path(__file__).parents[1]
_CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


class Loaded(NamedTuple, Generic[Model]):
    settings: Model
    name: str
    where: str  # for messages
    folder: Path  # that its paths count from


def shipped(model: type[Scenario | Sweep]) -> dict[str, Path]:
    """The shipped scenarios or sweeps, by name."""
    return {path.stem: path for path in sorted((_CONFIGS / f"{model.__name__.lower()}s").glob("*.toml"))}


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML if it can be, and otherwise text.

    >>> parse_overrides(["faults.0.size=2.5", "plant.kind=linear", "shifts=[0, 1]"])
    {'faults.0.size': 2.5, 'plant.kind': 'linear', 'shifts': [0, 1]}
    """
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        demand(key and equals, f"--set {assignment}: write KEY=VALUE, such as --set samples=5000")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
    return overrides


def _override(data: Any, key: str, value: Any) -> None:
    """A list's entry is picked by its number from 0, or by its name or kind."""
    steps: list[Any] = [step for step in re.split(r"[.\[\]]", key) if step]
    demand(steps, f"--set {key}: that is no key")
    for index, step in enumerate(steps):
        if isinstance(data, list):
            names = [str(own.get("name", own.get("kind"))) if isinstance(own, dict) else "" for own in data]
            numbers = list(map(str, range(len(data))))
            demand(step in names + numbers, f"--set {key}: " + unknown("entry", step, filter(None, numbers + names)))
            step = (numbers if step in numbers else names).index(step)
        demand(isinstance(data, dict | list), f"--set {key}: {steps[index - 1]} is a value, and has no keys")
        if index == len(steps) - 1:
            data[step] = value
        else:
            data = (
                data[step] if isinstance(data, list) else data.setdefault(step, [{}] if steps[index + 1] == "0" else {})
            )


def _plain(item: Any) -> Any:
    """A copy in the types that TOML gives. A script may hand over plants, detectors, faults and arrays."""
    if isinstance(item, Plant | Detector | Fault):
        fitted = isinstance(item, Detector) and item.__sklearn_is_fitted__()
        demand(not fitted, "a monitor is fitted already; save it, and give {'model': path} in its place")
        return _plain(settings_of(item))
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple | range):
        return list(map(_plain, item))
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item) if isinstance(item, Path) else item


def _explained(error: ValidationError) -> str:
    first = error.errors()[0]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"]).lstrip(".")
    message = first["msg"].removeprefix("Value error, ")
    if first["type"] == "missing":
        return f"{place} is missing"
    if first["type"] == "list_type" and isinstance(first["input"], dict):
        return f"{place} is a list of tables: write [[{place}]], in double brackets"
    if first["type"] == "model_type":
        return f"{place} must be a table: write [{place}], with its keys below"
    if message.startswith("Input should"):
        return f"{place} = {first['input']!r}{message.removeprefix('Input').partition(', unable')[0]}"
    return f"{place}: {message}" if place else message


def _find(source: str | os.PathLike, model: type[Scenario | Sweep]) -> Path:
    path, own = Path(source), shipped(model)
    if path.is_file():
        return path
    what, other = model.__name__.lower(), Sweep if model is Scenario else Scenario
    command = "sweep" if model is Scenario else "run"
    if str(source) not in own:
        demand(str(source) not in shipped(other), f"{source} is not a {what}; use `plantsim {command} {source}`")
        demand(not path.suffix and len(path.parts) == 1, f"{source}: there is no such file")
        raise InputError(f"there is no such file, and it is an {unknown(what, str(source), own)}")
    return own[str(source)]


def load(source: Source, model: type[Model], overrides: Mapping[str, Any] | None = None) -> Loaded[Model]:
    """Checked settings from a path, a shipped name, or a dict with the same keys."""
    if isinstance(source, Mapping):
        name = model.__name__.lower()
        data, where, folder = _plain(source), f"the {name}", Path.cwd()
    else:
        path = _find(source, model)
        name, where, folder = path.stem, str(source), path.resolve().parent
        with about(f"{where} is not valid TOML"):
            text = path.read_bytes()
            data = tomllib.loads(text.decode("utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    demand(model is Sweep or "shifts" not in data, f"{where} is a sweep; use `plantsim sweep`")
    for key, value in (overrides or {}).items():
        _override(data, key, _plain(value))
    look_in(folder, Path.cwd())
    try:
        return Loaded(model.model_validate(data), name, where, folder)
    except ValidationError as error:
        raise InputError(f"{where}: {_explained(error)}") from None
