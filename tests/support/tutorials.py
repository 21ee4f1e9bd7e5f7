"""Run a tutorial as it is written: `python -P tests/support/tutorials.py PAGE…`, in any install."""

import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from shm_service import Settings, running

_ADDRESS = "http://127.0.0.1:8000"
_NUMBER = r"(\d[\d,]*(?:\.\d+)?)"
_NEXT_BLOCK = "=== next block ==="
# Another processor rounds differently, and a fit can carry that into the last digits shown.
_TOLERANCE = 0.03


def steps(page):
    """Each block of code as shell commands, with the lines that the page says it prints."""
    found = []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language in ("sh", "python"):
            found.append((code if language == "sh" else f"python - <<'END'\n{code}END\n", []))
        elif language == "text":
            found[-1][1].extend(code.splitlines())
    return found


def says_the_same(shown, printed):
    ours, theirs = (re.split(_NUMBER, " ".join(line.split())) for line in (shown, printed))
    if ours[::2] != theirs[::2]:
        return False
    numbers = ([float(each.replace(",", "")) for each in line[1::2]] for line in (ours, theirs))
    return all(math.isclose(*pair, rel_tol=_TOLERANCE) for pair in zip(*numbers, strict=True))


def follow(path, folder):
    """Raise if a command fails, or does not print what the page shows."""
    page = path.read_text("utf-8")
    with running(Settings(data=folder / "shm-data", port=0)) as url:
        script = f"echo '{_NEXT_BLOCK}'\n".join(code for code, _ in steps(page))
        search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        result = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", script.replace(_ADDRESS, url)],
            cwd=folder,
            env=os.environ | {"PATH": search_path, "SHM_URL": url, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
    assert result.returncode == 0, result.stdout + result.stderr
    for (code, shown), printed in zip(steps(page), result.stdout.split(_NEXT_BLOCK), strict=True):
        for line in shown:
            is_there = any(says_the_same(line, each) for each in printed.splitlines())
            assert is_there, f"{code}did not print\n{line}\nbut{printed}"


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            follow(Path(name), Path(scratch))
        print(f"{Path(name).name} runs as written.")
