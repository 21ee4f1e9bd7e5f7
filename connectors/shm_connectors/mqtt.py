"""Take messages from an MQTT broker, and acknowledge each only when told that it is safe."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from shm_connectors.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SHARED = re.compile(r"\$share/[^/+#]+/")
_KEEPALIVE_S = 60
_MOST_AT_ONCE = 200


@dataclass(frozen=True)
class TopicPattern:
    """A topic filter in which one level may be `{joint}`, such as `plant/+/{joint}/readings`."""

    text: str

    def __post_init__(self) -> None:
        # Loggers and joints share their names, so either word serves.
        object.__setattr__(self, "text", self.text.replace("{logger}", "{joint}"))
        levels = self._levels()
        plain = [level for level in levels if level not in ("+", "#", "{joint}")]
        if not self.text or re.search("[+#{}]", "".join(plain)):
            raise InputError("`+`, `#` and `{joint}` must each be a whole level of the topic")
        if "#" in levels[:-1] or levels.count("{joint}") > 1:
            raise InputError("`#` may only be the last level, and `{joint}` may occur once")

    def _levels(self) -> list[str]:
        shared = _SHARED.match(self.text)
        return self.text[shared.end() if shared else 0 :].split("/")

    @property
    def filter(self) -> str:
        return self.text.replace("{joint}", "+")

    def joint(self, topic: str) -> str | None:
        """The joint that a topic names, if it fits a pattern that has one.

        >>> TopicPattern("$share/shm/plant/+/{joint}/#").joint("plant/east/girder-4/strain")
        'girder-4'
        """
        levels = self._levels()
        # A session keeps the subscriptions of earlier patterns, whose levels mean other things.
        fits = paho.topic_matches_sub("/".join(levels).replace("{joint}", "+"), topic)
        return topic.split("/")[levels.index("{joint}")] if fits and "{joint}" in levels else None


def broker_address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    if parts.scheme not in _PORTS or not parts.hostname or parts.username is not None:
        raise InputError("must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT], with no password")
    return parts.hostname, parts.port or _PORTS[parts.scheme]


@dataclass(frozen=True)
class MqttAccess:
    url: str
    client_id: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


@dataclass(frozen=True)
class MqttMessage:
    topic: str
    payload: bytes
    packet_id: int
    qos: int


class Subscription:
    """One connection to a persistent QoS 1 session. It raises ConnectionError when it is lost.

    The broker sends again whatever was not acknowledged, to the next connection with this
    client id.
    """

    def __init__(self, access: MqttAccess, pattern: TopicPattern) -> None:
        self.subscribed = False
        self._filter = pattern.filter
        self._inbox: list[MqttMessage] = []
        self._refusal: str | None = None
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id=access.client_id,
            clean_session=False,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        if access.username:
            self._client.username_pw_set(access.username, access.password)
        try:
            if urlsplit(access.url).scheme == "mqtts":
                context = ssl.create_default_context(cafile=access.ca_file)
                if access.cert_file:
                    context.load_cert_chain(access.cert_file, access.key_file)
                self._client.tls_set_context(context)
            self._client.connect(*broker_address(access.url), keepalive=_KEEPALIVE_S)
        except OSError as error:
            raise ConnectionError(f"cannot connect to {access.url}: {error}") from error

    def receive(self, timeout_s: float) -> list[MqttMessage]:
        """The messages that have arrived, after waiting up to `timeout_s` for the first."""
        self._exchange(timeout_s)
        count = 0
        while count < len(self._inbox) < _MOST_AT_ONCE:
            count = len(self._inbox)
            self._exchange(0)
        messages, self._inbox = self._inbox, []
        return messages

    def acknowledge(self, message: MqttMessage) -> None:
        self._client.ack(message.packet_id, message.qos)

    def close(self) -> None:
        self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _exchange(self, timeout_s: float) -> None:
        status = self._client.loop(timeout_s)
        if self._refusal or status != paho.MQTT_ERR_SUCCESS:
            raise ConnectionError(self._refusal or paho.error_string(status))

    def _on_connect(
        self, client: paho.Client, _data: object, _flags: object, code: ReasonCode, _more: object
    ) -> None:
        if code.is_failure:
            self._refusal = f"the broker refused the connection: {code}"
        else:
            client.subscribe(self._filter, qos=1)

    def _on_subscribe(
        self, _client: object, _data: object, _id: int, codes: list[ReasonCode], _more: object
    ) -> None:
        self.subscribed = codes[0].value == 1
        if not self.subscribed:
            self._refusal = f"the broker did not grant QoS 1 on {self._filter}: {codes[0]}"

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        self._inbox.append(
            MqttMessage(message.topic, bytes(message.payload), message.mid, message.qos)
        )
