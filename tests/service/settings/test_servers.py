import json
import subprocess
import sys

import pytest

from shm_connectors.errors import InputError
from shm_service.settings import Settings, load_settings


def test_no_server_has_a_default_address():
    fields = Settings.model_fields
    assert all(fields[n].default is None for n in ("kafka_servers", "influx_url", "mqtt_url"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kafka_servers": "broker"}, "HOST:PORT"),
        ({"kafka_servers": "a:1,"}, "HOST:PORT"),
        ({"kafka_username": "u", "kafka_password": "s3cret"}, "SASL"),
        ({"kafka_security_protocol": "SASL_SSL"}, "kafka_password"),
        ({"kafka_ca_file": __file__}, "SSL"),
        ({"kafka_servers": "a:1", "kafka_alerts_topic": "shm.readings"}, "other than"),
        ({"influx_url": "influx:8086"}, "http://"),
        ({"influx_url": "http://u:s3cret@influx"}, "no password"),
        ({"influx_url": "http://influx", "raw_retention_days": 3}, "raw_retention_days"),
        ({"mqtt_url": "mqtt://u:s3cret@broker"}, "no password"),
        ({"mqtt_url": "mqtt://broker", "mqtt_topic": "a/#/b"}, "last level"),
        ({"mqtt_url": "mqtt://broker", "mqtt_ca_file": __file__}, "mqtts://"),
    ],
)
def test_settings_that_do_not_fit_are_refused_without_their_secrets(options, cause):
    with pytest.raises(InputError, match=cause) as raised:
        load_settings(options=options)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_a_log_record_is_one_line_and_libraries_keep_their_secrets(log_format):
    program = f"""
from logging import getLogger
from shm_service.settings.servers import FleetSettings
from shm_service.pipeline.logs import configure_logging
configure_logging(FleetSettings(log_format={log_format!r}, log_level="debug"))
getLogger("httpx").info("s3cret")
getLogger("kafka.admin.client").debug("s3cret")
getLogger("shm_service.x").debug("a\\nb")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    if log_format == "json":
        assert json.loads(line).items() >= {"level": "debug", "message": "a\nb"}.items()
    else:
        assert line.endswith("Z debug shm_service.x: a\\nb")
