"""The quantities that a rule can watch."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["damage", "life", "overload", "sensor", "silence"]


@dataclass(frozen=True, slots=True)
class Metric:
    kind: Kind
    label: str
    # "%" marks a fraction that is shown to people as a percentage.
    unit: str = ""
    low_is_bad: bool = False

    def show(self, value: float) -> str:
        if self.unit == "%":
            return f"{100 * value:.3g} %"
        number = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return f"{number} {self.unit}".rstrip()


METRICS: dict[str, Metric] = {
    "damage_index": Metric("damage", "Damage index"),
    "stiffness_loss": Metric("damage", "Stiffness loss", "%"),
    "ratcheting_rate": Metric("damage", "Ratcheting rate"),
    "slip_mm": Metric("damage", "Slip under sustained load", "mm"),
    "life_left_fraction": Metric("life", "Lower bound of the life left", "%", low_is_bad=True),
    "life_used_fraction": Metric("life", "Life used", "%"),
    "remaining_cycles_p05": Metric(
        "life", "Lower bound of remaining life", "cycles", low_is_bad=True
    ),
    "remaining_days_p05": Metric("life", "Lower bound of remaining life", "days", low_is_bad=True),
    "failure_probability": Metric("life", "Failure probability", "%"),
    "monitored_days": Metric("life", "Time monitored", "days"),
    "miner_sum": Metric("life", "Miner sum"),
    "strength_margin": Metric("life", "Residual strength over peak load", low_is_bad=True),
    "strength_loss": Metric("life", "Strength loss", "%"),
    "peak_load": Metric("overload", "Peak load", "kN"),
    "peak_strain": Metric("overload", "Peak strain", "µε"),
    "peak_to_strength": Metric("overload", "Peak load over static strength", "%"),
    "peak_to_calibrated": Metric("overload", "Peak load over the highest calibrated load", "%"),
    "peak_to_usual": Metric("overload", "Peak over the usual peak", "%"),
    "swing_to_record": Metric("overload", "Swing over the largest seen before", "%"),
    "swing_to_bound": Metric("overload", "Swing over the most that its history explains", "%"),
    "peak_shear_mpa": Metric("overload", "Peak adhesive shear", "MPa"),
    "peak_peel_mpa": Metric("overload", "Peak adhesive peel", "MPa"),
    "debond_mm": Metric("damage", "Debond length", "mm"),
    "debond_upper_mm": Metric("damage", "Upper bound of the debond length", "mm"),
    "debond_fraction": Metric("damage", "Debond over its critical length", "%"),
    "glue_modulus_ratio": Metric("damage", "Glue modulus over nominal", "%", low_is_bad=True),
    "energy_release_rate_j_per_m2": Metric("damage", "Energy release rate", "J/m²"),
    "energy_release_ratio": Metric("damage", "Energy release rate over toughness", "%"),
    "capacity_kn": Metric("damage", "Residual static capacity", "kN", low_is_bad=True),
    "capacity_margin": Metric("damage", "Residual capacity over peak load", low_is_bad=True),
    "initiation_margin": Metric("life", "Crack-initiation margin", low_is_bad=True),
    "initiation_damage": Metric("life", "Crack-initiation life used", "%"),
    "crack_fraction": Metric("life", "Crack over its critical size", "%"),
    "crack_life_cycles": Metric("life", "Crack-growth life", "cycles", low_is_bad=True),
    "faulty_gauges": Metric("sensor", "Faulty gauges"),
    "possible_fracture": Metric("damage", "Gauges showing a fault or a sudden fracture"),
    "unloaded_gauges": Metric("damage", "Gauges that no longer feel the load"),
    "silent_seconds": Metric("silence", "Time without readings", "s"),
    "processing_stopped": Metric("silence", "Processing stopped"),
    "clock_ahead_seconds": Metric("silence", "Stamps ahead of the service's clock", "s"),
    "clock_behind_seconds": Metric("silence", "Stamps behind the newest reading", "s"),
    "missed_intervals": Metric("silence", "Usual gaps between readings missed"),
}
