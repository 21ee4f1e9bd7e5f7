"""The public functions and classes of a version: `python -m tests.released.names FOLDER`."""

import inspect
import json
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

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


def public_names(module):
    found = {}
    for name, thing in vars(module).items():
        own = getattr(thing, "__module__", None) == module.__name__
        if own and callable(thing) and not name.startswith("_"):
            found[name] = arguments(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                found[f"{name}.{member}"] = arguments(getattr(thing, member))
    return found


def record():
    names = {}
    for package in map(import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "._" not in found.name:
                names[found.name] = public_names(import_module(found.name))
    return names


if __name__ == "__main__":
    lines = (f"{json.dumps(module)}: {json.dumps(names)}" for module, names in record().items())
    path = Path(__file__).with_name(sys.argv[1]) / "names.json"
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
