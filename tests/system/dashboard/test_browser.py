"""The dashboard in a real Chromium. Every visit also checks the console and the requests."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from shm_service.web.dashboard.rounding import seconds
from tests.support.ageing_joint import pieces
from tests.support.bridge import crossings, step
from tests.support.browser import PHONE, chromium, refresh, type_in, visiting
from tests.support.dashboard import (
    CHANNEL_MARKUP,
    MARKUP,
    NEVER_SILENT,
    add,
    fill,
    make_key,
    recent,
)
from tests.support.receiver import Receiver
from tests.support.servers import wait_until
from tests.support.service import Served
from tests.support.sites import write_csv

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    with Served(tmp_path_factory.mktemp("browser")) as service:
        fill(service)
        yield service


@pytest.fixture
def page(browser, served):
    with visiting(browser, served.url) as opened:
        yield opened


def drawn_charts(page):
    expect(page.locator(".chart:not(:has(.main-svg))")).to_have_count(0)
    return page.eval_on_selector_all(".chart", "all => all.map(chart => chart.id.slice(6))")


def traces(page, chart):
    return page.eval_on_selector(f"#chart-{chart}", "chart => chart.data")


def test_the_joint_page_shows_its_evidence_and_answers_its_controls(page, served):
    page.goto("/")
    page.get_by_role("row").get_by_role("link", name="worn").click()
    expect(page.locator("h1")).to_have_text("worn")
    wanted = ["stiffness", "ratcheting", "life", "movement", "states", "raw", "loop", "spectrum"]
    assert drawn_charts(page) == wanted
    measured, *_, forecast = traces(page, "stiffness")
    assert measured["y"][-1] == pytest.approx(100 / 1.3, abs=2)
    assert forecast["y"][0] == pytest.approx(measured["y"][-1], abs=2)
    assert len(traces(page, "life")) == 1 + len(served.get("/v1/joints/worn/forecast")["models"])
    for title in page.locator(".xtitle, .ytitle").all_text_contents():
        assert re.search(r"\(.+\)|[Cc]ycles|Probability", title)

    life = page.locator("#what-if-answer tr", has_text="Remaining life").locator("td")
    expect(life.last).to_have_text(life.first.text_content())
    page.locator("#load-percent").press("Home")
    expect(page.locator("#what-if-answer")).to_contain_text(re.compile(r"At 50\s%"))
    expect(life.last).not_to_have_text(life.first.text_content())

    caption = page.locator("#raw-caption")
    expect(caption).to_contain_text("lowest and highest")
    area = page.locator("#chart-raw .nsewdrag")
    area.scroll_into_view_if_needed()
    box, whole = area.bounding_box(), traces(page, "raw")[0]["x"]
    page.mouse.move(box["x"] + 500, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 540, box["y"] + 50, steps=3)
    page.mouse.up()
    expect(caption).to_contain_text("Every sample")
    zoomed = traces(page, "raw")[0]["x"]
    assert whole[0] < zoomed[0] < zoomed[-1] < whole[-1]
    page.get_by_role("button", name="All").press("Enter")
    expect(caption).to_contain_text("lowest and highest")
    page.get_by_role("button", name="Latest").press("Enter")
    expect(caption).to_contain_text("Every sample")
    assert traces(page, "raw")[0]["x"][-1] + "Z" == served.state("worn")["time"]


@pytest.mark.long
def test_a_joint_with_geometry_shows_its_debond_and_takes_an_inspection(page, served):
    page.goto("/joints/lap")
    assert {"stress", "debond"} <= set(drawn_charts(page))
    bond = served.state("lap")["bond_line"]
    expect(page.locator("#bond-line")).to_contain_text(bond["summary"])
    shaded = page.eval_on_selector("#chart-stress", "chart => chart.layout.shapes[0]")
    assert shaded["x1"] - shaded["x0"] == pytest.approx(bond["debond_mm"]["p50"], abs=0.1)

    page.get_by_role("button", name="Record an inspection").click()
    page.get_by_label("What was found").select_option("debond")
    page.get_by_label("Length of the debond").fill("14")
    page.locator("#inspect").get_by_label("When, in UTC").fill("2026-01-01T00:05")
    page.get_by_role("button", name="Save the result").click()
    expect(page.locator("#events")).to_contain_text("debond of 14 mm. 1 Jan 2026, 00:05 UTC")
    marks = "chart => chart.layout.shapes.map(shape => shape.label.text)"
    wait_until(lambda: "Inspection" in page.eval_on_selector("#chart-debond", marks), "its mark")
    assert page.eval_on_selector("#chart-debond", marks)[:2] == ["Warning alert", "Critical alert"]
    assert not re.search(r"[a-z]_[a-z]|\de[+-]\d", page.inner_text("main"))


def test_names_stay_text_and_every_page_fits_a_phone(page):
    page.set_viewport_size(PHONE)
    name = quote(MARKUP, safe="")
    named = (f"/?structure={name}", f"/alerts?joint={name}", f"/plan?structure={name}")
    for path in ("/", *named, f"/structures/{name}", "/log", "/set-up", "/docs"):
        assert page.goto(path).ok
        if name in path:
            expect(page.locator("main .name").first).to_contain_text(MARKUP)
        assert page.locator("main img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    page.goto("/")
    page.get_by_label("Search").fill("onerror")
    page.keyboard.press("Enter")
    expect(page.locator("main .name")).to_have_count(1)
    page.locator("main .name").click()
    expect(page.locator("h1")).to_have_text(MARKUP)
    drawn_charts(page)
    expect(page.locator("#chart-loop .ytitle")).to_contain_text(CHANNEL_MARKUP)
    expect(page.locator("#what-if-answer")).to_contain_text("chance of failure")
    assert page.locator("main img, .chart svg a").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Download report").click()
    assert "Condition report" in download.value.path().read_text("utf-8")


def test_an_alert_is_acknowledged_and_silenced_by_keyboard(page, served):
    add(served, recent("noted", growth=0.3), structure="yard")
    page.goto("/alerts?joint=noted&kind=damage")
    page.get_by_role("button", name="Acknowledge").press("Enter")
    type_in(page, "Ana", MARKUP)
    expect(page.locator(".alert")).to_contain_text("Acknowledged by Ana")
    expect(page.locator(".alert")).to_contain_text(MARKUP)
    [alert] = served.get("/v1/alerts", joint="noted", kind="damage")["items"]
    assert (alert["state"], alert["acknowledgement"]["note"]) == ("acknowledged", MARKUP)

    page.get_by_role("button", name="Silence").press("Enter")
    type_in(page, "8", "Bo")
    expect(page.locator(".alert")).to_contain_text("Silenced until")
    expect(page.get_by_role("button", name="Silence")).to_be_focused()
    [silence] = served.get("/v1/silences")["items"]
    assert (silence["joint"], silence["kind"], silence["by"]) == ("noted", "damage", "Bo")
    hours = (seconds(silence["ends_at"]) - seconds(silence["starts_at"])) / 3600
    assert hours == pytest.approx(8, abs=0.1)

    page.get_by_role("button", name="End now").press("Enter")
    expect(page.locator("#silences")).to_have_count(0)
    assert served.get("/v1/silences")["items"] == []


@pytest.mark.long
def test_a_page_follows_new_readings_without_losing_its_place(page, served):
    served.register("growing", structure="yard", rules=NEVER_SILENT)
    early, late = pieces(recent("growing", cycles=2400, growth=0.3), 24_000)
    page.goto("/joints/growing")
    expect(page.locator(".titled .status")).to_have_text("No data")
    served.send(early)
    expect(page.locator("#chart-stiffness .main-svg").first).to_be_visible()
    served.state("growing")
    refresh(page)
    page.locator("#load-percent").press("ArrowRight")

    served.send(late)
    served.state("growing")
    refresh(page)
    expect(page.locator(".titled .status")).to_have_text("Critical")
    expect(page.locator("#load-percent")).to_be_focused()
    expect(page.locator("#load-percent")).to_have_value("105")
    wait_until(lambda: traces(page, "stiffness")[0]["y"][-1] < 80, "the later stiffness")


def test_the_reference_finds_a_route_and_follows_it_to_its_schema(page):
    page.goto("/docs")
    page.get_by_label("Find").fill("what-if")
    page.locator("summary:visible", has_text="/what-if").click()
    expect(page.locator("summary:visible", has_text="/v1/alerts")).to_have_count(0)
    page.locator("main").get_by_role("link", name="Plan", exact=True).click()
    expect(page.locator("#schema-Plan").get_by_text("load_factor")).to_be_visible()


@pytest.mark.long
def test_a_new_installation_is_set_up_from_its_pages(browser, tmp_path):
    batch, file = recent("first", cycles=200), tmp_path / "logger.csv"
    readings = enumerate(zip(batch.channels["sg1"], batch.channels["f"], strict=True))
    lines = [f"{row / 20},{strain:.1f},{load:.3f}" for row, (strain, load) in readings]
    file.write_text("\n".join(["time (s),strain (ue),load (kN)", *lines, ""]))

    with (
        Served(tmp_path) as served,
        Receiver() as receiver,
        visiting(browser, served.url, refusals=["422", "net::ERR_"]) as page,
    ):
        key = make_key(served, "admin")
        served.http.headers["Authorization"] = f"Bearer {key}"
        page.goto("/sign-in")
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Add the first joint").click()
        assert page.evaluate("document.cookie") == ""

        page.get_by_label("Joint name").fill("first")
        page.locator("#joint-form").get_by_label("Structure").fill("bridge")
        page.locator("#joint-form [name=type]").select_option("composite-double-lap")
        page.get_by_role("button", name="Add the joint").click()
        expect(page.locator("#joint-form output")).to_contain_text("Added")
        page.locator("#joint-form").get_by_label("Structure").fill("tower")
        page.get_by_role("button", name="Add the joint").click()
        expect(page.locator("#joint-form output")).to_contain_text("exists already")
        assert served.get("/v1/joints/first")["structure"] == "bridge"

        page.locator("#upload-form [type=file]").set_input_files(file)
        page.get_by_role("button", name="Upload").click()
        expect(page.locator("#upload-form output")).to_contain_text("?start")
        page.get_by_label("Start, if it has no dates").fill("2026-01-31T08:00:00+01:00")
        page.get_by_role("button", name="Upload").click()
        expect(page.locator("#upload-form output")).to_contain_text("Read 4,000 rows")
        assert served.state("first")["cycles"] == pytest.approx(200, abs=1)

        type_file = tmp_path / "type.json"
        type_file.write_bytes(served.http.get("/v1/joint-types/composite-double-lap").content)
        page.get_by_label("Type name").fill("own")
        page.get_by_label("Type file").set_input_files(type_file)
        page.get_by_role("button", name="Add the type").click()
        expect(page.locator("#joint-form [name=type]")).to_have_value("own")

        page.locator("#webhook-form [name=url]").fill(receiver.url)
        page.get_by_role("button", name="Add the address").click()
        expect(page.locator("#webhook-form output")).to_contain_text("only this once")
        receiver.secret = page.locator("#webhook-form output").inner_text().split()[-1]
        page.get_by_role("button", name="Send a test").click()
        expect(page.locator("#webhook-list output")).to_have_text("The test was delivered.")
        assert "webhook.test" in [payload["type"] for payload in receiver.payloads()]

        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("h1")).to_have_text("Sign in")
        page.goto("/alerts")
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text("open alert")

        served.stop()
        refresh(page)
        expect(page.get_by_role("alert")).to_contain_text("Not live")


@pytest.mark.long
def test_a_site_is_set_up_from_its_file_and_a_wrong_upload_is_taken_back(page, served, tmp_path):
    file = write_csv(tmp_path / "span_2025.csv", crossings(90, gain={"b": step(60, 1.3)}))
    page.goto("/set-up")
    page.locator("#draft-form [name=structure]").fill("span-1")
    page.locator("#draft-form [type=file]").set_input_files(file)
    page.get_by_role("button", name="Draft the site").click()
    plan, text = page.locator("#site-form output"), page.locator("#site-form textarea")
    expect(plan).to_contain_text("Applying would make 7 changes")
    assert served.get("/v1/loggers")["items"] == []
    text.fill(text.input_value().partition("[joints.c]")[0])
    page.get_by_role("button", name="Apply").click()
    expect(plan).to_contain_text("3 changes made")

    expect(page.locator("#joint-names [data-logger]")).to_have_count(1)
    page.locator("#upload-form [type=file]").set_input_files(file)
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("link", name="Open span").click()
    expect(page.locator("h1")).to_have_text("Logger span")
    expect(page.locator("#imports")).to_contain_text("span_2025.csv")
    assert served.state("b")["status"] == "critical"
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Withdraw", exact=True).click()
    expect(page.get_by_role("button", name="Restore")).to_be_visible()
    assert served.state("b")["status"] == "no_data"

    expect(page.locator("#channels")).to_contain_text("a and 1 other joint", use_inner_text=True)
    row = {"time": "2025-06-01T08:00:00Z", "a": 1.0}
    assert served.http.post("/v1/loggers/span/readings", json=row).is_success
    page.get_by_label("From, in UTC").fill("2025-06-01T07:59")
    page.get_by_role("button", name="Withdraw these times").click()
    expect(page.locator("#span-list")).to_contain_text("08:00 UTC to 1 Jun 2025, 08:00 UTC")
    page.locator("#span-list").get_by_role("button", name="Restore").click()
    expect(page.locator("#span-list li")).to_have_count(0)
