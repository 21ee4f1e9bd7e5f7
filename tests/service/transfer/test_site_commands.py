"""From a logger's file to assessed joints, by the commands."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.errors import InputError
from tests.support.ageing_joint import pieces
from tests.support.bridge import ROWS, crossings, step
from tests.support.cli import run_shm
from tests.support.dashboard import make_key
from tests.support.servers import wait_until
from tests.support.service import Served, checked
from tests.support.sites import bridge_site, write_csv

TRAFFIC = crossings(90, gain={"b": step(60, 1.3)})


def test_a_site_is_drafted_applied_fed_and_put_right(served, shm, tmp_path):
    at, site = ("--url", served.url), tmp_path / "site.toml"
    (files := tmp_path / "files").mkdir()
    early, late = (
        write_csv(files / f"north_2025-0{k}.csv", part)
        for k, part in enumerate(pieces(TRAFFIC, 60 * ROWS))
    )
    assert shm("site", "init", early, late, "-o", site)["loggers"] == ["north"]
    with pytest.raises(InputError, match=r"site\.toml: names no structure"):
        shm("site", "apply", site, *at)
    plan = shm("site", "apply", site, "--structure", "span", *at, as_json=False)
    assert "add joint b: no type; strain north.b" in plan and "span: 7 changes made" in plan

    shm("import", early, "--logger", "north", *at)
    sent = shm("watch", files, "--logger", "north", "--once", "--settle", 0, *at)["files"]
    assert [(file["stored"], file["duplicates"]) for file in sent] == [(0, 9600), (4800, 0)]
    assert {served.state(joint)["samples"] for joint in "abcdef"} == {len(TRAFFIC)}
    alerts = served.get("/v1/alerts", structure="span")["items"]
    assert [(alert["joint"], alert["severity"]) for alert in alerts] == [("b", "critical")]
    with pytest.raises(InputError, match="give its files to --logger north"):
        shm("import", early, "--joint", "a", *at)

    whose = "--logger", "north", *at
    assert shm("readings", "imports", *whose)[0]["file"] == late.name
    made = shm("readings", "withdraw", "--import", sent[1]["import_id"], *whose)
    assert served.state("b")["samples"] == 9600
    assert served.get("/v1/alerts", structure="span", state="open")["items"] == []
    shm("readings", "restore", made["id"], *whose)
    assert served.state("b")["status"] == "critical"
    assert shm("readings", "withdrawn", *whose)[0]["restored_at"]

    shm("site", "set", "a", "description=7", "channels.b=none", *at)
    shm("site", "rename", "a", "edge", *at)
    for command in ("retire", "bring-back", "retire"):
        shm("site", command, "f", *at)
    with pytest.raises(InputError, match="must repeat the name"):
        shm("site", "purge", "f", "--confirm", "yes", *at)
    shm("site", "purge", "f", "--confirm", "f", *at)
    joints = tomllib.loads(shm("site", "export", "span", *at, as_json=False))["joints"]
    assert list(joints) == ["b", "c", "d", "e", "edge"]
    assert joints["edge"]["description"] == "7"
    assert joints["edge"]["reference_strain"] == [f"north.{name}" for name in "cdef"]


def test_the_draft_leaves_out_what_it_cannot_know(shm, tmp_path):
    rows, random = 600, np.random.default_rng(0)
    waves = random.normal(size=(2, rows))
    columns = {f"SG{k} (ue)": waves[k % 2] + random.normal(0, 0.1, rows) for k in range(40)}
    columns |= {"dead (ue)": np.full(rows, 0.1), "bare": waves[0], "foil (mV/V)": waves[0]}
    columns |= {"F (kN)": waves[0], "T1 (degC)": waves[0], "T2 (degC)": waves[1]}
    batch = replace(TRAFFIC.rows(slice(rows)), channels=columns)
    file, site = write_csv(tmp_path / "log.csv", batch, unit=""), tmp_path / "site.toml"
    draft = shm("site", "init", file, "-o", site, "--structure", "s")
    document = tomllib.loads(site.read_text())
    assert list(document["joints"]) == [f"SG{k}" for k in range(40)]
    joint = document["joints"]["SG1"]
    assert (joint["load"], "temperature" in joint) == (["log.F"], False)
    assert len(joint["reference_strain"]) == 12
    assert all(int(name.removeprefix("log.SG")) % 2 for name in joint["reference_strain"])
    for named in ("'bare'", "'dead' never moves", "'T1', 'T2'"):
        assert named in " ".join(draft["warnings"])
    assert len(shm("site", "apply", site, "--data", tmp_path / "store")["changes"]) == 41
    site.write_text(site.read_text() + "# checked\n")
    with pytest.raises(InputError, match="--force"):
        shm("site", "init", file, "-o", site)


SCALED = """structure = "scaled"
[loggers.rack]
timezone = "Europe/Oslo"
channels.sg = { unit = "ue", column = "Gauge 1" }
channels.f = { unit = "kN", scale = 25 }
[joints.scaled]
strain = ["rack.sg"]
load = ["rack.f"]
"""


def test_an_upload_is_read_as_the_logger_says(served):
    checked(served.http.post("/v1/sites", json={"text": SCALED}))
    content = "time,Gauge 1 (mm/m),f (V),spare,state\n2025-01-01 12:00:00,0.5,2,7,ok\n"
    checked(served.http.post("/v1/loggers/rack/files", content=content))

    def stored(path):
        return {name: c["min"] for name, c in served.get(f"{path}/readings")["channels"].items()}

    assert stored("/v1/loggers/rack") == {"sg": [500], "f": [2], "spare": [7]}
    assert stored("/v1/joints/scaled") == {"sg": [500], "f": [50]}
    assert served.state("scaled")["time"] == "2025-01-01T11:00:00Z"
    for wrong, told in (("x (ue)", "none of the logger's channels"), ("Gauge 1 (kN)", "of load")):
        answer = served.http.post("/v1/loggers/rack/files", content=f"time,{wrong}\n2025-02-01,1\n")
        assert (answer.status_code, told in answer.text) == (422, True), answer.text


@pytest.mark.parametrize("is_new", [True, False])
def test_no_column_is_attached_by_guess_once_any_is_mapped(served, shm, tmp_path, is_new):
    file, joint = tmp_path / "three.csv", f"mapped-{is_new}"
    file.write_text("time,K1 (ue),K2 (ue),Load (kN),T (degC)\n2025-01-01T00:00:00Z,1,2,3,4\n")
    options = ["--joint", joint, "--map", "sg1=K1", "--map", "f=Load", "--url", served.url]
    if not is_new:
        roles = {"sg1": ("strain", "ue"), "f": ("load", "kN"), "warm": ("temperature", "degC")}
        served.register(joint, {n: {"role": role, "unit": u} for n, (role, u) in roles.items()})
    (result,) = shm("import", file, *options, "--structure", "rig")["files"]
    assert result["columns"] == {"sg1": "K1", "f": "Load"}
    assert is_new or "--map 'warm=T'" in result["warnings"][0]
    assert len(served.get(f"/v1/joints/{joint}")["channels"]) == 3 - is_new


@pytest.mark.parametrize(
    ("words", "option"),
    [
        (["watch", ".", "--joint", "A", "--joint", "B"], "--joint"),
        (["analyze", "x.csv", "--rate=1", "--rate", "2"], "--rate"),
        (["site", "init", "x.csv", "-oa", "--output", "b"], "--output"),
        (["event", "add", "j", "failed", "--note", "a", "--note", "b"], "--note"),
        (["import", "x.csv", "--joint", "j", "--map", "a=1", "--map", "a=2"], "--map"),
    ],
)
def test_no_repeated_option_is_dropped(shm, words, option):
    with pytest.raises(InputError, match=f"^{option}: .*twice"):
        shm(*words)


def test_the_version_is_printed():
    assert run_shm("--version").stdout.startswith("shm 0.")


def test_a_key_reaches_only_its_own_structure(tmp_path):
    with Served(tmp_path) as served:
        checked(served.http.post("/v1/sites", json={"text": bridge_site()}))
        body = {"time": ["2025-01-01T00:00:00Z"], "channels": {"a": [1]}}

        def status(key, method, path, **more):
            headers = {"Authorization": f"Bearer {key}"}
            return served.http.request(method, path, headers=headers, **more).status_code

        other, sender = make_key(served, "admin", "tower"), make_key(served, "ingest", "bridge")
        wait_until(lambda: status("none", "GET", "/v1/loggers") == 401, "the keys are in force")
        assert status(sender, "POST", "/v1/loggers/deck/readings", json=body) == 200
        assert status(other, "POST", "/v1/sites", json={"text": bridge_site()}) == 403
        assert status(other, "GET", "/v1/sites/bridge") == 403
        assert status(other, "GET", "/joints/deck") == 404
        for method, path in [
            ("POST", "/v1/loggers/deck/readings"),
            ("POST", "/v1/loggers/deck/files"),
            ("DELETE", "/v1/loggers/deck/readings?start=2020-01-01T00:00:00Z"),
            ("DELETE", "/v1/loggers/deck?confirm=deck"),
            ("DELETE", "/v1/joints/Ka"),
            ("PATCH", "/v1/joints/Ka"),
        ]:
            assert status(other, method, path, json=body) == 404
            assert method == "POST" or status(sender, method, path, json=body) == 403
