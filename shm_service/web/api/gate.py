"""Who may come in: API keys, the browser checks that stand in for them, and the request rate."""

import base64
import time
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import quote, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from shm_service.errors import UnavailableError
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import is_loopback
from shm_service.store.keys import key_digest, list_keys
from shm_service.web.api.access import LOCAL_USER, Access
from shm_service.web.api.headers import header_values
from shm_service.web.api.problems import problem

KEY_COOKIE = "shm_key"
SIGN_IN_PATH = "/sign-in"

_PUBLIC_PATHS = {"/healthz", "/readyz", "/ping", SIGN_IN_PATH, "/sign-out", "/favicon.ico"}
# InfluxDB 1.x clients may send `?u=USER&p=KEY`. Proxies log addresses, so no other route takes it.
_INFLUX_1_PATHS = {"/write", "/query"}
_KEYS_AGE_S = 1.0
_NOBODY = Access("nobody", frozenset())


class Keyring:
    """The keys, as they were in the store at most a second ago."""

    def __init__(self, service: Runtime) -> None:
        self._service = service
        self._by_digest: dict[str, Access] = {}
        self._read_at = -float("inf")
        self.required = True

    @property
    def stale(self) -> bool:
        return time.monotonic() - self._read_at > _KEYS_AGE_S

    def refresh(self) -> None:
        self._read_at = time.monotonic()
        try:
            keys = list_keys(self._service.database)
        except UnavailableError:
            return  # The keys last read stand, so that ingest into Kafka outlasts the outage.
        self._by_digest = {
            key.digest: Access(key.name, key.scopes, key.structure, key.id)
            for key in keys
            if key.revoked_ns is None
        }
        # Revoking the last key must not open the door.
        self.required = bool(keys) or not self._service.settings.on_loopback

    def find(self, secret: str) -> Access | None:
        return self._by_digest.get(key_digest(secret))


class Gate:
    """Refuses a request, or passes it on with the caller in `request.state.access`."""

    def __init__(self, app: ASGIApp, service: Runtime, keyring: Keyring) -> None:
        self._app = app
        self._keyring = keyring
        self._public_host = urlsplit(service.settings.public_url or "").netloc.lower()
        self._rate = service.settings.max_requests_per_s
        self._buckets: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._refusal(HTTPConnection(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, request: HTTPConnection) -> Response | None:
        path = request.scope["path"]
        if "\0" in path or b"%00" in request.scope["query_string"]:
            return problem(400, "the address holds a null character")
        public = path in _PUBLIC_PATHS or path.startswith("/static/")
        if not public and self._keyring.stale:
            await run_in_threadpool(self._keyring.refresh)
        headers = header_values(request.scope)
        if self._is_cross_site(request.scope["method"], headers):
            return problem(403, "requests from other web sites are refused")

        access = LOCAL_USER
        if self._keyring.required:
            secret = _secret(request, headers)
            access = (secret and self._keyring.find(secret)) or _NOBODY
            if secret and access is _NOBODY and not public:
                access = await self._find_new_key(secret)
        elif not self._is_local_name(headers.get("host", "")):
            return problem(403, "without API keys only a loopback Host is served; see `shm keys`")
        if not self._within_rate(access.key_id or (request.client or ("",))[0]):
            detail = f"more than {self._rate:g} requests a second"
            return problem(429, detail, headers={"Retry-After": "1"})
        if access is _NOBODY and not public:
            return _ask_for_key(request)
        request.state.access = access
        return None

    async def _find_new_key(self, secret: str) -> Access:
        """A key must work the moment it is made."""
        if secret.startswith("shm_"):
            await run_in_threadpool(self._keyring.refresh)
        return self._keyring.find(secret) or _NOBODY

    def _is_cross_site(self, method: str, headers: Mapping[str, str]) -> bool:
        if (site := headers.get("sec-fetch-site")) not in (None, "same-origin", "none"):
            # Following the link in an alert is the one thing that another site may do.
            opens_page = headers.get("sec-fetch-dest") == "document"
            return not (opens_page and method == "GET")
        if (origin := headers.get("origin")) is None:
            return False
        ours = {headers.get("host", "").lower(), self._public_host} - {""}
        # Behind a proxy the Host may be rewritten, and then only the browser knows.
        return origin.partition("://")[2].lower() not in ours and site != "same-origin"

    @staticmethod
    @lru_cache(maxsize=64)
    def _is_local_name(host: str) -> bool:
        """A web page can point its own name at 127.0.0.1, but cannot change the Host it sends."""
        try:
            return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
        except ValueError:
            return False

    def _within_rate(self, caller: str) -> bool:
        """A token bucket that holds two seconds of requests."""
        now, capacity = time.monotonic(), max(2 * self._rate, 1)
        if len(self._buckets) > 100_000:
            self._buckets.clear()
        tokens, then = self._buckets.get(caller, (capacity, now))
        tokens = min(capacity, tokens + (now - then) * self._rate)
        self._buckets[caller] = (tokens - 1 if tokens >= 1 else tokens), now
        return tokens >= 1


def _secret(request: HTTPConnection, headers: Mapping[str, str]) -> str | None:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() in ("bearer", "token"):
        # InfluxDB 1.x clients send "Token user:password".
        return value.strip().rpartition(":")[2]
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except ValueError:
            return None
    if request.scope["path"] in _INFLUX_1_PATHS and (password := request.query_params.get("p")):
        return password
    return request.cookies.get(KEY_COOKIE)


def _ask_for_key(request: HTTPConnection) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    wants_page = request.scope["method"] == "GET" and "text/html" in request.headers.get(
        "accept", ""
    )
    if wants_page and not path.startswith("/v1/"):
        target = quote(path) + (f"?{query}" if query else "")
        return RedirectResponse(f"{SIGN_IN_PATH}?next={quote(target, safe='')}", 303)
    detail = "send a valid API key as `Authorization: Bearer KEY`"
    return problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
