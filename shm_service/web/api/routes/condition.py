"""A joint's state, forecast and history."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query

from shm_connectors.timestamps import format_time
from shm_service.answers import condition, queries
from shm_service.processor.answers import ForecastAnswer
from shm_service.processor.assessment import Assessment
from shm_service.web.api.access import Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, Span

router = APIRouter(prefix="/v1/joints/{id}", tags=["condition"])


@dataclass(frozen=True, kw_only=True)
class HistoryPoint(Assessment):
    time: str


def _current(id: str, service: Service, access: Reader) -> queries.Current:
    if access.structure is not None:
        access.joint(service, id)
    return queries.current(service, id)


@router.get("/state", summary="Get a joint's condition")
def get_state(id: str, service: Service, access: Reader) -> condition.JointCondition:
    """The joint as of its last processed reading."""
    return condition.state(service, _current(id, service, access))


@router.get("/forecast", summary="Forecast a joint's remaining life")
def get_forecast(id: str, service: Service, access: Reader) -> ForecastAnswer:
    """Remaining life, counted from the last processed reading at the recent usage."""
    return condition.shown_forecast(service, _current(id, service, access))


@router.get("/history", summary="List a joint's past assessments")
def get_history(
    id: str,
    service: Service,
    access: Reader,
    span: Span,
    limit: Limit = 1000,
    offset: Offset = 0,
    thin: Annotated[bool, Query(description="Spread one page over the whole span")] = False,
) -> Page[HistoryPoint]:
    """Indicators, damage states and forecasts as they stood at each assessment, oldest first."""
    access.joint(service, id)
    total = queries.count_assessments(service, id, *span)
    every = max(1, -(-total // limit)) if thin else 1
    page = queries.assessment_page(service, id, *span, limit, offset, every)
    points = [HistoryPoint(**vars(point), time=format_time(point.time_ns)) for point in page]
    return Page.of(points, -(-total // every), offset)
