"""Have the compiled code loaded before the first reading needs it."""

import logging
from functools import cache

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.timestamps import SECOND_NS
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.validation import joint_spec
from shm_service.pipeline.health.readiness import Health
from shm_service.processor.config import build_config
from shm_service.processor.step import finish, initial_state, step

log = logging.getLogger(__name__)

_PART = "compiled_code"
_START_NS = 1_767_225_600 * SECOND_NS
_ROWS_A_CYCLE = 20
_CYCLES = 413


@cache
def warm_up() -> None:
    """Process a made-up joint, which compiles each kernel or loads it from the cache."""
    name = "composite-double-lap"
    channels = {
        "gauge": {"role": "strain", "unit": "ue"},
        "load": {"role": "load", "unit": "kN"},
        "air": {"role": "temperature", "unit": "degC"},
    }
    spec = joint_spec({"structure": "warm-up", "type": name, "channels": channels})
    config = build_config("warm-up", spec, builtin_types()[name])
    # Ending in mid-cycle, so that `finish` has a window to close.
    rows = np.arange(_CYCLES * _ROWS_A_CYCLE + _ROWS_A_CYCLE // 2)
    load = 5 - 4 * np.cos(2 * np.pi * rows / _ROWS_A_CYCLE)
    # A sudden change of response has a kernel of its own.
    strain = load * np.where(rows < 0.8 * len(rows), 100, 200)
    values = {"gauge": strain, "load": load, "air": 20 + rows / len(rows)}
    batch = Batch("warm-up", _START_NS + rows * (SECOND_NS // 100), values)
    finish(config, step(config, initial_state(config), batch).state)


class Warmth:
    """Keeps the process from being ready until `ensure` has been called."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._tried = False
        health.expect(_PART, required=True, detail="being loaded, or compiled after an install")

    def ensure(self) -> None:
        if self._tried:
            return
        self._tried = True
        try:
            warm_up()
        except Exception as error:
            # Real readings are still tried, and a joint that fails on them raises its alert.
            log.exception("the compiled code could not be loaded")
            self._health.report(_PART, f"failed with {type(error).__name__}; see the log")
        else:
            self._health.report(_PART, None)
