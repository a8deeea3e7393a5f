"""Finding the code behind a user's own plants and detectors, to send it along and to notice when it changes."""

import ast
import dis
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

OWN_PACKAGES = ("plantsim", "monitors", "orchestration")
PACKAGES_FOLDER = Path(__file__).parents[2]
_STANDARD_LIBRARY = Path(ast.__file__).parent


class Module(NamedTuple):
    path: Path  # of its file, or of the folder of a package that has no __init__.py
    source: bytes
    is_package: bool


@cache
def is_installed(path: Path) -> bool:
    return any(step.endswith("-packages") for step in path.parts) or path.is_relative_to(_STANDARD_LIBRARY)


def _top(name: str) -> str:
    return name.partition(".")[0]


def is_foreign(item: Any) -> bool:
    """Whether a class or a function comes from neither plantsim nor Python itself."""
    module = _top(getattr(item, "__module__", None) or "builtins")
    return module not in OWN_PACKAGES and module not in sys.stdlib_module_names


def _path_of(name: str) -> Path | None:
    """Where a module is, without importing it."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file)
    if "." in name:
        package, _, last = name.rpartition(".")
        outer = _path_of(package)
        if outer is None or not (outer.is_dir() or outer.name == "__init__.py"):
            return None
        stem = (outer if outer.is_dir() else outer.parent) / last
        return next((path for path in (stem / "__init__.py", stem.with_suffix(".py"), stem) if path.exists()), None)
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    places = [spec.origin] if spec and spec.has_location else spec and spec.submodule_search_locations
    return next((Path(place) for place in places or () if place), None)


def _read(path: Path) -> Module | None:
    if path.is_dir():
        return Module(path, b"", is_package=True)
    if path.suffix == ".py" and path.is_file():
        return Module(path, path.read_bytes(), is_package=path.name == "__init__.py")
    return None


def _imports(name: str, module: Module) -> Iterator[str]:
    """All that a module may import, also inside its functions."""
    package = (name if module.is_package else name.rpartition(".")[0]).split(".")
    try:
        tree = ast.parse(module.source)
    except (SyntaxError, ValueError):  # which shows if it is ever imported
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=source, names=names, level=level):
                steps = package[: len(package) - level + 1] if level else []
                base = ".".join(filter(None, [*steps, source]))
                yield from (base, *(f"{base}.{alias.name}" for alias in names))
            case ast.Call(
                func=ast.Name(id="import_module" | "__import__") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(written)), *_],
            ):
                yield written


def modules_behind(names: Iterable[str], *, installed_too: bool = False) -> dict[str, Module]:
    """These modules, and all that they import, as far as they are not installed.

    With `installed_too`, the packages of the named modules count even if they are.
    """
    waiting = list(names)
    packages = set(map(_top, waiting)) if installed_too else set()
    seen, found = {"__main__"}, {}
    while waiting:
        name = waiting.pop()
        if name in seen or not _top(name) or _top(name) in OWN_PACKAGES:
            continue
        seen.add(name)
        path = _path_of(name)
        if path and (_top(name) in packages or not is_installed(path)) and (module := _read(path)):
            found[name] = module
            waiting += [name.rpartition(".")[0], *_imports(name, module)]
    return dict(sorted(found.items()))


class Definition:
    """A class as it is in memory: words that change when it does, and the modules that it uses.

    A class from a script or a notebook has no file that could stand for it.
    """

    def __init__(self, cls: type) -> None:
        self.words: list[str] = []
        self.modules = {cls.__module__}
        self._seen: set[int] = set()
        self._add(cls)

    def _add(self, item: Any) -> None:
        item = getattr(item, "py_func", item) if callable(item) else item  # numba's wrapper
        match item:
            case None | int() | float() | str() | bytes():
                self.words.append(repr(item))
            case np.ndarray() if not item.dtype.hasobject:
                self.words.append(item.tobytes().hex())
            case frozenset():
                self.words += sorted(map(repr, item))
            case _ if id(item) not in self._seen:
                self._seen.add(id(item))
                for part in self._parts(item):
                    self._add(part)

    def _parts(self, item: Any) -> Iterable[Any]:
        match item:
            case tuple() | list():
                return item
            case dict():
                return [*item, *item.values()]
            case ModuleType():
                self.modules.add(item.__name__)
            case property():
                return [item.fget]
            case staticmethod() | classmethod():
                return [item.__func__]
            case CodeType():
                self.modules |= {step.argval for step in dis.get_instructions(item) if step.opname == "IMPORT_NAME"}
                return [item.co_code, *item.co_names, *item.co_consts]
            case type() if is_foreign(item):
                self.modules.add(item.__module__)
                methods = [value for value in vars(item).values() if callable(value) or hasattr(value, "__get__")]
                constants = [value for name, value in vars(item).items() if not name.startswith("_")]
                return [*item.__bases__, *(methods + constants if item.__module__ == "__main__" else [])]
            case FunctionType() if is_foreign(item):
                self.modules.add(item.__module__)
                return [item.__code__, item.__defaults__, *_globals_of(item)] if item.__module__ == "__main__" else []
        return ()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _globals_of(function: FunctionType) -> list[Any]:
    return [function.__globals__.get(name) for name in _names_in(function.__code__)]


def _classes_in(items: Iterable[Any], seen: set[int]) -> Iterator[type]:
    """The user's classes among these objects, and among those that plantsim's own objects hold."""
    for item in items:
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, list | tuple | dict):
            yield from _classes_in(item.values() if isinstance(item, dict) else item, seen)
        elif any(_top(base.__module__) in OWN_PACKAGES for base in type(item).__mro__):
            if is_foreign(type(item)):
                yield type(item)
            yield from _classes_in(getattr(item, "__dict__", {}).values(), seen)


def code_of(parts: Iterable[object]) -> dict[str, bytes]:
    """By the name of a module or a class, the user's code that these plants and detectors run."""
    code = {}
    for cls in dict.fromkeys(_classes_in(list(parts), set())):
        definition = Definition(cls)
        if definition.words:
            code[cls.__qualname__] = "\n".join(definition.words).encode()
        homes = [base.__module__ for base in cls.__mro__ if is_foreign(base)]
        modules = modules_behind(definition.modules) | modules_behind(homes, installed_too=True)
        code |= {name: module.source for name, module in modules.items()}
    return code
