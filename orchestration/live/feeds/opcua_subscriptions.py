"""Subscribing to an OPC UA server's variables, within its limits and no faster than the rows need."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from asyncua import Client, ua
from asyncua.common.subscription import Subscription

from orchestration.live.feeds.opcua_limits import in_batches, stated
from orchestration.live.feeds.opcua_nodes import reading
from orchestration.live.items import MOST_WAITING, Sample
from orchestration.live.times import SECOND

_KEEP_ALIVE, _LIFETIME = 1.0, 60.0  # seconds
_SAMPLES_PER_STEP, _FASTEST, _SLOWEST = 5, 0.02, 5.0
_SOONEST, _LATEST = 0.1, 0.25  # between two publishings
_QUEUED, _QUEUED_BY_EXCEPTION = 50, 500  # values of a tag between two publishings
_LATE, _LOST = 2.5, 6.0  # keep-alive periods
_TOO_MANY = (ua.StatusCodes.BadTooManyMonitoredItems, ua.StatusCodes.BadTooManyOperations)

Readings = Iterable[tuple[int, int, float]]  # time, position and value


def samples_of(readings: Readings) -> list[Sample]:
    by_time = defaultdict[int, dict[int, float]](dict)
    for moment, position, value in readings:
        by_time[moment][position] = value
    return [Sample.of(moment, values) for moment, values in sorted(by_time.items())]


class Pacing(NamedTuple):
    """In seconds. A sampling interval of 0 asks for each change."""

    sampling: float
    publishing: float

    @classmethod
    def of(cls, step: int) -> "Pacing":
        sampling = min(max(step / SECOND / _SAMPLES_PER_STEP, _FASTEST), _SLOWEST)
        return cls(sampling, min(max(sampling, _SOONEST), _LATEST))


class _Watched(Subscription):
    """The library would renew a silent subscription without a word. This one is unknown to it."""

    heard_at = 0.0
    keep_alive = _KEEP_ALIVE
    has_more = False  # that did not fit into the last message

    async def publish_callback(self, publish_result: ua.PublishResult) -> None:
        self.heard_at, self.has_more = time.monotonic(), publish_result.MoreNotifications
        await super().publish_callback(publish_result)

    @property
    def silence(self) -> float:
        """In keep-alive periods."""
        return (time.monotonic() - self.heard_at) / self.keep_alive


class Subscriptions:
    """A handler loses nothing, where the library's iterator drops the oldest. Each node's first value is a snapshot."""

    def __init__(self, client: Client, nodes: dict[int, ua.NodeId], pacing: Pacing) -> None:
        self._client, self.pacing = client, pacing
        self._positions = defaultdict[ua.NodeId, list[int]](list)
        for position, node in nodes.items():
            self._positions[node].append(position)
        self._unheard = set(nodes)
        self._snapshots: list[tuple[int, int, float]] = []
        self._changes: list[tuple[int, int, float]] = []
        self._all: list[_Watched] = []
        self._has_ended = False

    async def _created(self) -> _Watched:
        publishing = self.pacing.publishing
        wishes = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * publishing,
            RequestedLifetimeCount=round(_LIFETIME / publishing),
            RequestedMaxKeepAliveCount=round(_KEEP_ALIVE / publishing),
            PublishingEnabled=True,
        )
        subscription = _Watched(self._client.uaclient.session, wishes, self)
        granted = await subscription.init()
        subscription.heard_at = time.monotonic()
        subscription.keep_alive = max(granted.RevisedPublishingInterval / 1000 * granted.RevisedMaxKeepAliveCount, 1)
        self._all.append(subscription)
        return subscription

    async def _monitor(self, subscription: _Watched, nodes: list[ua.NodeId]) -> dict[ua.NodeId, int]:
        """The nodes that were refused, each with the reason."""
        sampling = 1000 * self.pacing.sampling
        queued = _QUEUED if sampling else _QUEUED_BY_EXCEPTION

        async def create(some: list[ua.NodeId]) -> list[Any]:
            try:
                wanted = list(map(self._client.get_node, some))
                return await subscription.subscribe_data_change(wanted, queuesize=queued, sampling_interval=sampling)
            except ua.uaerrors.BadTooManyMonitoredItems as error:
                if len(some) > 1:
                    raise ua.uaerrors.BadTooManyOperations from None  # so that fewer are tried
                return [ua.StatusCode(error.code)]

        handles = await in_batches(self._client, "Monitor", nodes, create)
        return {node: one.value for node, one in zip(nodes, handles, strict=True) if isinstance(one, ua.StatusCode)}

    async def _are_by_exception(self) -> bool:
        """Whether the server is told of each change of these nodes, and so polls nothing for them.

        Many say so and poll all the same, as fast as they can. A disabled item shows which, and costs nothing.
        """
        client, nodes = self._client, list(self._positions)

        async def read(some: list[ua.NodeId]) -> list[ua.DataValue]:
            return await client.uaclient.read_attributes(some, ua.AttributeIds.MinimumSamplingInterval)

        if await stated(client, ua.ObjectIds.Server_ServerCapabilities_MinSupportedSampleRate) is None:
            return False
        if not all(one.Value and one.Value.Value == 0 for one in await in_batches(client, "Read", nodes, read)):
            return False
        item = ua.MonitoredItemCreateRequest(
            ua.ReadValueId(nodes[0], ua.AttributeIds.Value),
            ua.MonitoringMode.Disabled,
            ua.MonitoringParameters(SamplingInterval=0, QueueSize=1),
        )
        try:
            trial = ua.CreateMonitoredItemsParameters((await self._created()).subscription_id, ItemsToCreate=[item])
            (granted,) = await client.uaclient.create_monitored_items(trial)
            return granted.StatusCode.is_good() and granted.RevisedSamplingInterval == 0
        except ua.UaStatusCodeError:
            return False
        finally:
            await self.end()

    async def start(self, *, may_ask_for_all: bool) -> tuple[list[int], list[int]]:
        """The positions of the nodes that the server has not, and of those beyond its limit of monitored items.

        That limit may be one for each subscription, so what it refuses is tried in another.
        """
        if may_ask_for_all and await self._are_by_exception():
            self.pacing = Pacing(0, _SOONEST)
        waiting, absent = list(self._positions), list[ua.NodeId]()
        while waiting:
            try:
                refused = await self._monitor(await self._created(), waiting)
            except ua.uaerrors.BadTooManySubscriptions:
                if not self._all:
                    raise
                break
            absent += [node for node, code in refused.items() if code not in _TOO_MANY]
            is_full, waiting = len(refused) == len(waiting), [node for node in refused if refused[node] in _TOO_MANY]
            if is_full:
                await self._all.pop().delete()
                break
        not_there, beyond = ([at for node in nodes for at in self._positions[node]] for nodes in (absent, waiting))
        return not_there, beyond

    async def end(self) -> None:
        while self._all:
            await self._all.pop().delete()

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        moment, number = reading(data.monitored_item.Value)
        for position in self._positions[node.nodeid]:
            (self._snapshots if position in self._unheard else self._changes).append((moment, position, number))
            self._unheard.discard(position)

    def status_change_notification(self, status: Any) -> None:
        self._has_ended = True

    def are_alive(self) -> bool:
        """Whether silence means no change. A server can go on answering when it has dropped a subscription."""
        silence = max(one.silence for one in self._all)
        if self._has_ended or silence > _LOST:
            raise ConnectionError("the server has ended the subscription")
        return silence < _LATE

    def taken(self) -> list[Sample]:
        if any(one.has_more for one in self._all) and len(self._changes) < MOST_WAITING:
            return []  # or some tags would run ahead of the others
        snapshots = [sample._replace(is_snapshot=True) for sample in samples_of(self._snapshots)]
        changes, self._snapshots, self._changes = samples_of(self._changes), [], []
        return snapshots + changes
