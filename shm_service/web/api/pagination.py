"""The parameters and the answer that every list shares."""

from collections.abc import Sequence
from typing import Annotated, Generic, Self, TypeVar

from fastapi import Depends, Path, Query
from pydantic import BaseModel

from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_time
from shm_service.store.streams import BEGINNING_NS, END_NS

T = TypeVar("T")

Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=2**31 - 1)]
RowNumber = Annotated[int, Path(ge=0, le=2**63 - 1)]


class Page(BaseModel, Generic[T]):
    """`next_offset` is null on the last page."""

    items: list[T]
    total: int
    next_offset: int | None

    @classmethod
    def of(cls, items: Sequence[T], total: int, offset: int) -> Self:
        following = offset + len(items)
        return cls(
            items=list(items), total=total, next_offset=following if following < total else None
        )


async def _span(
    start: Annotated[str | None, Query(description="A time with its zone; included")] = None,
    end: Annotated[str | None, Query(description="A time with its zone; included")] = None,
) -> tuple[int, int]:
    start_ns = BEGINNING_NS if start is None else _query_time(start, "start")
    end_ns = END_NS if end is None else _query_time(end, "end")
    if end_ns < start_ns:
        raise InputError("lies before start", "end")
    return start_ns, end_ns


def _query_time(text: str, field: str) -> int:
    # An unescaped + in a URL arrives as a space.
    time_ns = parse_time(text[:16] + text[16:].replace(" ", "+"), field)
    return min(max(time_ns, BEGINNING_NS), END_NS)


Span = Annotated[tuple[int, int], Depends(_span)]
