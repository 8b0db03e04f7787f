"""The `dmdd ingest` process."""

import asyncio
import contextlib
import signal

import aiohttp
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from dmdd.errors import DmddError
from dmdd.fleet.bridge import Bridge
from dmdd.fleet.broker.subscriber import Login
from dmdd.fleet.store.client import Endpoint, StoreClient
from dmdd.fleet.tally import Tally
from dmdd.net.http_listener import HttpListener
from dmdd.net.settings import HttpSettings
from dmdd.net.tasks import beside
from dmdd.net.threads import DaemonExecutor
from dmdd.system.log import get_logger


async def run(
    login: Login,
    endpoint: Endpoint,
    group: str,
    metrics: HttpSettings | None,
    *,
    solo: bool,
) -> None:
    """Forward messages until SIGTERM or SIGINT."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(DaemonExecutor())
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)

    tally = Tally()
    async with contextlib.AsyncExitStack() as stack:
        store = StoreClient(
            endpoint, await stack.enter_async_context(aiohttp.ClientSession()), tally
        )
        if metrics:
            listener = await _bind_metrics(metrics, tally)
            await stack.enter_async_context(beside(listener.run()))
        get_logger().info("forwarding", broker=str(login.broker), store=str(endpoint), group=group)
        await stack.enter_async_context(beside(Bridge(login, group, store, tally).run(solo=solo)))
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
