"""`plantsim teach`, and marks as people write them."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import monitors
import orchestration
from orchestration.files.marks.reading import read_marks
from orchestration.files.options import ReadOptions
from orchestration.files.table import Table

TAGS = ["flow", "press", "temp", "amps", "vib"]
HOURS = np.datetime64("2024-03-01T00", "us") + np.arange(480) * np.timedelta64(1, "h")  # until 20 March
HOURLY = Table(["a"], np.zeros((480, 1)), HOURS)
ONE = [(30, 33, "seal leak")]


def marks_in(text, table=HOURLY, encoding="utf-8", **options):
    Path("marks.csv").write_text(text, encoding=encoding)
    return [mark[:3] for mark in read_marks("marks.csv", table, ReadOptions(**options), "data")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,end,name\n30,33,seal leak\n", ONE),
        ("30, 33, seal leak", ONE),
        ("30,33\n", [(30, 33, "fault")]),
        ("Name;From;To\nseal leak;02.03.2024 06:00;02.03.2024 09:00\n", ONE),
        ("Von;Bis;Störung\n02.03.2024 06:00;02.03.2024 09:00;seal leak\n", ONE),
        ("Start Time\tEnd Time\tCause\n3/2/2024 6:00 AM\t3/2/2024 9:00 AM\tseal leak\n", ONE),
        ("Failures of pump 3\n\n# as logged\nNo,Start,End,Fault\n1,2024-03-02 06:00,2024-03-02 09:00,seal leak\n", ONE),
        ("date,from,to,what\n2024-03-02,06:00,09:00,seal leak\n", ONE),
        ("start date,start time,end date,end time,name\n2024-03-02,06:00,2024-03-02,09:00,seal leak\n", ONE),
        ("start,end,name\n2 Mar 2024 06:00,9:00,seal leak\n", ONE),
        ("start,end,name\n2024-03-02 05:10,2024-03-02 08:30,seal leak\n", ONE),
        ("start,end,name,hours\n2024-03-02 06:00,2024-03-02 09:00,seal leak,3\n", ONE),
        ("start,end,name\n2024-03-02 22:00,02:00,OK\n", [(46, 50, "normal")]),
        ("start,end,name\n2024-03-02,2024-03-02,a\n2024-03-19,2024-03-20,b\n", [(24, 48, "a"), (432, 480, "b")]),
        ("start,end,name\n2024-03-02,2024-03-03,a\n2024-03-03,2024-03-04,b\n", [(24, 48, "a"), (48, 96, "b")]),
        ("start,end,name\n2024-03-02 06:00,2024-03-02 06:00,trip\n", [(30, 31, "trip")]),
        ("2024-03-02T06:00:00.000000,2024-03-02T09:00:00.000000\n", [(30, 33, "fault")]),  # Lookout for Equipment
        ("1709359200,1709370000,seal leak\n", ONE),
        ("45353.25,45353.375,seal leak\n", ONE),
        ("#,start,end,name\n1,30,33,seal leak\n", ONE),
        ("start,end,code\n30,33,E12\n", [(30, 33, "E12")]),
        ("start,end,fault code\n30,33,12\n", [(30, 33, "12")]),
    ],
)
def test_marks_as_people_type_them(text, expected):
    assert marks_in(text) == marks_in(text.replace("\n", "\r\n"), encoding="utf-16") == expected


def test_marks_in_another_zone_a_frame_a_workbook_or_a_list():
    zoned = Table(["a"], HOURLY.values, HOURS, utc_offset=60)
    assert marks_in("start,end,name\n2024-03-02T05:00Z,2024-03-02T08:00Z,seal leak\n", zoned) == ONE
    period = datetime(2024, 3, 2, 6), datetime(2024, 3, 2, 9), "seal leak"
    frame = pl.DataFrame([period], schema=["start", "end", "name"], orient="row")
    frame.write_parquet("marks.parquet")
    frame.write_excel("marks.xlsx")
    for source in (frame, "marks.parquet", "marks.xlsx", [period], ONE):
        assert [mark[:3] for mark in read_marks(source, HOURLY, ReadOptions(), "data")] == ONE


def test_dates_that_fit_the_data_both_ways_are_not_guessed():
    year = Table(["a"], np.zeros((365, 1)), np.datetime64("2024-01-01", "us") + np.arange(365) * np.timedelta64(1, "D"))
    text = "start,end,name\n02/03/2024,02/03/2024,a\n"
    with pytest.raises(orchestration.InputError, match="may be day-first or month-first; give --date-order"):
        marks_in(text, year)
    assert marks_in(text, year, date_order="mdy") == [(33, 34, "a")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,name\n", "it has no marks"),
        ("start,name\n30,a\n", "line 2 needs a start and an end"),
        ("start,end,name\n30,33,a\n40,,b\n", "line 3: it needs both a start and an end"),
        ("start,end,name\n30,33,a\n40,50,\n", "line 3 has no name"),
        ("start,end,name\n30,33,a\n32,50,normal\n", "'a' on line 2 and 'normal' on line 3 contradict"),
        ("start,end,name\n30,481,a\n", "on line 2 lies outside the data"),
        ("start,end,name\n#REF!,9,a\n10,20,b\n30,33,c\n", "line 2: '#REF!' is no row number"),
        ("start,end,name\n30,33.5,a\n", "'33.5' is no row number"),
        ("start,end,name\n2023-03-02,2023-03-04,a\n", "not within the data, which goes from 2024-03-01"),
        ("start,end,name\n2024-03-19,2024-03-25,a\n", "not within the data"),
        ("start,end,name\n2024-03-05 10:00,2024-03-04 10:00,a\n", "before its start"),
        ("start,end,name\n2024-03-05,2024-03-06,a\n2024-03-07,soon,b\n", "line 3: 'soon' is no time"),
        ("start,end,kind,peak\n30,33,alarm,2.5\n", "add a column `mark`"),
        ("start,end,kind,peak,mark\n30,33,alarm,2.5,\n", "no event has anything in its column `mark`"),
    ],
)
def test_bad_marks_are_refused_in_words(text, message):
    with pytest.raises(orchestration.InputError, match=f"^marks.csv: .*{message}"):
        marks_in(text)


def test_times_need_data_with_times():
    with pytest.raises(orchestration.InputError, match="the data has none; give row numbers"):
        marks_in("start,end,name\n2024-03-05,2024-03-06,a\n", Table(["a"], HOURLY.values))


@pytest.fixture
def files(pump):
    def write(name, values):
        times = [datetime(2024, 3, 1) + timedelta(seconds=10 * row) for row in range(len(values))]
        pl.DataFrame({"time": times} | dict(zip(TAGS, values.T, strict=True))).write_csv(name)

    write("normal.csv", pump(np.ones(3000), seed=1))
    for name, seed, size in (("march.csv", 2, 1), ("april.csv", 3, 2)):
        values = pump(np.ones(1500), seed)
        values[203:300, 1] += size
        values[600:800, 3] += 5
        values[1200:1300, 2] += 6 * (size - 1)
        write(name, values)
    orchestration.fit("normal.csv", "pump.model", false_alarm_rate=0.001)


def alarms_in(model, name, **options):
    return orchestration.monitor(model, name, **options).table("events").filter(kind="alarm")


@pytest.mark.parametrize("new_range", [None, "100.."])
def test_a_filled_events_file_teaches_and_can_be_undone(files, cli, new_range):
    events = alarms_in("pump.model", "march.csv", new_range=new_range)
    marked = events.with_columns(mark=pl.Series(["seal leak", "normal"]), note=pl.Series(["Changed on 3 March", None]))
    marked.write_csv("marks.csv", datetime_format="%m/%d/%Y %H:%M:%S" if new_range else "%m/%d/%Y %H:%M")
    code, said = cli("teach", "pump.model", "march.csv", "--marks", "marks.csv", "--out", "taught.model")
    assert code == 0 and "march.csv, 2024-03-01 00:33:50 to" in said and "No tag's smallest visible shift has" in said
    assert not monitors.load("pump.model").lessons_
    assert alarms_in("taught.model", "april.csv").select("start", "diagnosis").rows() == [
        (203, "seal leak"),
        (1200, "unknown"),
    ]
    assert "Changed on 3 March" in cli("teach", "taught.model")[1]
    assert cli("teach", "taught.model", "--forget", "2", "--forget", "Seal Leak")[0] == 0
    assert alarms_in("taught.model", "april.csv").equals(alarms_in("pump.model", "april.csv"))


def test_a_sister_takes_over_the_lessons(files):
    orchestration.fit("normal.csv", "sister.model", method="multiscale-pca")
    orchestration.teach("pump.model", "march.csv", [(203, 300, "seal leak")])
    orchestration.teach("sister.model", "pump.model")
    assert alarms_in("sister.model", "april.csv").filter(pl.col("start") < 250, pl.col("end") > 250)[
        "diagnosis"
    ].to_list() == ["seal leak"]


def test_a_scenario_teaches_its_faults_to_a_plant_with_other_levels():
    def measured(**overrides):
        frame = orchestration.simulate("boiler-bias", overrides=overrides).drop("lane", "sample")
        return frame.with_columns(pl.col(pl.Float64) * 1.2 + 3)

    detector = orchestration.fit(measured(faults=[], samples=2000, seed=2))
    assert orchestration.teach(detector, "boiler-bias") is detector
    results = orchestration.monitor(detector, measured(**{"faults.0.size": 3, "seed": 7}))
    assert "Diagnosis: bias on steam_flow." in results.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["normal.csv", "march.csv"], "normal.csv is no model; make one with `plantsim fit"),
        (["none.model"], "no such file"),
        (["pump.model", "march.csv"], "give --marks"),
        (["pump.model", "--marks", "marks.csv"], "give the data"),
        (["pump.model", "march.csv", "--marks", "none.csv"], "none.csv"),
        (["pump.model", "march.csv", "--marks", "marks.csv", "--out", "april.csv"], "is no model"),
        (["pump.model", "march.csv", "--marks", "marks.csv", "--tags", "flow"], "lacks too many of the model's tags"),
        (["pump.model", "pump.model"], "it was taught nothing"),
        (["pump.model", "boiler-bias"], "its plant has none of the model's tags"),
        (["pump.model", "--forget", "1"], "there is no lesson 1"),
    ],
)
def test_a_mistake_leaves_the_model_as_it_was(files, cli, arguments, message):
    Path("marks.csv").write_text("203,300,seal leak\n")
    before = Path("pump.model").read_bytes()
    code, said = cli("teach", *arguments)
    assert (code, Path("pump.model").read_bytes()) == (2, before) and message in said
