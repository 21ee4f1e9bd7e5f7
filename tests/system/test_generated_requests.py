"""Requests generated from the OpenAPI document never meet a server error."""

import os
import subprocess
import sys

import pytest

from tests.support.ageing_joint import ageing_joint
from tests.support.receiver import Receiver
from tests.support.service import Served, checked

# Most requests name something that exists, and so get past the 404.
CONFIG = """
[dictionaries.names]
values = ["{name}"]

[parameters]
"path.id" = {{ dictionary = "names", probability = 0.7 }}
"path.joint_id" = {{ dictionary = "names", probability = 0.7 }}
"""
TAKING_AWAY = "/(rename|purge)$"
# A generated URL would have the service look up and call a made-up host, so it becomes our path.
HOOKS = """
import schemathesis


@schemathesis.hook
def before_call(context, case, kwargs):
    if isinstance(case.body, dict) and isinstance(case.body.get("url"), str):
        case.body = case.body | {{"url": "{url}/" + case.body["url"]}}
"""


def generate(served, folder, name, *selection, env=None):
    (folder / "schemathesis.toml").write_text(CONFIG.format(name=name))
    result = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json"),
            *("--checks", "not_a_server_error", "--phases", "examples,coverage,fuzzing"),
            *("--seed", "1", "--max-examples", "15", "--generation-database", "none"),
            *("--suppress-health-check", "all", "--request-timeout", "120"),
            *selection,
        ],
        cwd=folder,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-6000:] + served.log.read_text()[-6000:]


@pytest.mark.long
def test_schemathesis_finds_no_server_error(tmp_path):
    with Served(tmp_path) as served:
        served.register("j")
        served.send(ageing_joint("j", cycles=200))
        served.state("j")
        generate(
            served,
            tmp_path,
            "j",
            "--exclude-path-regex",
            f"^/v1/webhooks|{TAKING_AWAY}",
            "--exclude-method",
            "DELETE",
        )
        assert served.state("j")["samples"] >= 4000
        # What takes a joint or its readings away comes last, so that the others find them.
        generate(
            served,
            tmp_path,
            "j",
            "--exclude-path-regex",
            "^/v1/webhooks",
            "--include-method",
            "DELETE",
            "--include-path-regex",
            TAKING_AWAY,
        )


@pytest.mark.long
def test_nor_in_the_webhook_routes(tmp_path):
    with Served(tmp_path) as served, Receiver() as receiver:
        hook = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        (tmp_path / "hooks.py").write_text(HOOKS.format(url=receiver.url))
        env = {"SCHEMATHESIS_HOOKS": "hooks"}
        routes = "--include-path-regex", "^/v1/webhooks"
        # Deleting comes last, so that the others find the endpoint.
        generate(served, tmp_path, hook["id"], *routes, "--exclude-method", "DELETE", env=env)
        made = served.get("/v1/webhooks", limit=1000)["items"]
        assert len(made) > 1
        assert {endpoint["url"] for endpoint in made} == {hook["url"]}
        generate(
            served, tmp_path, hook["id"], "--include-name", "DELETE /v1/webhooks/{id}", env=env
        )
