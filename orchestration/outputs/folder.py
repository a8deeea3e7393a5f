"""An output folder: whose it is, and what may be replaced in it."""

import errno
import json
import logging
import os
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from monitors.storage import is_scratch, scratch_path
from orchestration.errors import InputError, require
from orchestration.outputs.fingerprint import RELEASE, versions
from orchestration.outputs.manifest import (
    CHECKPOINTS,
    MARKER,
    REPORT,
    SUMMARY,
    Manifest,
    contents,
    family,
    read_manifest,
)
from orchestration.outputs.writing import write_text

SUMMARY_FORMAT = 1
RECORD = {"command": "watch"}  # in the fingerprint of a folder that is only ever added to
_LOCK = ".plantsim.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # on some network file systems


def choose_folder(out: str | os.PathLike | None, name: str) -> Path:
    """The path, if it is free or holds an earlier output. Nothing is changed yet."""
    path = Path("plantsim-out", name) if out is None else Path(out)
    for step in (path, *path.parents):
        require(step.is_dir() or not step.exists(), f"{step} is a file; --out takes a folder")
    empty = not path.exists() or all(file.name == _LOCK or is_scratch(file) for file in path.iterdir())
    require(
        empty or read_manifest(path), f"{path} holds files and is no earlier output of plantsim; choose another --out"
    )
    return path


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = filelock.FileLock(path / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another plantsim is writing to {path}; wait for it, or choose another --out") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows it cannot go while it is held, and the library deletes it
            (path / _LOCK).unlink()
        lock.release()


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except PermissionError:
        raise InputError(
            f"{source} cannot be replaced; close the program that has it open, or choose another --out"
        ) from None


def _is_record(manifest: Manifest | None) -> bool:
    return manifest is not None and RECORD.items() <= manifest.fingerprint.items()


class Folder:
    """Earlier results stay until the first file of the new work is written. Then all of them go, or none."""

    def __init__(self, path: Path, manifest: Manifest, earlier: Manifest | None) -> None:
        self.path = path
        self._manifest = manifest
        self._earlier = earlier  # None once they have gone
        self._listing = threading.Lock()

    @property
    def finished(self) -> bool:
        return self.has(SUMMARY)

    @property
    def shard_size(self) -> int:
        """The lanes in each shard of an unfinished fleet; 0 until that is chosen."""
        return self._manifest.shard_size

    @shard_size.setter
    def shard_size(self, lanes: int) -> None:
        self._manifest = replace(self._manifest, shard_size=lanes)

    def has(self, name: str) -> bool:
        """Whether this work has written the file."""
        return self._manifest.lists(name) and (self.path / name).is_file()

    def file(self, name: str) -> Path:
        """The path to write a file to, such as "scores/part-00000-000000.parquet"."""
        with self._listing:
            self.clear()
            if not self._manifest.lists(name):
                self._check_free([family(name)], [])
                listed = replace(self._manifest, files=self._manifest.files | {family(name): ""})
                listed.write(self.path)
                self._manifest = listed
        (self.path / name).parent.mkdir(exist_ok=True)
        return self.path / name

    def _check_free(self, wanted: Sequence[str], replaceable: Sequence[str]) -> None:
        taken = {name.casefold() for name in wanted}
        for name in sorted(set(contents(self.path)) - set(replaceable)):
            require(
                family(name.casefold()) not in taken,
                f"{self.path / name} would be replaced, and plantsim did not write it or it was changed since; "
                "move it, or choose another --out",
            )

    def check(self, writes: Sequence[str], inputs: Sequence[Path]) -> None:
        """Refuse now what would otherwise stop the work half way."""
        replaced = self._earlier.own_files(self.path) if self._earlier else []
        for file in set(map(Path.resolve, inputs)) & {(self.path / name).resolve() for name in replaced}:
            raise InputError(f"{file} is an input, and would be replaced; choose another --out")
        self._check_free([SUMMARY, REPORT, *writes], replaced + self._manifest.own_files(self.path))
        for name in replaced:
            _move(self.path / name, self.path / name)  # Windows refuses even this for a file that is open

    def clear(self) -> None:
        """Delete the earlier results. From then on, the folder is this work's."""
        if self._earlier is None:
            return
        names = sorted(self._earlier.own_files(self.path), key=lambda name: name != SUMMARY)
        moved: list[Path] = []
        try:
            for name in names:
                _move(self.path / name, scratch_path(self.path / name))
                moved.append(self.path / name)
            self._manifest.write(self.path)
        except BaseException:
            for file in reversed(moved):
                scratch_path(file).replace(file)
            raise
        self._earlier = None
        self._delete([scratch_path(file) for file in moved])

    def _delete(self, files: Sequence[Path]) -> None:
        """With the folders that this leaves empty. What a virus scanner holds on to goes the next time."""
        for file in files:
            with suppress(OSError):
                (shutil.rmtree if file.is_dir() and is_scratch(file) else Path.unlink)(file)
        for folder in {file.parent for file in files} - {self.path}:
            with suppress(OSError):
                folder.rmdir()

    def tidy(self) -> None:
        """Delete what a killed process left behind and, once the work is finished, its checkpoints."""
        self._delete([self.path / name for name in contents(self.path) if is_scratch(self.path / name)])
        if self.finished and not self._manifest.is_final and not _is_record(self._manifest):
            own = self._manifest.own_files(self.path)
            self._delete([self.path / name for name in own if name.startswith(f"{CHECKPOINTS}/")])
            self._manifest = self._manifest.final(self.path)
            self._manifest.write(self.path)

    def finish(self, report: str, summary: dict[str, Any]) -> None:
        """Write the report, then the summary, which marks the folder as finished."""
        write_text(report, self.file(REPORT))
        summary = {"format": SUMMARY_FORMAT, **summary, "versions": versions()}
        write_text(json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n", self.file(SUMMARY))
        if not _is_record(self._manifest):
            self.tidy()


def _can_continue(path: Path, earlier: Manifest, fingerprint: dict[str, str]) -> bool:
    """False if finished work has lost files, and so must be done again."""
    before, again = earlier.fingerprint, "leave out --resume to start again"
    require(before, f"{path} cannot be resumed, as its marker is damaged or is that of another command; {again}")
    changed = [key for key in before | fingerprint if before.get(key) != fingerprint.get(key)]
    if (path / SUMMARY).exists():  # nothing will be added, so any release may have made it
        changed = [key for key in changed if key != RELEASE and (key in before or RELEASE in before)]
    require(RELEASE not in changed, f"{path} cannot be resumed, as another version of plantsim began it; {again}")
    require(not changed, f"{path} was made with other settings ({', '.join(changed)}); restore them, or {again}")
    if missing := earlier.missing(path):
        logging.getLogger("plantsim").warning("%s is missing, so the work is done again.", path / missing[0])
    return not missing


@contextmanager
def _made(path: Path) -> Iterator[None]:
    """The folder exists within the block, and afterwards only if it did before or has got files."""
    new = [step for step in (path, *path.parents) if not step.exists()]
    try:
        with suppress(PermissionError):
            path.mkdir(parents=True, exist_ok=True)
        require(os.access(path, os.W_OK), f"{path} may not be written; choose another --out")
        yield
    finally:
        with suppress(OSError):
            for step in new:
                step.rmdir()


@contextmanager
def claimed(
    path: Path,
    *,
    writes: Sequence[str],
    inputs: Sequence[Path] = (),
    fingerprint: dict[str, str] | None = None,
    resume: bool = False,
) -> Iterator[Folder]:
    """The folder, for this process alone.

    Args:
        writes: the tables and models that the work will write, numbered ones by their family.
        fingerprint: of work that can be resumed.
        resume: continue what the folder holds, and do not replace it.
    """
    choose_folder(path, "")
    with _made(path), _locked(path):
        earlier = read_manifest(path)
        if earlier and _is_record(earlier):
            what = f"the watch of {earlier.fingerprint.get('of')}, which could not be made again"
            require(earlier.fingerprint == fingerprint, f"{path} holds {what}; choose another --out")
            folder = Folder(path, earlier, None)
        elif resume and earlier and _can_continue(path, earlier, fingerprint or {}):
            folder = Folder(path, earlier, None)
        else:
            folder = Folder(path, Manifest(fingerprint or {}), earlier or Manifest({}))
        if not folder.finished:
            folder.check(writes, inputs)
        folder.tidy()
        yield folder


def discard(path: Path) -> None:
    """Delete what plantsim wrote in an output folder, and the folder if nothing else is in it."""
    if path.is_dir() and (earlier := read_manifest(path)) and not _is_record(earlier):
        Folder(path, Manifest({}), earlier).clear()
        if contents(path) == [MARKER]:
            shutil.rmtree(path)
