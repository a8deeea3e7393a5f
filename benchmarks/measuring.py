"""Time and memory."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).parents[1]


def fastest(works: list[Callable[[], Any]], seconds: float = 2.0) -> list[float]:
    """Each work's least time. They take turns, so that a busy moment does not fall on one alone."""
    times: list[list[float]] = [[] for _ in works]
    while short := [at for at, timings in enumerate(times) if sum(timings) < seconds and len(timings) < 2000]:
        for at in short:
            begun = time.perf_counter()
            works[at]()
            times[at].append(time.perf_counter() - begun)
    return [min(timings) for timings in times]


def duration(seconds: float) -> str:
    unit, factor = next(scale for scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)) if seconds * scale[1] >= 1)
    return f"{seconds * factor:.3g} {unit}"


def start(*arguments: Any, code: Path = ROOT) -> psutil.Popen:
    """The command line, in a process of its own. It runs in the folder of its code, where Ray's workers look first."""
    command = [sys.executable, "-m", "orchestration", *map(str, arguments)]
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}  # as in an installation
    return psutil.Popen(
        command, cwd=code, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def finish(process: psutil.Popen) -> str:
    """What it wrote to its standard error."""
    said = process.communicate()[1]
    if process.returncode:
        raise RuntimeError(said)
    return said


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def row(self, job: str) -> dict[str, str]:
        return {"job": job, "time": duration(self.seconds), "peak memory": f"{self.gigabytes:.2f} GB"}


def cost(*arguments: Any, code: Path = ROOT) -> Cost:
    """A command's wall time, and the peak memory of all its processes together, with shared pages counted once."""
    begun, process, peak = time.perf_counter(), start(*arguments, code=code), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(member.memory_full_info().pss for member in [process, *process.children(recursive=True)])
            )
        with suppress(psutil.TimeoutExpired):
            process.wait(0.1 + (time.perf_counter() - begun) / 10)  # looking is dear, and would slow the job
    seconds = time.perf_counter() - begun
    finish(process)
    return Cost(seconds, peak / 1e9)
