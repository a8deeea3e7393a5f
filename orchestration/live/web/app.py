"""The routes. docs/live.md lists them."""

import asyncio
import json
import sqlite3
import threading
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from orchestration.errors import InputError
from orchestration.live.addresses import Secret
from orchestration.live.asset import Asset
from orchestration.live.operating import ACTIONS
from orchestration.live.status import CANNOT_SEE
from orchestration.live.telling import Teller
from orchestration.live.web import views
from orchestration.live.web.guard import COOKIE, cookie_for, is_equal
from orchestration.live.web.metrics import metrics_response

MOST_BYTES = 16_384  # in a request
_STATIC = Path(__file__).with_name("static")
_LOOKING, _HEARTBEAT = 0.15, 2.0  # seconds
_LOGIN_DELAY = 1.0


async def _json_in(request: Request) -> dict[str, Any]:
    body = b""
    async for piece in request.stream():
        if len(body := body + piece) > MOST_BYTES:
            raise HTTPException(413, f"a request has {MOST_BYTES:,} bytes at most")
    try:
        content = json.loads(body or "{}")
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise HTTPException(400, "send a JSON object")
    return content


def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code)
    if isinstance(error, InputError):
        return JSONResponse({"error": str(error)}, 400)
    return JSONResponse({"error": f"the journal cannot be used, and nothing was saved ({error})"}, 503)


class Routes:
    def __init__(self, assets: list[Asset], tellers: list[Teller], token: Secret | None) -> None:
        self._assets, self._tellers, self._token = assets, tellers, token
        self.is_closing = threading.Event()
        self._logging_in = asyncio.Lock()

    def _asset(self, request: Request) -> Asset:
        for asset in self._assets:
            if asset.name == request.path_params["name"]:
                return asset
        raise HTTPException(404, "there is no such asset")

    def _overview(self) -> dict[str, Any]:
        failing = [f"The {teller.channel.name} fails: {teller.trouble}." for teller in self._tellers if teller.trouble]
        return {"assets": list(map(views.glance, self._assets)), "trouble": failing}

    async def page(self, request: Request) -> Response:
        return FileResponse(_STATIC / ("login.html" if request.url.path == "/login" else "live.html"))

    async def log_in(self, request: Request) -> Response:
        given = (await _json_in(request)).get("token")
        async with self._logging_in:
            if not self._token or not is_equal(str(given), self._token.reveal()):
                await asyncio.sleep(_LOGIN_DELAY)
                raise HTTPException(401, "that is not the token")
        response = JSONResponse({})
        response.set_cookie(COOKIE, cookie_for(self._token), max_age=365 * 86_400, httponly=True, samesite="lax")
        return response

    async def _changes(self) -> AsyncIterator[str]:
        sent, sent_at = None, 0.0
        while not self.is_closing.is_set():
            overview = self._overview()
            if overview != sent or time.monotonic() - sent_at > _HEARTBEAT:
                sent, sent_at = overview, time.monotonic()
                yield f"retry: 1000\ndata: {json.dumps(overview)}\n\n"
            await asyncio.sleep(_LOOKING)

    async def events(self, request: Request) -> Response:
        """Each event is the whole overview, so a page that has been away misses nothing."""
        return StreamingResponse(self._changes(), media_type="text/event-stream")

    async def overview(self, request: Request) -> Response:
        return JSONResponse(self._overview())

    async def health(self, request: Request) -> Response:
        states = {asset.name: views.glance(asset)["state"] for asset in self._assets}
        is_well = not set(states.values()) & set(CANNOT_SEE)
        return JSONResponse({"status": "ok" if is_well else "not watching", "assets": states}, 200 if is_well else 503)

    async def metrics(self, request: Request) -> Response:
        return metrics_response(self._overview()["assets"])

    def details(self, request: Request) -> Response:
        return JSONResponse(views.details(self._asset(request), *map(request.query_params.get, ("tag", "episode"))))

    def episodes(self, request: Request) -> Response:
        return JSONResponse({"episodes": [episode for asset in self._assets for episode in views.episodes(asset)]})

    async def act(self, request: Request) -> Response:
        episode, action = request.path_params["id"], request.path_params["action"]
        content = await _json_in(request)
        if action not in ACTIONS:
            raise HTTPException(404, "there is no such action")
        found = await run_in_threadpool(views.act, self._assets, episode, action, content)
        if not found:
            raise HTTPException(404, "there is no such episode")
        return JSONResponse(found)

    async def go_back(self, request: Request) -> Response:
        await run_in_threadpool(views.go_back, self._asset(request), (await _json_in(request)).get("version"))
        return JSONResponse({}, 202)

    async def refit(self, request: Request) -> Response:
        views.start_refit(self._asset(request), (await _json_in(request)).get("since"))
        return JSONResponse({}, 202)

    def promote(self, request: Request) -> Response:
        views.promote(self._asset(request))
        return JSONResponse({}, 202)

    def app(self) -> Starlette:
        routes = [
            Route("/", self.page),
            Route("/login", self.page),
            Route("/login", self.log_in, methods=["POST"]),
            Route("/events", self.events),
            Route("/health", self.health),
            Route("/metrics", self.metrics),
            Route("/api/assets", self.overview),
            Route("/api/assets/{name}", self.details),
            Route("/api/assets/{name}/refit", self.refit, methods=["POST"]),
            Route("/api/assets/{name}/promote", self.promote, methods=["POST"]),
            Route("/api/assets/{name}/revert", self.go_back, methods=["POST"]),
            Route("/api/episodes", self.episodes),
            Route("/api/episodes/{id}/{action}", self.act, methods=["POST"]),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ]
        return Starlette(
            routes=routes, exception_handlers=dict.fromkeys((HTTPException, InputError, sqlite3.Error), _error)
        )
