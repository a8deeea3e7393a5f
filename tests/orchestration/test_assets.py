"""Many machines: each by itself, and beside its peers."""

import time
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import monitors
import orchestration
from benchmarks.like_machines import DAY, SlowFault, like_machines
from orchestration import InputError, Results
from orchestration.assets.finding import folder_names, machines_in, named_assets
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.files.splitting import split_by_asset

NAMES = ["P1", "P2", "P10"]


@pytest.fixture(scope="module")
def frames():
    made = like_machines(3, 30, fault=SlowFault(1, 18, 8.0))
    return {name: frame.with_columns(pl.col(pl.Float64).round(3)) for name, frame in zip(NAMES, made, strict=True)}


@pytest.fixture
def together(frames):
    return pl.concat(frame.select(pl.lit(name).alias("unit"), pl.all()) for name, frame in frames.items()).sort(
        "time", maintain_order=True
    )


@pytest.fixture
def apart(frames):
    Path("pumps").mkdir()
    for name, frame in frames.items():
        frame.write_csv(f"pumps/{name}.csv")
    return "pumps"


def backtest(*arguments, **options):
    return orchestration.backtest(*arguments, **{"engine": "local"} | options)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_slow_fault_ranks_first_and_a_shared_drift_alarms_in_none():
    made = like_machines(20, 100, drift=0.25, fault=SlowFault(13, 50, 3.0), seed=20)
    results = backtest({f"pump {number}": frame for number, frame in enumerate(made)})
    assets, departures = results.table("assets"), results.table("departures")
    assert assets["asset"][0] == "pump 13" and assets["state"][0] == "departs from its peers"
    assert assets["state"][1:].str.starts_with("quiet").all()
    assert set(departures["asset", "variables"].rows()) == {("pump 13", "temperature")}
    assert float(departures["deviations"][-1].removeprefix("high by ")) == pytest.approx(3, abs=1)
    assert results.verdict.startswith("1 of 20 machines needs attention now: pump 13.")


def test_a_fault_that_moves_no_mean_is_the_machines_own():
    made = dict(zip("abcd", like_machines(4, 40, drift=0.1), strict=True))
    shaking = np.random.default_rng(0).normal(size=40 * DAY) * (np.arange(40 * DAY) > 37 * DAY)
    made["c"] = made["c"].with_columns(pl.col("vibration") + 0.3 * shaking)
    assert backtest(made).table("assets")["asset", "state"].row(0) == ("c", "in alarm")


def test_machines_that_are_unlike_or_stopped_do_not_mislead_their_peers():
    made = dict(zip("abcdef", like_machines(6, 40, drift=0.1), strict=True))
    is_late = pl.int_range(pl.len()) > 30 * DAY
    made["a"] = made["a"].with_columns(pl.when(~is_late).then(pl.col(pl.Float64)).otherwise(0.0))
    made["b"] = made["b"][: 32 * DAY].drop("vibration")
    made["f"] = made["f"].rename(lambda name: name if name == "time" else f"fan {name}")
    results = backtest(made)
    assert set(results.table("departures")["asset"]) == {"a"}
    assert "The data ends early for b." in results.verdict
    assert any(
        note.startswith("Not compared with peers") and note.endswith(": f.") for note in results.summary["notes"]
    )


def test_each_machine_gets_what_it_would_get_alone(frames, together, apart):
    together.write_csv("all.csv")
    together.write_parquet("all.parquet")
    marks = [("P2", 25 * DAY, 26 * DAY, "hot"), ("", 20 * DAY, 20 * DAY + 5, "trip")]
    forms = [
        (apart, None),
        ("pumps/{asset}.csv", None),
        ([f"pumps/{name}.csv" for name in NAMES], None),
        (frames, None),
    ]
    forms += [(source, "unit") for source in ("all.csv", "all.parquet", together, together.lazy())]
    alone = backtest(frames["P2"], [mark[1:] for mark in marks], "alone")
    for source, column in forms:
        results = backtest(source, marks, "out", asset=column)
        assets = results.table("assets")
        assert assets["asset", "incidents"].rows()[0] == ("P2", 2) and sorted(assets["incidents"]) == [1, 1, 2]
        for table in ("scores", "events", "incidents"):
            assert Results(results.folder / assets["folder"][0]).table(table).equals(alone.table(table))
    assert '<a href="assets/P10/report.html">P10</a>' in results.report.read_text(encoding="utf-8")


