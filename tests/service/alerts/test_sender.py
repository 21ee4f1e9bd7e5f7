"""Single attempts, against receivers of our own on loopback."""

import base64
import logging
import socket
import ssl
import subprocess
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from standardwebhooks import WebhookVerificationError

from shm_service.alerts import sender
from shm_service.alerts.delivery_queue import Job
from shm_service.alerts.documents import Notice
from shm_service.alerts.targets import Guard
from tests.support.receiver import Receiver
from tests.support.servers import free_port, require

NEW, OLD, WRONG = ("whsec_" + base64.b64encode(bytes([n] * 32)).decode() for n in range(3))
NOTICE = Notice(type="webhook.test", timestamp="2030-01-01T00:00:00Z", alerts=[]).model_dump_json()
LOCAL = Guard(True, resolve=lambda host: ["127.0.0.1"])


def send(url, guard=LOCAL, timeout_s=30, format="json"):
    job = Job(1, "msg_1", "claim", "wh_1", format, NOTICE, url, (NEW, OLD))
    return sender.attempt(job, guard, "http://shm.test", timeout_s)


def test_the_library_verifies_it_with_either_secret_and_no_other(receiver):
    assert send(receiver.url).error is None
    [request] = receiver.requests
    assert request.verify(NEW) == request.verify(OLD) == request.json
    with pytest.raises(WebhookVerificationError):
        request.verify(WRONG)


def test_it_connects_to_the_address_that_was_checked(receiver):
    lookups = []
    guard = Guard(True, resolve=lambda host: lookups.append(host) or ["127.0.0.1"])
    assert send(f"http://me:p%40ss@hooks.test:{receiver.port}/a%2Fb?sig=c", guard).error is None
    [request] = receiver.requests
    assert lookups == ["hooks.test"]
    assert request.path == "/a%2Fb?sig=c"
    assert request.headers["host"] == f"hooks.test:{receiver.port}"
    assert request.headers["authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()


def test_a_name_is_checked_again_at_every_attempt(receiver):
    answers = [["127.0.0.1"], []]
    guard = Guard(False, resolve=lambda host: answers.pop())
    url = f"http://hooks.test:{receiver.port}/"
    guard.check(url)
    assert send(url, guard).error.startswith("target refused: 127.0.0.1 is a loopback")
    assert receiver.requests == []


def test_proxy_variables_and_redirects_are_ignored(receiver, monkeypatch):
    with Receiver() as elsewhere:
        for name in ("http_proxy", "all_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{elsewhere.port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        receiver.status, receiver.answer_headers = 307, {"Location": elsewhere.url}
        assert "redirects are not followed" in send(receiver.url).error
        assert (len(receiver.requests), elsewhere.requests) == (1, [])


def test_retry_after_as_seconds_or_a_date(receiver):
    def asked(value):
        receiver.status, receiver.answer_headers = 503, {"Retry-After": value}
        return send(receiver.url).retry_after_s

    assert asked("120") == 120
    assert 3000 < asked(format_datetime(datetime.now(UTC) + timedelta(hours=1), True)) <= 3600
    assert asked("soon") is asked("nan") is None


@pytest.mark.parametrize(
    ("format", "status", "body", "final"),
    [
        ("slack", 400, b"invalid_payload", True),
        ("slack", 403, b"action_prohibited", True),
        ("slack", 404, b"no_service", True),
        ("slack", 404, b"<html>A proxy has no such page</html>", False),
        ("slack", 429, b"", False),
        ("slack", 500, b"rollup_error", False),
        ("json", 400, b"invalid_payload", False),
    ],
)
def test_only_slacks_own_refusals_are_final(receiver, format, status, body, final):
    receiver.status, receiver.answer_body = status, body
    outcome = send(receiver.url, format=format)
    assert (outcome.status, outcome.final) == (status, final)
    assert outcome.error.endswith(body.decode() if final else str(status))


def test_an_answer_that_trickles_in_is_cut_off():
    def trickle():
        with server.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nX: ")
            while not done.wait(0.05):
                try:
                    connection.sendall(b"x")
                except OSError:
                    return

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=trickle, daemon=True).start()
        outcome = send(f"http://127.0.0.1:{server.getsockname()[1]}/", timeout_s=0.5)
        done.set()
        time.sleep(0.1)
    assert outcome.error == "no answer within 0.5 s"


def test_no_log_or_error_holds_the_url_or_a_secret(receiver, caplog):
    caplog.set_level(logging.DEBUG)
    receiver.status = 500
    outcomes = [send(f"http://u:s3cret@h.test:{p}/s3cret") for p in (receiver.port, free_port())]
    assert [o.error for o in outcomes] == ["the endpoint answered 500", "could not connect"]
    assert caplog.text
    assert "s3cret" not in caplog.text
    assert NEW[6:] not in caplog.text


def test_the_certificate_must_be_trusted_and_match_the_name(tmp_path, monkeypatch, request):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=hooks.test"
    names = "-addext", "subjectAltName=DNS:hooks.test"
    command = [require("openssl"), *options.split(), *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    request.addfinalizer(sender._tls.cache_clear)
    with Receiver(tls=tls) as receiver:
        assert "certificate was refused" in send(f"https://hooks.test:{receiver.port}/").error
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        sender._tls.cache_clear()
        assert "certificate was refused" in send(f"https://other.test:{receiver.port}/").error
        assert send(f"https://hooks.test:{receiver.port}/").error is None
        assert len(receiver.requests) == 1
