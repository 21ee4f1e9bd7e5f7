"""Endpoints that are not HTTP: `mailto:ADDRESS`, and `apprise:NAME` of the operator's settings.

An Apprise URL can reach any host, so it never comes from a request. Only its name does.
"""

import ssl
from typing import TYPE_CHECKING

from shm_connectors.errors import InputError
from shm_service.alerts import mail
from shm_service.alerts.delivery_queue import Job, Outcome
from shm_service.alerts.documents import Notice
from shm_service.alerts.formats import headline, plain_text
from shm_service.settings.alerting import AlertSettings

if TYPE_CHECKING:
    from apprise import Apprise


def is_mail(url: str) -> bool:
    return url.lower().startswith("mailto:")


def is_channel(url: str) -> bool:
    return is_mail(url) or url.lower().startswith("apprise:")


def check(settings: AlertSettings, url: str) -> None:
    if is_mail(url):
        mail.recipient(url)
        mail.require_server(settings)
    else:
        _notifier(settings, url)


def attempt(job: Job, settings: AlertSettings, base_url: str) -> Outcome:
    notice = Notice.model_validate_json(job.notice)
    title, text = headline(notice), plain_text(notice, base_url)
    try:
        if is_mail(job.url):
            return mail.attempt(
                settings, ssl.create_default_context(), job.url, job.id, title, text
            )
        notifier = _notifier(settings, job.url)
    except InputError as error:
        return Outcome(error=error.message)
    is_critical = any(alert.severity == "critical" for alert in notice.alerts)
    kind = "failure" if is_critical else "warning" if notice.alerts else "info"
    kind = "success" if notice.type == "alert.resolved" else kind
    sent = notifier.notify(body=text, title=title, notify_type=kind, body_format="text")
    return Outcome(error=None if sent else "the channel did not take it; see the service's log")


def _notifier(settings: AlertSettings, url: str) -> "Apprise":
    from apprise import Apprise

    name = url.partition(":")[2]
    if name not in settings.apprise_channels:
        known = ", ".join(settings.apprise_channels) or "none"
        raise InputError(f"names no channel of SHM_APPRISE_CHANNELS, which has {known}", "url")
    notifier = Apprise()
    if not notifier.add(settings.apprise_channels[name].get_secret_value()):
        raise InputError(f"Apprise cannot read the URL of {name} in SHM_APPRISE_CHANNELS", "url")
    return notifier
