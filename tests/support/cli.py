"""Run the real `shm` command."""

import json
import os
import subprocess
import sys

SHM = [sys.executable, "-m", "shm_service"]


def run_shm(*arguments, env=None):
    return subprocess.run(
        [*SHM, *map(str, arguments)], capture_output=True, text=True, env=os.environ | (env or {})
    )


def shm_json(*arguments, env=None):
    result = run_shm(*arguments, "--json", env=env)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
