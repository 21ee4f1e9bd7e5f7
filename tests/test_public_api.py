import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

PACKAGES = ("shm_service", "shm_connectors", "shm_models")
PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PACKAGES)
def test_the_reference_lists_the_public_names_and_each_exists(name):
    package = import_module(name)
    section = PAGE.partition(f"## `{name}`")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(package.__all__)
    assert all(callable(getattr(package, each)) for each in package.__all__)


def test_importing_the_packages_loads_no_numerical_library():
    code = f"import sys, {', '.join(PACKAGES)}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
