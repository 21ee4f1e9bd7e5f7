import re

import pytest

from shm_service.store.database import Database, embedded_url
from shm_service.store.keys import create_key
from tests.support.cli import run_shm, shm_json
from tests.support.servers import wait_until
from tests.support.service import STRAIN_AND_LOAD, Served

BATCH = {"time": ["2026-01-01T00:00:00Z"], "channels": {"sg1": [1]}}
SPEC = {"structure": "north", "type": "composite-double-lap", "channels": STRAIN_AND_LOAD}
ONLY_COMPUTE = ("/what-if", "/joint-analysis", "/joint-analysis/report", "/query")
PUBLIC = {"/healthz", "/readyz", "/ping"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("keys")) as served:
        served.register("n1", structure="north")
        served.register("s1", structure="south")
        served.operations = [
            (method, path)
            for path, methods in served.get("/openapi.json")["paths"].items()
            for method in methods
            if path not in PUBLIC
        ]
        database = Database.open(embedded_url(served.data))
        served.keys = {
            name: create_key(database, name, [scope], structure)[1]
            for name, scope, structure in (
                ("gateway", "ingest", None),
                ("planner", "read", None),
                ("north", "admin", "north"),
            )
        }
        database.close()
        wait_until(lambda: served.http.get("/v1/joints").status_code == 401, "the keys to count")
        yield served


def call(served, key, method, path, body=None):
    headers = {"Authorization": f"Bearer {served.keys.get(key, key)}"}
    return served.http.request(method, path, json=body, headers=headers)


def filled(path, joint="n1"):
    return re.sub(r"{\w+}", "1", re.sub(r"(?<=/joints/){\w+}", joint, path))


def test_every_route_needs_a_key(locked):
    assert len(locked.operations) > 30
    for method, path in locked.operations:
        assert call(locked, "shm_wrong", method, filled(path)).status_code == 401, path
    assert locked.http.get("/healthz").status_code == 200


def test_an_ingest_key_reads_nothing_and_a_read_key_changes_nothing(locked):
    for method, path in locked.operations:
        if method == "get" and path.startswith("/v1/"):
            assert call(locked, "gateway", method, filled(path)).status_code == 403, path
        elif method != "get" and not path.endswith(ONLY_COMPUTE):
            assert call(locked, "planner", method, filled(path), {}).status_code == 403, path
    assert call(locked, "gateway", "post", "/v1/joints/n1/readings", BATCH).status_code == 200
    assert call(locked, "planner", "get", "/v1/joints/n1/state").status_code == 200


def test_a_key_held_to_a_structure_sees_and_changes_no_other(locked):
    for method, path in locked.operations:
        if path.startswith("/v1/joints/{"):
            answer = call(locked, "north", method, filled(path, "s1"), {})
            assert answer.status_code == 404 or (answer.status_code, method) in (
                (422, "post"),
                (422, "put"),
            ), path
    assert [row["id"] for row in call(locked, "north", "get", "/v1/joints").json()["items"]] == [
        "n1"
    ]
    assert call(locked, "north", "post", "/v1/joints/s1/readings", BATCH).status_code == 404
    assert (
        call(locked, "north", "post", "/v1/joints/s1/events", {"kind": "repaired"}).status_code
        == 404
    )
    assert call(locked, "north", "put", "/v1/joints/s1", SPEC).status_code == 409
    moved = SPEC | {"structure": "south"}
    assert call(locked, "north", "put", "/v1/joints/n1", moved).status_code == 403


def test_a_key_works_at_once_is_stored_hashed_and_can_be_revoked(locked):
    made = shm_json("keys", "create", "visitor", "--scope", "read", "--data", locked.data)
    assert call(locked, made["key"], "get", "/v1/joints").status_code == 200
    listed = run_shm("keys", "list", "--data", locked.data).stdout
    assert "visitor" in listed
    written = b"".join(path.read_bytes() for path in [*locked.data.glob("shm.db*"), locked.log])
    assert made["key"].encode() not in written + listed.encode()
    shm_json("keys", "revoke", made["id"], "--data", locked.data)
    wait_until(lambda: call(locked, made["key"], "get", "/v1/joints").status_code == 401, "a 401")


def test_without_keys_only_loopback_is_listened_on(tmp_path):
    refused = run_shm("serve", "--data", tmp_path, "--host", "0.0.0.0", "--port", 0)
    assert refused.returncode == 2
    assert "shm keys create" in refused.stderr


def test_without_keys_other_sites_and_foreign_hosts_are_refused(tmp_path):
    with Served(tmp_path) as served:
        for headers, status in (
            ({"Host": "attacker.example"}, 403),
            ({"Host": "127.0.0.1.attacker.example"}, 403),
            ({"Origin": "http://attacker.example"}, 403),
            ({"Origin": "null"}, 403),
            ({"Sec-Fetch-Site": "same-site"}, 403),
            ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
            ({"Origin": served.url, "Sec-Fetch-Site": "same-origin"}, 201),
            ({"Host": f"localhost:{served.port}"}, 200),
        ):
            answer = served.http.put("/v1/joints/j", json=SPEC, headers=headers)
            assert answer.status_code == status, headers
        link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        assert served.http.get("/v1/joints/j", headers=link).status_code == 200
