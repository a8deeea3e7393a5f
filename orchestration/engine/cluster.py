"""The one place where Ray is started or joined. docs/clusters.md gives the reason for each setting."""

import logging
import os
import secrets
import shutil
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from orchestration.errors import InputError

_CLOSED_NETWORK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # bind to loopback, and do not look for an outside address
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_AUTH_MODE": "token",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, workers use this environment and do not build their own
}
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_STORE_BYTES_PER_CORE = 256 * 2**20
_LONGEST_FOLDER = 35  # characters; Ray's sockets lie below it, and their paths may not pass 107


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _reread_token() -> None:
    """Ray caches its authentication settings, and this process may have used others before."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def _private_home(folder: Path) -> dict[str, str]:
    """Ray probes cloud metadata addresses unless it finds this file in its home."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    (folder / "ray").mkdir()  # where Ray notes the cluster's address, away from the user's own clusters
    kept = {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }
    return kept | {"HOME": str(folder), "RAY_TMPDIR": str(folder)}


def _started_in(folder: Path) -> list[psutil.Process]:
    """This process's descendants that belong to the cluster in `folder`."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(str(folder) in word for word in child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found


def _stop(folder: Path, nodes: Any) -> None:
    import ray

    processes = _started_in(folder)
    try:
        ray.shutdown()
        if nodes is not None:
            nodes.shutdown()
    finally:
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        for process in processes:
            with suppress(psutil.Error):
                while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    with suppress(psutil.TimeoutExpired):
                        process.wait(0.02)


def _start_embedded(stack: ExitStack, cores: int | None, count: int) -> Any:
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) <= _LONGEST_FOLDER - 12 else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix="ps-", dir=parent))
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    stack.callback(_reread_token)
    stack.enter_context(_environment(_CLOSED_NETWORK | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
    import ray
    from ray._private import ray_constants
    from ray.cluster_utils import Cluster

    # These were read from the environment when Ray was imported, which the user's program may have done already.
    for name in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
        stack.callback(setattr, ray_constants, name, getattr(ray_constants, name))
        setattr(ray_constants, name, False)
    _reread_token()
    nodes = Cluster(enable_token_auth=True, shutdown_at_exit=False) if count > 1 else None
    stack.callback(_stop, folder, nodes)
    store = _STORE_BYTES_PER_CORE * (cores or os.cpu_count() or 1)
    size: dict[str, Any] = {"num_cpus": cores, "num_gpus": 0, "include_dashboard": False}
    size["object_store_memory"] = min(store, psutil.virtual_memory().available // 4)
    with _environment(_private_home(folder)):
        if nodes is None:
            ray.init(address="local", _temp_dir=str(folder), **size, **_QUIET)
        else:
            for _ in range(count):
                nodes.add_node(temp_dir=str(folder), **size)
            ray.init(address=nodes.address, **_QUIET)
    return nodes


def _join(stack: ExitStack, address: str) -> None:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    try:
        if address != "auto":
            if not (host and port.isdigit() and int(port) < 2**16):
                raise ValueError("write it as HOST:PORT")
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()  # Ray would retry for minutes
        import ray

        stack.callback(ray.shutdown)
        ray.init(address=address, **_QUIET)
    except Exception as error:
        raise InputError(f"--address {address}: no Ray cluster can be joined there ({error})") from None


@contextmanager
def cluster(address: str | None = None, *, cores: int | None = None, nodes: int = 1) -> Iterator[Any]:
    """Be connected to Ray: the cluster already joined, the one at `address`, or a private one on loopback.

    A private cluster ends with the block. With several `nodes`, the block gets Ray's handle on them.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield None
        return
    with ExitStack() as stack:
        if (
            threading.current_thread() is threading.main_thread()
            and (handler := signal.getsignal(signal.SIGTERM)) is not None
        ):
            stack.callback(signal.signal, signal.SIGTERM, handler)
        if address in (None, "", "local"):  # to Ray, "local" means a new cluster with its defaults
            yield _start_embedded(stack, cores, nodes)
        else:
            _join(stack, str(address))
            yield None
