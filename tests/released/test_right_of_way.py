import asyncio
import threading

import pytest

from shm_service._released import right_of_way
from shm_service._released.right_of_way import RightOfWay


def test_nothing_else_runs_on_the_loop_during_a_short_query(monkeypatch):
    monkeypatch.setattr(right_of_way, "LONGEST_HOLD_S", 60)

    async def scene():
        order = []
        asyncio.get_running_loop().call_soon(order.append, "reading")
        order.append(await RightOfWay().run(lambda: "query"))
        await asyncio.sleep(0)
        return order

    assert asyncio.run(scene()) == ["query", "reading"]


def test_a_stuck_query_holds_up_neither_the_loop_nor_other_queries():
    async def scene():
        way, release = RightOfWay(), threading.Event()
        stuck = asyncio.create_task(way.run(lambda: release.wait(60)))
        await asyncio.sleep(0.2)
        assert await way.run(lambda: "other") == "other"
        assert not stuck.done()
        release.set()
        assert await stuck

    asyncio.run(scene())


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        asyncio.run(RightOfWay().run(lambda: 1 / 0))
