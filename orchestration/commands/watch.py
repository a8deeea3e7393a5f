"""Watching a live plant."""

import os
import re
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from monitors.storage import is_stored
from orchestration.engine.choice import choose_engine
from orchestration.errors import require
from orchestration.files.options import ReadOptions, seconds_of
from orchestration.live.settings import Site
from orchestration.live.supervisor import supervise
from orchestration.outputs.folder import choose_folder
from orchestration.outputs.results import Results
from orchestration.scenarios.loading import read_settings, validated
from orchestration.wording import say_now


def _one_asset(model: Any, source: str | os.PathLike, method: str | None, reading: dict[str, Any]) -> dict[str, Any]:
    is_file = isinstance(model, str | os.PathLike)
    name = re.sub(r"[^\w-]+", " ", Path(model).stem)[:60].strip(" -") if is_file else ""
    asset = {"name": name or "plant", "model": model, "kind": method, "source": os.fspath(source)}
    return {"assets": [asset | {"read": ReadOptions(**reading)}]}


def _site_in(site: Any) -> tuple[dict[str, Any], str, Path]:
    """Its settings, its name, and the folder that its paths count from."""
    if isinstance(site, Mapping):
        return dict(site), "site", Path()
    require(isinstance(site, str | os.PathLike), "give the source to watch after the model")
    path = Path(site)
    require(path.is_file(), f"{site}: there is no such file")
    require(not is_stored(path), f"{site} is a model; give the source to watch after it")
    return read_settings(path, str(site)), path.stem, path.parent


def watch(
    model: Any,
    source: str | os.PathLike | None = None,
    out: str | os.PathLike | None = None,
    *,
    every: str | None = None,
    wait: str | None = None,
    silence: str | None = None,
    duration: str | float | None = None,
    keep: str | None = None,
    host: str | None = None,
    port: int | None = None,
    page: bool = True,
    webhook: str | None = None,
    method: str | None = None,
    engine: str | None = None,
    address: str | None = None,
    stop: threading.Event | None = None,
    say: Callable[[str], None] = say_now,
    **reading: Any,
) -> Results:
    """Judge a live source row by row, with a page for operators. The same call carries on where the last one ended.

    Args:
        model: a model file or a fitted detector. With no source, it is a site: a TOML file, or a dict with its keys.
        source: "opc.tcp://...", "mqtt://HOST/TOPIC", "mqtts://...", a growing file, or a folder that gains files.
        out: the output folder; by default plantsim-out/NAME-watch.
        every: the step between rows, such as "10s"; by default that of the model's normal data.
        wait: how long a row stays open for late readings.
        silence: how long a source may say nothing before its link counts as dead.
        duration: when to end, such as "8h" or a number of seconds; by default never.
        keep: how long rows are kept, such as "90d"; by default for ever.
        host: the page's address, by default 127.0.0.1. Any but loopback needs $PLANTSIM_TOKEN.
        port: its port, by default 8765; 0 picks a free one.
        page: False to serve none.
        webhook: a URL that is sent each episode's start and end.
        method: for a model of your own detector, its class as "my_module:MyDetector".
        engine: "ray" to judge each asset in an actor; by default "local", unless there is an `address`.
        stop: ends the watch when another thread sets it.
        say: is given each line for the user, such as the page's address.
        reading: how to read a file, as for `inspect`.
    """
    engine = choose_engine(engine or ("ray" if address else "local"), address)
    seconds = (
        seconds_of(f"{duration}s" if isinstance(duration, int | float) else duration, "--for")
        if duration is not None
        else None
    )
    require(not reading.get("average"), "a watch takes each step's latest reading; fit its model without --average")
    if source is None:
        require(ReadOptions(**reading) == ReadOptions() and not method, "for a site, say that under each of its assets")
        settings, name, folder = _site_in(model)
    else:
        settings, folder = _one_asset(model, source, method, reading), Path()
        name = settings["assets"][0]["name"]
    chosen = {"keep": keep, "host": host, "port": port, "webhook": webhook}
    settings |= {key: value for key, value in chosen.items() if value is not None}
    timing = {
        key: value for key, value in {"every": every, "wait": wait, "silence": silence}.items() if value is not None
    }
    for key, value in timing.items():
        seconds_of(value, f"--{key}", may_be_zero=key == "wait")
    site = validated(Site, settings, f"the {name}" if source is None and isinstance(model, Mapping) else str(name))
    site.assets = [asset.model_copy(update=timing) for asset in site.assets]
    path = choose_folder(out or (site.out and folder / site.out) or None, f"{name}-watch")
    supervise(
        site,
        folder,
        path,
        is_site=source is None,
        has_page=page,
        engine=engine,
        address=address,
        seconds=seconds,
        stop=stop or threading.Event(),
        say=say,
    )
    return Results(path)
