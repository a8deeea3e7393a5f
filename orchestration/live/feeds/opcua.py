"""`opc.tcp://`: a subscription to the model's tags, with the server's history for what was missed."""

import asyncio
import math
import threading
from collections import Counter
from contextlib import suppress
from typing import Any

from asyncua import Client, ua

from orchestration.errors import InputError, require
from orchestration.live.addresses import Address
from orchestration.live.feeds.feed import Connection, Feed, Wanted
from orchestration.live.feeds.opcua_client import FAILURES, TIMEOUT, endpoints, fingerprint, session, unreachable
from orchestration.live.feeds.opcua_limits import in_batches, stated
from orchestration.live.feeds.opcua_nodes import History, find_nodes, history, reading, variables
from orchestration.live.feeds.opcua_subscriptions import Pacing, Subscriptions, samples_of
from orchestration.live.items import Alive, Mailbox, Sample
from orchestration.live.times import LATEST, SECOND, from_datetime, iso
from orchestration.wording import listing

_PROBING = 0.5  # seconds
_RETRY, _RETRY_REFUSED = 1.0, 30.0
_MOST_FILLED = 2_000_000  # readings from history
_MOST_CHANGES = 20  # of a tag in one row, beyond which it is better sampled


class Source(Feed):
    def __init__(self, connection: Connection, wanted: Wanted, mailbox: Mailbox) -> None:
        super().__init__(connection, wanted, mailbox)
        self._since = wanted.since  # the time of the last reading that was passed on
        self._started: int | None = None  # the server, as of the last connection
        self._pacing = Pacing.of(wanted.step or SECOND)
        self._is_too_busy = False
        self._changes = Counter[tuple[int, int]]()  # in the latest row, by its time and the tag's position
        self.usual_wait = max(Feed.usual_wait, 2 * self._pacing.publishing + self._pacing.sampling)

    async def _subscribe(self, client: Client, nodes: dict[int, ua.NodeId]) -> Subscriptions:
        subscriptions = Subscriptions(client, nodes, self._pacing)
        not_there, beyond = await subscriptions.start(may_ask_for_all=not self._is_too_busy)
        tags, full = self.wanted.tags, "has reached its limit of monitored items"
        trouble = full if beyond else "has none of the nodes that the model's tags are mapped to"
        require(len(not_there + beyond) < len(nodes), f"the server {trouble}")
        if absent := [tag for position, tag in enumerate(tags) if position not in nodes or position in not_there]:
            self.mailbox.note(f"Not on the server, and estimated from the other tags: {listing(absent)}.")
        if beyond:
            self.mailbox.note(f"The server {full}, so these are not watched: {listing([tags[at] for at in beyond])}.")
        return subscriptions

    async def _missed(self, client: Client, nodes: dict[int, ua.NodeId]) -> dict[int, History]:
        """By position, what history has since the last reading. A tag may just not be recorded."""
        missed, room = {}, _MOST_FILLED
        for position, node in nodes.items() if self._since is not None else ():
            if found := await history(client, node, (self._since or 0) + 1, LATEST, room):
                missed[position], room = found, room - len(found.readings)
                if found.is_cut_short:
                    note = f"Over {_MOST_FILLED:,} readings were missed. That is too many to fetch, so they are a gap."
                    self.mailbox.note(note)
                    return {}
        return missed

    async def _fill_in(self, client: Client, nodes: dict[int, ua.NodeId]) -> None:
        """A value holds through the outage only if the history goes back to it, and the server has not restarted."""
        start_time = await stated(client, ua.ObjectIds.Server_ServerStatus_StartTime)
        earlier, started = self._started, start_time and from_datetime(start_time)
        self._started, missed = started, await self._missed(client, nodes)
        readings = [(time, at, value) for at, found in missed.items() for time, value in found.readings]
        known = {position for position, found in missed.items() if found.before is not None}
        if started and earlier not in (None, started):
            last = max((time for time, _, _ in readings if time < started), default=None)
            if last is None:
                known = set()
            elif any(time >= started for time, _, _ in readings):
                readings += [(min(last + (self.step or 0), started - 1), position, math.nan) for position in missed]
        self.up([position for position in range(len(self.wanted.tags)) if position not in known])
        self._pass_on(samples_of(readings))

    def _pass_on(self, samples: list[Sample]) -> None:
        if samples:
            self.mailbox.put(*samples)
            self._since = next((sample.time for sample in reversed(samples) if not sample.is_snapshot), self._since)

    def _count_changes(self, samples: list[Sample]) -> None:
        step = self.step or SECOND
        self._changes.update((one.time // step, at) for one in samples for at in one.positions.tolist())
        self._is_too_busy = max(self._changes.values(), default=0) > _MOST_CHANGES
        if samples:
            latest = samples[-1].time // step
            self._changes = Counter({key: count for key, count in self._changes.items() if key[0] == latest})

    async def _probe(self, client: Client, subscriptions: Subscriptions) -> None:
        clock = client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        while True:
            time = from_datetime(await asyncio.wait_for(clock.read_value(), TIMEOUT))
            if subscriptions.are_alive():
                self.mailbox.put(Alive(time))
            await asyncio.sleep(_PROBING)

    async def _follow(self, client: Client, subscriptions: Subscriptions) -> None:
        """It returns if the server sends each change, and those are far more than the rows need."""
        probing, gets_all = asyncio.ensure_future(self._probe(client, subscriptions)), not subscriptions.pacing.sampling
        try:
            while not (gets_all and self._is_too_busy):
                if (await asyncio.wait([probing], timeout=0.05))[0]:
                    probing.result()
                self._pass_on(samples := subscriptions.taken())
                if gets_all:
                    self._count_changes(samples)
        finally:
            probing.cancel()

    async def _listen(self) -> None:
        async with session(self.connection) as client:
            nodes = await find_nodes(client, self.wanted)
            subscriptions = await self._subscribe(client, nodes)
            await self._fill_in(client, nodes)
            while True:
                await self._follow(client, subscriptions)
                await subscriptions.end()
                subscriptions = await self._subscribe(client, nodes)

    async def _listen_until(self, stop: threading.Event) -> None:
        listening = asyncio.ensure_future(self._listen())
        while not (listening.done() or stop.is_set()):
            await asyncio.wait([listening], timeout=0.2)
        listening.cancel()
        await listening

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                asyncio.run(self._listen_until(stop))
            except InputError as error:
                self.down(str(error), is_refusal=True)
                stop.wait(_RETRY_REFUSED)
            except FAILURES as error:
                if not stop.is_set():
                    self.down(unreachable(self.connection, error))
                stop.wait(_RETRY)


async def _listed(connection: Connection) -> tuple[list[dict[str, Any]], list[str]]:
    tags, notes = [], []
    async with session(connection) as client:
        found = await variables(client)
        nodes = [client.get_node(variable.node) for variable in found]
        values = await in_batches(client, "Read", nodes, client.read_attributes)
        for variable, (time, value) in zip(found, map(reading, values), strict=True):
            tags.append({"name": variable.path, "value": value, "time": iso(time), "node": variable.node.to_string()})
    with suppress(*FAILURES, ValueError):
        offered = [one.ServerCertificate for one in await endpoints(Address.of(connection.source))]
        notes += [f"The server's certificate is {fingerprint(data)}." for data in offered[:1] if data]
    return tags, notes


def listed(connection: Connection) -> tuple[list[dict[str, Any]], list[str]]:
    """The server's variables, and notes."""
    try:
        return asyncio.run(_listed(connection))
    except FAILURES as error:
        raise InputError(unreachable(connection, error)) from None
