"""From alert to sign-off, on a real service with a real mail server."""

import csv
import io
import re

import pytest
from icalendar import Calendar
from playwright.sync_api import expect

from shm_service.web.dashboard.rounding import day
from tests.support.browser import DESKTOP, PHONE, chromium, visiting
from tests.support.dashboard import add, make_key, recent, words
from tests.support.mail import Mailbox, picture
from tests.support.planning import days_until, in_days
from tests.support.service import Served, checked

PLANNER, MANAGER = "planner@bridges.test", "manager@bridges.test"


@pytest.fixture(scope="module")
def box():
    with Mailbox() as mailbox:
        yield mailbox


@pytest.fixture(scope="module")
def served(box, tmp_path_factory):
    env = box.env | {"SHM_MAX_IMAGE_BYTES": "100000"}
    with Served(tmp_path_factory.mktemp("loop"), env) as service:
        service.keys = {scope: make_key(service, scope) for scope in ("admin", "operate")}
        service.keys["held"] = make_key(service, "admin", "nowhere")
        service.http.headers.update(using(service, "admin"))
        for endpoint in (
            {"url": f"mailto:{PLANNER}"},
            {"url": f"mailto:{MANAGER}", "escalate_after_minutes": 0.01},
        ):
            checked(service.http.post("/v1/webhooks", json=endpoint))
        yield service


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def using(served, key):
    return {"Authorization": f"Bearer {served.keys[key]}"}


def sign_in(page, served, key, path):
    page.goto(path)
    page.get_by_label("API key").fill(served.keys[key])
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_attached()


def upload(name, content):
    return {"name": name, "mimeType": "image/png", "buffer": content}


def inspect(served, joint, key="operate", kind="inspection", **found):
    path, event = f"/v1/joints/{joint}/events", {"kind": kind, **found}
    return served.http.post(path, json=event, headers=using(served, key))


@pytest.mark.browser
@pytest.mark.parametrize(
    "size", [pytest.param(DESKTOP, marks=pytest.mark.long), PHONE], ids=["desktop", "phone"]
)
def test_the_whole_loop(browser, served, box, size):
    site = f"span-{size['width']}"
    joint = f"{site}-worn"
    box.refusals.append("451 Try again later")
    add(served, recent(joint, cycles=400, growth=0.3), structure=site)
    served.register(f"{site}-other", structure=site)
    text = box.wait_for(PLANNER, f"CRITICAL: Damage at {joint}").get_content()
    assert "What to do: Inspect the joint now" in text
    box.wait_for(MANAGER, f"nobody has acknowledged it: Damage at {joint}")

    with visiting(browser, served.url, refusals=["422"]) as page:
        page.set_viewport_size(size)
        sign_in(page, served, "operate", f"/alerts?structure={site}&kind=damage")
        expect(page.locator(".deadline")).to_contain_text("Overdue")
        page.get_by_role("button", name="Acknowledge").click()
        page.locator("#acknowledge").get_by_role("button", name="Acknowledge").click()
        box.wait_for(MANAGER, f"Acknowledged: Damage at {joint}")

        page.goto(f"/plan?structure={site}")
        page.get_by_role("row").filter(has_text=joint).get_by_role("button", name="Book").click()
        page.locator("#book").get_by_label("Day").fill(f"{in_days(1):%Y-%m-%d}")
        page.locator("#book").get_by_label("Owner").fill("Ana")
        page.get_by_role("button", name="Save the booking").click()
        expect(page.locator("#inspections")).to_contain_text("Booked for")
        assert page.evaluate("document.documentElement.scrollWidth") == size["width"]

        page.goto(text.split()[-1])
        button = page.get_by_role("button", name="Record an inspection")
        expect(button).to_be_in_viewport(ratio=1)
        button.click()
        page.get_by_label("What was found").select_option("debond")
        page.get_by_label("Length of the debond").fill("45")
        photos = page.locator("#inspect [type=file]")
        photos.set_input_files(upload("edge.png", b"not a picture"))
        page.get_by_role("button", name="Save the result").click()
        expect(page.locator("#inspect output")).to_contain_text("The result is saved, but edge.png")
        photos.set_input_files(upload("edge.png", picture()))
        page.get_by_role("button", name="Save the result").click()
        expect(page.locator("#events img")).to_have_count(1)
        box.wait_for(PLANNER, f"Damage found by inspection at {joint}")

        following, done = served.get("/v1/inspections", joint=joint)["items"]
        assert (done["result"], done["done_by"]) == ("a debond of 45 mm", "operate key")
        assert (days_until(following["due"]), following["owner"]) == (7, "Ana")
        expect(page.locator(".figures")).to_contain_text(day(following["due"]))
        page.get_by_role("button", name="Defer").click()
        page.get_by_label("New due date").fill(f"{in_days(20):%Y-%m-%d}")
        page.get_by_label("Why it can wait").fill("Propped")
        page.get_by_role("button", name="Defer it").click()
        expect(page.locator("#action")).to_contain_text(day(in_days(20).isoformat()))

        page.locator(".crumbs").get_by_role("link", name=site).click()
        expect(page.locator(f"#joint-{joint}")).to_contain_text(day(in_days(20).isoformat()))
        page.get_by_role("button", name="Sign off").click()
        page.get_by_label("The structure").select_option("restricted")
        page.get_by_role("button", name="Record the verdict").click()
        expect(page.locator("#signed")).to_contain_text("with restrictions")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download report").click()
        report = download.value.path().read_text("utf-8")
    assert 'src="data:image/jpeg' in report
    for part in ("Recommendations", "Found a debond of 45 mm", "Propped", "Signature"):
        assert part in words(report)
    assert re.findall(r"\w+_\w+|\de[+-]\d", words(report)) == []
    logged = served.get("/v1/audit", structure=site, actor="operate key")["items"]
    assert [entry["action"] for entry in logged[::-1]] == [
        "alert.acknowledged",
        "inspection.booked",
        "event.recorded",
        "photograph.added",
        "inspection.deferred",
        "structure.signed_off",
    ]


