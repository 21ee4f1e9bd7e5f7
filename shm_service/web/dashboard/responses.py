"""Pages as HTTP answers: their headers, and errors that a person can read."""

import json
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_service.errors import UnavailableError
from shm_service.web.api.problems import problem_for
from shm_service.web.dashboard.templating import render

PAGE_ROWS = 50
_HEADERS = {
    # plotly.js styles its charts inline. Scripts come from our own files alone.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def page(
    request: Request, template: str, context: Mapping[str, object], status: int = 200
) -> Response:
    shared = {"access": request.state.access, "path": request.scope["path"]}
    # A lone surrogate in a message must not cost the whole page.
    body = render(template, {**shared, **context}).encode(errors="replace")
    return HTMLResponse(body, status, _HEADERS)


class PageRoute(APIRoute):
    """A route whose refusals are pages, not problem documents."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except (InputError, ModelInputError, UnavailableError, RequestValidationError) as error:
                problem = json.loads(bytes(problem_for(error).body))
                answer = page(request, "error.html", {"problem": problem}, problem["status"])
                if isinstance(error, UnavailableError):
                    answer.headers["Retry-After"] = str(error.retry_after_s)
                return answer

        return handle_or_explain
