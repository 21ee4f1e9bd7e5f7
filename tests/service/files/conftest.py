import json

import pytest
from typer.testing import CliRunner

from shm_service.cli.main import build_app
from tests.support.service import Served


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    limits = {"SHM_MAX_UPLOAD_BYTES": "2000000"}
    with Served(tmp_path_factory.mktemp("served"), env=limits) as service:
        yield service


@pytest.fixture(scope="package")
def shm():
    """Run a command in this process, which spares each one the loading of the models."""
    app = build_app()

    def run(*arguments, as_json=True):
        words = [*map(str, arguments), *["--json"] * as_json]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if as_json else result.stdout

    return run
