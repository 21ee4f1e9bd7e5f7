"""Take messages from an MQTT broker, and acknowledge each only when told that it is safe."""

import re
import ssl
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from shm_connectors.errors import InputError
from shm_connectors.read_ahead import ReadAhead

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SHARED = re.compile(r"\$share/[^/+#]+/")
_KEEPALIVE_S = 60
_MOST_AT_ONCE = 500
_PACKET_IDS = 65_535
# Mosquitto sends this many ahead in place of its own 20, and queues only the rest. Were it near
# the number of ids, a few drops would bring round an id that is still in use.
_MOST_UNACKNOWLEDGED = 30_000
_INBOX_BYTES = 128 * 2**20
_NEVER = 0xFFFFFFFF
_VERSION_TOPIC = "$SYS/broker/version"
_PROBE_S = 1.0
_CLOSE_S = 2.0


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

    @property
    def unshared_filter(self) -> str:
        """Without `$share/GROUP/`. A group keeps dealing messages to a member that has gone."""
        return "/".join(self._levels()).replace("{joint}", "+")

    def joint(self, topic: str) -> str | None:
        """The joint that a topic names, if it fits a pattern that has one.

        >>> TopicPattern("$share/shm/plant/+/{joint}/#").joint("plant/east/girder-4/strain")
        'girder-4'
        """
        levels = self._levels()
        # A session keeps the subscriptions of earlier patterns, whose levels mean other things.
        fits = paho.topic_matches_sub(self.unshared_filter, topic)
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


class _Client(paho.Client):
    def _create_socket(self) -> Any:
        # Mosquitto also drops what it cannot write, once 1,000 packets wait for the socket.
        return ReadAhead(super()._create_socket())


class _PacketGaps:
    """Counts the messages that Mosquitto dropped for this session.

    It numbers a session's messages in turn, and does so before it finds their queue full. Other
    brokers number them as they like, so a gap counts only once the broker has named itself.
    """

    def __init__(self) -> None:
        self.is_mosquitto = False
        self._last: int | None = None
        self._missing = 0

    def see(self, packet_id: int) -> None:
        if self._last is not None and packet_id != self._last:
            self._missing += (packet_id - self._last - 1) % _PACKET_IDS
        self._last = packet_id

    def take(self) -> int:
        if not self.is_mosquitto:
            return 0
        missing, self._missing = self._missing, 0
        return missing


