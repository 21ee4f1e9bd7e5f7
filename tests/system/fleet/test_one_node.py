"""The spooling sender, backups and keys, against a served process on the embedded store."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import pytest
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS

from shm_connectors.client import Client, RefusedError, UnreachableError
from shm_connectors.errors import InputError
from shm_connectors.frame import encode_frame
from shm_connectors.sender import Sender
from shm_service.store.backup import back_up, restore
from shm_service.store.database import Database, embedded_url
from shm_service.store.keys import create_key
from tests.support.ageing_joint import pieces
from tests.support.cli import run_shm, shm_json
from tests.support.fleet import ageing, as_raw, raw_readings, state_at
from tests.support.servers import wait_until
from tests.support.service import Served


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("node")) as served:
        yield served


@pytest.fixture
def client(served):
    with Client(served.url, retry_s=0) as client:
        yield client


def add_rows(sender, batch):
    for row, time_ns in enumerate(batch.time_ns.tolist()):
        sender.add(batch.joint, time_ns, {n: values[row] for n, values in batch.channels.items()})


def test_readings_outlast_a_dead_link_and_a_dead_gateway(served, client, tmp_path):
    served.register("spooled")
    whole = ageing("spooled", cycles=40)
    first, second, third, fourth = pieces(whole, 200)
    with Sender(client, tmp_path, flush_s=0.05) as sender:
        add_rows(sender, first)
        state_at(served, "spooled", 200)
        served.kill()
        add_rows(sender, second)
        assert not sender.flush() and sender.waiting() >= 1
    with pytest.raises(UnreachableError, match="cannot be reached"):
        client.get("/healthz")
    crashing_gateway = f"""
import os, sys
from shm_connectors.client import Client
from shm_connectors.frame import decode_frame
from shm_connectors.sender import Sender
Sender(Client({served.url!r}), {str(tmp_path)!r}).add_batch(decode_frame(sys.stdin.buffer.read()))
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", crashing_gateway], input=encode_frame(third), check=True)
    with Sender(client, tmp_path, flush_s=0.05) as sender:
        sender.add_batch(fourth)
        served.start()
        wait_until(lambda: sender.waiting() == 0, "the spool is empty")
    assert state_at(served, "spooled", 800)["readings"]["late_samples"] == 0
    assert raw_readings(served, "spooled") == as_raw(whole)


def test_a_refused_batch_is_set_aside_and_blocks_nothing(served, client, tmp_path):
    served.register("known")
    with Sender(client, tmp_path) as sender:
        sender.add_batch(ageing("unknown", cycles=5))
        sender.add_batch(ageing("known", cycles=5))
        with pytest.raises(InputError, match="infinite"):
            sender.add("known", 2 * 10**18, {"f": float("inf")})
        assert sender.flush()
        state_at(served, "known", 100)
        (reason,) = sender.refusals()
        assert "no joint 'unknown'" in reason
        served.register("unknown")
        sender.retry_refused()
    state_at(served, "unknown", 100)
    with pytest.raises(RefusedError) as raised:
        client.get("/v1/joints/nobody/state")
    assert raised.value.status == 404


@pytest.mark.parametrize(
    ("joint", "body", "strains"),
    [
        ("bom", "\ufeffbom sg1=1,f=2 1773482400\nbom sg1=3,f=4 1773482401\n", [1, 3]),
        ("q", 'q sg1="101.5",f="2.5" 1773482400\nq sg1="102.5",f="2.6" 1773482401', [101.5, 102.5]),
        ("n", 'n sg1=1,log="a\nb" 1773482400\nn sg1=2,f=NaN 1773482401', [1, 2]),
    ],
)
def test_line_protocol_as_gateways_really_write_it(served, joint, body, strains):
    served.register(joint)
    assert served.http.post("/api/v2/write?precision=s", content=body).status_code == 204
    state_at(served, joint, 2)
    assert raw_readings(served, joint)["sg1"][1] == strains
    words = served.http.post("/write", content=f'{joint} sg1="overrange"')
    assert words.status_code == 400 and "sg1 is not a number" in words.text


