"""Signing in: the browser keeps an API key in a cookie that its scripts cannot read."""

import re

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from shm_service.web.api.gate import KEY_COOKIE, SIGN_IN_PATH, Keyring
from shm_service.web.dashboard.responses import page

_KEPT_S = 30 * 86_400
# Browsers read "//host" and "/\host" as another site, and drop tabs and line breaks first.
_LOCAL_PATH = re.compile(r"/(?![/\\])[!-~]*")


def local_path(target: str) -> str:
    return target if _LOCAL_PATH.fullmatch(target) else "/"


def show_form(request: Request, target: str, error: str = "") -> Response:
    if not _fresh_keyring(request).required:
        return RedirectResponse(local_path(target), 303)
    context = {"next": local_path(target), "error": error}
    return page(request, "sign_in.html", context, 403 if error else 200)


def sign_in(request: Request, secret: str, target: str) -> Response:
    access = _fresh_keyring(request).find(secret)
    if access is None:
        return show_form(request, target, "That key is not known, or has been revoked.")
    if not access.allows("read"):
        return show_form(request, target, "That key can only send readings. Use a read key.")
    answer = RedirectResponse(local_path(target), 303)
    # Lax, so that the link in an alert opens signed in. The gate refuses cross-site writes.
    answer.set_cookie(
        KEY_COOKIE, secret, _KEPT_S, secure=_over_https(request), httponly=True, samesite="lax"
    )
    return answer


def sign_out(request: Request) -> Response:
    answer = RedirectResponse(SIGN_IN_PATH, 303)
    answer.delete_cookie(KEY_COOKIE, secure=_over_https(request), httponly=True)
    return answer


def _fresh_keyring(request: Request) -> Keyring:
    keyring: Keyring = request.app.state.keyring
    keyring.refresh()
    return keyring


def _over_https(request: Request) -> bool:
    """Behind a proxy that ends TLS, only the browser's Origin tells."""
    origin = request.headers.get("origin", "")
    return request.scope["scheme"] == "https" or origin.startswith("https://")
