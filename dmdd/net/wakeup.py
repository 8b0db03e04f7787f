"""Waking a task that sleeps until there is work, so that nothing has to poll."""

import asyncio
from contextlib import suppress


class Wakeup:
    """A bell for one listener. A ring while the listener is busy is heard at its next `wait`."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, timeout_s: float | None = None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._rung.wait()
        self._rung.clear()
