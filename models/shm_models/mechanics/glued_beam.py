"""A simply supported beam of layers joined by glue that works in shear (Szeptyński 2020, 2022).

The layers share one deflection. With c the distance between two layers' middles less the glue,
and d = c + t:

    u' = N/(Ebh)      N_i' = b(τ_{i−1} − τ_i)      τ_j = (G/t)(u_{j+1} − u_j + cφ)
    w' = φ            φ' = −M0/EI0                 M0' = Q − bΣdτ            Q' = −q

Layers must be slender and overhangs negligible. The source's tests were about 10 % stiffer than
the model. Units are N, mm and MPa, and results are for a total load of 1 N.
"""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics import bvp
from shm_models.mechanics.geometry import Beam


@dataclass(frozen=True)
class BeamFields:
    """Along the span: deflection, shear in each glue line, and strain of the outer faces."""

    deflection: FloatArray
    glue_shear: FloatArray
    top_strain: FloatArray
    bottom_strain: FloatArray


@dataclass(frozen=True)
class BeamPeaks:
    """Mid-span deflection and bottom stress, and glue shear at a support."""

    deflection: float
    glue_shear: float
    bottom_stress: float


def solve_beam(
    beam: Beam, width: float, glue_modulus: float, glue_thickness: float, x: FloatArray
) -> BeamFields:
    """Any number of layers, at the distances x from a support."""
    count, span = len(beam.layers), beam.span_mm
    heights = np.array([layer.thickness_mm for layer in beam.layers])
    axial = width * heights * [layer.modulus_mpa for layer in beam.layers]
    bending = float(axial @ heights**2) / 12
    balance = (heights[:-1] + heights[1:]) / 2 + glue_thickness
    stretch, force = np.arange(count), count + np.arange(count)
    deflection, rotation, moment, transverse = range(2 * count, 2 * count + 4)

    shear = np.zeros((count - 1, transverse + 1))
    shear[:, stretch] = np.diff(np.eye(count), axis=0)
    shear[:, rotation] = balance if beam.full_lever_arm else balance - glue_thickness
    shear *= glue_modulus / glue_thickness
    matrix = np.zeros((transverse + 1, transverse + 1))
    matrix[force[1:]] += width * shear
    matrix[force[:-1]] -= width * shear
    matrix[moment] = -width * balance @ shear
    matrix[stretch, force] = 1 / axial
    matrix[deflection, rotation], matrix[rotation, moment] = 1, -1 / bending
    matrix[moment, transverse] = 1

    down = np.zeros((transverse + 1, 1))
    down[transverse] = -1
    points = {"uniform": 0, "three-point": 1, "four-point": 2}[beam.loading]
    length = span / (points + 1)
    segments = [bvp.Segment(length, matrix, 0 * down, down / points) for _ in range(points)]
    segments.append(bvp.Segment(length, matrix, 0 * down if points else down / span))
    support = {deflection: 0.0, moment: 0.0} | dict.fromkeys(force[1:].tolist(), 0.0)
    states = bvp.solve(segments, support | {count: 0.0}, support | {0: 0.0}).at(x)[..., 0]

    curvature = states[:, moment] / bending
    return BeamFields(
        deflection=states[:, deflection],
        glue_shear=shear @ states.T,
        top_strain=states[:, force[0]] / axial[0] - curvature * heights[0] / 2,
        bottom_strain=states[:, force[-1]] / axial[-1] + curvature * heights[-1] / 2,
    )


def beam_peaks(
    beam: Beam, width: float, glue_modulus: float, glue_thickness: float
) -> BeamPeaks | None:
    """The closed form for two layers or three symmetric ones; None for any other lay-up.

    EI∞ = EI0 + m·EA·cd, ω² = (bG/t) EI∞/(EA·EI0), w = W/EI∞ + (1/EI0 − 1/EI∞)(M − Ψ)/ω².
    """
    layers, span = beam.layers, beam.span_mm
    lines, lowest = len(layers) - 1, layers[-1]
    if lines > 2 or (lines == 2 and layers[0] != lowest):
        return None
    axials = [layer.modulus_mpa * width * layer.thickness_mm for layer in layers]
    loose = sum(a * layer.thickness_mm**2 / 12 for a, layer in zip(axials, layers, strict=True))
    axial = axials[0] if lines == 2 else 1 / sum(1 / a for a in axials)
    balance = (layers[0].thickness_mm + layers[1].thickness_mm) / 2 + glue_thickness
    slip = balance if beam.full_lever_arm else balance - glue_thickness
    rigid = loose + lines * axial * slip * balance
    omega = math.sqrt(width * glue_modulus / glue_thickness * rigid / (axial * loose))
    half = omega * span / 2

    def over_cosh(argument: float, sign: float) -> float:
        top = math.exp(argument - half) + sign * math.exp(-argument - half)
        return top / (1 + math.exp(-2 * half))

    if beam.loading == "uniform":
        sag, moment = 5 * span**3 / 384, span / 8
        relief = (1 - over_cosh(0, 1)) / (span * omega**2)
        end_force = 0.5 - math.tanh(half) / (2 * half)
    else:
        reach = span / (2 if beam.loading == "three-point" else 3)
        sag, moment = reach * (3 * span**2 - 4 * reach**2) / 48, reach / 2
        relief = over_cosh(omega * reach, -1) / (2 * omega)
        end_force = (1 - over_cosh(half - omega * reach, 1)) / 2
    softness = 1 / loose - 1 / rigid
    # With hardly any glue, the general form is a difference of nearly equal numbers.
    unbonded = half < 0.005
    curvature = moment / loose if unbonded else moment / rigid + softness * relief
    layer_force = (moment - loose * curvature) / (lines * balance)
    return BeamPeaks(
        sag / loose if unbonded else sag / rigid + softness * (moment - relief) / omega**2,
        (1 - loose / rigid) * end_force / (lines * width * balance),
        layer_force / (width * lowest.thickness_mm)
        + lowest.modulus_mpa * lowest.thickness_mm * curvature / 2,
    )
