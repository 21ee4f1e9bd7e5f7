"""The commands of docs/first-joint.md, run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.servers import require
from tests.support.service import Served

ROOT = Path(__file__).parents[2]


def test_the_page_leads_to_a_forecast_and_an_alert(tmp_path):
    require("curl")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/first-joint.md").read_text(), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with Served(tmp_path) as served:
        for block in blocks:
            printed = subprocess.run(
                ["sh", "-e", "-c", block.replace("http://127.0.0.1:8000", served.url)],
                cwd=ROOT,
                env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
                check=True,
                capture_output=True,
                text=True,
            ).stdout
            assert served.state("girder-1")["joint"] == "girder-1"
    assert '"samples":720000' in printed
    assert '"remaining_cycles":{"p05":' in printed
    assert '"kind":"damage"' in printed
