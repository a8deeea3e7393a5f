"""An OPC UA server's variables: finding them, and reading their values and their history."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

from asyncua import Client, ua

from orchestration.errors import InputError, require
from orchestration.live.feeds.feed import Wanted
from orchestration.live.feeds.names import TagFinder, as_number
from orchestration.live.feeds.opcua_limits import in_batches
from orchestration.live.times import EARLIEST, LATEST, from_datetime, now, to_datetime
from orchestration.wording import listing

_MOST_NODES = 200_000
_PAGE = 5000  # values


class Variable(NamedTuple):
    node: ua.NodeId
    path: str  # of browse names below Objects, with dots between
    display_name: str


def reading(value: ua.DataValue) -> tuple[int, float]:
    """Its time and its number. One that is bad or uncertain may still come with a 0, and is NaN here."""
    stamps = (from_datetime(stamp) for stamp in (value.SourceTimestamp, value.ServerTimestamp) if stamp)
    time = next((stamp for stamp in stamps if EARLIEST < stamp <= LATEST), None) or now()
    is_good = value.Value is not None and (value.StatusCode is None or value.StatusCode.is_good())
    return time, as_number(value.Value.Value) if is_good and value.Value else math.nan


async def _children(client: Client, nodes: list[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
    async def browse(some: list[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
        below = {"ReferenceTypeId": ua.NodeId(ua.ObjectIds.HierarchicalReferences), "IncludeSubtypes": True}
        wanted = [ua.BrowseDescription(NodeId=node, ResultMask=ua.BrowseResultMask.All, **below) for node in some]
        found: list[list[ua.ReferenceDescription] | None] = []
        for result in await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=wanted)):
            references = list(result.References or [])
            while result.ContinuationPoint:
                rest = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                (result,) = await client.uaclient.browse_next(rest)
                references += result.References or []
            found.append(None if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints else references)
        return [
            await client.get_node(node).get_children_descriptions() if own is None else own
            for node, own in zip(some, found, strict=True)
        ]

    return await in_batches(client, "Browse", nodes, browse)


async def variables(client: Client) -> list[Variable]:
    """All below Objects, apart from the server's own and from properties. A struct's members are below a variable."""
    found, level = [], {client.nodes.objects.nodeid: ""}
    seen = {ua.NodeId(ua.ObjectIds.Server), ua.NodeId(ua.ObjectIds.Aliases), ua.NodeId(ua.ObjectIds.Locations)}
    while level:
        parents, level = level, {}
        for path, children in zip(parents.values(), await _children(client, list(parents)), strict=True):
            for child in children:
                own = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex, child.NodeId.NodeIdType)
                if own in seen or child.ReferenceTypeId == ua.NodeId(ua.ObjectIds.HasProperty):
                    continue
                seen.add(own)
                name = f"{path}{child.BrowseName.Name}"
                if child.NodeClass == ua.NodeClass.Variable:
                    found.append(Variable(own, name, child.DisplayName.Text or ""))
                if child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable):
                    level[own] = f"{name}."
        require(
            len(seen) <= _MOST_NODES, "the server is too large to browse; give node ids under `tags` in a site file"
        )
    return found


async def _node_id(client: Client, written: str) -> ua.NodeId | None:
    """None if it is a name, and no node id."""
    if not written.startswith(("ns=", "nsu=", "i=", "s=")):
        return None
    try:
        if written.startswith("nsu="):
            uri, _, rest = written[4:].partition(";")
            written = f"ns={await client.get_namespace_index(uri)};{rest}"
        return ua.NodeId.from_string(written)
    except (ValueError, ua.UaStringParsingError):
        raise InputError(f"{written} is no node id on this server") from None


async def find_nodes(client: Client, wanted: Wanted) -> dict[int, ua.NodeId]:
    """By the position of each tag that the server has."""
    nodes = {}
    for position, tag in enumerate(wanted.tags):
        if (node := await _node_id(client, wanted.mapped.get(tag, tag))) is not None:
            nodes[position] = node
    if len(nodes) == len(wanted.tags):
        return nodes
    finder, by_name = TagFinder(wanted.tags, wanted.mapped), {}
    for variable in await variables(client):
        name = variable.path if variable.path not in by_name else f"{variable.node.to_string()} {variable.path}"
        by_name[name] = variable.node
        finder.offer(name, variable.path, variable.display_name, str(variable.node.Identifier))
    for position in finder.names.keys() - nodes.keys():
        require(not finder.doubt(position), str(finder.doubt(position)))
        nodes[position] = by_name[finder.names[position][0]]
    mend = "`plantsim inspect` lists its own, and a site file can map them"
    require(nodes, f"the server has none of the model's tags ({listing(wanted.tags, 4)}); {mend}")
    return nodes


class History(NamedTuple):
    """A node's readings between two times."""

    before: float | None  # the value that held at the first; None if the history does not go back so far
    readings: list[tuple[int, float]]
    is_cut_short: bool = False


async def _page(
    client: Client, node: ua.NodeId, details: Any, point: bytes | None
) -> tuple[list[tuple[int, float]], Any]:
    result = await client.get_node(node).history_read(details, point)
    result.StatusCode.check()
    values = getattr(result.HistoryData, "DataValues", None) or []
    real = [one for one in values if not one.StatusCode or one.StatusCode.value != ua.StatusCodes.BadBoundNotFound]
    return list(map(reading, real)), result.ContinuationPoint


async def _value_before(client: Client, node: ua.NodeId, time: int) -> float | None:
    """For a server that gives no bounding values. With its times reversed, a history is read backwards."""
    details = ua.ReadRawModifiedDetails(False, to_datetime(time), to_datetime(EARLIEST + 1), 1, False)
    with suppress(ua.UaStatusCodeError):
        page, point = await _page(client, node, details, None)
        if point:
            unwanted = ua.HistoryReadValueId(NodeId=node, ContinuationPoint=point)
            request = ua.HistoryReadParameters(details, ReleaseContinuationPoints=True, NodesToRead=[unwanted])
            with suppress(ua.UaStatusCodeError):
                await client.uaclient.history_read(request)
        return next((value for stamp, value in page if stamp <= time), None)
    return None


async def history(client: Client, node: ua.NodeId, start: int, end: int, most: int) -> History | None:
    """None if the server keeps none for it. It is cut short once it has more than `most` readings."""
    details = ua.ReadRawModifiedDetails(False, to_datetime(start), to_datetime(end), _PAGE, True)
    found: dict[int, float] = {}
    point = None
    while len(found) <= most:
        try:
            page, point = await _page(client, node, details, point)
        except ua.UaStatusCodeError:
            if found or not details.ReturnBounds:
                return None
            details.ReturnBounds = False
            continue
        known = len(found)
        found.update(page)
        if len(found) == known or not (point or len(page) >= _PAGE):  # some servers repeat a page for ever
            break
        if not point:  # and some cut the answer short with no word
            details.StartTime = to_datetime(max(found))
    earlier = max((time for time in found if time < start), default=None)
    before = await _value_before(client, node, start - 1) if earlier is None else found[earlier]
    return History(before, sorted(one for one in found.items() if start <= one[0] <= end), len(found) > most)
