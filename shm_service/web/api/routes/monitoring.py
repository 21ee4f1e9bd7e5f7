"""Readiness and Prometheus metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from shm_service.pipeline.health.readiness import Readiness
from shm_service.pipeline.scrape import MEDIA_TYPE, scrape
from shm_service.web.api.access import Reader, Service

router = APIRouter(tags=["operations"])


@router.get(
    "/readyz", summary="Check that readings can be taken in", responses={503: {"model": Readiness}}
)
def readiness(service: Service, response: Response) -> Readiness:
    """200 while readings can be taken and processed, else 503. Either says what is not working."""
    found = service.health.readiness()
    if not found.ready:
        response.status_code = 503
    return found


@router.get("/metrics", summary="Get metrics for Prometheus", response_class=PlainTextResponse)
def metrics(service: Service, access: Reader) -> Response:
    access.require_all_structures()
    return Response(scrape(service), media_type=MEDIA_TYPE)
