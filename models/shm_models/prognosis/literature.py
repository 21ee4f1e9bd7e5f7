"""Calibrations from published figures. Each holds for the published joint only."""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.calibration import Calibration, Pool
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.hidden_chain import STATE_EDGES, DamageChain
from shm_models.prognosis.indicators import Indicator
from shm_models.prognosis.life_grid import THRESHOLD_FRACTION
from shm_models.prognosis.life_prior import LifePrior
from shm_models.prognosis.path_likelihood import Scatter
from shm_models.prognosis.stiffness_law import (
    FITTED_FRACTIONS,
    StiffnessLaw,
    fit_constants,
    stiffness_ratio,
)

_STIFFNESS = Indicator("stiffness", "ratio")
_FRACTIONS = np.append(0.0, np.geomspace(1e-6, THRESHOLD_FRACTION, 2000))


def composite_double_lap() -> Calibration:
    """Glass/epoxy double-lap joints of Salehi, Akbarzadeh and Kazemian (2022).

    Published: cyclic strain settles until 6 % of life, has grown 18 % at 94 %, and 25 % at rupture;
    static strength 3.36 kN; tests at 2 to 2.5 kN. Assumed here: a seventh of the growth comes in
    the first stage, and the S-N exponent is 10. The life of 160 000 cycles at 2 kN is only an order
    of magnitude, so the prior is wide.
    """

    def index(fraction: FloatArray) -> FloatArray:
        settling = 1 - (1 - np.minimum(fraction / 0.06, 1.0)) ** 2
        return np.asarray(0.08 * settling + 0.92 * fraction / THRESHOLD_FRACTION)

    alpha, beta = fit_constants(-np.log1p(0.18 * index(FITTED_FRACTIONS))[None, :])
    log_life = math.log(160_000)
    return Calibration(
        LifePrior((2.0, 2.5), (log_life, log_life - 10 * math.log(1.25)), (2.0, 2.0), 10.0, 4.0),
        _chain(index(_FRACTIONS), 60),
        DamageScale(_STIFFNESS, -1, 0.18, 0.25 / 0.18, 1.1),
        StiffnessLaw(alpha, beta, Scatter(0.25, 0.5, 0.004)),
        (),
        _pools(markov=0.6, law=0.15),
        failures=0,
        run_outs=0,
        load_unit="kN",
        load_ratio=0.1,
        static_strength=3.36,
    )


def steel_double_lap_acrylic() -> Calibration:
    """Steel double-lap joints with Lord 410GB acrylic, of Stojković (2017).

    Published: α = 0.0162, β = 0.0826; tests at 4 to 6 kN; static strength 9.64 kN at the rate of
    the cyclic tests. The S-N line is the likelihood fit to the nine published lives, with its
    scatter doubled. The damage index counts from 0.01 % of life, after the law's first steep fall.
    """
    alpha, beta = 0.0162, 0.0826
    ratio = stiffness_ratio(np.append(np.maximum(_FRACTIONS, 1e-4), 0.99), alpha, beta)
    growth = ratio[0] / ratio - 1
    log_lives = [math.log(10) * 11.909369 - 10.884217 * math.log(load) for load in (4, 6)]
    return Calibration(
        LifePrior((4.0, 6.0), tuple(log_lives), (1.0, 1.0), 10.884217, 4.0),
        _chain(growth[:-1] / growth[-2], 40),
        DamageScale(_STIFFNESS, -1, float(growth[-2]), float(growth[-1] / growth[-2]), 1.3),
        StiffnessLaw(alpha, beta, Scatter(0.15, 0.2, 0.002)),
        (),
        _pools(markov=0.05, law=0.9),
        failures=0,
        run_outs=0,
        load_unit="kN",
        load_ratio=0.1,
        static_strength=9.64,
    )


def _chain(index: FloatArray, steps: int) -> DamageChain:
    return DamageChain(tuple(np.interp(STATE_EDGES[1:], index, _FRACTIONS).tolist()), steps)


def _pools(markov: float, law: float) -> tuple[Pool, ...]:
    together = Pool(("markov", "stiffness_law"), (markov, law))
    return together, Pool(("markov",), (0.7,)), Pool(("stiffness_law",), (0.9,))
