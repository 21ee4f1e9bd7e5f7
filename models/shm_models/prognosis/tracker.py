"""Follow one joint's usage and indicators in bounded memory, and forecast from them."""

from shm_models.prognosis.forecast import Forecast, forecast
from shm_models.prognosis.tracking import (
    TrackerState,
    damage_index,
    equivalent_cycles,
    start,
    update,
    with_past,
)

__all__ = [
    "Forecast",
    "TrackerState",
    "damage_index",
    "equivalent_cycles",
    "forecast",
    "start",
    "update",
    "with_past",
]
