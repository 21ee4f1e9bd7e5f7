import json

import pytest
from typer.testing import CliRunner

from shm_service.cli.main import build_app


@pytest.fixture(scope="session")
def shm():
    """Run a command in this process, which spares each one the loading of the models."""
    app = build_app()

    def run(*arguments, as_json=True):
        words = [*map(str, arguments), *["--json"] * as_json]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if as_json else result.stdout

    return run
