"""The one table of moved modules and names, and the import hook that serves their old paths."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_SIGNAL, _RETIRED = "shm_models.signal", "shm_models._released.signal"

# By old path. A name that went elsewhere than the rest of its module has a row of its own.
MOVED: dict[str, str] = {
    f"{_SIGNAL}.compiled": f"{_SIGNAL}.kernels.compiled",
    f"{_SIGNAL}.health": f"{_SIGNAL}.gauges.health",
    f"{_SIGNAL}.rainflow_kernel": f"{_SIGNAL}.kernels.rainflow",
    f"{_SIGNAL}.ratcheting": f"{_SIGNAL}.change.ratcheting",
    f"{_SIGNAL}.spectrum": f"{_SIGNAL}.kernels.spectrum",
    f"{_SIGNAL}.temperature": f"{_SIGNAL}.change.temperature",
    f"{_SIGNAL}.state:SignalState": f"{_SIGNAL}.stream",
} | {
    f"{_SIGNAL}.{module}": f"{_RETIRED}.{module}"
    for module in (
        *("channel_kernel", "compliance", "count_kernel", "faults", "indicators", "layout"),
        *("notices", "pair_kernel", "reading", "run_kernel", "schedule_kernel", "screening"),
        *("slope", "slow_kernel", "state", "steering", "turn_kernel", "window", "window_kernel"),
    )
}


class _OldPaths:
    """Finds and loads a module at an old path as one that holds the moved names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        # The import system's own frames are not counted, so this names the importing line.
        warnings.warn(f"{old} has moved to {MOVED[old]}", DeprecationWarning, stacklevel=2)
        names = vars(import_module(MOVED[old]))
        vars(module).update({key: names[key] for key in names if not key.startswith("__")})
        for moved, new in MOVED.items():
            home, _, name = moved.partition(":")
            if home == old and name:
                setattr(module, name, getattr(import_module(new), name))


def serve_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
