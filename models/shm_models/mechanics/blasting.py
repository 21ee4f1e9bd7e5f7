"""Grit blasting of a cured lap joint's outer faces (Godzimirski and Jagiełło).

Blasting stretches a thin skin, so each sheet curls towards the bond and presses its ends shut.
That lowers the mean of the peel cycle and not its range. The source has no fatigue or relaxation
data. Units are N, mm and MPa.
"""

from shm_models.mechanics.general_lap import InitialStrain
from shm_models.mechanics.lap import Lap
from shm_models.mechanics.materials import Adherend, Blasting


def skin_stress(blasting: Blasting, strip: Adherend) -> float:
    """The nominal stress that bends a strip blasted on one side: σ = 8EIy / (l² b g r).

    y is the sag over the chord l, g the skin's depth and r = (h − g)/2.
    """
    if blasting.sag_mm is None or blasting.chord_mm is None:
        return blasting.skin_stress_mpa or 0.0
    depth, thickness = blasting.skin_depth_mm, strip.thickness_mm
    curvature = 8 * blasting.sag_mm / blasting.chord_mm**2
    return strip.modulus_mpa * thickness**3 / 12 * curvature / (depth * (thickness - depth) / 2)


def blasting_strain(lap: Lap, blasting: Blasting, strip: Adherend) -> InitialStrain:
    """ε0 = F/A and χ0 = ∓Fr/D, for the skin force F = σg."""
    force = skin_stress(blasting, strip) * blasting.skin_depth_mm
    first, second = (
        force * (plate.thickness - blasting.skin_depth_mm) / (2 * plate.bending)
        for plate in (lap.first, lap.second)
    )
    stretch = (force / lap.first.axial, force / lap.second.axial)
    return InitialStrain(stretch, (-first, second), blasting.arms_blasted)
