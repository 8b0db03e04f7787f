"""What the HTTP port serves: /metrics and the status page. Nothing here changes anything."""

import asyncio
import time
from collections.abc import Callable
from importlib.resources import files

from aiohttp import web

from dmdd.service.web import metrics

HEAT_MAP_FRESH_S = 5.0
_ASSET_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
}


def _reply(body: bytes, content_type: str) -> web.Response:
    return web.Response(body=body, headers={**_HEADERS, "Content-Type": content_type})


class Site:
    def __init__(
        self,
        scrape: Callable[[], bytes],
        status_json: Callable[[], bytes],
        heat_map_png: Callable[[], bytes | None],
    ) -> None:
        self._scrape, self._status_json, self._heat_map_png = scrape, status_json, heat_map_png
        self._assets = {
            f"/{file.name}": (file.read_bytes(), f"{kind}; charset=utf-8")
            for file in (files(__package__) / "page").iterdir()
            if (kind := _ASSET_TYPES.get(file.name.rpartition(".")[2]))
        }
        self._assets["/"] = self._assets["/index.html"]
        self._drawing: asyncio.Task[bytes | None] | None = None
        self._redraw_s = 0.0

    async def respond(self, request: web.BaseRequest) -> web.Response:
        if request.method not in ("GET", "HEAD"):
            raise web.HTTPMethodNotAllowed(request.method, ["GET", "HEAD"])
        match request.path:
            case "/metrics":
                return _reply(self._scrape(), metrics.CONTENT_TYPE)
            case "/status.json":
                return _reply(self._status_json(), "application/json")
            case "/duty.png" if png := await self._heat_map():
                return _reply(png, "image/png")
            case path if path in self._assets:
                return _reply(*self._assets[path])
        raise web.HTTPNotFound

    async def _heat_map(self) -> bytes | None:
        """Drawing is slow, so all viewers share one picture."""
        if self._drawing is None or (self._drawing.done() and time.monotonic() >= self._redraw_s):
            self._redraw_s = time.monotonic() + HEAT_MAP_FRESH_S
            self._drawing = asyncio.create_task(asyncio.to_thread(self._heat_map_png))
        return await asyncio.shield(self._drawing)
