"""The command reference is made from the help, so all of it must be there."""

import typer.main
from typer.testing import CliRunner

from shm_service.cli.listing import SECTIONS
from shm_service.cli.main import build_app

APP = build_app()
ROOT = typer.main.get_command(APP)


def commands(group, path=()):
    for name, command in getattr(group, "commands", {}).items():
        yield (*path, name), command
        yield from commands(command, (*path, name))


def test_each_command_is_listed_once_under_its_job_with_a_whole_summary():
    assert sorted(name for names in SECTIONS.values() for name in names) == sorted(ROOT.commands)
    shown = " ".join(CliRunner().invoke(APP, ["--help"]).output.split())
    assert "Watch a structure: serve Run the service: API, dashboard, processor and" in shown
    assert "as one printable HTML file. export Write" in shown
    for path, command in commands(ROOT):
        assert command.get_short_help_str(20).rstrip(".") in " ".join(command.help.split()), path
        assert not command.get_short_help_str(20).endswith("..."), path


def test_each_argument_and_option_has_a_help_text():
    bare = [
        (*path, option.name)
        for path, command in commands(ROOT)
        for option in command.params
        if not (option.help or "").partition("[default")[0]
    ]
    assert bare == []
