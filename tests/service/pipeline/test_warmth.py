"""Compiled code: ready only when it is loaded, and cached wherever that is possible."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import shm_models
from shm_service.pipeline.health import warmth
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.servers import wait_until

ROOT = Path(__file__).parents[3]


def test_a_worker_is_ready_only_once_it_is_warm(tmp_path, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(warmth, "warm_up", compiled.wait)
    service = Runtime.open(Settings(data=tmp_path))
    try:
        service.start_worker()
        cold = service.health.readiness()
        assert not cold.ready and "compiled" in cold.checks["compiled_code"].detail
        compiled.set()
        wait_until(lambda: service.health.readiness().ready, "it is ready")
    finally:
        compiled.set()
        service.stop()


def test_the_warm_up_leaves_nothing_for_a_first_reading_to_compile():
    program = """
import gc
from dataclasses import replace
from numba.core.dispatcher import Dispatcher
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointSpec
from shm_service.joints.type_file import NO_TYPE
from shm_service.pipeline.health.warmth import warm_up
from shm_service.processor.config import build_config
from shm_service.processor.step import finish, initial_state, step
from tests.support.rig import machine, three_stages

def loaded():
    kernels = [one for one in gc.get_objects() if type(one).__mro__.count(Dispatcher)]
    return {(one.__name__, signature) for one in kernels for signature in one.signatures}

warm_up()
warm = loaded()
channels = {"sg1": {"role": "strain", "unit": "ue"}, "f": {"role": "load", "unit": "kN"}}
for joint_type in (NO_TYPE, *builtin_types().values()):
    config = build_config("j", JointSpec(structure="s", channels=channels), joint_type)
    batch = machine(600, compliance=three_stages(600))
    narrow = {name: values.astype("f4") for name, values in batch.channels.items()}
    state = step(config, initial_state(config), replace(batch, channels=narrow)).state
    overload = machine(50, peak=25.0, after_ns=batch.end_ns)
    finish(config, step(config, state, overload.rows(slice(-7))).state)
assert len(warm) > 10 and loaded() == warm, [name for name, _ in loaded() - warm]
"""
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT
    )
    assert result.returncode == 0, result.stderr


@pytest.fixture
def run_read_only(tmp_path):
    """Run a kernel from an install that can hold no cache, as a user with no home folder."""
    install = tmp_path / "install" / "shm_models"
    source = Path(shm_models.__file__).parent
    shutil.copytree(source, install, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions would not stop root, but a file in the folder's place does.
    for package in list(install.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    program = """
import shm_models.fatigue.stream, shm_models.signal.rainflow, shm_models.signal.stream
print(shm_models.fatigue.damage_steps.add_exactly(1.0, 0.0, 2.0)[0])
"""

    def run():
        command = [sys.executable, "-c", program]
        result = subprocess.run(
            command, capture_output=True, text=True, cwd=install.parent, env=environment
        )
        assert result.stdout == "3.0\n", result.stderr
        return result.stderr

    return run


def test_a_read_only_install_compiles_once_and_says_so(run_read_only, tmp_path):
    assert "Compiling the numerical code, once" in run_read_only()
    assert run_read_only() == ""
    # Anyone could have put code into this folder, so it is no longer used.
    (tmp_path / f"shm-compiled-{os.getuid()}").chmod(0o777)
    assert "set NUMBA_CACHE_DIR" in run_read_only()