@pytest.mark.slow
def test_engines_and_worker_counts_give_the_same_files(apart, ray_cluster):
    found = []
    for engine, workers in [("local", None), ("ray", 1), ("ray", 2)]:
        backtest(apart, out="many", engine=engine, workers=workers, refit="7d")
        backtest("pumps/P1.csv", out="one", engine=engine, workers=workers, detectors=["pca"])
        found.append((files("many"), files("one")))
    assert found[0] == found[1] == found[2] and len(found[0][0]) > 30


def test_a_bad_machine_is_listed_and_stops_no_other(apart, cli):
    Path("pumps/P0.csv").write_text("nothing here\n")
    Path("pumps/P3.csv").write_text("".join(Path("pumps/P1.csv").read_text().splitlines(keepends=True)[:9]))
    status, said = cli("backtest", "pumps", "--out", "out", "--engine", "local")
    assert status == 0 and "Left out for an error: P0, P3." in said
    errors = dict(Results("out").table("assets")["asset", "error"].rows())
    assert errors["P1"] is None and "P0.csv: it holds no numbers" in errors["P0"] and "P3.csv" in errors["P3"]
    assert [asset["name"] for asset in tomllib.loads(Path("out/site.toml").read_text())["assets"]] == NAMES
    status, said = cli("backtest", "pumps/P0.csv", "pumps/P3.csv", "--engine", "local")
    assert status == 2 and "none of 2 machines could be used" in said


def test_resuming_keeps_what_is_unchanged_and_never_mixes(apart, frames):
    def stamps():
        return {name: Path(f"out/assets/{name}/events.csv").stat().st_mtime_ns for name in NAMES}

    backtest(apart, out="out")
    first = stamps()
    frames["P1"][:-50].write_csv("pumps/P1.csv")
    Path("out/assets/P10/curve.csv").unlink()
    backtest(apart, out="out", resume=True)
    second = stamps()
    assert [name for name in NAMES if second[name] == first[name]] == ["P2"]
    backtest(apart, out="out", resume=True, false_alarm_rate=0.001)
    assert not set(stamps().items()) & set(second.items())
    Path("pumps/P1.csv").unlink()
    Path("out/assets/P2/mine.txt").write_text("mine")
    backtest(["pumps/P10.csv"], out="out")
    assert [path.as_posix() for path in files("out/assets") if path.parts[0] != "P10" and path.name != ".plantsim"] == [
        "P2/mine.txt"
    ]


@pytest.mark.slow
def test_the_work_resumes_after_a_kill(spawn):
    made = enumerate(like_machines(8, 60))
    pl.concat(frame.with_columns(unit=number) for number, frame in made).write_csv("all.csv")
    command = ["backtest", "all.csv", "--asset", "unit", "--engine", "local", "--out", "out"]
    process, first = spawn(*command), Path("out/assets/1/summary.json")
    while not first.exists() and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert not Path("out/summary.json").exists()
    stamp = Path("out/assets/0/events.csv").stat().st_mtime_ns
    backtest("all.csv", asset="unit", out="out", resume=True)
    resumed = files("out")
    assert Path("out/assets/0/events.csv").stat().st_mtime_ns == stamp
    backtest("all.csv", asset="unit", out="out")
    assert resumed == files("out")


@pytest.mark.parametrize("is_one_file", [True, False])
def test_fit_writes_a_site_that_monitor_and_watch_take(together, apart, frames, cli, is_one_file):
    together.write_csv("all.csv")
    data = ["all.csv", "--asset", "unit"] if is_one_file else ["pumps/{asset}.csv"]
    status, said = cli("fit", *data, "--normal-range", "..2024-01-15", "--out", "site", "--engine", "local")
    assert status == 0 and said.endswith("plantsim watch site/site.toml\n")
    alone = orchestration.fit(frames["P2"], normal_range="..2024-01-15")
    scores = alone.decision_function(frames["P2"].drop("time"))
    assert monitors.load("site/assets/P2/models/residual.model").decision_function(
        frames["P2"].drop("time")
    ) == pytest.approx(scores)

    for normal in (["site"], [data[0], "--normal-range", "..2024-01-15"]):
        assert (
            cli("monitor", *normal, *data, "--new-range", "2024-01-15..", "--out", "out", "--engine", "local")[0] == 0
        )
        assert Results("out").table("assets")["asset", "state"].row(0) == ("P2", "departs from its peers")
    orchestration.watch("site/site.toml", out="watch", duration=3, page=False, say=lambda line: None)
    watched = Results("watch/P2").table("scores")["score"].to_numpy()
    assert len(watched) > 100 and watched == pytest.approx(scores[: len(watched)])


def test_a_site_can_name_its_live_sources(apart):
    orchestration.fit("pumps/{asset}.csv", "site", source="mqtt://127.0.0.1/plant/{asset}/#", engine="local")
    assert tomllib.loads(Path("site/site.toml").read_text())["assets"][2] == {
        "name": "P10",
        "model": "assets/P10/models/residual.model",
        "source": "mqtt://127.0.0.1/plant/P10/#",
    }


