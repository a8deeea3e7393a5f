"""An OPC UA server's operation limits, and requests that keep within them."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from asyncua import Client, ua

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_AT_ONCE = 500  # nodes in a request
_LIMITS = {
    "Browse": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
    "Read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "Monitor": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
}


async def stated(client: Client, capability: int) -> Any:
    """None if the server does not say."""
    try:
        return await client.get_node(capability).read_value()
    except ua.UaStatusCodeError:
        return None


async def in_batches(
    client: Client, service: str, items: list[_Item], request: Callable[[list[_Item]], Awaitable[list[_Answer]]]
) -> list[_Answer]:
    """An answer for each item. A server that has a lower limit than it states is asked for half as many."""
    size, answers = min(await stated(client, _LIMITS[service]) or _AT_ONCE, _AT_ONCE), list[_Answer]()
    while len(answers) < len(items):
        some = items[len(answers) : len(answers) + size]
        try:
            answers += await request(some)
        except ua.uaerrors.BadTooManyOperations:
            if len(some) == 1:
                raise
            size = len(some) // 2
    return answers
