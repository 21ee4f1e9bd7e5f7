"""Where this package's released modules and names now are."""

_SIGNAL, _RETIRED = "shm_models.signal", "shm_models._released.signal"

MOVED: dict[str, str] = {
    "shm_models.mechanics.tables": "shm_models.mechanics.response_tables",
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