@pytest.mark.browser
@pytest.mark.long
def test_a_joint_is_placed_on_a_drawing_and_edited(browser, served):
    served.register("pin", structure="tower")
    with visiting(browser, served.url) as page:
        sign_in(page, served, "admin", "/structures/tower")
        page.locator("#drawing-form [type=file]").set_input_files(upload("tower.png", picture()))
        page.get_by_role("button", name="Upload").click()
        page.get_by_text("Place the joints", exact=True).click()
        page.locator(".drawing img").click(position={"x": 160, "y": 300})
        expect(page.locator(".pin")).to_contain_text("No data")

        page.goto("/joints/pin")
        page.get_by_role("button", name="Edit its limits").click()
        page.get_by_label("Stiffness loss (%): warning limit").fill("7")
        page.get_by_role("checkbox", name="Ratcheting rate").uncheck()
        page.get_by_label("Another quantity").select_option(label="Peak load (kN)")
        page.get_by_label("Its critical limit").fill("18")
        with page.expect_navigation():
            page.get_by_role("button", name="Save the limits").click()
        page.get_by_role("button", name="Edit the joint").click()
        page.locator("#editJoint").get_by_label("Name").fill("leg")
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.locator("h1")).to_have_text("leg")
    rules = {rule["name"]: rule for rule in served.get("/v1/joints/leg/rules")["rules"]}
    assert (rules["stiffness_loss"]["warning"], rules["peak_load"]["critical"]) == (0.07, 18)
    assert "ratcheting" not in rules
    place = served.get("/v1/structures/tower/drawing")["places"]["leg"]
    assert place == pytest.approx({"x": 0.25, "y": 0.75}, abs=0.01)


def test_an_operator_inspects_but_does_not_administer(served):
    served.register("scoped", structure="yard")
    event = checked(inspect(served, "scoped"))
    assert inspect(served, "scoped", kind="repaired").status_code == 403
    for method, path in (("DELETE", f"/events/{event['id']}"), ("DELETE", ""), ("PATCH", "")):
        headers = using(served, "operate")
        answer = served.http.request(method, f"/v1/joints/scoped{path}", json={}, headers=headers)
        assert answer.status_code == 403


def test_pictures_are_bounded_inert_and_kept_to_their_structure(served):
    served.register("seen", structure="yard")
    item = f"/v1/inspections/{checked(inspect(served, 'seen'))['inspection']}"
    drawing = b'<svg xmlns="http://www.w3.org/2000/svg"><text>girder</text></svg>'
    for content, status in ((drawing, 422), (picture()[:200], 422), (bytes(100_001), 413)):
        assert served.http.post(f"{item}/photos", content=content).status_code == status
    stored = checked(served.http.post(f"{item}/photos", content=picture("JPEG")))
    image = served.http.get(f"/v1/images/{stored['id']}")
    assert (image.content, image.headers["content-type"]) == (picture("JPEG"), "image/jpeg")
    assert image.headers["x-content-type-options"] == "nosniff"
    assert "sandbox" in image.headers["content-security-policy"]

    held = using(served, "held")
    for path in (image.url, item):
        assert served.http.get(path, headers=held).status_code == 404
    assert checked(served.http.get("/v1/inspections", headers=held))["items"] == []
    logged = checked(served.http.get("/v1/audit", headers=held))["items"]
    assert {entry["structure"] for entry in logged} == {"nowhere"}


def test_names_stay_text_in_the_calendar_and_the_spreadsheet(served):
    name, reason = "=1+1, a; b\\c", "Closed\r\nEND:VEVENT"
    served.register(name, structure="named")
    [item] = served.get("/v1/inspections", joint=name)["items"]
    deferral = {"due": in_days(400).isoformat(), "reason": reason}
    checked(served.http.post(f"/v1/inspections/{item['id']}/defer", json=deferral))

    feed = served.http.get("/v1/inspections.ics?structure=named").content
    [event] = Calendar.from_ical(feed).events
    assert (event["summary"], event.start) == (f"Due: inspect {name}, named", in_days(400).date())
    [row] = csv.DictReader(io.StringIO(served.http.get("/v1/inspections.csv?structure=named").text))
    assert (row["joint"], row["state"]) == (f"'{name}", "due")
    assert row["reason"].endswith(reason)
