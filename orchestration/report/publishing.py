"""The last step of every command that fills a folder."""

from typing import Any

from orchestration.outputs.folder import Folder
from orchestration.report.page import Page, render


def publish(folder: Folder, kind: str, page: Page, details: dict[str, Any]) -> None:
    """Write the page as report.html, and what it says as summary.json, together with the `details`."""
    said = {"kind": kind, "verdict": page.verdict, "table": page.headline.rows, "notes": page.notes}
    folder.finish(render(page), said | ({"watch": page.command} if page.command else {}) | details)
