"""Refused messages that `dmdd fleet resend` has marked go down a pipeline of their own."""

import asyncio

from dmdd.fleet.archiver import ArchiveClient
from dmdd.fleet.broker.packets import Message
from dmdd.fleet.pipeline import Destinations, Pipeline
from dmdd.system.log import get_logger

POLL_S = 2.0


async def resend_forever(client: ArchiveClient, to: Destinations) -> None:
    moved = asyncio.Event()
    pipeline = Pipeline(to, lambda _packet_ids: moved.set())
    async with pipeline.running():
        while True:
            if not (arrivals := await client.call(client.archive.resends)):
                await asyncio.sleep(POLL_S)
                continue
            for arrival in arrivals:
                pipeline.put(Message(arrival.topic, arrival.payload), arrival.received)
            while pipeline.window.waiting_bytes:
                moved.clear()
                await moved.wait()
            await client.call(client.archive.resent, arrivals)
            get_logger().info("sent refused messages again", count=len(arrivals))
