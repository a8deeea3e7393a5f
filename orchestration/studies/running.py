"""Running a study."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from orchestration.engine.pool import Pool
from orchestration.errors import require
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.results import Results
from orchestration.outputs.writing import write_csv
from orchestration.report.page import Page, Table
from orchestration.report.publishing import publish
from orchestration.studies.notebook import Notebook
from orchestration.studies.registry import STUDIES
from orchestration.wording import unknown


def _page(name: str, notebook: Notebook) -> Page:
    claims = notebook.claims
    return Page(
        f"Study: {STUDIES[name]}".rstrip("."),
        f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold. Figures after +- are 95 % intervals.",
        Table("", [claim._asdict() | {"holds": "yes" if claim.holds else "no"} for claim in claims]),
        sections=notebook.sections,
        tables=notebook.tables,
        notes=notebook.notes,
    )


def _folders(data: str | os.PathLike | Sequence[str | os.PathLike] | None) -> list[Path]:
    if not data:
        return [Path(default)] if (default := os.environ.get("PLANTSIM_DATA")) else []
    folders = [Path(folder) for folder in ([data] if isinstance(data, str | os.PathLike) else data)]
    for folder in folders:
        require(folder.is_dir(), f"--data {folder}: there is no such folder")
    return list({folder.resolve(): folder for folder in folders}.values())


def study(
    name: str,
    out: str | os.PathLike | None = None,
    *,
    data: str | os.PathLike | Sequence[str | os.PathLike] | None = None,
    engine: str = "ray",
    address: str | None = None,
    quick: bool = False,
    detectors: Sequence[Any] | None = None,
) -> Results:
    """Reproduce a paper, or score detectors on labelled plants. See `.table("claims")`.

    Args:
        name: one of the catalogue's studies.
        data: the folder of public data sets, by default $PLANTSIM_DATA; for "field", that of the plants. It may be a
            list of folders.
        quick: use few seeds.
        detectors: for "field", the kinds, classes or instances to score. The first is tried at several nominal rates.
    """
    require(name in STUDIES, unknown("study", name, STUDIES))
    folders = _folders(data)
    require(detectors is None or name == "field", "--detectors is for the study field")
    path = choose_folder(out, f"study-{name}")
    with Pool(engine, address) as pool, claimed(path, writes=["claims.csv"]) as output:
        notebook = Notebook(folders, quick, pool, detectors)
        importlib.import_module(f"orchestration.studies.{name.replace('-', '_')}").study(notebook)
        require(notebook.claims, f"{name} has nothing to work on. {' '.join(notebook.notes)}")
        write_csv(pl.DataFrame([claim._asdict() for claim in notebook.claims]), output.file("claims.csv"))
        tables = {table.title: table.rows for table in notebook.tables}
        details = {"tables": tables, "settings": {"study": name, "quick": quick}}
        publish(output, "study", _page(name, notebook), details)
    return Results(path)