@pytest.mark.long
def test_a_backup_taken_under_writes_restores_to_a_working_service(served, tmp_path):
    served.register("saved")
    whole = ageing("saved")
    parts = pieces(whole, 100)
    for part in parts[:20]:
        served.send(part)
    backup, folder = tmp_path / "backup.db", tmp_path / "new"
    with ThreadPoolExecutor(1) as pool:
        taking = pool.submit(shm_json, "backup", backup, "--data", served.data)
        for part in parts[20:]:
            served.send(part)
            wait([taking], timeout=0.05)
        assert taking.result()["size_bytes"] == backup.stat().st_size
    assert backup.stat().st_mode & 0o077 == 0

    in_use = run_shm("restore", backup, "--data", served.data, "--replace")
    assert in_use.returncode == 2 and "in use" in in_use.stderr
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "shm.db").write_text("a damaged store " * 100)
    replaced = shm_json("restore", backup, "--data", folder / "data", "--replace")["replaced"]
    assert (Path(replaced) / "shm.db").read_text().startswith("a damaged")
    with Served(folder) as restored:
        saved = restored.state("saved")["samples"]
        assert saved >= 2000
        if saved < len(whole):
            restored.send(whole.rows(slice(saved, None)))
        assert restored.state("saved") == state_at(served, "saved", len(whole))


def test_backup_and_restore_refuse_by_name(served, tmp_path):
    good, cut, foreign, newer = (tmp_path / name for name in ("good", "cut", "foreign", "newer"))
    store, target = served.data / "shm.db", tmp_path / "data" / "shm.db"
    back_up(store, good)
    cut.write_bytes(good.read_bytes()[: good.stat().st_size // 2])
    newer.write_bytes(good.read_bytes())
    for path, change in [
        (foreign, "CREATE TABLE other (a)"),
        (newer, "UPDATE alembic_version SET version_num = '9999'"),
    ]:
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(change)
    for path, cause in [(cut, "malformed"), (foreign, "no such table"), (newer, "newer")]:
        with pytest.raises(InputError, match=cause):
            restore(path, target, replace=False)
    assert list(target.parent.iterdir()) == []
    with pytest.raises(InputError, match="--replace"):
        restore(good, store, replace=False)
    with pytest.raises(InputError, match="exists already"):
        back_up(store, good)
    with pytest.raises(InputError, match="no store"):
        back_up(target, tmp_path / "nothing")


@pytest.mark.long
def test_keys_guard_line_protocol_and_a_wrong_one_keeps_the_spool(tmp_path):
    def key(scope, structure=None):
        with closing(Database.open(embedded_url(served.data))) as database:
            return create_key(database, scope, [scope], structure)[1]

    with Served(tmp_path) as served:
        served.register("ours")
        served.register("theirs", structure="other")
        admin, held = key("admin"), key("ingest", "rig")
        wait_until(lambda: served.http.get("/metrics").status_code == 401, "keys are needed")
        wait_until(lambda: served.http.get("/readyz").status_code == 200, "it is ready")
        assert served.http.post("/write", content="ours f=1").status_code == 401
        with InfluxDBClient(served.url, held, org="any") as influx:
            influx.write_api(SYNCHRONOUS).write("any", record="ours f=1")
        foreign = served.http.post("/write", content="m,joint=theirs f=1", auth=("telegraf", held))
        assert foreign.status_code == 400
        by_query = {"u": "telegraf", "p": held, "q": "CREATE DATABASE any"}
        assert served.http.post("/query", params=by_query).status_code == 200
        assert served.http.post("/write", params=by_query, content="ours f=NaN").status_code == 204
        assert served.http.post("/write?u=a&p=wrong", content="ours f=1").status_code == 401
        assert served.http.get("/v1/joints", params={"p": admin}).status_code == 401
        with Client(served.url, "wrong") as client, Sender(client, tmp_path / "spool") as sender:
            sender.add_batch(ageing("ours", cycles=1))
            assert not sender.flush() and sender.refusals() == []
        served.http.headers["Authorization"] = f"Bearer {admin}"
        state_at(served, "ours", 1)
        assert raw_readings(served, "theirs") == {}
        assert served.get("/v1/dead-letters")["total"] == 0
