"""The longest life that an answer may show. Of any longer one it says only "more than"."""

import math

from shm_models.prognosis.calibration import Calibration

# An S-N curve is not trusted further than three decades past its tests, nor a joint's own record
# further than two. Next to no fatigue test has run for 10¹⁰ cycles.
_PAST_TESTS, _PAST_RECORD, _LONGEST_TEST = 1e3, 1e2, 1e10


def horizon_cycles(
    calibration: Calibration | None, cycles_so_far: float, worth: float = 1.0
) -> float:
    """In cycles from now.

    Under mixed loads each counted cycle is `worth` only a part of one at the damaging load.
    """
    tested = math.exp(calibration.prior.log_lives[0]) / min(worth, 1) if calibration else math.inf
    return one_figure(
        min(max(_PAST_TESTS * tested, _PAST_RECORD * cycles_so_far, 1.0), _LONGEST_TEST)
    )


def one_figure(cycles: float) -> float:
    """Rounded down, so that it does not look like a forecast."""
    decade = 10.0 ** math.floor(math.log10(cycles))
    return decade * math.floor(cycles / decade)
