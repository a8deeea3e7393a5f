"""Files as other people's loggers and recorders leave them: each case, and its siblings."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from orchestration import InputError, inspect, monitor
from orchestration.files.containers import text
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table

CASES = Path(__file__).parents[1] / "data" / "cases"
VALUES = (np.random.default_rng(0).normal(size=(900, 3)) * [1, 0.1, 0.5] + [60, 4, 70]).round(2)
TIMES = [datetime(2025, 2, 13) + timedelta(hours=row) for row in range(900)]
CELLS = [",".join(f"{value:.2f}" for value in row) for row in VALUES]
LINES = [f"{time},{cells}\n" for time, cells in zip(TIMES, CELLS, strict=True)]
HEADER = "time,flow,press,temp\n"
FLOW, PRESS, TEMP = (56.08, 62.31), (3.662, 4.194), (68.56, 71.22)


def read(content, encoding="utf-8", **options):
    Path("log.csv").write_bytes("".join(content).encode(encoding))
    return read_table("log.csv", ReadOptions(**options))


def case(name):
    found = inspect(next((CASES / name).glob("export.*")))
    return found, {tag["name"]: (tag["least"], tag["greatest"]) for tag in found["tags"]}


def compared(name, **options):
    return monitor(CASES / name / "normal.csv", CASES / name / "new.csv", **options)


def test_zero_bytes_after_a_power_cut():
    found, ranges = case("nul-after-power-cut")
    assert (found["rows"], found["interval"], ranges["flow"], ranges["temp"]) == (48, 900, FLOW, TEMP)
    assert "Zero bytes and half-written lines were left out, at line 21." in found["notes"][0]


@pytest.mark.parametrize("row", [3, 800])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_line_that_is_cut_anywhere_moves_no_reading(row, encoding, monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 9001)
    for length in range(1, len(LINES[row]) - 1, 3):
        for after in ("", "\0" * 5000):
            table = read([HEADER, *LINES[:row], LINES[row][:length], after, *LINES[row + 1 :]], encoding)
            rows = [TIMES.index(time) for time in table.times.tolist()]
            np.testing.assert_array_equal(table.values, VALUES[rows])
            assert len(rows) >= 898 and row not in rows and table.notes


@pytest.mark.parametrize("is_timed", [True, False])
def test_a_last_line_that_is_cut_anywhere_gives_no_wrong_reading(is_timed):
    lines = [HEADER, *LINES[:100]] if is_timed else ["flow,press,temp\n", *(f"{cells}\n" for cells in CELLS[:100])]
    for length in range(1, len(lines[-1])):
        values = read([*lines[:-1], lines[-1][:length]]).values
        assert len(values) >= 99 and not (np.abs(values - VALUES[: len(values)]) >= 1).any(), length
    assert len(values) == 100


def test_a_half_written_last_line_does_not_alarm():
    results = compared("half-written-last-line")
    assert results.verdict.startswith("No alarm episode in 99 rows") and "line 101" in str(results.summary["notes"])


def test_without_times_a_line_that_was_written_on_to_is_refused():
    with pytest.raises(InputError, match="line 22 has more cells than the 3 above it"):
        read(["a,b,c\n", *(f"{cells}\n" for cells in CELLS[:20]), f"60.1,{CELLS[20]}\n", f"{CELLS[21]}\n" * 20])


def test_a_binary_file_is_still_no_table():
    with pytest.raises(InputError, match="it is not a table"):
        read([*map(chr, np.random.default_rng(0).integers(0, 256, 5000))], "latin-1")


def test_channels_above_min_and_max():
    found, ranges = case("channel-above-min-max")
    assert list(ranges) == [f"000{channel} {kind}" for channel in "123" for kind in ("Min", "Max")]
    assert [tag["unit"] for tag in found["tags"]] == ["m3/h", "m3/h", "bar", "bar", "°C", "°C"]
    assert (ranges["0001 Min"], ranges["0002 Min"]) == (FLOW, PRESS)


NAMES, UNITS = "Feed flow,Head pressure,Oil temperature\n", "m3/h,bar,°C\n"


@pytest.mark.parametrize(
    "header",
    [
        ["Serial No,20451873,20451874,20451875\n", f"Description,{NAMES}", f"Unit,{UNITS}"],
        [f"Channel,{NAMES}", f"Unit,{UNITS}", "Timestamp,SN 4711,SN 4712,SN 4713\n"],
        [f"Name,{NAMES}", f"Unit,{UNITS}", "Time,Avg,Min,Max\n"],
        [f"Unit,{UNITS}", "Model,PT100-A,PT100-B,PT100-C\n", f"Time,{NAMES}"],
        ["Serial number,A1,B2,C3\n", f",{NAMES}", "Range,100,10,150\n", f",{UNITS}", ",Smp,Smp,Avg\n"],
        ["Logged during the trial, as agreed, with the new pump, by night.\n", f"Time,{NAMES}", f",{UNITS}"],
    ],
)
def test_a_tag_takes_the_row_that_says_what_it_measures(header):
    table = read([*header, *LINES[:50]])
    assert table.units == dict(zip(NAMES.strip().split(","), UNITS.strip().split(","), strict=True))
    np.testing.assert_array_equal(table.values, VALUES[:50])


def test_settings_beside_each_tag():
    found, ranges = case("settings-beside-each-tag")
    assert (found["rows"], found["missing"], ranges) == (48, 0, {"flow": FLOW, "press": PRESS, "temp": TEMP})
    assert [tag["unit"] for tag in found["tags"]] == ["m3/h", "bar", "degC"]
    with pytest.raises(InputError, match="give each tag other times"):
        read(["Name;a;Name;b\n", *(f"{10 * row};1.5;{20 * row};2.{row}\n" for row in range(20))])


def test_prose_is_neither_names_nor_units():
    found, ranges = case("prose-above-numbers")
    assert list(ranges) == ["x1", "x2", "x3"] and ranges["x1"] == (57.358, 64.712)
    assert not any(tag["unit"] for tag in found["tags"])
    for prose, separator in (("Pump was cleaned.\n", " "), ("Second trial, after the stop, with steam.\n", ",")):
        assert read([prose, *(f"{cells.replace(',', separator)}\n" for cells in CELLS[:30])]).names == list(ranges)


def test_dates_with_no_year_keep_their_order():
    found, _ = case("date-without-year")
    assert (found["rows"], found["interval"], found["start"][5:], found["end"][5:]) == (
        *(48, 3600),
        *("02-13T01:00:00", "02-15T00:00:00"),
    )
    assert [row["values"][0] for row in found["first_rows"][:3]] == [59.85, 60.63, 61.76]


@pytest.mark.parametrize("start", [datetime(2024, 12, 20), datetime(2024, 2, 20)])
@pytest.mark.parametrize("written", ["%m/%d %H:%M:%S", "%d.%m. %H:%M:%S", "%b %d %H:%M:%S", "%d-%b %H:%M"])
def test_dates_with_no_year_pass_new_year_and_a_leap_day(start, written):
    table = read([HEADER, *(f"{start + timedelta(hours=row):{written}},{CELLS[row]}\n" for row in range(500))])
    np.testing.assert_array_equal(table.values, VALUES[:500])
    assert set(np.diff(table.times)) == {np.timedelta64(1, "h")} and "no year" in str(table.notes)


@pytest.mark.parametrize("written", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y,%H:%M"])
@pytest.mark.parametrize("way", [1, -1])
def test_midnight_as_the_start_of_the_day_that_it_ends(written, way):
    stamps = [time - timedelta(days=time.hour == 0) for time in TIMES[1:73]]
    lines = [f"{stamp:{written}},{cells}\n" for stamp, cells in zip(stamps, CELLS[1:], strict=False)]
    table = read(["date," * written.count(",") + HEADER, *lines[::way]])
    assert table.times.tolist() == TIMES[1:73]
    np.testing.assert_array_equal(table.values, VALUES[1:73])


def test_statuses_in_braces():
    found, ranges = case("braced-status")
    assert (found["rows"], found["missing"]) == (48, 5) and min(*ranges.values()) > 68
    statuses = ["{ok}"] * 20 + ["{down}", "{disabled,stale}", "{overridden} @ 8", "{alarm}"]
    table = read(
        ["time,temp\n", *(f'{time},"70.5 °C {status}"\n' for time, status in zip(TIMES, statuses, strict=False))]
    )
    assert np.isnan(table.values[:, 0]).nonzero()[0].tolist() == [20, 21] and table.units == {"temp": "°C"}


@pytest.mark.parametrize("cells", [["1,2", "3", "1,2,4"], ["101,102", "103", "101,102,104"], ["(1,2)"], ["[1.5, 2]"]])
def test_lists_are_no_readings(cells):
    table = read(["time,flow,codes\n", *(f'{TIMES[row]},5{row}.5,"{(cells * 12)[row]}"\n' for row in range(12))])
    assert table.names == ["flow"] and "codes" in str(table.notes)


def test_an_analyser_beyond_its_range_alarms():
    normal = pl.DataFrame({"time": TIMES, "flow": VALUES[:, 0], "oxygen": VALUES[:, 1] - 3})
    normal[:600].write_csv("normal.csv")
    beyond = pl.when(pl.int_range(pl.len()) >= 200).then(pl.lit(">2.00")).otherwise(pl.col("oxygen").cast(pl.String))
    normal[600:].with_columns(oxygen=beyond).write_csv("new.csv")
    results = monitor("normal.csv", "new.csv")
    assert results.table("scores")["alarm"][202:].all() and "oxygen (high by" in results.verdict
    assert "beyond their instrument's range" in str(results.summary["notes"])


def test_a_batch_number_is_no_sensor():
    assert compared("batch-number").verdict.startswith("No alarm episode in 205 rows")
    orders = np.repeat(np.random.default_rng(0).integers(10**5, 10**6, 30), 30)
    frame = pl.DataFrame({"flow": VALUES[:, 0], "temp": VALUES[:, 2], "OrderNo": orders, "gear": orders % 3})
    assert [tag["tag"] for tag in monitor(frame[:600], frame[600:]).summary["tags"]] == ["flow", "temp", "gear"]


@pytest.mark.parametrize("name", ["speed_sp", "speed"])
def test_a_set_point_that_is_logged_on_change_holds(name):
    table = read((CASES / "on-change-setpoint" / "new.csv").read_text().replace("speed_sp", name))
    assert table.values.shape == (144, 3) and not np.isnan(table.values).any()
    assert set(table.values[:48, table.names.index(name)]) == {50}


def test_so_does_one_in_a_column_but_no_sensor_that_falls_silent():
    cells = {0: "50", 30: "52"}
    table = read(
        ["time,flow,Speed SP\n", *(f"{TIMES[row]},{VALUES[row, 0]},{cells.get(row, '')}\n" for row in range(60))]
    )
    assert table.values[:, 1].tolist() == [50] * 30 + [52] * 30
    lines = [f"{TIMES[row]},{tag},{VALUES[row, 0]}\n" for row in range(100) for tag in ("a", "b")[: 1 + (row < 50)]]
    assert np.isnan(read(["time,tag,value\n", *lines]).values[61:, 1]).all()


def test_the_advice_on_means_and_raw_readings_leads_to_no_episode(cli):
    files = [CASES / "hourly-means" / name for name in ("normal.csv", "new.csv")]
    advice = re.search(r"judge with (--.*)\.", cli("monitor", *files)[1])[1]
    assert cli("monitor", *files, *advice.split())[1].startswith("No alarm episode")


def test_means_are_those_of_polars():
    frame = pl.DataFrame({"time": TIMES, "flow": VALUES[:, 0]})
    means = frame.group_by_dynamic("time", every="6h", closed="right", label="right").agg(pl.mean("flow"))
    table = read_table(frame, ReadOptions(every="6h", average=True))
    assert table.times.tolist() == means["time"].to_list() and np.isnan(table.values[0, 0])  # of one reading
    np.testing.assert_allclose(table.values[1:, 0], means["flow"][1:])


@pytest.mark.parametrize(
    ("name", "gain", "zero"), [("temp (°F)", 1.8, 32), ("temp (℃)", 1, 0), ("Temp [K]", 1, 273.15)]
)
def test_a_name_matches_whatever_its_unit(name, gain, zero):
    normal = pl.DataFrame({"flow": VALUES[:600, 0], "temp (°C)": VALUES[:600, 2]})
    new = pl.DataFrame({"flow": VALUES[600:, 0], name: gain * VALUES[600:, 2] + zero})
    np.testing.assert_allclose(monitor(normal, new).table("samples")["temp (°C)"], VALUES[600:, 2])
