"""The life fractions x = age / life on which evidence is weighed and damage paths are kept."""

import numpy as np

from shm_models.arrays import FloatArray


def _fractions(log_odds: FloatArray) -> FloatArray:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


# ln(age / remaining life) of each hypothesis.
LOG_ODDS: FloatArray = np.concatenate(
    (
        [-24.0, -18.0, -14.0, -11.5],
        np.arange(-10, -3.4, 0.5),
        np.arange(-3.25, 3.9, 0.125),
        np.arange(4, 8.1, 0.5),
    )
)
FRACTIONS = _fractions(LOG_ODDS)
# Up to about 5 % of life the gauges change too little to date a joint.
YOUNG_ODDS = -3.0
YOUNG = LOG_ODDS <= YOUNG_ODDS

PATH_LOG_ODDS: FloatArray = np.linspace(-9, 6, 61)
PATH_FRACTIONS: FloatArray = np.append(0.0, _fractions(PATH_LOG_ODDS))

# Salehi et al.: the steady stage ends here, and the damage index is 1.
THRESHOLD_FRACTION = 0.94
