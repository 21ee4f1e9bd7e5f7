"""The import hook that serves moved modules and names at their old paths, with a warning."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType

# Stands for the new path of a package whose modules went to several places.
DISSOLVED = ""


def serve_old_paths(moved: Mapping[str, str]) -> None:
    """`moved` gives new paths by old ones.

    A package's row holds for all of its modules that have none of their own. A row `module:name`
    gives the module to which that one name has gone.
    """
    sys.meta_path.insert(0, _OldPaths(moved))


class _OldPaths(Loader):
    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved
        self._names: dict[str, dict[str, str]] = {}
        for old, new in moved.items():
            module, _, name = old.partition(":")
            if name:
                self._names.setdefault(module, {})[name] = new

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        new = self._new_path(name)
        if new == DISSOLVED:
            return ModuleSpec(name, self, is_package=True)
        if new is not None:
            found = find_spec(new)
            return found and ModuleSpec(name, self, is_package=found.parent == new)
        spec = PathFinder.find_spec(name, path) if name in self._names else None
        if spec and spec.loader:
            spec.loader = _Forwarding(spec.loader, self._names[name])
        return spec

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if not (new := self._new_path(old)):
            return
        # A package is silent, so that importing one of its modules warns once.
        if not hasattr(module, "__path__"):
            # The import system's own frames are not counted, so this names the importing line.
            warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=2)
            names = vars(import_module(new))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})
        for name, home in self._names.get(old, {}).items():
            setattr(module, name, getattr(import_module(home), name))

    def _new_path(self, old: str) -> str | None:
        if old in self._moved:
            return self._moved[old]
        package, _, module = old.rpartition(".")
        new = self._new_path(package) if package else None
        return f"{new}.{module}" if new else None


class _Forwarding(Loader):
    """Loads a module that has stayed, and has it answer for the names that left it."""

    def __init__(self, loader: Loader, homes: Mapping[str, str]) -> None:
        self._loader, self._homes = loader, homes

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> object:
            if name not in self._homes:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            message = f"{module.__name__}.{name} has moved to {self._homes[name]}"
            warnings.warn(message, DeprecationWarning, stacklevel=2)
            return getattr(import_module(self._homes[name]), name)

        self._loader.exec_module(module)
        vars(module)["__getattr__"] = moved
