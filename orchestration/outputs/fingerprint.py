"""A digest of each thing that results depend on, so that resumed work is never a mixture."""

import hashlib
import json
import pickle
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from orchestration.engine.user_code import OWN_PACKAGES, PACKAGES_FOLDER, code_of
from orchestration.files.containers.finding import Files
from orchestration.outputs.manifest import digest

RELEASE = "the version of plantsim"


def versions() -> dict[str, str]:
    found = {}
    for name in ("plantsim", "numpy", "numba", "scipy", "ray"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "not installed"
    return found


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _own_source() -> str:
    """Two checkouts may bear one version number."""
    files = sorted(file for package in OWN_PACKAGES for file in (PACKAGES_FOLDER / package).rglob("*.py"))
    return _digest(b"".join(file.read_bytes() for file in files))


def fingerprint(settings: dict[str, Any], inputs: Sequence[Path], parts: Iterable[object]) -> dict[str, str]:
    """Each key names its thing in a message. `parts` are the plants and detectors, which may be the user's own."""
    found = {key: _digest(json.dumps(settings[key], sort_keys=True).encode()) for key in settings if key != "block"}
    for path in inputs:
        key = f"the content of {path.name}"  # which files in several folders may share
        found[key] = found.get(key, "") + digest(path)
    found |= {f"the code of {name}": _digest(code) for name, code in code_of(parts).items()}
    return found | {RELEASE: f"{versions()['plantsim']} {_own_source()}"}


def digest_of_data(source: Any) -> str:
    """Of some files, a model or a table in memory."""
    if isinstance(source, Files):
        return _digest(
            "".join([*(member.name for member in source.members), *map(_digest, source.contents())]).encode()
        )
    return _digest(pickle.dumps(source))
