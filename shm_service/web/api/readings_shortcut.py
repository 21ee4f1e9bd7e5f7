"""Takes posted readings past FastAPI's router, which costs more than a small batch itself."""

import re

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from shm_connectors.errors import InputError
from shm_service.errors import UnavailableError
from shm_service.web.api.problems import problem_for
from shm_service.web.api.routes.loggers import post_logger_readings
from shm_service.web.api.routes.readings import post_readings

_PATH = re.compile("/v1/(joints|loggers)/([^/]+)/readings")


class ReadingsShortcut:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope.get("method") == "POST" and (match := _PATH.fullmatch(scope["path"])):
            try:
                post = post_readings if match[1] == "joints" else post_logger_readings
                app = await post(match[2], Request(scope, receive))
            except (InputError, UnavailableError, ClientDisconnect) as error:
                app = problem_for(error)
        await app(scope, receive, send)
