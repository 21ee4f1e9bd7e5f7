import json
from datetime import datetime
from urllib.parse import unquote

import pytest

from shm_service.alerts.documents import Acknowledgement
from shm_service.alerts.formats import render
from shm_service.store.database import Database, embedded_url
from tests.support.alerting import Joint, add_webhook, queued

MARKUP = "<!channel> <b>*x*</b> [y](http://z) & {{DATE(2030-01-01T00:00:00Z)}} |"
BASE = "https://shm.test"


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """The notices fired, escalated and resolved of a joint whose names hold markup."""
    database = Database.open(embedded_url(tmp_path_factory.mktemp("store")))
    hook = add_webhook(database)
    Joint(MARKUP, MARKUP, database=database).lose(0.12, 0.3, 0)
    yield queued(database, hook)
    database.close()


def test_json_says_what_was_measured_the_forecast_and_where_to_look(life):
    body = render(life[0], "json", BASE + "/")
    plain = [body[key] for key in ("type", "joint", "kind", "severity", "state")]
    assert plain == ["alert.fired", MARKUP, "damage", "warning", "firing"]
    assert [(cause["value"], cause["limit"]) for cause in body["causes"]] == [(0.12, 0.1)]
    assert body["condition"]["remaining_cycles"]["p05"] == 12_345
    assert body["summary"].splitlines()[1:] == [
        "The joint's stiffness has changed by 12 %.",
        "How sure: A statistical test has confirmed the change. "
        "A gauge that is coming loose can look the same.",
        "What to do: Inspect the joint now.",
        "",
        "Stiffness loss: 12 % when raised; the warning limit is 10 %.",
        "Remaining cycles: 30,000 (90 % interval 12,000 to 61,000).",
        "Failure date: 1 Aug 2031 (90 % interval 1 Mar 2031 to beyond the horizon).",
    ]
    assert body["message"] == "Stiffness loss reached 12 %; the warning limit is 10 %."
    assert unquote(body["link"]) == f"{BASE}/joints/{MARKUP}"
    assert not set("<>| ()") & set(body["link"])


def test_slack_gets_names_as_escaped_plain_text(life):
    body = render(life[0], "slack", BASE)
    *sections, link = body["blocks"]
    assert body["mrkdwn"] is False
    assert {section["text"]["type"] for section in sections} == {"plain_text"}
    assert "&lt;!channel&gt;" in body["text"]
    assert "What to do" in sections[1]["text"]["text"]
    assert json.dumps(body).count("<") == link["elements"][0]["text"].count("|") == 1


def test_teams_gets_names_in_runs_that_read_no_markdown(life):
    body = render(life[0], "teams", BASE)
    [attachment] = body["attachments"]
    assert body["type"] == "message"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    blocks = attachment["content"]["body"]
    assert {(b["type"], run["type"]) for b in blocks for run in b["inlines"]} == {
        ("RichTextBlock", "TextRun")
    }
    title = blocks[0]["inlines"][0]["text"]
    assert "{{" not in title
    assert MARKUP in title.replace("\u200b", "")


def test_alertmanager_always_holds_one_open_alert_until_the_end(life):
    ends, open_after = {}, []
    for notice in life:
        for entry in render(notice, "alertmanager", BASE):
            start, end = (datetime.fromisoformat(entry[key]) for key in ("startsAt", "endsAt"))
            assert start <= end
            ends[tuple(entry["labels"].items())] = end
        now = datetime.fromisoformat(notice.timestamp)
        open_after.append([dict(labels)["severity"] for labels, end in ends.items() if end > now])
    assert open_after == [["warning"], ["critical"], []]


def test_long_names_and_large_groups_stay_within_the_limits_of_slack_and_teams(life):
    note = Acknowledgement(by="<" * 255, note="𝄞&" * 1000, time=life[0].timestamp)
    alert = life[0].alerts[0].model_copy(update={"acknowledgement": note})
    many = [alert.model_copy(update={"joint": f"{n}" + "&" * 250}) for n in range(1000)]
    for alerts in ([alert], many, []):
        notice = life[0].model_copy(update={"alerts": alerts})
        for section in render(notice, "slack", BASE)["blocks"][:2]:
            text = section["text"]["text"]
            assert 0 < len(text) <= 3000
            assert text.count("&") == sum(map(text.count, ("&amp;", "&lt;", "&gt;")))
        assert len(json.dumps(render(notice, "teams", BASE), ensure_ascii=False).encode()) < 28_000
