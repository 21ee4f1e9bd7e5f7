"""Every function and class of a release still imports from its path, and takes its arguments."""

import json
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from tests.released.names import arguments, flags

RELEASED = [
    pytest.param(module, names, id=f"{path.parent.name}-{module}")
    for path in sorted(Path(__file__).parent.glob("*/names.json"))
    for module, names in json.loads(path.read_text()).items()
]


def breaks(old, new):
    """The arguments that stop a call written for `old` from working on `new`."""

    def by_position(names):
        return [name.rstrip("=") for name in names if not name.startswith("*")]

    known = {name.strip("*=") for name in old}
    optional = {name.strip("*=") for name in new if name.endswith("=")}
    found = [name for name in old if name.strip("*=") not in {each.strip("*=") for each in new}]
    found += [name for name in old if name.endswith("=") and name.strip("*=") not in optional]
    found += [
        name
        for name in new
        if name.strip("*=") not in known | optional and not name.startswith(("...", "**"))
    ]
    before, after = by_position(old), by_position(new)
    return found + [name for at, name in enumerate(before) if after[at : at + 1] != [name]]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a", "b=", "*c="], False),
        (["a=", "b=", "c=", "*d="], False),
        (["a", "*c="], True),
        (["b=", "a", "*c="], True),
        (["a", "b", "*c="], True),
        (["a", "*b=", "*c="], True),
        (["a", "b=", "*c=", "*d"], True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, broken):
    assert bool(breaks(["a", "b=", "*c="], new)) == broken


@pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")
@pytest.mark.parametrize(("module", "names"), RELEASED)
def test_a_released_module_keeps_its_names(module, names):
    imported = import_module(module)
    for name, old in names.items():
        assert breaks(old, arguments(reduce(getattr, name.split("."), imported))) == [], name


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/flags.json")), ids=lambda path: path.parent.name
)
def test_a_released_command_keeps_its_flags(path):
    now = flags()
    for command, old in json.loads(path.read_text()).items():
        assert set(old) <= set(now[command]), command


@pytest.mark.parametrize(
    "statement",
    [
        "from shm_models.signal.slope import fit_slope",
        "from shm_models.signal import slope",
        "import shm_models.signal.temperature",
        "from shm_service.api.routes.joints import router",
        "from shm_service.fleet import health",
        "import shm_service.api.server; shm_service.api.server.running",
        "from shm_service.alerts.inbox import count_open",
    ],
)
def test_an_old_path_warns_at_the_line_that_uses_it(statement):
    result = subprocess.run([sys.executable, "-c", statement], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stderr.startswith("<string>:1: DeprecationWarning: shm_")
    assert result.stderr.count("has moved to") == 1


def test_a_path_that_never_was_is_still_not_found():
    for name in ("shm_service.api.nothing", "shm_service.fleet.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(name)


def test_an_old_path_gives_the_very_same_classes():
    from shm_models.signal.stream import SignalState

    with pytest.warns(DeprecationWarning, match="has moved to"):
        sys.modules.pop("shm_models.signal.state", None)
        old = import_module("shm_models.signal.state")
    assert old.SignalState is SignalState
