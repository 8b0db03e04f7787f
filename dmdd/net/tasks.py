"""Running a task for the length of a block."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine
from typing import Any


@contextlib.asynccontextmanager
async def task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """A TaskGroup that raises its first failure as itself, for a plain `except` to catch.

    `except*` would not do: Debian 12's Python 3.11.2 wraps what that raises in a new group.
    """
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


@contextlib.asynccontextmanager
async def beside(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """`work` ends with the block, and if it fails, so does the block."""
    async with task_group() as group:
        task = group.create_task(work)
        yield
        task.cancel()
