"""A read-only OPC UA server, with a variable and some history for each tag."""

import asyncio
import hmac
import logging
import math
import threading
import time as clock
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from orchestration.errors import InputError, require
from orchestration.live.addresses import Address, Secret, is_loopback, secret
from orchestration.live.times import now, to_datetime

_HISTORY_CELLS = 500_000
_NAMESPACE = "urn:plantsim"
_LINGERING = 1.0  # seconds, for clients to collect the last sample

logging.getLogger("asyncua").setLevel(logging.CRITICAL)
_LEAST_SAMPLING = ua.ObjectIds.Server_ServerCapabilities_MinSupportedSampleRate


class _Readers(UserManager):
    """The library's own manager lets `admin`, with any password, write to read-only variables."""

    def __init__(self, token: Secret | None) -> None:
        self._token = token

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        is_let_in = not self._token or hmac.compare_digest(str(password).encode(), self._token.reveal().encode())
        return User(role=UserRole.User) if is_let_in else None


class _Server:
    def __init__(self, address: Address, token: Secret | None) -> None:
        self._address, self._token = address, token
        self._loop = asyncio.new_event_loop()
        self._nodes: list[ua.NodeId] = []
        self.where = ""
        threading.Thread(target=self._loop.run_forever, name="OPC UA", daemon=True).start()

    def wait_for(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def start(self, name: str, units: dict[str, str]) -> None:
        server = self._server = Server(user_manager=_Readers(self._token))
        await server.init()
        server.set_endpoint(str(self._address))
        server.set_server_name("plantsim")
        server.allow_remote_admin(False)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.UserNameIdentityToken] if self._token else [ua.AnonymousIdentityToken])
        by_exception = ua.DataValue(ua.Variant(0.0))  # it samples nothing, and tells of each change
        await server.write_attribute_value(ua.NodeId(_LEAST_SAMPLING), by_exception)
        index = await server.register_namespace(_NAMESPACE)
        plant = await server.nodes.objects.add_object(ua.NodeId(1, index), ua.QualifiedName(name, index))
        waiting = ua.DataValue(ua.Variant(), ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData))
        for tag, unit in units.items():
            node = await plant.add_variable(ua.NodeId(tag, index), ua.QualifiedName(tag, index), 0.0)
            await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.Variant(ua.LocalizedText(unit))))
            await node.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(ua.Variant(True)))
            for level in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                await node.set_attr_bit(level, ua.AccessLevel.HistoryRead)
            await server.iserver.history_manager.storage.new_historized_node(
                node.nodeid, None, _HISTORY_CELLS // len(units)
            )
            await server.write_attribute_value(node.nodeid, waiting)
            self._nodes.append(node.nodeid)
        await server.start()
        assert server.bserver is not None
        self.where = str(self._address._replace(port=server.bserver.port))

    async def _write(self, time: int, readings: list[float]) -> None:
        stamps: dict[str, Any] = {"SourceTimestamp": to_datetime(time), "ServerTimestamp": to_datetime(now())}
        for node, reading in zip(self._nodes, readings, strict=True):
            status = ua.StatusCodes.BadSensorFailure if math.isnan(reading) else ua.StatusCodes.Good
            value = ua.DataValue(ua.Variant(reading, ua.VariantType.Double), ua.StatusCode(status), **stamps)
            await self._server.write_attribute_value(node, value)
            await self._server.iserver.history_manager.storage.save_node_value(node, value)

    def write(self, time: int, readings: np.ndarray) -> None:
        self.wait_for(self._write(time, readings.tolist()))

    async def _stop(self) -> None:
        if self.where:
            await self._server.stop()
        left = asyncio.all_tasks() - {asyncio.current_task()}  # those of clients that never said goodbye
        for task in left:
            task.cancel()
        await asyncio.gather(*left, return_exceptions=True)

    def stop(self) -> None:
        self.wait_for(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)


@contextmanager
def opened(to: str, name: str, units: dict[str, str]) -> Iterator[_Server]:
    address = Address.of(to)
    token = None if is_loopback(address.host) else secret(None, None, "PLANTSIM_TOKEN")
    is_guarded = token or is_loopback(address.host)
    require(is_guarded, f"{address} could be reached from other machines; put its password in $PLANTSIM_TOKEN")
    server = _Server(address, token)
    try:
        try:
            server.wait_for(server.start(name, units))
        except OSError as error:
            raise InputError(
                f"no server can be started at {address} ({error.strerror}); port 0 picks a free one"
            ) from None
        yield server
        clock.sleep(_LINGERING)
    finally:
        server.stop()
