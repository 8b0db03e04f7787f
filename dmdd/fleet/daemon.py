"""The `dmdd ingest` process."""

import asyncio
import contextlib
import signal
from typing import TYPE_CHECKING

import aiohttp
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from dmdd.errors import DmddError
from dmdd.fleet.bridge import Bridge
from dmdd.fleet.broker.subscriber import Login
from dmdd.fleet.pipeline import Destinations
from dmdd.fleet.store.client import Endpoint, StoreClient
from dmdd.fleet.tally import Tally
from dmdd.net.http_listener import HttpListener
from dmdd.net.settings import HttpSettings
from dmdd.net.tasks import beside
from dmdd.net.threads import DaemonExecutor
from dmdd.system.log import get_logger

if TYPE_CHECKING:  # it needs the database's libraries
    from dmdd.fleet.archive.writer import Archive


async def run(
    login: Login,
    endpoint: Endpoint | None,
    archive: "Archive | None",
    metrics: HttpSettings | None,
    *,
    group: str,
    prefix: str,
    solo: bool,
    sessions: int,
) -> None:
    """Forward messages until SIGTERM or SIGINT."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(DaemonExecutor())
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)

    tally = Tally()
    async with contextlib.AsyncExitStack() as stack:
        to = Destinations(tally)
        if endpoint:
            http = await stack.enter_async_context(aiohttp.ClientSession())
            to.store = StoreClient(endpoint, http, tally)
        if archive:
            from dmdd.fleet.archiver import ArchiveClient
            from dmdd.fleet.resending import resend_forever

            to.archive = ArchiveClient(archive, tally)
            await stack.enter_async_context(beside(to.archive.run()))
            await stack.enter_async_context(beside(resend_forever(to.archive, to)))
        bridge = Bridge(login, group, prefix, to, sessions)
        if metrics:
            listener = await _bind_metrics(metrics, tally)
            await stack.enter_async_context(beside(listener.run()))
        places = {"broker": login.broker, "store": endpoint, "archive": archive, "group": group}
        get_logger().info("forwarding", **{key: str(at) for key, at in places.items() if at})
        await stack.enter_async_context(beside(bridge.run(solo=solo)))
        await stopping.wait()
    get_logger().info("stopped", **{name: n for name, n in tally.messages.items() if n})


async def _bind_metrics(settings: HttpSettings, tally: Tally) -> HttpListener:
    async def respond(request: web.BaseRequest) -> web.Response:
        if request.path not in ("/", "/metrics"):
            raise web.HTTPNotFound
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(tally), headers=headers)

    listener = HttpListener(settings, respond)
    await listener.bind()
    if listener.problem:
        raise DmddError(listener.problem)
    return listener
