"""Liveness."""

from fastapi import APIRouter

router = APIRouter(tags=["operations"])


@router.get("/healthz", summary="Check that the service answers")
async def liveness() -> dict[str, str]:
    """200 once the service can answer. `/readyz` says whether its stores can too."""
    return {"status": "ok"}
