"""python -m benchmarks [GROUP]...: by default `peers`; `all` takes about an hour."""

import os
import sys

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

from benchmarks import assets, control, live, peers, release, scale, survival
from orchestration.terminal import table

GROUPS = {
    "peers": peers.table,
    **scale.GROUPS,
    "assets": assets.table,
    "release": release.table,
    "year": release.year,
    "survival": survival.table,
    "control": control.table,
    "site": live.site,
    "month": live.month,
}

if __name__ == "__main__":
    names = list(GROUPS) if sys.argv[1:] == ["all"] else sys.argv[1:] or ["peers"]
    if not set(names) <= set(GROUPS):
        sys.exit(f"Choose among: all, {', '.join(GROUPS)}")
    for name in names:
        print(name.capitalize())
        table(list(GROUPS[name]()))
