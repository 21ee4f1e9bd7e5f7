"""Shear capacity of a bar-model joint with a bilinear adhesive (Hart-Smith 1973).

The load rises steadily and the bond fails when an end reaches the failure strain γu. Peel and
adherend failure are not covered. Loads are per bond line in N/mm.
"""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics.lap import Lap
from shm_models.mechanics.materials import Adhesive


@dataclass(frozen=True)
class Bilinear:
    """τ = Ga γ up to `yield_stress`, then rising at `plastic_modulus` until `failure_strain`."""

    modulus: float
    yield_stress: float
    plastic_modulus: float
    failure_strain: float

    @property
    def elastic_energy(self) -> float:
        return self.yield_stress**2 / (2 * self.modulus)

    @property
    def failure_energy(self) -> float:
        """Φ, the area under the curve, in MPa."""
        plastic = self.failure_strain - self.yield_stress / self.modulus
        mean_stress = self.yield_stress + self.plastic_modulus * plastic / 2
        return self.elastic_energy + mean_stress * plastic

    def stress(self, strain: FloatArray) -> FloatArray:
        elastic = np.clip(self.modulus * strain, -self.yield_stress, self.yield_stress)
        return elastic + self.plastic_modulus * (strain - elastic / self.modulus)


def bilinear_law(adhesive: Adhesive) -> Bilinear | None:
    """With a yield stress but no failure strain, the adhesive is taken to break as it yields."""
    if adhesive.shear_yield_mpa is None:
        return None
    modulus, stress = adhesive.shear_modulus_mpa, adhesive.shear_yield_mpa
    failure = adhesive.failure_shear_strain or stress / modulus
    return Bilinear(modulus, stress, adhesive.plastic_modulus_mpa, failure)


def long_overlap_capacity(lap: Lap, law: Bilinear, mismatch: float = 0.0) -> float:
    """n = min(A1 (√(2StΦ) + e), A2 (√(2StΦ) − e)). A strap has only the first term."""
    strain = math.sqrt(2 * lap.flexibility * lap.thickness * law.failure_energy)
    at_end = math.inf if lap.strap else lap.second.axial * (strain - mismatch)
    return max(min(lap.first.axial * (strain + mismatch), at_end), 0.0)


def shear_capacity(lap: Lap, law: Bilinear, mismatch: float = 0.0) -> float:
    """The capacity of a lap of any length and balance; a lower bound for a short strap.

    With s = tγ', the energy under the curve obeys Φ(γ) − s²/(2St) = constant, and the length
    between the end slopes is ∫ds/(Sτ). The load is found at which that length is the overlap.
    """
    low, high = 0.0, long_overlap_capacity(lap, law, mismatch)
    if lap.strap or high == 0:
        return high
    for _ in range(40):
        load = (low + high) / 2
        if _length_needed(lap, law, load, mismatch) < lap.length:
            low = load
        else:
            high = load
    return high


def _length_needed(lap: Lap, law: Bilinear, load: float, mismatch: float) -> float:
    slopes = (mismatch - load / lap.first.axial, mismatch + load / lap.second.axial)
    spring = 2 * lap.flexibility * lap.thickness
    least_energy = law.failure_energy - max(slope**2 for slope in slopes) / spring
    if least_energy <= 0:
        return math.inf
    yield_slope = math.sqrt(max(law.elastic_energy - least_energy, 0.0) * spring)
    plastic_start = law.yield_stress**2 + 2 * law.plastic_modulus * max(
        least_energy - law.elastic_energy, 0.0
    )

    def reach(slope: float) -> float:
        """∫ds/τ from the point of least strain. In each range τ² is linear in s²."""
        elastic_rate = math.sqrt(2 * law.modulus / spring)
        elastic = min(abs(slope), yield_slope)
        total = math.asinh(elastic / math.sqrt(spring * least_energy)) / elastic_rate
        if abs(slope) > yield_slope:
            rate = math.sqrt(2 * law.plastic_modulus / spring)
            before = math.sqrt(plastic_start)
            after = math.sqrt(plastic_start + rate**2 * (slope**2 - elastic**2))
            if rate:
                total += math.log((rate * abs(slope) + after) / (rate * elastic + before)) / rate
            else:
                total += (abs(slope) - elastic) / before
        return math.copysign(total, slope)

    return (reach(slopes[1]) - reach(slopes[0])) / lap.flexibility
