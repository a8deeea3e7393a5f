"""Running a site: a thread for each asset and each channel, and the page."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from orchestration.engine.cluster import cluster
from orchestration.errors import InputError, RunError, require
from orchestration.extras import optional_module
from orchestration.live.addresses import is_address, is_loopback, secret
from orchestration.live.archive import WRITES
from orchestration.live.asset import Asset
from orchestration.live.duties import channels_of, duty_of
from orchestration.live.feeds.registry import source_module
from orchestration.live.settings import Site
from orchestration.live.telling import Teller
from orchestration.outputs.folder import RECORD, Folder, claimed
from orchestration.report.page import Page, Table
from orchestration.report.publishing import publish
from orchestration.wording import plural

_LAST_WORDS = 5.0  # seconds for the last messages to go out


class _Narrator:
    """Says each change of an asset's state, and each new note."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._states: dict[str, tuple[str, str]] = {}
        self._notes: dict[str, int] = {}

    def __call__(self, asset: Asset) -> None:
        name, state, reason, notes = (asset.shown[key] for key in ("name", "state", "reason", "notes"))
        for note in notes[self._notes.get(name, 0) :]:
            self._say(f"{name}: Note: {note}")
        self._notes[name] = len(notes)
        said = (state, reason if state in ("failed", "no link") else asset.shown["diagnosis"] or "")
        if self._states.get(name) != said and state != "waiting":
            when = f" ({asset.shown['time']})" if asset.shown["time"] else ""
            self._say(f"{name}: {state}{when}. {reason}".strip())
        self._states[name] = said


def _started(stack: ExitStack, works: Mapping[str, Callable[[threading.Event], None]], patience: float | None) -> None:
    """Each in a thread, until the stack unwinds."""
    stop = threading.Event()
    threads = [threading.Thread(target=work, args=(stop,), name=name, daemon=True) for name, work in works.items()]
    for thread in threads:
        thread.start()
        stack.callback(thread.join, patience)
    stack.callback(stop.set)


def _publish_site(folder: Folder, assets: list[Asset]) -> None:
    keys = ("name", "state", "rows", "rows_in_alarm", "unacknowledged", "reason")
    rows = [{key.replace("_", " "): asset.shown[key] for key in keys} for asset in assets]
    troubled = sum(asset.shown["state"] != "normal" for asset in assets)
    verdict = f"{plural(len(assets), 'asset')}, of which {troubled} not normal when last seen. Each has a folder here."
    publish(
        folder, "watch", Page("Watching a site", verdict, Table("", rows)), {"assets": [one.name for one in assets]}
    )


def _check_ending(site: Site, assets: list[Asset]) -> None:
    if all(asset.shown["state"] == "failed" for asset in assets):
        raise RunError(f"{assets[0].name}: {assets[0].shown['reason']}")
    is_unseen = not any(asset.has_been_up or asset.shown["rows"] for asset in assets)
    if is_unseen and not any(is_address(asset.source) for asset in site.assets):
        raise InputError(f"no row could be read from {site.assets[0].source}; `plantsim inspect` shows how it is read")


def supervise(
    site: Site,
    folder: Path,
    out: Path,
    *,
    is_site: bool,
    has_page: bool,
    engine: str,
    address: str | None,
    seconds: float | None,
    stop: threading.Event,
    say: Callable[[str], None],
) -> None:
    """`folder` is where the site's paths count from. It ends with InputError if no asset at all can start."""
    web = optional_module("live.web.server") if has_page else None
    for settings in site.assets:
        source_module(settings.source)
    token = secret(site.token_env, folder / site.token_file if site.token_file else None, "PLANTSIM_TOKEN")
    is_guarded = is_loopback(site.host) or token or not has_page
    require(is_guarded, f"the page on {site.host} could be reached from other machines; put a token in $PLANTSIM_TOKEN")
    channels = channels_of(site, folder)
    duties = [cache(partial(duty_of, one, site, folder, channels, on_ray=engine == "ray")) for one in site.assets]
    if not is_site:
        duties[0]()
    with ExitStack() as stack:
        listener = stack.enter_context(web.listening(site.host, site.port)) if web else None
        if engine == "ray":
            stack.enter_context(cluster(address))
        assets: list[Asset] = []
        narrator = _Narrator(say)
        if is_site:
            top = stack.enter_context(claimed(out, writes=[], fingerprint=RECORD | {"of": "a site"}))
            stack.callback(_publish_site, top, assets)
        for settings, duty in zip(site.assets, duties, strict=True):
            own = claimed(
                out / settings.name if is_site else out, writes=WRITES, fingerprint=RECORD | {"of": "an asset"}
            )
            assets.append(Asset(settings.name, stack.enter_context(own), duty, narrator))
        if is_site:
            _publish_site(top, assets)
        tellers = [Teller(channel, assets, say) for channel in channels]
        _started(stack, {teller.channel.name: teller.run for teller in tellers}, _LAST_WORDS)
        _started(stack, {asset.name: asset.run for asset in assets}, None)
        if web:
            say(f"The page is at {stack.enter_context(web.serving(listener, assets, tellers, token))}")
        end = time.monotonic() + (seconds or float("inf"))
        while not stop.wait(0.1) and time.monotonic() < end:
            if all(refusals := [asset.refusal for asset in assets]):
                raise InputError(str(refusals[0]))
    _check_ending(site, assets)
