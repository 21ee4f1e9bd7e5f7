"""Who may see the pages."""

import re

import httpx
import pytest

from tests.support.dashboard import add, make_key, recent, words
from tests.support.service import Served

HTML = {"Accept": "text/html"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("locked")) as service:
        add(service, recent("ours", growth=0.3), structure="bridge")
        add(service, recent("theirs", growth=0.3), structure="tower")
        service.keys = {
            "held": make_key(service, "read", "bridge"),
            "logger": make_key(service, "ingest"),
        }
        yield service


@pytest.fixture
def client(locked):
    with httpx.Client(base_url=locked.url, headers=HTML, timeout=120, trust_env=False) as http:
        http.get("/sign-in")
        yield http


def test_a_link_leads_through_the_sign_in_to_its_page(locked, client):
    assert client.get("/joints/ours").headers["location"] == "/sign-in?next=%2Fjoints%2Fours"
    answer = client.post("/sign-in", data={"key": locked.keys["held"], "next": "/joints/ours"})
    assert answer.headers["location"] == "/joints/ours"
    flags = set(answer.headers["set-cookie"].lower().split("; "))
    assert {"httponly", "samesite=lax"} <= flags
    assert "secure" not in flags
    assert client.get("/joints/ours").status_code == 200
    assert client.get("/sign-out").status_code == 200
    assert client.get("/").status_code == 200
    client.post("/sign-out")
    assert client.get("/").status_code == 303


def test_the_cookie_is_secure_when_the_browser_uses_https(locked, client):
    origin = {"Origin": locked.url.replace("http:", "https:")}
    answer = client.post("/sign-in", data={"key": locked.keys["held"]}, headers=origin)
    assert "Secure" in answer.headers["set-cookie"]


@pytest.mark.parametrize(
    "target", ["//a.invalid", "/\\a.invalid", "/\t/a.invalid", "https://a.invalid", "", "/\n"]
)
def test_it_leads_only_to_a_local_path(locked, client, target):
    answer = client.post("/sign-in", data={"key": locked.keys["held"], "next": target})
    assert answer.headers["location"] == "/"


def test_a_key_that_cannot_read_is_refused_and_not_repeated(locked, client):
    for key in ("shm_wrong", locked.keys["logger"]):
        answer = client.post("/sign-in", data={"key": key})
        assert answer.status_code == 403
        assert key not in answer.text
        assert not client.cookies


def test_a_held_key_sees_only_its_structure(locked, client):
    client.post("/sign-in", data={"key": locked.keys["held"]})
    for path in ("/", "/alerts", "/set-up", "/?search=r", "/v1/structures/bridge/report"):
        page = client.get(path).text
        assert not re.search("theirs|tower", page)
        assert "ours" in words(page) or path == "/set-up"
        assert "data-opens" not in page
    assert "0 open alerts" in client.get("/alerts?joint=theirs").text
    for path, status in {
        "/joints/theirs": 404,
        "/what-if?joint=theirs&load_percent=100": 404,
        "/?structure=tower": 403,
        "/v1/structures/tower/report": 403,
    }.items():
        assert client.get(path).status_code == status
