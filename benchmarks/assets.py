"""Backtests of many machines, each a year of ten-minute rows and 30 tags."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.like_machines import like_machines
from benchmarks.measuring import cost, duration, finish, start

_MACHINES = 100


def table() -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"pump{number}.csv") for number in range(_MACHINES)]
        whole = Path(folder, "all.csv")
        with whole.open("wb") as file:
            for path, frame in zip(paths, like_machines(_MACHINES, 365, tags=30, drift=0.1), strict=True):
                frame.write_csv(path, float_precision=3)
                frame.with_columns(unit=paths.index(path)).write_csv(
                    file, float_precision=3, include_header=not file.tell()
                )

        def backtest(name: str, engine: str, *inputs: object) -> list[object]:
            return ["backtest", *inputs, "--engine", engine, "--out", Path(folder, name)]

        finish(start(*backtest("warm", "local", *paths[:3])))  # compiles what is not yet compiled
        for job, commands in {
            f"{_MACHINES // 10} files, on Ray": [backtest("ray", "ray", *paths[: _MACHINES // 10])],
            f"{_MACHINES} files, on Ray": [backtest("ray", "ray", *paths)],
            "the same in two plain processes": [backtest(f"half{half}", "local", *paths[half::2]) for half in range(2)],
        }.items():
            begun = time.perf_counter()
            for process in [start(*command) for command in commands]:  # looking at their memory would slow them
                finish(process)
            yield {"job": job, "time": duration(time.perf_counter() - begun), "peak memory": "-"}
        yield cost(*backtest("whole", "ray", whole, "--asset", "unit")).row("the same from one file, on Ray")
