"""The kernels' records of a joint that has no readings yet."""

from shm_models.signal.channels import layout_of, least_range, measures_load
from shm_models.signal.config import SignalConfig
from shm_models.signal.kernels.records import (
    COUNTER,
    CYCLIC,
    GAUGE,
    MEAN,
    REFERENCE,
    STIFFNESS,
    TEMPERATURE,
    Core,
    Duty,
    Plan,
    Rules,
    Track,
)
from shm_models.signal.windows.next_window import SHORTEST_WINDOW


def pair_statistics(tracks: list[Track]) -> None:
    """Each range of strain goes with the mean that has the same place in the order of names."""
    spans, means = (
        [index for index, track in enumerate(tracks) if track.duty.kind == kind]
        for kind in (CYCLIC, MEAN)
    )
    for index in (*spans, *means):
        tracks[index].duty.partner = index
    for span, mean in zip(spans, means, strict=False):
        tracks[span].duty.partner, tracks[mean].duty.partner = mean, span


def first_records(config: SignalConfig) -> tuple[Core, list[Track]]:
    layout = layout_of(config)

    def first(kind: int) -> int:
        return layout.kinds.index(kind) if kind in layout.kinds else -1

    tracks = [
        Track(
            Duty(
                kind=kind,
                partner=max(first(GAUGE), 0) if kind == REFERENCE else 0,
                least_range=least_range(channel),
                to_load=channel.load_per_unit or 1.0,
                apparent=channel.apparent_per_degc or 0.0,
            )
        )
        for channel, kind in zip(layout.channels, layout.kinds, strict=True)
    ]
    pair_statistics(tracks)
    waves, reduced = len(layout.of_kind(REFERENCE, GAUGE)), layout.of_kind(STIFFNESS, CYCLIC, MEAN)
    rules = Rules(
        waves=waves,
        counter=first(COUNTER),
        exponent=config.sn_exponent,
        load_ratio=config.load_ratio,
        ultimate_load=config.ultimate_load or 0.0,
        fixed_gate=-1.0 if config.noise_gate is None else config.noise_gate,
        duty=config.burst_duty or 1.0,
        fills_gaps=config.gaps == "loaded" and config.burst_duty is None,
        has_measurements=bool(waves or reduced),
    )
    plan = Plan(
        reference=first(REFERENCE),
        thermometer=first(TEMPERATURE),
        zero_is_known=measures_load(layout.channels[0]),
        target=SHORTEST_WINDOW,
        window_ns=round(config.window_seconds * 1e9),
        loop_channel=first(GAUGE),
    )
    core = Core(rules, plan)
    core.clock.by_rows = bool(reduced)
    return core, tracks
