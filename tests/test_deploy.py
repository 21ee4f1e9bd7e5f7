"""The files in deploy/ use commands and settings that exist. No image is built here."""

import json
import os
import re
import shlex
from pathlib import Path

import pytest
import typer
import yaml

from shm_service.cli.main import build_app
from shm_service.settings import Settings, load_settings

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_ENV = dict(re.findall(r"^ENV (\w+)=(.*)$", DOCKERFILE, re.M))


def parse_command(arguments):
    """The options that the real command line makes of these arguments, without running it."""
    command, arguments = typer.main.get_command(build_app()), list(arguments)
    while hasattr(command, "commands"):
        command = command.commands[arguments.pop(0)]
    return command.make_context("shm", arguments).params


@pytest.fixture
def settings_from(monkeypatch):
    def settings_from(environment):
        ours = {name: value for name, value in environment.items() if name.startswith("SHM_")}
        # The settings pass over a variable that they do not know.
        assert {name[4:].lower() for name in ours} <= Settings.model_fields.keys()
        monkeypatch.setattr(os, "environ", ours)
        return load_settings()

    return settings_from


def compose(name):
    text = re.sub(r"\$\{\w+:\?\}", "secret", (DEPLOY / name).read_text())
    return yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r'"\1"', text))


def test_the_image_runs_the_service_and_not_as_root(settings_from):
    def instruction(name):
        return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.M)[-1]

    settings = settings_from(IMAGE_ENV)
    assert json.loads(instruction("ENTRYPOINT")) == ["shm"]
    parse_command(json.loads(instruction("CMD")))
    assert parse_command(json.loads(instruction("RUN"))[1:]) == {}
    assert int(instruction("USER")) > 0
    assert f":{settings.port}/readyz" in instruction("HEALTHCHECK")
    allowed = re.findall(r"^!(.*)$", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M)
    assert sorted(" ".join(lines).split()) == sorted(allowed)
    assert all((ROOT / name).exists() for name in allowed)


@pytest.mark.parametrize("name", ["compose.yaml", "compose.fleet.yaml"])
def test_compose(name, settings_from):
    project = compose(name)
    services = project["services"]
    ours = [service for service in services.values() if "build" in service]
    assert ours
    for service in ours:
        assert (DEPLOY / service["build"]["context"] / service["build"]["dockerfile"]).exists()
        port = parse_command(service["command"])["port"]
        settings = settings_from(IMAGE_ENV | service["environment"])
        assert (port or settings.port) == 8000
        if settings.kafka_servers:
            advertised = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
            assert advertised == f"PLAINTEXT://{settings.kafka_servers}"
            (source,) = yaml.safe_load((DEPLOY / "grafana/datasource.yaml").read_text())[
                "datasources"
            ]
            assert source["url"] == settings.influx_url
            assert source["jsonData"]["dbName"] == settings.influx_database
    for service in services.values():
        for volume in service.get("volumes", []):
            source = volume.partition(":")[0]
            assert source in project["volumes"] or (DEPLOY / source).is_file()
    (first_key,) = re.findall(r"run --rm (\w+) (.*)", (DEPLOY / name).read_text())
    assert first_key[0] in services
    parse_command(shlex.split(first_key[1]))


def test_the_systemd_unit(settings_from):
    unit = (DEPLOY / "shm.service").read_text()
    program, *arguments = shlex.split(re.search(r"^ExecStart=(.*)$", unit, re.M)[1])
    assert Path(program).name == "shm" and "\nUser=shm\n" in unit
    parse_command(arguments)
    settings = settings_from(dict(re.findall(r"^Environment=(\w+)=(.*)$", unit, re.M)))
    assert settings.data == Path("/var/lib") / re.search(r"^StateDirectory=(.*)$", unit, re.M)[1]


def test_a_wrong_option_would_be_noticed():
    with pytest.raises(Exception, match="No such option"):
        parse_command(["worker", "--ports", "1"])
