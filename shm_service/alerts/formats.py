"""A notice in the format of its endpoint. Names and notes stay text in all of them."""

import html
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, Literal
from urllib.parse import quote

from shm_connectors.timestamps import parse_time
from shm_service.alerts.chances import SMALL, chance_by
from shm_service.alerts.documents import Alert, Notice
from shm_service.alerts.wording import describe_condition
from shm_service.joints.inspection_dates import DAY_NS, day_text
from shm_service.store.alert_tables import FINDING_GROUP, OVERDUE_GROUP

Format = Literal["json", "slack", "teams", "alertmanager"]

# The horizon of the default rule on the failure probability.
_DAYS_AHEAD = 30
_NAMES_LISTED = 20
_SLACK_TEXT_LIMIT = 3000
# Teams refuses a message of more than 28 KB.
_TEAMS_LINE_LIMIT = 1200


def render(notice: Notice, format_name: str, base_url: str) -> object:
    return _RENDERERS[format_name](notice, base_url.rstrip("/"))


def plain_text(notice: Notice, base_url: str) -> str:
    """The body of an e-mail or of a text message."""
    return "\n".join([*_lines(notice), "", _link(notice, base_url.rstrip("/")), ""])


def headline(notice: Notice) -> str:
    if notice.type == "summary.weekly":
        return f"Weekly summary of joints and inspections, {notice.timestamp[:10]}"
    if not notice.alerts:
        return "Test: alerts from shm-service will arrive here"
    severity = _severity(notice).upper()
    prefix = {
        "alert.escalated": f"Now {severity}",
        "alert.updated": f"{severity}, worse",
        "alert.acknowledged": "Acknowledged",
        "alert.reminder": f"{severity}, not yet acknowledged",
        "alert.unanswered": f"{severity}, and nobody has acknowledged it",
        "alert.resolved": "Withdrawn" if all(a.withdrawn for a in notice.alerts) else "Resolved",
    }.get(notice.type, severity)
    return f"{prefix}: {_title(notice)}"


def _title(notice: Notice) -> str:
    if len(notice.alerts) == 1:
        return notice.alerts[0].title
    joints = len({alert.joint for alert in notice.alerts})
    if notice.alerts[0].group == "processing":
        return f"Processing stopped for {joints} joints"
    if notice.alerts[0].group == "clock":
        return f"Wrong clocks at {joints} joints"
    return f"No readings from {joints} joints"


def _severity(notice: Notice) -> str:
    return "critical" if any(a.severity == "critical" for a in notice.alerts) else "warning"


def _lines(notice: Notice) -> list[str]:
    if not notice.alerts:
        return notice.lines or ["No joint needs attention because of this message."]
    if len(notice.alerts) == 1:
        return _alert_lines(notice.alerts[0], notice.timestamp)
    structures = Counter(alert.structure for alert in notice.alerts)
    advice = notice.alerts[0].advice
    return [
        *([f"What to do: {advice.action}"] if advice else []),
        "Structures: " + _listing([f"{name} ({n})" for name, n in structures.most_common()]),
        "Joints: " + _listing([alert.joint for alert in notice.alerts]),
    ]


def _alert_lines(alert: Alert, sent: str) -> list[str]:
    message = f"Raised earlier: {alert.message}" if alert.state == "resolved" else alert.message
    if (advice := alert.advice) is None:
        lines = [message, *describe_condition(alert.condition)]
    elif alert.state == "resolved":
        lines = [message, advice.action, *_forecast(alert, sent)]
    else:
        figures = [*advice.figures, *_forecast(alert, sent)]
        said = [advice.what, f"How sure: {advice.certainty}", f"What to do: {advice.action}"]
        lines = [*said, *[""] * bool(figures), *figures]
    if seen := alert.acknowledgement:
        lines.append(f"Acknowledged by {seen.by}" + (f": {seen.note}" if seen.note else "."))
    return lines


def _forecast(alert: Alert, sent: str) -> list[str]:
    condition = alert.condition or {}
    if alert.group == FINDING_GROUP:
        # The forecast beside it was made before the finding, and may never take it in.
        return describe_condition({"simulated": condition.get("simulated")})
    # The plan's date stands in for the forecast's, so that a notice gives only one.
    lines = describe_condition({**condition, "inspect_by": None})
    end_ns = parse_time(sent, "timestamp") + _DAYS_AHEAD * DAY_NS
    chance = chance_by(condition.get("failure_date"), end_ns)
    # A small chance is no comfort against trouble that the forecast may not see.
    is_of_forecast = alert.kind == "life" and alert.group != OVERDUE_GROUP
    if chance and (chance != SMALL or is_of_forecast) and condition.get("status") != "failed":
        when = f"{day_text(end_ns)}, {_DAYS_AHEAD} days from now"
        lines.insert(0, f"Chance of failure by {when}: {chance}.")
    return lines


