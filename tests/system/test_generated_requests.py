"""Requests generated from the OpenAPI document never meet a server error."""

import subprocess
import sys

from tests.support.ageing_joint import ageing_joint
from tests.support.service import Served

# Most requests name a joint that exists, and so get past the 404.
CONFIG = """
[dictionaries.names]
values = ["j"]

[parameters]
"path.id" = { dictionary = "names", probability = 0.7 }
"path.joint_id" = { dictionary = "names", probability = 0.7 }
"""


def test_schemathesis_finds_no_server_error(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with Served(tmp_path) as served:
        served.register("j")
        served.send(ageing_joint("j", cycles=200))
        served.state("j")
        result = subprocess.run(
            [
                *(sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json"),
                *("--checks", "not_a_server_error", "--phases", "examples,coverage,fuzzing"),
                *("--seed", "1", "--max-examples", "15", "--generation-database", "none"),
                *("--suppress-health-check", "all", "--request-timeout", "120"),
                # A generated webhook would make the service call a made-up host.
                *("--exclude-path-regex", "^/v1/webhooks"),
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout[-6000:] + served.log.read_text()[-6000:]
        assert served.state("j")["samples"] >= 4000
