"""Writing tables, whole or not at all."""

from pathlib import Path

import polars as pl

from monitors.storage import replacing

_FORMULA = r"^([=+\-@\t\r])"


def write_csv(frame: pl.DataFrame | pl.LazyFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = frame.lazy().with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    names = pl.Series(safe.collect_schema().names())
    with replacing(path) as scratch, scratch.open("wb") as file:
        renamed = safe.rename(dict(zip(names, names.str.replace(_FORMULA, "'$1"), strict=True)))
        renamed.sink_csv(file, datetime_format="%Y-%m-%dT%H:%M:%S%.f")


def write_parquet(frame: pl.DataFrame | pl.LazyFrame, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        frame.lazy().collect().write_parquet(file, compression="lz4")


def write_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
