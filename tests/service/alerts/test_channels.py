import ssl

import pytest
from aiosmtpd.smtp import AuthResult

from shm_connectors.errors import InputError
from shm_service.alerts import channels
from shm_service.alerts.delivery_queue import Job
from shm_service.settings import Settings, load_settings
from tests.support.alerting import Joint, add_webhook, queued
from tests.support.certificates import self_signed
from tests.support.mail import SENDER, Mailbox

TO = "plan@bridges.test"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"))


@pytest.fixture
def tls(certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(*certificate)
    return context


@pytest.fixture
def send(embedded):
    hook = add_webhook(embedded)

    def attempt(url=f"mailto:{TO}", joint="j1", **settings):
        Joint(joint, database=embedded).lose(0.3)
        notice = queued(embedded, hook)[-1].model_dump_json()
        job = Job(1, "msg_1", "claim", hook.id, "json", notice, url, ())
        return channels.attempt(job, Settings(smtp_from=SENDER, **settings), "https://shm.test")

    return attempt


@pytest.mark.parametrize("name", ["Bjørn <b>" * 9, "=?utf-8?q?a=0ABcc:_b?=", "a, b; c"])
def test_a_name_stays_text_in_the_subject_and_the_body(send, name):
    with Mailbox() as box:
        assert send(joint=name, smtp_url=box.env["SHM_SMTP_URL"]).error is None
    [mail] = box.to(TO)
    assert mail["Subject"] == f"CRITICAL: Damage at {name}, bridge"
    assert (mail["From"], mail["Bcc"], mail.get_content_type()) == (SENDER, None, "text/plain")
    assert "What to do: Inspect the joint now" in mail.get_content()


@pytest.mark.parametrize("scheme", ["smtp", "smtp+starttls", "smtps"])
def test_mail_goes_over_tls_and_only_to_a_trusted_server(
    send, scheme, tls, certificate, monkeypatch
):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"shm", b"p@ss"), handled=False)

    server = {"ssl_context" if scheme == "smtps" else "tls_context": tls}
    with Mailbox(**server, authenticator=check, auth_require_tls=False) as box:
        url = f"{scheme}://shm:p%40ss@127.0.0.1:{box.port}"
        assert "certificate was refused" in send(smtp_url=url).error
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
        assert "password" in send(smtp_url=url.replace("p%40", "")).error
        assert send(smtp_url=url).error is None
    assert box.over_tls == [True]


@pytest.mark.parametrize("start", ["smtp+starttls://", "smtp://shm:secret@"])
def test_nothing_is_sent_in_the_clear_where_tls_is_needed(send, start):
    with Mailbox() as box:
        assert "offers no TLS" in send(smtp_url=f"{start}127.0.0.1:{box.port}").error
    assert box.envelopes == []


@pytest.mark.parametrize("to", ["", "plan", "a@b.test,c@d.test", "a@b.test?bcc=c", "a@b.test%0A"])
def test_an_endpoint_takes_one_plain_address(to):
    with pytest.raises(InputError, match="one plain address"):
        channels.check(Settings(), f"mailto:{to}")


def test_missing_and_wrong_settings_are_named():
    with pytest.raises(InputError, match="SHM_SMTP_URL"):
        channels.check(Settings(), f"mailto:{TO}")
    with pytest.raises(InputError, match="smtp_url") as refusal:
        load_settings(options={"smtp_url": "imap://shm:secret@mail.test"})
    assert "secret" not in str(refusal.value)


def test_apprise_reaches_only_the_channels_that_the_operator_named(send, receiver):
    named = {"on-call": f"json://127.0.0.1:{receiver.port}/hook"}
    assert "names no channel" in send(f"apprise:{named['on-call']}", apprise_channels=named).error
    receiver.status = 200
    assert send("apprise:on-call", apprise_channels=named).error is None
    [request] = receiver.requests
    assert request.json["title"] == "CRITICAL: Damage at j1, bridge"
    receiver.status = 500
    assert "did not take it" in send("apprise:on-call", apprise_channels=named).error
