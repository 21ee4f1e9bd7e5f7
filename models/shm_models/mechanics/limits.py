"""Where the bond-line models stop holding, in words for the result."""

from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.lap import build_lap
from shm_models.signal.observation import SignalWarning

_SLENDER = 10


def geometry_warnings(geometry: Geometry, debond_mm: float = 0.0) -> list[SignalWarning]:
    adhesive, length, found = geometry.adhesive, geometry.length_mm - debond_mm, []
    parts = geometry.beam.layers if geometry.beam else geometry.adherends
    if length < _SLENDER * adhesive.thickness_mm:
        found.append(("thick_bond", "The bond is under 10 times as long as it is thick."))
    if 2 * adhesive.shear_modulus_mpa * (1 + adhesive.poisson) > 0.25 * min(
        part.modulus_mpa for part in parts
    ):
        message = "The adhesive is not much softer than the adherends; are all moduli in MPa?"
        found.append(("stiff_adhesive", message))
    bends = geometry.kind in ("single-lap", "glued-beam")
    if bends and length < _SLENDER * max(part.thickness_mm for part in parts):
        message = (
            "The bond is under 10 times as long as an adherend is thick, so beam theory is rough."
        )
        found.append(("stocky_adherend", message))
    if geometry.beam:
        return [SignalWarning(*each) for each in found]

    lap = build_lap(geometry)
    if adhesive.poisson > 0.45:
        message = "The adhesive is nearly incompressible: peel is uncertain by a factor of 2 to 3."
        found.append(("uncertain_peel", message))
    if bends and any(part.arm_mm is None for part in geometry.adherends):
        found.append(("arms_assumed", "arm_mm is not given, so the arms are taken to be long."))
    if not bends and lap.beta * length < 5:
        message = "The overlap is short (βL < 5), and the peel estimate assumes a long one."
        found.append(("short_overlap", message))
    if lap.strap:
        message = (
            "The strap model has no bending: it suits a base held flat or strapped both sides."
        )
        found.append(("no_bending", message))
    if geometry.blasting and geometry.blasting.life_credit:
        message = "Credit is taken for blasting, which no fatigue or relaxation data supports."
        found.append(("blasting_credit", message))
    return [SignalWarning(*each) for each in found]


def load_warnings(
    geometry: Geometry, peak_kn: float, lowest_kn: float, capacities: dict[str, float]
) -> list[SignalWarning]:
    """`peak_kn` is the largest magnitude of load, and `capacities` are by limit."""
    found = []
    if lowest_kn < -0.05 * peak_kn and geometry.kind == "single-lap":
        message = "The single-lap model holds in tension; buckling and contact are not covered."
        found.append(("compression", message))
    elif lowest_kn < -0.05 * peak_kn and not geometry.beam:
        message = "Capacity is for tension, and reversed shear needs its own growth constants."
        found.append(("compression", message))
    for limit, load in capacities.items():
        if peak_kn < load:
            continue
        if limit == "first_yield":
            message = "The adhesive yields at the peak load, so the elastic stresses are too high."
            found.append(("adhesive_yields", message))
        elif limit.endswith("_yield"):
            message = f"Adherend {limit[8]} yields at the peak load, which no model here covers."
            found.append(("adherend_yields", message))
        else:
            message = f"The peak load is above the capacity in {limit.replace('_', ' ')}."
            found.append(("capacity_exceeded", message))
    return [SignalWarning(*each) for each in found]
