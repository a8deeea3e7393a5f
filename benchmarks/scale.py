"""Whole commands: how soon they answer, and how they grow."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.measuring import cost, duration, fastest, finish, start
from orchestration.commands.jobs import run_job
from orchestration.engine.cluster import cluster
from orchestration.scenarios.assembly import assemble
from orchestration.scenarios.loading import load
from orchestration.scenarios.settings import Scenario
from plantsim import Gaussian, TennesseeEastman

Rows = Iterator[dict[str, str]]


def _to_the_end(*arguments: object) -> None:
    finish(start(*arguments))


def commands() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        files, out = [Path(folder, name) for name in ("normal.dat", "new.dat")], ["--out", Path(folder, "out")]
        for path, rows in zip(files, TennesseeEastman().simulate(960, lanes=2), strict=True):
            np.savetxt(path, rows, fmt="%.7e")
        for job, arguments in {
            "plantsim --help": ["--help"],
            "monitor, two files of 960 x 52": ["monitor", *files, *out],
            "run cstr-pulse, local": ["run", "cstr-pulse", "--engine", "local", *out],
            "run cstr-pulse, on Ray": ["run", "cstr-pulse", "--engine", "ray", *out],
        }.items():
            _to_the_end(*arguments)  # compiles what is not yet compiled
            yield {"job": job, "time": duration(fastest([partial(_to_the_end, *arguments)], 10)[0])}


def write_pair(folder: Path, rows: int, tags: int) -> list[Path]:
    """A normal and a new CSV file, with a row for each minute."""
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{name}.csv" for name in ("normal", "new")]
    for seed, path in enumerate(paths):
        frame = pl.DataFrame(Gaussian(dimension=tags, autocorrelation=0.8).simulate(rows, seed=seed)[0])
        times = np.datetime64("2024-01-01", "ms") + np.arange(rows) * np.timedelta64(1, "m")
        frame.insert_column(0, pl.Series("time", times)).write_csv(path, float_precision=4)
    return paths


def files() -> Rows:
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            found = cost("monitor", *write_pair(Path(folder), rows, 100), "--out", Path(folder, "out"))
            yield found.row(f"monitor, two CSV files of {rows:,} x 100")


def _beside_two_processes(job: str, command: Callable[[int], list[object]], size: int, folder: str) -> Rows:
    """Two plain processes that take half each, and Ray with two workers, start-up included."""
    begun = time.perf_counter()
    for process in [start(*command(size // 2), "--engine=local", "--out", Path(folder, name)) for name in "ab"]:
        finish(process)
    plain = time.perf_counter() - begun
    yield {"job": f"{job}, two plain processes", "time": duration(plain), "peak memory": "-"}
    on_ray = cost(*command(size), "--engine=ray", "--out", Path(folder, "ray"))
    yield on_ray.row(f"the same on Ray: {plain / on_ray.seconds:.0%} of their speed")


def sweeps() -> Rows:
    def sweep(count: int) -> list[object]:
        chart = "monitors=[{kind='ewma', limit=2.814, known_parameters=true}]"
        return ["sweep", "charts", *(f"--set={one}" for one in (chart, "shifts=[0, 0.25]", f"replicates={count}"))]

    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            found = cost(*sweep(count), "--engine=local", "--out", Path(folder, "one"))
            yield found.row(f"{count:,} runs a shift, one process")
        yield from _beside_two_processes("20 million runs a shift", sweep, 20_000_000, folder)


def fleets() -> Rows:
    def fleet(lanes: int) -> list[object]:
        return ["run", "cstr-fleet", f"--set=lanes={lanes}"]

    with tempfile.TemporaryDirectory() as folder:
        out = ["--engine=local", "--out", Path(folder, "one")]
        cost(*fleet(2), *out)  # compiles
        for lanes in (1000, 10_000):
            yield cost(*fleet(lanes), *out).row(f"{lanes:,} lanes x 2,000 samples, one process")
        yield from _beside_two_processes("20,000 lanes", fleet, 20_000, folder)


def driver() -> Rows:
    """The processor time that further lanes cost the driver, beside what they cost the workers.

    Fitting is left out: it does not grow with the lanes, and its time varies by more than the difference.
    """
    costs = []
    with tempfile.TemporaryDirectory() as folder, cluster():
        for lanes in (1000, 10_000, 40_000):  # the first only warms up
            job = assemble(load("cstr-fleet", Scenario, {"lanes": lanes}))
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            before = [sum(process.cpu_times()[:2]) for process in family]
            run_job(job, "run", Path(folder, str(lanes)), engine="ray", address=None)
            costs.append(np.subtract([sum(process.cpu_times()[:2]) for process in family], before))
    own, others = costs[2][0] - costs[1][0], costs[2][1:].sum() - costs[1][1:].sum()
    yield {"30,000 more lanes": "cstr-fleet", "driver": f"{own:.2f} s", "the rest": f"{others:.1f} s"}


GROUPS = {group.__name__: group for group in (commands, files, sweeps, fleets, driver)}
