"""Sending objects to workers, which may share no file system with the driver."""

import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from monitors.records import Record
from plantsim.plant import Plant

_OWN_PACKAGES = ("plantsim", "monitors", "orchestration")
_found: dict[frozenset[str], list[ModuleType]] = {}


def _folder(module: object) -> Path | None:
    path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return Path(path).parent if isinstance(path, str) and "-packages" not in path else None


def _users_modules() -> list[ModuleType]:
    """The modules, not installed, that define plants or detectors; and those beside them, which they may import."""
    classes: list[type] = [Record, Plant]
    for cls in classes:
        classes += cls.__subclasses__()
    names = frozenset(cls.__module__ for cls in classes if cls.__module__.partition(".")[0] not in _OWN_PACKAGES)
    if names not in _found:
        folders = {_folder(sys.modules.get(name)) for name in names} - {None}
        loaded = list(sys.modules.items()) if folders else []
        _found[names] = [module for name, module in loaded if _folder(module) in folders and module.__name__ == name]
    return _found[names]


def shipped(item: Any) -> bytes:
    """The item pickled, for the wire only. A user's own classes take their code along."""
    from ray import cloudpickle

    modules = [module for module in _users_modules() if module.__name__ in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(item)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
