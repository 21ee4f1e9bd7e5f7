import os
from pathlib import Path

import pytest

# The arrays are small, and test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("tests.support.one_pass")
pytest_plugins = ["tests.support.server_fixtures"]

PUBLIC_DATA = Path(os.environ.get("PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public measurements, which are not part of this repository."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public measurements are absent; set PUBLIC_DATA to their folder")
    return PUBLIC_DATA
