"""One attempt at one e-mail, through the operator's SMTP server."""

import re
import smtplib
import ssl
from contextlib import closing, suppress
from datetime import UTC, datetime
from email import policy
from email.header import Header
from email.message import EmailMessage
from email.utils import parseaddr
from urllib.parse import unquote, urlsplit

from shm_connectors.errors import InputError
from shm_service.alerts.delivery_queue import Outcome
from shm_service.settings.alerting import MAIL_ADDRESS, AlertSettings

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_POLICY = policy.SMTP.clone(cte_type="7bit", max_line_length=998, refold_source="none")
_LONGEST_SUBJECT = 200


def recipient(url: str) -> str:
    address = unquote(url.partition(":")[2])
    if len(address) > 254 or not re.fullmatch(MAIL_ADDRESS, address):
        raise InputError("must be mailto: and one plain address, such as mailto:a@b.org", "url")
    return address


def require_server(settings: AlertSettings) -> tuple[str, str]:
    """The server's URL and the sender."""
    if settings.smtp_url is None or settings.smtp_from is None:
        raise InputError("e-mail needs the settings SHM_SMTP_URL and SHM_SMTP_FROM", "url")
    return settings.smtp_url.get_secret_value(), settings.smtp_from


def attempt(
    settings: AlertSettings,
    tls: ssl.SSLContext,
    url: str,
    delivery_id: str,
    subject: str,
    text: str,
) -> Outcome:
    server_url, sender = require_server(settings)
    to, origin = recipient(url), parseaddr(sender)[1]
    message = EmailMessage(_POLICY)
    message["From"], message["To"], message["Date"] = sender, to, datetime.now(UTC)
    # The same in every attempt, so that a mailbox can drop a repeat.
    message["Message-ID"] = f"<{delivery_id}@{origin.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_raw("Subject", _header_text(subject))
    message.set_content(text)
    timeout_s = settings.webhook_timeout_seconds
    # The errors are worded here, because a server's own words may quote the password.
    try:
        return _send(server_url, tls, timeout_s, origin, to, message.as_bytes())
    except ssl.SSLCertVerificationError as error:
        return Outcome(error=f"the mail server's certificate was refused: {error.verify_message}")
    except ssl.SSLError:
        return Outcome(error="the TLS exchange with the mail server failed")
    except smtplib.SMTPAuthenticationError:
        return Outcome(error="the mail server refused the user name or the password")
    except smtplib.SMTPRecipientsRefused as error:
        return Outcome(error=f"the mail server refused the address ({error.recipients[to][0]})")
    except smtplib.SMTPResponseException as error:
        return Outcome(error=f"the mail server answered {error.smtp_code}")
    except smtplib.SMTPNotSupportedError:
        return Outcome(error="the mail server takes no password")
    except OSError:
        return Outcome(error=f"the mail server could not be reached within {timeout_s:g} s")


def _header_text(text: str) -> str:
    """One line. What looks like an encoded word is itself encoded, so that it reads as typed."""
    line = "".join(each if each.isprintable() else " " for each in text)[:_LONGEST_SUBJECT]
    if line.isascii() and "=?" not in line:
        return line
    return Header(line, "utf-8", header_name="Subject").encode()


def _send(
    url: str, tls: ssl.SSLContext, timeout_s: float, origin: str, to: str, message: bytes
) -> Outcome:
    server = urlsplit(url)
    host, port = server.hostname or "", server.port or _PORTS[server.scheme]
    if server.scheme == "smtps":
        session: smtplib.SMTP = smtplib.SMTP_SSL(host, port, timeout=timeout_s, context=tls)
    else:
        session = smtplib.SMTP(host, port, timeout=timeout_s)
    with closing(session):
        session.ehlo_or_helo_if_needed()
        if server.scheme != "smtps":
            if session.has_extn("starttls"):
                session.starttls(context=tls)
            elif server.scheme == "smtp+starttls" or server.username:
                return Outcome(error="the mail server offers no TLS, so nothing was sent")
        if server.username:
            session.login(unquote(server.username), unquote(server.password or ""))
        session.sendmail(origin, [to], message)
        # It has been accepted, so a bad goodbye must not have it sent again.
        with suppress(OSError):
            session.quit()
    return Outcome()
