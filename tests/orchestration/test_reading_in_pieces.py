"""A long file is read a piece at a time, and plain columns go straight to numbers. Neither may show in the table."""

import tracemalloc
from dataclasses import asdict
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from orchestration import InputError
from orchestration.files.columns import from_cells
from orchestration.files.containers import delimited, text
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table

ODD_CELLS = ["", " ", "Bad", "nan", "inf", "-Infinity", "1e999", "1e3", " 7", "7 ", "+7", '"7"', "(7)", "7-", "0x1F"]


def outcome(path, **options):
    try:
        table = asdict(read_table(path, ReadOptions(**options)))
    except InputError as error:
        return str(error)
    return table | {"notes": sorted(table["notes"])}


def odd_table(seed):
    """Mostly plain, with a few odd cells and rows well below the header."""
    random = np.random.default_rng(seed)
    separator, mark = [(",", "."), (";", ","), ("\t", "."), ("\t", ",")][seed % 4]
    is_timed = seed % 3 > 0
    rows = [[f"{value:.2f}".replace(".", mark) for value in row] for row in random.normal(size=(120, 12))]
    for _ in range(3):
        thousands = "1.234" if mark == "," else '"1,234.5"'
        rows[random.integers(30, 120)][random.integers(8, 12)] = random.choice([*ODD_CELLS, *[thousands] * 3])
    names = [f"°{place}" if place % 2 else f"tag {place}" for place in range(12)]
    if is_timed:
        names = ["time", *names]
        rows = [[str(np.datetime64("2024-05-13T00:00") + minute), *row] for minute, row in enumerate(rows)]
    intruder = [[], ["# a comment"], names, [*names[:-2], names[-1], names[-2]], [*rows[50], "9"]][seed % 5]
    rows.insert(random.integers(30, 100), intruder)
    lines = [separator.join(row) for row in [names, *rows]]
    ending, encoding = random.choice(["\n", "\r\n", "\r", "\r\r\n"]), random.choice(["utf-8-sig", "utf-16", "cp1252"])
    return (ending.join(lines) + random.choice(["", ending, "\x1a"])).encode(encoding)


@pytest.mark.parametrize("seed", range(30))
def test_the_size_of_the_pieces_does_not_show(seed, monkeypatch):
    Path("odd.csv").write_bytes(odd_table(seed))
    whole = outcome("odd.csv")
    monkeypatch.setattr(text, "PIECE_BYTES", 601 + 7 * seed)
    np.testing.assert_equal(outcome("odd.csv"), whole)


def write_plain(rows, tags):
    values = np.random.default_rng(0).normal(size=(rows, tags)).round(3)
    frame = pl.DataFrame(values).insert_column(0, pl.Series("time", np.arange(rows).astype("M8[m]").astype("M8[ms]")))
    frame.reverse().write_csv("plain.csv")
    return values


def test_plain_columns_are_not_read_as_text(monkeypatch):
    values, spelt = write_plain(2000, 5), []
    to_numbers = from_cells.to_numbers
    monkeypatch.setattr(from_cells, "to_numbers", lambda *given: spelt.append(given[2]) or to_numbers(*given))
    monkeypatch.setattr(text, "PIECE_BYTES", 10_000)
    assert (read_table("plain.csv", ReadOptions()).values == values).all()
    assert spelt.count("column_3") == 1 and spelt.count("time") > 10


def test_a_table_is_in_memory_once_even_if_its_rows_and_columns_are_moved(monkeypatch):
    values = write_plain(30_000, 80)
    monkeypatch.setattr(text, "PIECE_BYTES", 2**19)
    tracemalloc.start()
    table = read_table("plain.csv", ReadOptions(ignore=["column_7"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table.values == np.delete(values, 7, axis=1)).all()
    assert peak < 1.5 * values.nbytes


@pytest.mark.parametrize("piece", [40, 55, 70])
def test_a_quoted_cell_may_have_a_line_break_where_a_piece_ends(piece, monkeypatch):
    rows = [f'2024-05-13 00:{row:02},{row}.5,"seen\nby {"night" if row % 7 else "day"} shift"' for row in range(40)]
    Path("notes.csv").write_text("\n".join(["time,flow,comment", *rows]))
    monkeypatch.setattr(text, "PIECE_BYTES", piece)
    assert read_table("notes.csv", ReadOptions()).values[:, 0].tolist() == [row + 0.5 for row in range(40)]


def test_the_encoding_is_found_even_if_only_the_last_line_shows_it(monkeypatch):
    rows = [f"2024-05-13 00:{row:02},{row}.5" for row in range(50)]
    Path("late.csv").write_bytes("\n".join(["time,flow", *rows, "2024-05-13 00:50,gestört"]).encode("cp1252"))
    monkeypatch.setattr(text, "PIECE_BYTES", 100)
    assert any("'gestört'" in note for note in read_table("late.csv", ReadOptions()).notes)


def test_utf_16_may_be_named_without_its_byte_order():
    Path("wide.csv").write_bytes("flow,temp\n1.5,2.5\n1.7,2.1\n".encode("utf-16-le"))
    assert read_table("wide.csv", ReadOptions(encoding="utf-16")).names == ["flow", "temp"]


def test_a_file_may_grow_while_it_is_read_but_not_be_rewritten(monkeypatch):
    body, content = delimited.Delimited.body, b"flow,temp\n" + b"1.500000,2.500000\n" * 2000

    def read_while_it_becomes(later):
        Path("log.csv").write_bytes(content)
        monkeypatch.setattr(
            delimited.Delimited, "body", lambda *given: Path("log.csv").write_bytes(later) and body(*given)
        )
        return outcome("log.csv")

    assert len(read_while_it_becomes(content + b"1.5,2.5\n")["values"]) == 2000
    assert "rewritten while it was being read" in read_while_it_becomes(b"flow,temp\n" + b"1.5,2.5\n" * 5000)
    assert "rewritten while it was being read" in read_while_it_becomes(content[:10_000])
