import subprocess
import sys
from importlib import import_module

import pytest

PACKAGES = ("shm_service", "shm_connectors", "shm_models")


@pytest.mark.parametrize("name", PACKAGES)
def test_each_public_name_exists(name):
    package = import_module(name)
    assert package.__all__
    assert all(callable(getattr(package, each)) for each in package.__all__)


def test_importing_the_packages_loads_no_numerical_library():
    code = f"import sys, {', '.join(PACKAGES)}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
