"""The joints on which the bond-line models are checked. All material data are test inputs."""

from dataclasses import replace

from shm_models.mechanics.geometry import Beam, Gauge, Geometry, Layer
from shm_models.mechanics.materials import Adherend, Adhesive, DebondGrowth

EPOXY = Adhesive(shear_modulus_mpa=800, poisson=0.35, thickness_mm=0.2)
ALUMINIUM = Adherend(70000, 0.33, 2, arm_mm=100, expansion_per_degc=23e-6)
STEEL = Adherend(210000, 0.3, 4, arm_mm=100, expansion_per_degc=12e-6)

# 10 kN on the double lap and 5 kN on the single laps are 200 N/mm on a bond line.
DOUBLE_LAP = Geometry(
    kind="double-lap",
    width_mm=25,
    overlap_mm=50,
    adherend1=ALUMINIUM,
    adherend2=STEEL,
    adhesive=EPOXY,
)
SINGLE_LAP = replace(DOUBLE_LAP, kind="single-lap", overlap_mm=25, adherend2=ALUMINIUM)
GAUGED_SINGLE_LAP = replace(SINGLE_LAP, gauges=(Gauge("sg", 12, length_mm=2),))
UNLIKE_LAP = replace(SINGLE_LAP, adherend2=replace(STEEL, thickness_mm=3))
STRAP = replace(
    DOUBLE_LAP,
    kind="strap",
    overlap_mm=200,
    adherend1=replace(ALUMINIUM, thickness_mm=4),
    adherend2=ALUMINIUM,
)
PLYWOOD_BEAM = Geometry(
    kind="glued-beam",
    width_mm=100,
    adhesive=Adhesive(4.054, 0.48, 1),
    beam=Beam(1200, (Layer(8470, 17),) * 3, "four-point"),
)
GROWTH = DebondGrowth(1e-15, 4, "g-range")