def test_one_model_can_watch_all_and_a_machine_without_normal_data_is_listed(apart, frames):
    orchestration.fit(frames["P1"], "one.model")
    assert orchestration.monitor("one.model", "pumps/{asset}.csv", engine="local").summary["errors"] == {}
    results = orchestration.monitor({"P1": frames["P1"]}, "pumps", engine="local")
    assert list(results.summary["errors"]) == ["P2", "P10"]


EXPORTS = {
    "plain": "time,unit,a,b\n{0},A,1.5,2\n{0},B,7,8\n{1},a ,1.75,3\n{1},B,9,9\n",
    "first, in Windows-1252": "unit;time;a (°C);b\nA;{0};1,5;2\nB;{0};7;8\nA;{1};1,75;3\n;{1};4;4\nB;{1};9;9\n",
    "a title and units": "Export\n\ntime,unit,a,b\n,,°C,bar\n{0},A,1.5,2\n{1},A,1.75,3\n# B\n{0},B,7,8\n{1},B,9,9\n",
    "a second header": "time,unit,a,b\n{0},A,1.5,2\n{0},B,7,8\ntime,b,unit,a\n{1},3,A,1.75\n{1},9,B,9\n",
    "long": "time,unit,tag,value\n{0},A,a,1.5\n{0},A,b,2\n{0},B,a,7\n{1},A,a,1.75\n{1},A,b,3\n{1},B,a,9\n",
}


@pytest.mark.parametrize("form", EXPORTS)
def test_a_machines_rows_are_read_as_the_whole_would_be(form):
    Path("all.csv").write_bytes(EXPORTS[form].format("2024-01-01 00:00", "2024-01-01 00:10").encode("cp1252"))
    options = ReadOptions(encoding="cp1252")
    found, notes = split_by_asset(Path("all.csv"), "all.csv", "Unit", options, Path("spool"))
    table = read_table(found["A"], options)
    assert list(found) == ["A", "B"] and [name[0] for name in table.names] == ["a", "b"]
    assert table.values.tolist() == [[1.5, 2], [1.75, 3]] and table.interval == 600
    assert ("°C" in table.names[0] + table.unit_of(0)) == ("°C" in EXPORTS[form])
    assert any("name no machine" in note for note in notes) == form.startswith("first")


def test_daily_files_and_years_are_one_record_and_machines_are_many(frames):
    for name, frame in frames.items():
        for folder in ("flat", f"nested/{name}", "years/2024", "years/2025"):
            Path(folder).mkdir(parents=True, exist_ok=True)
        for day in (1, 2):
            rows = frame[day * DAY : (day + 1) * DAY]
            rows.write_csv(f"flat/{name}_2024-01-0{day}.csv")
            rows.write_csv(f"nested/{name}/day{day}.csv")
            rows.write_csv(f"years/{2023 + day}/export.csv")
    options = ReadOptions()
    for found in (
        *(machines_in(source, options) for source in ("flat", "nested", "nested/*/*.csv")),
        *map(named_assets, ("flat/{asset}_*.csv", "nested/{asset}", "nested/{asset}/day?.csv")),
        *(named_assets([f"nested/{name}{inner}" for name in NAMES]) for inner in ("", "/*.csv")),
    ):
        assert {name: len(read_table(source, options).values) for name, source in found.items()} == dict.fromkeys(
            NAMES, 2 * DAY
        )
    assert [machines_in(source, options) for source in ("years", "nested/P1", "flat/P1_*.csv")] == [None] * 3


def test_any_name_gets_a_folder_of_its_own():
    assert list(folder_names(["../x", "a/b", "a:b", "A_B", "CON", "..", "Öl 2"]).values()) == [
        "asset", "_x", "A_B", "CON-2", "a_b-2", "a_b-3", "Öl 2"
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"asset": "unti"}, "unknown column 'unti'"),
        ({"marks": [(1, 5, "leak")]}, "add a column `asset`"),
        ({"marks": [("asset", "start", "end"), ("P3", 1, 5)]}, "line 2: unknown machine 'P3'"),
        ({"history": "nowhere/{asset}.csv"}, "no file fits"),
        ({"history": np.eye(3)}, "columns have names"),
    ],
)
def test_bad_input_gets_a_clear_error_and_leaves_no_folder(together, change, words):
    with pytest.raises(InputError, match=words):
        backtest(**{"history": together, "asset": "unit"} | change)
    assert not Path("plantsim-out").exists()
