"""Carry readings from an MQTT broker into the reading log."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from shm_connectors.messages import loss_notice
from shm_connectors.mqtt import MqttAccess, Subscription, TopicPattern
from shm_connectors.timestamps import format_time
from shm_service.errors import UnavailableError
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.intake.messages import Intake
from shm_service.settings.servers import FleetSettings

log = logging.getLogger(__name__)


class MqttBridge:
    def __init__(self, url: str, settings: FleetSettings, intake: Intake, health: Health) -> None:
        self._access = MqttAccess(
            url,
            settings.mqtt_client_id,
            settings.mqtt_username,
            settings.mqtt_password.get_secret_value() if settings.mqtt_password else None,
            settings.mqtt_ca_file,
            settings.mqtt_cert_file,
            settings.mqtt_key_file,
        )
        self._pattern = TopicPattern(settings.mqtt_topic)
        self._intake = intake
        self._health = health
        self._had_session = False
        self._notices: list[Letter] = []
        health.expect("mqtt", required=False)
        if self._pattern.filter != self._pattern.unshared_filter:
            log.warning("$share is not used: each process takes every message, which counts once")

    def run(self, stop: threading.Event) -> None:
        """Serve one connection, until it fails. The broker keeps what we leave."""
        try:
            with closing(self._subscribe(stop)) as subscription:
                self._greet(subscription)
                self._carry(subscription, stop)
        except ConnectionError as error:
            self._health.report("mqtt", error)

    def _subscribe(self, stop: threading.Event) -> Subscription:
        """A broker may hang up over MQTT 5, or over $SYS, without saying why."""
        with suppress(ConnectionError):
            return self._open(stop, plain=False)
        with closing(self._open(stop, plain=True)) as trial:
            self._greet(trial)
        # It works now, but may only have been starting up before.
        with suppress(ConnectionError):
            return self._open(stop, plain=False)
        log.warning("the broker takes only MQTT 3.1.1, so messages that it drops go unnoticed")
        return self._open(stop, plain=True)

    def _open(self, stop: threading.Event, *, plain: bool) -> Subscription:
        subscription = Subscription(self._access, self._pattern, plain=plain)
        try:
            while not (subscription.wait_until_subscribed(0.25) or stop.is_set()):
                pass
        except ConnectionError:
            subscription.close()
            raise
        return subscription

    def _carry(self, subscription: Subscription, stop: threading.Event) -> None:
        while not stop.is_set():
            messages = subscription.receive(0.25)
            if dropped := subscription.take_dropped():
                self._note_loss(
                    f"dropped at least {dropped} messages", "raise its max_queued_messages"
                )
            letters = [
                Letter("mqtt", one.topic, self._pattern.joint(one.topic), one.payload)
                for one in messages
            ]
            if not self._store([*self._notices, *letters], stop):
                return
            self._notices = []
            for message in messages:
                subscription.acknowledge(message)
            self._health.report("mqtt", None)

    def _greet(self, subscription: Subscription) -> None:
        if self._had_session and subscription.resumed is False:
            self._note_loss("lost our session and any messages for it", "turn on its persistence")
        self._had_session = True

    def _note_loss(self, what: str, remedy: str) -> None:
        reason = (
            f"the MQTT broker {what} before {format_time(time.time_ns())}; "
            f"{remedy} and have the gateways send them again"
        )
        self._notices.append(Letter("mqtt", self._pattern.filter, None, loss_notice(reason)))

    def _store(self, letters: Sequence[Letter], stop: threading.Event) -> bool:
        """Wait for the log without hanging up, as the broker keeps less for one who is away."""
        while True:
            try:
                self._intake.take(letters)
            except UnavailableError as error:
                self._health.report("mqtt", error)
                if stop.wait(1):
                    return False
            else:
                return True
