"""Logs on standard error: a line of text for people, or a JSON object for a collector."""

import json
import logging

from shm_connectors.timestamps import format_time
from shm_service.settings.servers import FleetSettings


def _stamp(record: logging.LogRecord) -> str:
    return format_time(round(record.created * 1000) * 1_000_000)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A line break in a name from outside must not pass for another record.
        message = record.getMessage().replace("\r", "\\r").replace("\n", "\\n")
        line = f"{_stamp(record)} {record.levelname.lower()} {record.name}: {message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _stamp(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "task": record.threadName,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configure_logging(settings: FleetSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if settings.log_format == "json" else _Text())
    # Below warnings, libraries log their settings and the addresses of webhooks, secrets and all.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("shm_service", "shm_connectors"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    # It logs every failed attempt to connect; we log the outage once.
    logging.getLogger("kafka").addHandler(logging.NullHandler())
    logging.getLogger("kafka").propagate = settings.log_level == "debug"
