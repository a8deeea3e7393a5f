"""Today's code beside release 0.1, which is taken from the git history."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import ROOT, Cost, cost, duration
from benchmarks.scale import write_pair

_COMMIT = "2a3b0f1"
_SIMULATING = """
import sys, timeit, plantsim
samples, lanes = map(int, sys.argv[2:])
plant = getattr(plantsim, sys.argv[1])()
print(min(timeit.repeat(lambda: plant.simulate(samples, lanes=lanes), number=1, repeat=6)) / samples / lanes)
"""


def _row(job: str, then: float, now: float) -> dict[str, str]:
    return {"job": job, "release 0.1": duration(then), "now": duration(now), "faster by": f"{then / now:.2f}"}


def _simulating(code: Path, *arguments: object) -> float:
    command = [sys.executable, "-c", _SIMULATING, *map(str, arguments)]
    return float(subprocess.run(command, cwd=code, capture_output=True, check=True).stdout)


@contextmanager
def _both_codes() -> Iterator[tuple[Path, tuple[Path, Path]]]:
    """A folder to work in; and those of the release's code and of today's."""
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True)
        archive.check_returncode()
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "then", filter="data")
        yield folder, (folder / "then", ROOT)


def _least_costs(
    folder: Path, codes: Sequence[Path], compiling: Sequence[object], arguments: Sequence[object], rounds: int
) -> list[Cost]:
    """Those of a command under each code. They take turns, after a short command that compiles the kernels."""
    found: dict[Path, list[Cost]] = {code: [] for code in codes}
    for command in [compiling, *[arguments] * rounds]:
        for code in codes:
            with tempfile.TemporaryDirectory(dir=folder) as out:
                found[code].append(cost(*command, "--out", out, code=code))
    return [min(costs[1:]) for costs in found.values()]


def year() -> Iterator[dict[str, str]]:
    with _both_codes() as (folder, codes):
        small, large = write_pair(folder / "small", 2000, 100), write_pair(folder / "large", 525_600, 500)
        then, now = _least_costs(folder, codes, ["monitor", *small], ["monitor", *large], rounds=1)
        memory = {"peak memory": f"{then.gigabytes:.2f} and {now.gigabytes:.2f} GB"}
        yield _row("monitor, two CSV files of 525,600 x 500", then.seconds, now.seconds) | memory


def table() -> Iterator[dict[str, str]]:
    with _both_codes() as (folder, codes):
        for plant, samples in (("CstrSeries", 2000), ("TennesseeEastman", 100)):
            for lanes in (64, 1):
                times = (_simulating(code, plant, samples * (10 if lanes == 1 else 1), lanes) for code in codes)
                yield _row(f"{plant}, a sample of one lane in {lanes}", *times)
        fleet, pulse = ["run", "cstr-fleet", "--engine=local"], ["run", "cstr-pulse"]
        small, large = write_pair(folder / "small", 2000, 100), write_pair(folder / "large", 300_000, 100)
        for job, compiling, arguments in (
            ("cstr-fleet, 3,000 lanes, local", [*fleet, "--set=lanes=2"], [*fleet, "--set=lanes=3000"]),
            ("monitor, two CSV files of 300,000 x 100", ["monitor", *small], ["monitor", *large]),
            ("run cstr-pulse --engine ray", [*pulse, "--engine=local"], [*pulse, "--engine=ray"]),
        ):
            then, now = _least_costs(folder, codes, compiling, arguments, rounds=3)
            yield _row(job, then.seconds, now.seconds)
