"""One request at a time for work that takes seconds, so that it cannot crowd out alerts."""

import asyncio
from collections.abc import AsyncIterator

from fastapi import HTTPException, Request

from shm_service.web.api.access import Reader

LONGEST_LINE = 32


class WaitingLine:
    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.length = 0


async def take_turn(request: Request, _: Reader) -> AsyncIterator[None]:
    """A route's dependency. Those who wait hold no thread."""
    line: WaitingLine = request.app.state.waiting_line
    if line.length >= LONGEST_LINE:
        detail = f"{LONGEST_LINE} analyses are waiting already"
        raise HTTPException(429, detail, {"Retry-After": "10"})
    line.length += 1
    try:
        async with line.turn:
            yield
    finally:
        line.length -= 1
