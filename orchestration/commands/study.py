"""Running a study."""

import importlib
import os
from pathlib import Path

import polars as pl

from orchestration.engine.pool import Pool
from orchestration.errors import demand
from orchestration.files.writer import write_csv
from orchestration.outputs.folder import choose_folder, claimed
from orchestration.outputs.results import Results
from orchestration.report.page import Page, Table
from orchestration.studies.lab import Lab
from orchestration.studies.registry import STUDIES
from plantsim.checks import unknown


def study(
    name: str,
    out: str | os.PathLike | None = None,
    *,
    data: str | os.PathLike | None = None,
    engine: str = "ray",
    address: str | None = None,
    quick: bool = False,
) -> Results:
    """Reproduce a paper. `data` is the folder of public data sets; `quick` uses few seeds. See `.table("claims")`."""
    demand(name in STUDIES, unknown("study", name, STUDIES))
    demand(data is None or Path(data).is_dir(), f"--data {data}: there is no such folder")
    path = choose_folder(out, f"study-{name}")
    with Pool(engine, address) as pool:
        folder = Path(data or os.environ.get("PLANTSIM_DATA") or "../shared/data")
        lab = Lab(folder, quick, pool, {"engine": engine, "address": address})
        importlib.import_module(f"orchestration.studies.{name.replace('-', '_')}").study(lab)
    demand(lab.claims, f"{name} has nothing to work on. {' '.join(lab.notes)}")
    rows = [own._asdict() | {"holds": "yes" if own.holds else "no"} for own in lab.claims]
    verdict = f"{sum(own.holds for own in lab.claims)} of {len(rows)} claims hold. Figures after +- are 95 % intervals."
    page = Page(f"Study: {STUDIES[name]}".rstrip("."), verdict, Table("", rows), lab.sections, lab.tables, lab.notes)
    settings = {"study": name, "quick": quick}
    with claimed(path, settings) as output:
        write_csv(pl.DataFrame([own._asdict() for own in lab.claims]), output.file("claims.csv"))
        output.finish("study", {"tables": {own.title: own.rows for own in lab.tables}, "settings": settings}, page)
    return Results(path)
