"""The way of every command on many machines: find each one's data, do its work by itself, and rank them.

A worker gets a machine's files and gives back those of its folder, so it need share no disk with the driver.
"""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from monitors.detector import Detector
from monitors.storage import scratch_path
from orchestration.assets.brief import Brief
from orchestration.assets.finding import as_files, entries_of, folder_names, named_assets
from orchestration.assets.ranking import standings
from orchestration.assets.site import SITE, own_kind, site_entry, site_text
from orchestration.engine.pool import Pool, Task
from orchestration.errors import InputError, RunError, cause, require
from orchestration.files.containers.finding import Files
from orchestration.files.marks.by_asset import marks_by_asset
from orchestration.files.marks.reading import mark_lines
from orchestration.files.options import ReadOptions
from orchestration.files.splitting import split_by_asset
from orchestration.kinds import as_written, settings_of
from orchestration.outputs.fingerprint import digest_of_data, fingerprint
from orchestration.outputs.folder import Folder, claimed, discard
from orchestration.outputs.manifest import SUMMARY, contents, read_manifest
from orchestration.outputs.results import Results
from orchestration.outputs.writing import write_bytes, write_csv, write_text
from orchestration.progress import progress
from orchestration.recordings.fitting import MethodChoice, is_model, saved_model
from orchestration.recordings.reading import Input
from orchestration.report.assets import Outcome, assets_frame, assets_page, departures_frame
from orchestration.report.publishing import publish
from orchestration.wording import command_line, plural

ASSETS = "assets"


class Asset(NamedTuple):
    """One machine's work."""

    inputs: list[Input]
    marks: Any
    folder: Path  # where its files will be
    source: str | None  # for its watch, if it has one of its own


Work = Callable[[Asset, Path], Brief]  # fills an output folder at the path


def _done(work: Work, asset: Asset) -> dict[str, bytes] | str:
    """The files of its folder, or why there are none."""
    with tempfile.TemporaryDirectory(prefix="plantsim-") as scratch:
        path = Path(scratch)
        try:
            work(asset, path).save(path)
        except (InputError, RunError) as error:
            return str(error)
        except OSError:
            raise
        except Exception as error:
            return f"it failed with {cause(error)}"
        names = [name for name in contents(path) if not name.startswith(".") and (path / name).is_file()]
        return {name: (path / name).read_bytes() for name in names}


def _keep(files: dict[str, bytes], path: Path, made_from: dict[str, str]) -> None:
    """The summary comes last, as it marks the folder as finished."""
    with claimed(path, writes=list(files), fingerprint=made_from) as folder:
        for name in sorted(files, key=lambda name: name == SUMMARY):
            write_bytes(files[name], folder.file(name))
        folder.tidy()


def _is_finished(path: Path, made_from: dict[str, str]) -> bool:
    manifest = read_manifest(path)
    return bool(manifest and manifest.is_final and manifest.fingerprint == made_from and not manifest.missing(path))


def models_in(source: Any) -> dict[str, str] | None:
    """Each machine's model, if the source is the folder of a fit or a backtest of many."""
    if not isinstance(source, str | os.PathLike) or not (Path(source, SITE).is_file() and read_manifest(Path(source))):
        return None
    return {asset: str(Path(source, model)) for asset, model in Results(source).summary["models"].items()}