def _listing(names: list[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more} more." if more > 0 else ".")


def _joint_link(alert: Alert, base_url: str) -> str:
    if not alert.structure:
        return f"{base_url}/alerts"
    return f"{base_url}/joints/{quote(alert.joint, safe='')}"


def _link(notice: Notice, base_url: str) -> str:
    if len(notice.alerts) == 1:
        return _joint_link(notice.alerts[0], base_url)
    return f"{base_url}/{'plan' if notice.type == 'summary.weekly' else 'alerts'}"


def _json(notice: Notice, base_url: str) -> dict[str, Any]:
    body: dict[str, Any] = {"version": 1, "type": notice.type, "timestamp": notice.timestamp}
    if len(notice.alerts) == 1:
        body |= notice.alerts[0].model_dump(mode="json", exclude={"silenced_until"})
    elif notice.alerts:
        structures = {alert.structure for alert in notice.alerts}
        brief = {"id", "joint", "structure", "severity", "started_at"}
        body |= {
            "id": None,
            "joint": None,
            "structure": structures.pop() if len(structures) == 1 else None,
            "kind": notice.alerts[0].kind,
            "severity": _severity(notice),
            "state": notice.alerts[0].state,
            "title": _title(notice),
            "message": " ".join(_lines(notice)),
            "alerts": [alert.model_dump(include=brief) for alert in notice.alerts],
        }
    text = "\n".join([headline(notice), *_lines(notice)])
    return body | {"summary": text, "link": _link(notice, base_url)}


def _slack(notice: Notice, base_url: str) -> dict[str, Any]:
    def section(text: str) -> dict[str, Any]:
        return {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}}

    title = _slack_escaped(headline(notice))
    link = f"<{html.escape(_link(notice, base_url), quote=False)}|Open the dashboard>"
    return {
        "text": title,
        "mrkdwn": False,
        "unfurl_links": False,
        "blocks": [
            section(title),
            section(_slack_escaped("\n".join(_lines(notice)))),
            {"type": "context", "elements": [{"type": "mrkdwn", "text": link, "verbatim": True}]},
        ],
    }


def _slack_escaped(text: str) -> str:
    escaped = html.escape(text, quote=False)
    if len(escaped) <= _SLACK_TEXT_LIMIT:
        return escaped
    kept = escaped[: _SLACK_TEXT_LIMIT - 1]
    # Not through the middle of an entity.
    return (kept[: kept.rindex("&")] if "&" in kept[-4:] else kept) + "…"


def _teams(notice: Notice, base_url: str) -> dict[str, Any]:
    # A TextBlock reads Markdown and a TextRun does not.
    def paragraph(text: str, weight: str = "Default") -> dict[str, Any]:
        if len(text) > _TEAMS_LINE_LIMIT:
            text = text[:_TEAMS_LINE_LIMIT] + "…"
        # Cards expand {{DATE(…)}} and {{TIME(…)}} even in a TextRun.
        run = {"type": "TextRun", "text": text.replace("{{", "{\u200b{"), "weight": weight}
        return {"type": "RichTextBlock", "inlines": [run]}

    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [
            paragraph(headline(notice), "Bolder"),
            *map(paragraph, filter(None, _lines(notice))),
        ],
        "actions": [
            {
                "type": "Action.OpenUrl",
                "title": "Open the dashboard",
                "url": _link(notice, base_url),
            }
        ],
    }
    kind = "application/vnd.microsoft.card.adaptive"
    attachment = {"contentType": kind, "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _alertmanager(notice: Notice, base_url: str) -> list[dict[str, Any]]:
    now = notice.timestamp
    if not notice.alerts:
        test = {"labels": {"alertname": "shm_test"}, "annotations": {"summary": headline(notice)}}
        return [test | {"generatorURL": _link(notice, base_url)}]
    # Alertmanager ends an alert that is not sent again within minutes, unless it has an end.
    far_off = f"{datetime.fromisoformat(now[:19]) + timedelta(days=3650):%Y-%m-%dT%H:%M:%SZ}"
    entries = []
    for alert in notice.alerts:
        # Alertmanager keeps the far end if the new one is still ahead by its own clock. An alert
        # that ends where it starts overlaps nothing, so it always replaces the old.
        start = min(alert.recorded_at, now, key=datetime.fromisoformat)
        # It knows an alert by its labels, so they stay as they began.
        joint, structure = notice.raised_as.get(alert.id, (alert.joint, alert.structure))
        # The severity is a label, so each is an alert of its own there. The other one is ended.
        for severity in ("warning", "critical"):
            current = severity == alert.severity
            if not current and notice.type == "alert.fired":
                continue
            entry = {
                "labels": {
                    "alertname": f"shm_{alert.kind}",
                    "alert_id": alert.id,
                    "joint": joint,
                    "structure": structure,
                    "kind": alert.kind,
                    "severity": severity,
                },
                "annotations": {
                    "summary": alert.title,
                    "description": "\n".join(_alert_lines(alert, now)),
                },
                "startsAt": start,
                "endsAt": far_off if current and alert.state != "resolved" else start,
                "generatorURL": _joint_link(alert, base_url),
            }
            entries.append(entry)
    return entries


_RENDERERS: dict[str, Callable[[Notice, str], object]] = {
    "json": _json,
    "slack": _slack,
    "teams": _teams,
    "alertmanager": _alertmanager,
}
