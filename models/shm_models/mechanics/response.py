"""One solve of a damaged joint, reduced to the fields that monitoring needs.

A response has a row for each cause (a kN of load, a degree of heating, blasting) and a column
for each field: shear and peel at both ends of the bond (MPa), displacement (mm), the largest
stress in each adherend (MPa), then each gauge's strain (µε) and each hot spot's stress (MPa).
"""

from collections.abc import Callable

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics import bar
from shm_models.mechanics.blasting import blasting_strain
from shm_models.mechanics.general_lap import InitialStrain, LapSolution, solve_joint
from shm_models.mechanics.geometry import Beam, Geometry
from shm_models.mechanics.glued_beam import solve_beam
from shm_models.mechanics.lap import Lap, line_load_per_kn

SHEAR, PEEL, DISPLACEMENT, ADHEREND_STRESS = (0, 1), (2, 3), 4, (5, 6)
_FIRST_GAUGE = 7
_GRID = np.linspace(-0.4, 0.4, 5)

# From positions to strain, indexed by face (back, bonded), adherend, position and cause.
_FaceStrains = Callable[[FloatArray], FloatArray]


def gauge_field(number: int) -> int:
    return _FIRST_GAUGE + number


def hot_spot_field(geometry: Geometry, number: int) -> int:
    return _FIRST_GAUGE + len(geometry.gauges) + number


def adherend_modulus(geometry: Geometry, adherend: int) -> float:
    if geometry.beam:
        return geometry.beam.layers[0 if adherend == 1 else -1].modulus_mpa
    return geometry.adherends[adherend - 1].modulus_mpa


def bar_response(geometry: Geometry, lap: Lap, debonds: tuple[float, float]) -> FloatArray:
    bond, unit = lap.debonded(*debonds), line_load_per_kn(geometry)
    causes = ((unit, 0.0), (0.0, lap.mismatch(1.0)), (0.0, 0.0))
    shear = np.array([bar.shear(bond, np.array([0, bond.length]), *cause) for cause in causes]).T
    # Peel lifts the free tip of the outer plate, and a strap has two of them.
    ratio = bar.peel_over_shear(lap, geometry.adherends[1 if lap.strap else 0])
    peel = shear * ratio * np.array([[1], [-1]] if lap.strap else [[-1], [1]])

    def strains(x: FloatArray) -> FloatArray:
        first = np.array([bar.first_force(bond, x - debonds[0], *cause) for cause in causes]).T
        second = np.array([unit, 0, 0]) - first
        return np.array([[first / lap.first.axial, second / lap.second.axial]] * 2)

    last = lap.length / 2 if lap.strap else lap.length - debonds[1]
    places = _places(geometry, strains, (debonds[0], last), (lap.first.modulus, lap.second.modulus))
    return np.vstack([shear, peel, [unit * bar.compliance(bond), 0, 0], places]).T


def solve_single_lap(
    geometry: Geometry, lap: Lap, debonds: tuple[float, float], load_kn: float
) -> LapSolution:
    """The whole joint. Its load cases are the load, one degree of heating, and blasting."""
    heating = InitialStrain((lap.first.expansion, lap.second.expansion))
    blasting = InitialStrain()
    if geometry.blasting:
        blasting = blasting_strain(lap, geometry.blasting, geometry.adherends[0])
    return solve_joint(
        lap,
        load_kn * line_load_per_kn(geometry),
        clamped=geometry.grips == "clamped",
        debonds=debonds,
        strains=(heating, blasting),
    )


def single_lap_response(
    geometry: Geometry, lap: Lap, debonds: tuple[float, float], load_kn: float
) -> FloatArray:
    solution = solve_single_lap(geometry, lap, debonds, load_kn)
    tips = solution.at(np.array([0, lap.debonded(*debonds).length]))
    plates = (lap.first, lap.second)
    stretch = np.array([1 / plate.axial for plate in plates])[:, None, None]
    flex = np.array([plate.thickness / (2 * plate.bending) for plate in plates]) * [-1, 1]

    def strains(x: FloatArray) -> FloatArray:
        fields = solution.at(x - debonds[0])
        middle, back = fields.force * stretch, fields.moment * flex[:, None, None]
        return np.array([middle + back, middle - back])

    edges = (debonds[0], lap.length - debonds[1])
    places = _places(geometry, strains, edges, (lap.first.modulus, lap.second.modulus), load_kn)
    rows = np.vstack([tips.shear, tips.peel, [solution.elongation or 0.0, 0, 0], places])
    return np.asarray((rows / [load_kn, 1, 1]).T)


def beam_response(geometry: Geometry, beam: Beam, modulus_ratio: float) -> FloatArray:
    glue, middle = geometry.adhesive, beam.span_mm / 2
    moduli = (beam.layers[0].modulus_mpa, beam.layers[-1].modulus_mpa)
    x = np.append([0, middle], _positions(geometry, (middle, middle)))
    modulus = glue.shear_modulus_mpa * modulus_ratio
    fields = solve_beam(beam, geometry.width_mm, modulus, glue.thickness_mm, x.clip(0, 2 * middle))
    per_kn = np.array([1000.0, 0, 0])
    outer = np.multiply.outer([fields.top_strain[2:], fields.bottom_strain[2:]], per_kn)
    shear = np.abs(fields.glue_shear[:, 0]).max()
    first = np.outer([shear, shear, 0, 0, fields.deflection[1]], per_kn)
    places = _places(geometry, lambda _: np.array([outer, outer]), (middle, middle), moduli)
    return np.vstack([first, places]).T


def _positions(geometry: Geometry, edges: tuple[float, float]) -> FloatArray:
    """Both adherends' most stressed places, five points on each gauge, then the hot spots."""
    gauges = [gauge.x_mm + gauge.length_mm * _GRID for gauge in geometry.gauges]
    spots = [
        edges[spot.adherend - 1] if spot.x_mm is None else spot.x_mm for spot in geometry.hot_spots
    ]
    return np.concatenate([edges, *gauges, spots])


def _places(
    geometry: Geometry,
    strains: _FaceStrains,
    edges: tuple[float, float],
    moduli: tuple[float, float],
    load_kn: float = 1.0,
) -> FloatArray:
    found = strains(_positions(geometry, edges))

    def worse_face(adherend: int, position: int) -> FloatArray:
        faces = found[:, adherend, position]
        return np.asarray(moduli[adherend] * faces[np.argmax(faces[:, 0])])

    rows, position = [worse_face(0, 0), worse_face(1, 1)], 2
    for gauge in geometry.gauges:
        grid = found[0, gauge.adherend - 1, position : position + len(_GRID)]
        rows.append(1e6 * grid.mean(axis=0))
        position += len(_GRID)
    for place, spot in enumerate(geometry.hot_spots, position):
        stated = spot.stress_mpa_per_kn
        own = None if stated is None else np.array([stated * load_kn, 0, 0])
        rows.append(worse_face(spot.adherend - 1, place) if own is None else own)
    return np.array(rows)
