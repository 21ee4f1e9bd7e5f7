"""Templates. Everything put into one is escaped."""

import re
import time
from collections.abc import Mapping
from functools import cache
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from shm_service.alerts.wording import alert_subject
from shm_service.store import audit
from shm_service.web.dashboard import assets, rounding, wording

_STAMP = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_EXPONENT = re.compile(r"(?<![\w.-])\d(\.\d+)?e[+-]\d\d\b")


def render(template: str, context: Mapping[str, object]) -> str:
    now_ns = time.time_ns()
    return _environment().get_template(template).render(context, now_ns=now_ns, now=now_ns / 1e9)


def _segment(name: str) -> str:
    return quote(name, safe="")


def _link(path: str, query: Mapping[str, object]) -> str:
    given = urlencode({name: value for name, value in query.items() if value})
    return f"{path}?{given}" if given else path


def _prose(text: str) -> Markup:
    """A warning or an alert's words, with times and numbers written as elsewhere on the page."""
    text = _EXPONENT.sub(lambda number: rounding.number(float(number[0])), wording.spelt_out(text))
    return _with_code(_STAMP.sub(_readable, text).replace(" %", "\N{NO-BREAK SPACE}%"))


def _with_code(text: str) -> Markup:
    """Escaped text, with what stands between backticks set as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _readable(stamp: re.Match[str]) -> str:
    try:
        return rounding.moment(stamp[0])
    except (ValueError, OverflowError):
        return stamp[0]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "action": audit.in_words,
        "age": rounding.age,
        "chance": rounding.chance,
        "cycle_range": rounding.cycle_range,
        "date_range": rounding.date_range,
        "day": rounding.day,
        "duration": rounding.duration,
        "duration_range": rounding.duration_range,
        "moment": rounding.moment,
        "number": rounding.number,
        "percent": rounding.percent,
        "seconds": rounding.seconds,
        "event_details": wording.event_details,
        "label": wording.label,
        "basis": wording.basis_label,
        "unit": wording.unit_label,
        "segment": _segment,
        "prose": _prose,
        "with_code": _with_code,
    }
    environment.globals |= {
        "asset": assets.asset_url,
        "asset_text": assets.asset_text,
        "link": _link,
        "subject_of": alert_subject,
        "STATUS_WORDS": wording.STATUS_WORDS,
    }
    return environment
