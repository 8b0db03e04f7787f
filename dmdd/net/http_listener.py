"""An HTTP port that idle clients cannot use up, and that waits its turn if it is taken."""

import asyncio
import os
from collections.abc import Awaitable, Callable

from aiohttp import web

from dmdd.net.settings import HttpSettings
from dmdd.system.log import get_logger

BIND_RETRY_S = 2.0

Respond = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


class _Server(web.Server):
    """aiohttp has no cap on connections, and no deadline for one that never sends a request."""

    def __init__(self, respond: Respond, settings: HttpSettings) -> None:
        super().__init__(self._handle, access_log=None)
        self._respond, self._settings = respond, settings
        # In order of their last request, so the first is the one that has idled longest.
        self._deadlines: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        for closed in [known for known in self._deadlines if known.is_closing()]:
            self._drop(closed)
        if len(self._deadlines) >= self._settings.max_connections:
            self._drop(next(iter(self._deadlines)))
        self._renew(transport)

    def drop_all(self) -> None:
        for transport in list(self._deadlines):
            self._drop(transport)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.transport in self._deadlines:
            self._deadlines.pop(request.transport).cancel()
            self._renew(request.transport)
        return await self._respond(request)

    def _renew(self, transport: asyncio.Transport) -> None:
        self._deadlines[transport] = asyncio.get_running_loop().call_later(
            self._settings.idle_timeout_s, self._drop, transport
        )

    def _drop(self, transport: asyncio.Transport) -> None:
        self._deadlines.pop(transport).cancel()
        transport.abort()


class HttpListener:
    def __init__(self, settings: HttpSettings, respond: Respond) -> None:
        self.problem: str | None = None
        self._settings = settings
        self._server = _Server(respond, settings)
        self._socket: asyncio.Server | None = None

    async def bind(self) -> None:
        """One attempt, which leaves `problem` set if it fails."""
        settings, loop = self._settings, asyncio.get_running_loop()
        try:
            self._socket = await loop.create_server(self._server, settings.host, settings.port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            self.problem = f"cannot listen on {settings.listen}: {cause}"
        else:
            self.problem = None
            get_logger().info("serving", page=f"http://{settings.listen}/")

    async def run(self) -> None:
        try:
            while self._socket is None:
                await asyncio.sleep(BIND_RETRY_S)
                await self.bind()
            await asyncio.Future()
        finally:
            if self._socket:
                self._socket.close()
            self._server.drop_all()