class Subscription:
    """One connection to a persistent QoS 1 session. It raises ConnectionError when it is lost.

    The broker sends again whatever was not acknowledged, to the next connection with this
    client id. A thread reads ahead of the caller, so that a burst waits here and does not
    overflow the broker's queue. `plain` asks only for MQTT 3.1.1 and the one topic.
    """

    def __init__(self, access: MqttAccess, pattern: TopicPattern, *, plain: bool = False) -> None:
        self.subscribed = False
        # Whether the broker had kept the session. None until it has accepted the connection.
        self.resumed: bool | None = None
        self._pattern = pattern
        self._plain = plain
        self._inbox: deque[MqttMessage] = deque()
        self._inbox_bytes = 0
        self._changed = threading.Condition()
        self._gaps = _PacketGaps()
        # Packet ids in order of arrival, and whether each answers a probe.
        self._unacknowledged: deque[tuple[int, bool]] = deque()
        self._probe_owed, self._probed_at = False, time.monotonic()
        self._subscribe_id: int | None = None
        self._failure: str | None = None
        self._closing = False
        self._client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id=access.client_id,
            clean_session=False if plain else None,
            protocol=paho.MQTTv311 if plain else paho.MQTTv5,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        # With this set, only the reading thread writes to the socket.
        self._client.on_socket_register_write = lambda *_: None
        self._connect(access)
        self._reader = threading.Thread(target=self._read, name="mqtt-reader", daemon=True)
        self._reader.start()

    def wait_until_subscribed(self, timeout_s: float) -> bool:
        """True also once the inbox is full, since the broker's answer may lie behind it."""

        def going() -> bool:
            return self.subscribed or not self._has_room()

        with self._changed:
            self._changed.wait_for(lambda: going() or self._failure, timeout_s)
            if self._failure:
                raise ConnectionError(self._failure)
            return going()

    def receive(self, timeout_s: float) -> list[MqttMessage]:
        """The messages that have arrived, after waiting up to `timeout_s` for the first."""
        with self._changed:
            self._changed.wait_for(lambda: self._inbox or self._failure, timeout_s)
            if self._failure and not self._inbox:
                raise ConnectionError(self._failure)
            messages = [self._inbox.popleft() for _ in range(min(len(self._inbox), _MOST_AT_ONCE))]
            self._inbox_bytes -= sum(len(message.payload) for message in messages)
            self._changed.notify_all()
        self._probe_owed |= bool(messages)
        if self._probe_owed and not messages and time.monotonic() - self._probed_at > _PROBE_S:
            self._probe()
        return messages

    def take_dropped(self) -> int:
        """How many messages the broker is known to have dropped since this was last asked."""
        with self._changed:
            return self._gaps.take()

    def acknowledge(self, message: MqttMessage) -> None:
        with self._changed:
            self._client.ack(message.packet_id, message.qos)
            with suppress(ValueError):
                self._unacknowledged.remove((message.packet_id, False))
            self._acknowledge_probes()

    def close(self) -> None:
        self._client.disconnect()
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._reader.join(_CLOSE_S)
        if connection := self._client.socket():
            connection.close()

    def _connect(self, access: MqttAccess) -> None:
        if access.username:
            self._client.username_pw_set(access.username, access.password)
        options: dict[str, Any] = {"keepalive": _KEEPALIVE_S}
        if not self._plain:
            wishes: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            wishes.SessionExpiryInterval = _NEVER
            wishes.ReceiveMaximum = _MOST_UNACKNOWLEDGED
            options |= {"clean_start": False, "properties": wishes}
        try:
            if urlsplit(access.url).scheme == "mqtts":
                context = ssl.create_default_context(cafile=access.ca_file)
                if access.cert_file:
                    context.load_cert_chain(access.cert_file, access.key_file)
                self._client.tls_set_context(context)
            self._client.connect(*broker_address(access.url), **options)
        except OSError as error:
            raise ConnectionError(f"cannot connect to {access.url}: {error}") from error

    def _read(self) -> None:
        try:
            while (status := self._client.loop(1.0)) == paho.MQTT_ERR_SUCCESS:
                pass
            self._fail(paho.error_string(status))
        except Exception as error:
            self._fail(f"the broker's answer cannot be read: {error!r}")

    def _fail(self, reason: str) -> None:
        with self._changed:
            self._failure = self._failure or reason
            self._changed.notify_all()

    def _probe(self) -> None:
        """Have the broker send its name, whose number shows a gap at the end of a burst too."""
        self._probe_owed, self._probed_at = False, time.monotonic()
        if not self._plain:
            self._client.subscribe(_VERSION_TOPIC, qos=1)

    def _acknowledge_probes(self) -> None:
        """Each in its turn, or what is sent again after a crash would seem to have a gap."""
        while self._unacknowledged and self._unacknowledged[0][1]:
            self._client.ack(self._unacknowledged.popleft()[0], 1)

    def _on_connect(
        self,
        client: paho.Client,
        _data: object,
        flags: paho.ConnectFlags,
        code: ReasonCode,
        _more: object,
    ) -> None:
        if code.is_failure:
            self._fail(f"the broker refused the connection: {code}")
            return
        self.resumed = flags.session_present
        # Before the other, so that a broker which hangs up over this one never looks healthy.
        self._probe()
        _, self._subscribe_id = client.subscribe(self._pattern.unshared_filter, qos=1)

    def _on_subscribe(
        self, client: paho.Client, _data: object, key: int, codes: list[ReasonCode], _more: object
    ) -> None:
        if key != self._subscribe_id:
            return
        self._subscribe_id, wanted = None, self._pattern.unshared_filter
        with self._changed:
            self.subscribed = codes[0].value == 1
            self._changed.notify_all()
        if not self.subscribed:
            self._fail(f"the broker did not grant QoS 1 on {wanted}: {codes[0]}")
        elif wanted != self._pattern.filter:
            # The session may still be in the group.
            client.unsubscribe(self._pattern.filter)

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        is_probe = message.topic == _VERSION_TOPIC
        with self._changed:
            if message.qos:
                self._gaps.see(message.mid)
                self._unacknowledged.append((message.mid, is_probe))
            if is_probe:
                self._gaps.is_mosquitto = not self._plain and b"mosquitto" in message.payload
                self._acknowledge_probes()
                return
            self._changed.wait_for(self._has_room)
            if self._closing:
                return
            payload = bytes(message.payload)
            self._inbox.append(MqttMessage(message.topic, payload, message.mid, message.qos))
            self._inbox_bytes += len(payload)
            self._changed.notify_all()

    def _has_room(self) -> bool:
        full = self._inbox_bytes >= _INBOX_BYTES or len(self._inbox) >= _PACKET_IDS
        return self._closing or not full
