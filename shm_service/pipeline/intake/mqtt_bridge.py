"""Carry readings from an MQTT broker into the reading log."""

import threading
from contextlib import closing

from shm_connectors.mqtt import MqttAccess, Subscription, TopicPattern
from shm_service.errors import UnavailableError
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.intake.messages import Intake
from shm_service.settings.servers import FleetSettings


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
        health.expect("mqtt", required=False)

    def run(self, stop: threading.Event) -> None:
        """Serve one connection, until it or the log fails. The broker keeps what we leave."""
        try:
            with closing(Subscription(self._access, self._pattern)) as subscription:
                while not stop.is_set():
                    messages = subscription.receive(0.25)
                    self._intake.take(
                        [
                            Letter("mqtt", one.topic, self._pattern.joint(one.topic), one.payload)
                            for one in messages
                        ]
                    )
                    for message in messages:
                        subscription.acknowledge(message)
                    if subscription.subscribed:
                        self._health.report("mqtt", None)
        except (ConnectionError, UnavailableError) as error:
            self._health.report("mqtt", error)
