"""One attempt at one delivery: signed, to a checked address, within a time limit."""

import asyncio
import base64
import json
import re
import socket
import ssl
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache

import httpx
from standardwebhooks import Webhook

from shm_connectors.errors import InputError
from shm_service.alerts.delivery_queue import Job, Outcome
from shm_service.alerts.documents import Notice
from shm_service.alerts.formats import render
from shm_service.alerts.targets import Address, Guard, parse_target

# What Slack answers to a request that must not be repeated. Only these words count, since a
# proxy's own 403 or 404 may pass.
_SLACK_REFUSALS = re.compile(
    rb"invalid_(payload|token|blocks|blocks_format|attachments)|no_(text|team|active_hooks)"
    rb"|no_service(_id)?|(user|channel)_not_found|channel_is_archived|team_disabled"
    rb"|action_prohibited|posting_to_general_channel_denied|too_many_attachments"
)


def attempt(job: Job, guard: Guard, base_url: str, timeout_s: float) -> Outcome:
    document = render(Notice.model_validate_json(job.notice), job.format, base_url)
    body = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    # The errors are worded here, because those of the libraries may quote the URL or the answer.
    try:
        target = parse_target(job.url)
        addresses = guard.addresses(target)
        headers = _headers(job, target, body)
        judge = _slack_outcome if job.format == "slack" else _outcome
        return asyncio.run(_post(target, addresses, headers, body.encode(), timeout_s, judge))
    except InputError as error:
        return Outcome(error=f"target refused: {error.message}")
    except socket.gaierror:
        return Outcome(error="the host name could not be resolved")
    except (TimeoutError, httpx.TimeoutException):
        return Outcome(error=f"no answer within {timeout_s:g} s")
    except (httpx.TransportError, OSError) as error:
        return Outcome(error=_describe(error))


def _headers(job: Job, target: httpx.URL, body: str) -> dict[str, str]:
    now = datetime.now(UTC)
    headers = {
        "host": target.netloc.decode(),
        "content-type": "application/json",
        "user-agent": "shm-service",
        "webhook-id": job.id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(key).sign(job.id, now, body) for key in job.secrets),
    }
    if target.userinfo:
        credentials = f"{target.username}:{target.password}".encode()
        headers["authorization"] = "Basic " + base64.b64encode(credentials).decode()
    return headers


async def _post(
    target: httpx.URL,
    addresses: Sequence[Address],
    headers: dict[str, str],
    body: bytes,
    timeout_s: float,
    judge: Callable[[httpx.Response], Awaitable[Outcome]],
) -> Outcome:
    # A bare transport reads no proxy variables, follows no redirect and logs no URL. The limit
    # covers the whole exchange, so an answer that trickles in cannot hold the attempt open.
    transport = httpx.AsyncHTTPTransport(verify=_tls() if target.scheme == "https" else False)
    extensions = {
        "sni_hostname": target.raw_host.decode(),
        "timeout": {"connect": timeout_s / len(addresses)},
    }

    async def post_to(address: Address) -> Outcome:
        pinned = target.copy_with(host=str(address), userinfo=b"")
        request = httpx.Request(
            "POST", pinned, headers=headers, content=body, extensions=extensions
        )
        async with aclosing(await transport.handle_async_request(request)) as answer:
            return await judge(answer)

    async with asyncio.timeout(timeout_s), transport:
        for address in addresses[:-1]:
            try:
                return await post_to(address)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await post_to(addresses[-1])


@cache
def _tls() -> ssl.SSLContext:
    """Trusts the usual public authorities, and the system's, which may include a site's own."""
    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    return context


async def _slack_outcome(answer: httpx.Response) -> Outcome:
    if answer.is_client_error:
        word = (await anext(answer.aiter_raw(64), b"")).strip()
        if _SLACK_REFUSALS.fullmatch(word):
            return Outcome(answer.status_code, f"Slack answered {word.decode()}", final=True)
    return await _outcome(answer)


async def _outcome(answer: httpx.Response) -> Outcome:
    status = answer.status_code
    if answer.is_success:
        return Outcome(status)
    hint = "; redirects are not followed" if answer.is_redirect else ""
    wait_s = _retry_after_s(answer.headers.get("retry-after", "").strip())
    return Outcome(status, f"the endpoint answered {status}{hint}", wait_s)


def _retry_after_s(text: str) -> float | None:
    if text.isascii() and text.isdigit():
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _describe(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"the certificate was refused: {cause.verify_message}"
        if isinstance(cause, ssl.SSLError):
            return "the TLS exchange failed"
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError):
        return "could not connect"
    return "the connection broke, or the answer was not HTTP"
