"""Data that no file reader gives: what a watch has stored, and an OPC UA server's history."""

from pathlib import Path

from orchestration.errors import require
from orchestration.extras import optional_module
from orchestration.files.options import ReadOptions
from orchestration.live.addresses import Address, is_address
from orchestration.live.journal import JOURNAL
from orchestration.recordings.reading import Input


def watch_folder(given: Input) -> Path | None:
    """If the input is an asset's folder, or its folder of samples."""
    path = given.path
    folder = path.parent if path and path.name == "samples" else path
    return folder if folder and not is_address(given.source) and (folder / JOURNAL).is_file() else None


def is_live(given: Input) -> bool:
    return is_address(given.source) or watch_folder(given) is not None


def fetched(given: Input, options: ReadOptions, *, is_normal: bool) -> Input:
    """As it is, unless it is live. Of a watch's rows, normal data leaves out the faults and the unexplained alarms."""
    if is_address(given.source):
        from orchestration.live.duties import plain_connection  # the live parts take a fifth of a second to load

        address = Address.of(given.source)
        require(address.scheme == "opc.tcp", "a broker keeps no history; let `plantsim watch` store some, or export it")
        frame, notes = optional_module("live.feeds.opcua_history").history_table(
            plain_connection(given.source), options, given.rows
        )
        return given._replace(source=frame, description=str(address), rows=None, is_chosen=True, notes=notes)
    if folder := watch_folder(given):
        from orchestration.live.stored import Stored

        stored = Stored.of(folder) if is_normal else Stored.of(folder, float("inf"))
        return given._replace(source=stored.normal() if is_normal else stored.table, description=given.name)
    return given