def is_fleet(column: str | None, *sources: Any) -> bool:
    return column is not None or any(named_assets(source) or models_in(source) for source in sources)


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """A command on many machines. The machines are those of its last input."""

    command: str
    work: Work
    inputs: list[Input]
    column: str | None
    options: ReadOptions
    detectors: list[Detector]  # whose code the results depend on
    settings: dict[str, Any]
    marks: Any = None
    leaves_models: bool = False
    source: str | None = None  # for the site file
    choice: MethodChoice = MethodChoice(None, None, None)  # noqa: RUF009, as it is a tuple

    def _sources(self, given: Input, spool: Path, notes: list[str]) -> Mapping[str, Any] | None:
        """None if it is the same for all machines."""
        if named := named_assets(given.source) or models_in(given.source):
            return named
        if self.column is None or is_model(given):
            return None
        files, said = split_by_asset(given.path or given.source, given.name, self.column, self.options, spool)
        notes += said
        return files

    def _assets(self, path: Path, spool: Path, notes: list[str]) -> dict[str, Asset]:
        by_source: dict[object, Mapping[str, Any] | None] = {}
        for given in self.inputs:
            if (key := given.path or id(given.source)) not in by_source:
                by_source[key] = self._sources(given, spool / str(len(by_source)), notes)
        sources = [by_source[given.path or id(given.source)] for given in self.inputs]
        if sources[-1] is None and (last := self.inputs[-1].path):
            entries = entries_of(last)
            sources[-1] = entries if any(name in entries for own in sources[:-1] for name in own or ()) else None
        require(sources[-1], f"{self.inputs[-1].name}: say where each machine's rows are, with --asset or {{asset}}")
        folders = folder_names(list({name: None for own in sources if own for name in own}))
        marks = {} if self.marks is None else self._marks(list(folders))
        assets = {}
        for name, folder in folders.items():
            inputs = [
                given if own is None else given._replace(source=own.get(name), description=f"{given.name} ({name})")
                for given, own in zip(self.inputs, sources, strict=True)
            ]
            source = self.source or (inputs[-1].name if inputs[-1].path else None)
            assets[name] = Asset(
                inputs, marks.get(name), path / ASSETS / folder, source and source.replace("{asset}", name)
            )
        return assets

    def _marks(self, names: list[str]) -> Mapping[str, Any]:
        is_list = isinstance(self.marks, list | tuple)
        if is_list or (named := named_assets(self.marks)) is None:
            return marks_by_asset(self.marks, names, self.column)
        for name in named:
            require(name in names, f"there are marks for {name!r}, and no data")
        return named

    def _packed(self, asset: Asset, *, is_carried: bool) -> tuple[Asset, dict[str, str]]:
        """With all that it reads in hand, and its fingerprint."""
        marks = None if asset.marks is None else mark_lines(asset.marks)
        own = {"marks": repr(marks), "source": asset.source, "monitors": list(map(settings_of, self.detectors))}
        made_from = fingerprint(as_written(self.settings | own), [], self.detectors)
        inputs, packed = [], dict[object, Any]()
        for place, given in enumerate(asset.inputs):
            require(given.source is not None, f"{given.description}: there is none")
            if (key := given.path or id(given.source)) not in packed:
                source = as_files(given.source)
                packed[key] = source.carried() if is_carried and isinstance(source, Files) else source
            made_from[f"input {place + 1}"] = digest_of_data(packed[key])
            inputs.append(given._replace(source=saved_model(given, self.choice) or packed[key], description=given.name))
        return asset._replace(inputs=inputs, marks=marks), made_from

    def _work_through(self, assets: dict[str, Asset], pool: Pool, resume: bool) -> dict[str, str]:
        """Fills each machine's folder, and returns the errors."""
        errors: dict[str, str] = {}
        kept: list[str] = []

        def tasks() -> Iterator[Task]:
            for name, asset in assets.items():
                try:
                    packed, made_from = self._packed(asset, is_carried=pool.engine == "ray")
                except InputError as error:
                    errors[name] = str(error)
                    continue
                if resume and _is_finished(asset.folder, made_from):
                    kept.append(name)
                else:
                    yield Task((name, made_from), name, partial(_done, self.work, packed))

        with progress(f"{self.command.capitalize()} of {plural(len(assets), 'machine')}", len(assets)) as show:
            for (name, made_from), result in pool.results(tasks(), len(assets), is_bulky=True):
                try:
                    if isinstance(result, str):
                        raise InputError(result)
                    _keep(result, assets[name].folder, made_from)
                    kept.append(name)
                except InputError as error:
                    errors[name] = str(error)
                show(len(kept) + len(errors))
        return {name: errors[name] for name in assets if name in errors}

    def _write_site(self, folder: Folder, assets: dict[str, Asset]) -> dict[str, str]:
        """Returns each machine's model."""
        entries, models, table = [], {}, self.inputs[-1]
        for name, asset in assets.items():
            for model in (file for file in contents(asset.folder) if file.endswith(".model")):
                models[name] = f"{ASSETS}/{asset.folder.name}/{model}"
            if name in models:
                source = asset.source or (table.name if table.path else None)
                is_shared = source == (self.source or table.name)
                column = self.column if is_shared else None
                entry = site_entry(name, source, column, Brief.load(asset.folder), self.options, folder.path)
                kind = {"kind": own} if (own := own_kind(self.detectors[0])) else {}
                entries.append({"name": asset.folder.name, "model": models[name]} | kind | entry)
        write_text(site_text(entries), folder.file(SITE))
        return models

    def _publish(self, folder: Folder, assets: dict[str, Asset], errors: dict[str, str], notes: list[str]) -> None:
        good = {name: asset for name, asset in assets.items() if name not in errors}
        ranked = {} if self.command == "fit" else standings({name: asset.folder for name, asset in good.items()})
        outcomes = {}
        for name in ranked or good:
            summary = json.loads((good[name].folder / SUMMARY).read_bytes())
            brief = {key: value for key, value in summary.items() if not isinstance(value, list)}
            outcomes[name] = Outcome(f"{ASSETS}/{good[name].folder.name}", brief, standing=ranked.get(name))
        outcomes |= {name: Outcome("", {}, error) for name, error in errors.items()}
        write_csv(assets_frame(outcomes), folder.file("assets.csv"))
        if ranked:
            write_csv(departures_frame(outcomes), folder.file("departures.csv"))
        title = f"{self.command.capitalize()} of {plural(len(assets), 'machine')}"
        page = assets_page(title, outcomes, notes, as_written(self.settings))
        details: dict[str, Any] = {"errors": errors, "settings": page.settings}
        if self.leaves_models:
            details["models"] = self._write_site(folder, good)
            page.command = command_line(["plantsim", "watch", str(folder.path / SITE)])
        publish(folder, f"{self.command} of assets", page, details)

    def run(self, path: Path, pool: Pool, *, resume: bool) -> Results:
        """With `resume`, a machine's folder is kept if its data and the settings are what they were."""
        writes = ["assets.csv", "departures.csv", *([SITE] if self.leaves_models else [])]
        notes: list[str] = []
        with claimed(path, writes=writes) as folder:
            try:
                assets = self._assets(path, scratch_path(path / "split"), notes)
                folder.clear()
                with pool:
                    errors = self._work_through(assets, pool, resume)
            finally:
                folder.tidy()
            used = {asset.folder for name, asset in assets.items() if name not in errors}
            for stale in set((path / ASSETS).glob("*")) - used:
                discard(stale)
            if len(errors) == len(assets):
                raise InputError(
                    f"none of {plural(len(assets), 'machine')} could be used: {next(iter(errors.values()))}"
                )
            self._publish(folder, assets, errors, notes)
        return Results(path)
