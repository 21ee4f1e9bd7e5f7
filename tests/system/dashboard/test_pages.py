"""The pages and the report over HTTP."""

import re
from urllib.parse import quote

import pytest

from shm_service.web.dashboard.rounding import day
from tests.support.cli import run_shm, shm_json
from tests.support.dashboard import MARKUP, add, fill, recent, words
from tests.support.planning import in_days
from tests.support.receiver import Receiver
from tests.support.servers import wait_until
from tests.support.service import Served, checked


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("pages")) as service:
        fill(service)
        yield service


def rows(served, **query):
    page = served.http.get("/", params=query).text
    found = re.findall(r'<tr id="joint-([^"]+)"(.*?)</tr>', page, re.DOTALL)
    return {name: words(f"<tr {row}") for name, row in found}


def test_the_fleet_says_which_joint_by_when_and_why(served):
    bridge = rows(served, structure="bridge")
    assert next(iter(bridge)) == "worn"
    assert re.search(r"Simulated Critical The gauges read as .* late in their life", bridge["worn"])
    assert "Overdue" in bridge["worn"]
    assert "Simulated" not in bridge["sound"]
    assert "Healthy" in bridge["sound"]
    assert "1 of 3 joints needs attention" in words(served.http.get("/?structure=bridge").text)


def test_what_is_not_known_never_looks_healthy(served):
    assert served.state("old")["status"] == "healthy"
    assert re.search("Needs inspection .* Overdue", rows(served)["old"])
    for path in (
        "/?structure=archive",
        "/joints/old",
        "/v1/structures/archive/report",
        "/plan?structure=archive",
    ):
        assert "status healthy" not in served.http.get(path).text
    [item] = served.get("/v1/inspections", joint="old")["items"]
    deferral = {"due": in_days(30).isoformat(), "reason": "In store"}
    checked(served.http.post(f"/v1/inspections/{item['id']}/defer", json=deferral))
    assert "Was healthy" in rows(served)["old"]
    assert "No data" in rows(served)["unread"]
    for path in (
        "/?structure=archive",
        "/joints/old",
        "/joints/unread",
        "/v1/structures/archive/report",
    ):
        page = served.http.get(path).text
        assert "status unknown" in page
        assert "status healthy" not in page


def test_search_and_filters_narrow_the_fleet(served):
    assert list(rows(served, search=" SOUN", structure="", status="")) == ["sound"]
    assert list(rows(served, status="no_data")) == ["unread"]
    assert rows(served, search="%%") == {}
    assert rows(served, offset=1000) == {}


def test_the_fleet_sorts_by_its_columns(served):
    def order(**query):
        return list(rows(served, structure="bridge", **query))

    assert order(sort="joint") == ["sound", "unread", "worn"]
    assert order(sort="due") == order(sort="life") == ["worn", "sound", "unread"]
    assert order(sort="due", reverse=True) == ["unread", "sound", "worn"]
    assert order(sort="reading")[-1] == "unread"


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/joints/nowhere", 404, "there is no joint 'nowhere'"),
        ("/?status=fine", 422, "status:"),
        ("/alerts?offset=-1", 422, "offset:"),
        ("/what-if?joint=unread&load_percent=100", 422, "no forecast yet"),
    ],
)
def test_a_refusal_is_a_page_that_names_its_cause(served, path, status, cause):
    answer = served.http.get(path)
    assert (answer.status_code, answer.headers["content-type"][:9]) == (status, "text/html")
    assert cause in words(answer.text)


def test_pages_run_only_their_own_scripts(served):
    policy = served.http.get("/").headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'"} <= set(policy.split("; "))


def test_files_are_served_by_name_only_and_can_be_cached(served):
    address = re.search(r'src="(/static/live.js[^"]+)"', served.http.get("/").text)[1]
    answer = served.http.get(address)
    assert "immutable" in answer.headers["cache-control"]
    again = served.http.get("/static/live.js", headers={"If-None-Match": answer.headers["etag"]})
    assert again.status_code == 304
    for name in ("missing.js", "..%2Fassets.py", "..%2Ftemplates%2Fbase.html"):
        assert served.http.get(f"/static/{name}").status_code == 404


def test_the_reference_has_every_route_and_no_dead_link(served):
    page, paths = served.http.get("/docs").text, served.get("/openapi.json")["paths"]
    shown = words(page)
    for path, methods in paths.items():
        assert all(f"{method.upper()} {path} " in shown for method in methods)
    assert set(re.findall('href="#(schema-[^"]+)"', page)) <= set(re.findall('id="([^"]+)"', page))
    assert "/alerts" not in paths
    assert "With <code>constant</code>, the" in page


def test_missing_and_failing_webhooks_are_warned_of(served):
    def fleet():
        return words(served.http.get("/").text)

    assert "No webhook or e-mail address is set up" in fleet()
    with Receiver() as receiver:
        hook = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        path = f"/v1/webhooks/{hook['id']}"
        assert "webhook" not in fleet()
        receiver.status = 500
        checked(served.http.post(f"{path}/test"))
        wait_until(lambda: "1 webhook failing since" in fleet(), "the warning")
        checked(served.http.patch(path, json={"enabled": False}))
        assert "1 webhook disabled" in fleet()
        assert hook["secret"] not in served.http.get("/set-up").text
        checked(served.http.delete(path))


def test_a_repair_restarts_the_charts_and_a_failure_ends_the_forecast(served):
    add(served, recent("mended", growth=0.3), structure="yard")

    def after(kind):
        checked(served.http.post("/v1/joints/mended/events", json={"kind": kind}))
        served.state("mended")
        assert served.http.get("/v1/structures/yard/report").status_code == 200
        return served.http.get("/joints/mended").text

    failed = after("failed")
    assert "Remaining life None failed" in words(failed)
    assert 'id="chart-stiffness"' in failed
    assert 'id="what-if"' not in failed
    assert "No stiffness has been measured" in after("repaired")


def test_the_report_is_one_file_that_agrees_with_the_forecast(served, tmp_path):
    file = tmp_path / "bridge.html"
    assert shm_json("report", "bridge", "-o", file, "--url", served.url)["file"] == str(file)
    page = file.read_text("utf-8")
    assert "Forecasts support inspection and do not replace it" in words(page)
    assert "1 of 3 joints simulated" in words(page)
    assert (
        words(page).count(day(served.get("/v1/inspections", joint="sound")["items"][0]["due"])) >= 2
    )
    assert re.findall(r"<h2>(\w+) <span", page)[0] == "worn"
    assert not re.search(r'<script|src=|href="(?!#|data:)', page)


def test_a_report_can_be_read_from_the_store_and_keeps_names_as_text(served, tmp_path):
    file = tmp_path / "named.html"
    shm_json("report", MARKUP, "-o", file, "--data", served.data)
    download = served.http.get(f"/v1/structures/{quote(MARKUP, safe='')}/report")
    assert download.headers["content-disposition"].startswith("attachment")
    for page in (file.read_text("utf-8"), download.text):
        assert MARKUP in words(page)
        assert "<img" not in page


def test_a_report_on_an_unknown_structure_is_refused_by_name(served, tmp_path):
    result = run_shm("report", "nowhere", "-o", tmp_path / "none.html", "--url", served.url)
    assert result.returncode == 2
    assert "'nowhere'" in result.stderr
    assert not list(tmp_path.iterdir())
