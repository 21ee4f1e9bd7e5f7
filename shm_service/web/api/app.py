"""The FastAPI application."""

import importlib
import pkgutil
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from shm_service.pipeline.health.counters import CountResponses
from shm_service.pipeline.runtime import Runtime
from shm_service.web.api import routes
from shm_service.web.api.body_limits import BodyLimits
from shm_service.web.api.gate import Gate, Keyring
from shm_service.web.api.problems import PROBLEM_MEDIA_TYPE, Problem, answer_errors_with_problems
from shm_service.web.api.readings_shortcut import ReadingsShortcut
from shm_service.web.api.waiting_line import WaitingLine

_PROBLEM: dict[str, Any] = {
    "description": "An RFC 9457 problem document",
    "content": {PROBLEM_MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
}


def create_app(service: Runtime) -> FastAPI:
    app = FastAPI(
        title="shm-service",
        version=version("shm-service"),
        summary="Damage states, life forecasts and alerts for adhesively bonded joints",
        # FastAPI's own pages need the internet; the dashboard has one that does not.
        docs_url=None,
        redoc_url=None,
        # Looking for an OpenTelemetry provider would take time from every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        responses={"4XX": _PROBLEM, "503": _PROBLEM},
    )
    app.state.service = service
    app.state.waiting_line = WaitingLine()
    app.state.keyring = Keyring(service)
    app.state.keyring.refresh()
    for module in pkgutil.iter_modules(routes.__path__):
        app.include_router(importlib.import_module(f"{routes.__name__}.{module.name}").router)
    answer_errors_with_problems(app)
    app.add_middleware(ReadingsShortcut)
    app.add_middleware(BodyLimits, settings=service.settings)
    app.add_middleware(Gate, service=service, keyring=app.state.keyring)
    app.add_middleware(CountResponses)
    return app
