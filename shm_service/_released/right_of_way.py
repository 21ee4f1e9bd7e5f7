"""Lets a short query go before the stream of readings.

The threads of a process share one interpreter lock. While a fleet is sending, a query would give
it up at every numpy or SQL call and wait to get it back, and take several times as long.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from starlette.concurrency import run_in_threadpool

_P = ParamSpec("_P")
_T = TypeVar("_T")

LONGEST_HOLD_S = 0.03


class RightOfWay:
    """Holds the event loop while one query runs: briefly, and for half the time at most."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "query")
        self._last: Future[Any] | None = None
        self._free_at = 0.0

    async def run(self, query: Callable[[], _T]) -> _T:
        began = time.monotonic()
        if began < self._free_at or (self._last and not self._last.done()):
            return await run_in_threadpool(query)
        answer = self._thread.submit(query)
        self._last = answer
        wait([answer], LONGEST_HOLD_S)
        self._free_at = 2 * time.monotonic() - began
        return answer.result() if answer.done() else await asyncio.wrap_future(answer)


_RIGHT_OF_WAY = RightOfWay()


def with_right_of_way(route: Callable[_P, _T]) -> Callable[_P, Awaitable[_T]]:
    @wraps(route)
    async def answer(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return await _RIGHT_OF_WAY.run(partial(route, *args, **kwargs))

    return answer
