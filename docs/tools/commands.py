"""The command reference, from the commands' own help."""

import re
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import typer

from docs.tools.markdown import choices, prose, table
from shm_service.cli.file_options import ReadFlags, RoleFlags
from shm_service.cli.main import build_app

_CONTEXT = typer.Context(typer.main.get_command(build_app()))
# Most commands have some of these, with the same meaning.
_COMMON = ("as_json", "url", "api_key", "config")
_SHARED = {
    "Reading options": {field.name for field in fields(ReadFlags)},
    "Role options": {field.name for field in fields(RoleFlags)},
}


def every_command() -> str:
    found = dict(_leaves(_CONTEXT.command, "shm"))
    rows = (
        (f"[`{name}`](#{name.replace(' ', '-')})", prose(command.get_short_help_str(200)))
        for name, command in found.items()
    )
    parts = [table(("Command", "What it does"), rows)]
    parts += [_section(name, command) for name, command in found.items()]
    for title, names in ({"Common options": set(_COMMON)} | _SHARED).items():
        shared = [each for each in found["shm import"].params if each.name in names]
        parts += [f"## {title}", table(("Option", "Meaning"), map(_row, shared))]
    return "\n\n".join(parts)


def _leaves(command: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
        return
    for child in command.list_commands(_CONTEXT):
        yield from _leaves(command.commands[child], f"{name} {child}")


def _section(name: str, command: Any) -> str:
    own, given = [each for each in command.params if not each.hidden], []
    if common := [each for each in own if each.name in _COMMON]:
        own = [each for each in own if each not in common]
        given.append(f"[{', '.join(f'`{each.opts[0]}`' for each in common)}](#common-options)")
    for title, names in _SHARED.items():
        if names <= {each.name for each in own}:
            own = [each for each in own if each.name not in names]
            given.append(f"the [{title.lower()}](#{title.lower().replace(' ', '-')})")
    arguments = [_name(each) for each in own if each.param_type_name == "argument"]
    parts = [f"## {name}", prose(command.help), f"```text\n{' '.join([name, *arguments])}\n```"]
    parts += [table(("Argument or option", "Meaning"), map(_row, own))] if own else []
    parts += [f"It {'also ' * bool(own)}takes {', and '.join(given)}."] if given else []
    return "\n\n".join(parts)


def _name(parameter: Any) -> str:
    if parameter.param_type_name == "option":
        names = ", ".join(parameter.opts + parameter.secondary_opts)
        return f"{names} {parameter.metavar}" if parameter.metavar else names
    name = parameter.metavar or parameter.name.upper() + "..." * (parameter.nargs == -1)
    return name if parameter.required or name.startswith("[") else f"[{name}]"


def _row(parameter: Any) -> tuple[str, str]:
    said, default = [prose(parameter.help)], parameter.default
    if values := re.search(r"<(.+\|.+)>", parameter.get_help_record(_CONTEXT)[0]):
        said.append(choices(values[1].split("|")))
    if parameter.required and parameter.param_type_name == "option":
        said.append("It is required.")
    elif default not in (None, "", [], ()) and not isinstance(default, bool):
        said.append(f"The default is `{getattr(default, 'value', default)}`.")
    if parameter.envvar:
        said.append(f"It can be given as `{parameter.envvar}`.")
    return f"`{_name(parameter)}`", " ".join(said)
