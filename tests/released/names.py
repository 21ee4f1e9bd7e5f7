"""The public names and the flags of a version: `python -m tests.released.names FOLDER`.

The first release had no list of public names, so its record holds those of every module.
"""

import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import typer

from shm_service.cli.main import build_app

PACKAGES = ("shm_models", "shm_connectors", "shm_service")


def arguments(thing):
    """Each argument as `name`, `name=` if it has a default, and with `*` if only named."""
    try:
        parameters = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(each.kind.name, "") + each.name + "=" * (each.default is not each.empty)
        for each in parameters
    ]


def members(owner):
    """A class's own public methods and properties."""
    kinds = (classmethod, staticmethod, property)
    return [
        name
        for name, value in vars(owner).items()
        if not name.startswith("_") and (inspect.isfunction(value) or isinstance(value, kinds))
    ]


def public_names(package):
    found = {}
    for name in package.__all__:
        found[name] = arguments(thing := getattr(package, name))
        for member in members(thing) if inspect.isclass(thing) else ():
            found[f"{name}.{member}"] = arguments(getattr(thing, member))
    return found


def flags(command=None, name="shm"):
    """Each command, with all the spellings of its options."""
    command = command or typer.main.get_command(build_app())
    options = (each for each in command.params if each.param_type_name == "option")
    found = {name: sorted(flag for each in options for flag in each.opts + each.secondary_opts)}
    for word, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{name} {word}")
    return found


def write(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    write(folder / "names.json", {name: public_names(import_module(name)) for name in PACKAGES})
    write(folder / "flags.json", flags())
