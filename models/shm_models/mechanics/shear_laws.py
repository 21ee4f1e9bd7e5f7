"""Stress in simple shear of soft adhesives, and the bar model with any such law."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_bvp

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.mechanics import bar
from shm_models.mechanics.lap import Lap, stations
from shm_models.mechanics.materials import LOCKING_LAWS, ShearLaw

_ARRUDA_BOYCE = np.array([1 / 2, 3 / 20, 33 / 350, 513 / 7000, 42039 / 673750]) * np.arange(1, 6)
_SMALLEST_LOAD_STEP = 1 / 256


def shear_stress(law: ShearLaw, modulus: float, strain: FloatArray) -> FloatArray:
    """τ in MPa at shear strain γ = slip/t, for the modulus G0 in MPa (Szeptyński 2023).

    With λ = (γ + √(γ² + 4))/2 and I1 = 3 + γ²:

        hooke, neo-hooke, mooney-rivlin   G0γ
        st-venant-kirchhoff               G0γ + (G0 + Λ/2)γ³
        darijani-naghdabadi               G0 (λ^2m − λ^−2m) / (m(λ + 1/λ)); hencky is m → 0
        yeoh                              G0γ + 4C2γ³ + 6C3γ⁵
        gent                              G0γ (Im − 3)/(Im − I1)
        beatty                            G0γ Im(Im − 3) / ((Im − I1)(Im + γ²))
        warner                            G0γ Im/(Im − I1)
        arruda-boyce                      2G0γ Σ j a_j (I1/Im)^(j−1), for I1 well below Im
        ogden                             Σ G (λ^α − λ^−α)/(λ + 1/λ), without G0
        quadratic                         2G0γ / (1 + √(1 + 4η|γ|))

    G0 is not the initial modulus for warner and arruda-boyce. None covers rate or unloading.

    >>> round(float(shear_stress(ShearLaw("gent", (10.0,)), 1.0, np.array(0.5))), 6)
    0.518519
    """
    linear, square = modulus * strain, strain**2
    log_stretch, stretch_sum = np.arcsinh(strain / 2), np.sqrt(square + 4)
    first = law.constants[0] if law.constants else 0.0
    room = first - 3 - square
    if law.name in LOCKING_LAWS and (room <= 0).any():
        raise ModelInputError(f"the strain passes the limit Im of the {law.name} law")
    match law.name:
        case "st-venant-kirchhoff":
            stress = linear + (modulus + first / 2) * strain**3
        case "darijani-naghdabadi" if first:
            stress = 2 * modulus * np.sinh(2 * first * log_stretch) / (first * stretch_sum)
        case "darijani-naghdabadi" | "hencky":
            stress = 4 * modulus * log_stretch / stretch_sum
        case "yeoh":
            stress = linear + strain**3 * (4 * first + 6 * law.constants[1] * square)
        case "gent":
            stress = linear * (first - 3) / room
        case "beatty":
            stress = linear * first * (first - 3) / (room * (first + square))
        case "warner":
            stress = linear * first / room
        case "arruda-boyce":
            stress = 2 * linear * np.polyval(_ARRUDA_BOYCE[::-1], (3 + square) / first)
        case "ogden":
            moduli, powers = law.constants[::2], law.constants[1::2]
            stress = 2 * np.sinh(np.multiply.outer(log_stretch, powers)) @ moduli / stretch_sum
        case "quadratic":
            stress = 2 * linear / (1 + np.sqrt(1 + 4 * first * np.abs(strain)))
        case _:
            stress = linear
    return np.asarray(stress)


def nonlinear_shear(
    lap: Lap, x: FloatArray, load: float, mismatch: float, law: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """Shear along a bar-model joint whose adhesive follows τ = law(γ), under rising load.

    t γ'' = S τ(γ), with tγ' = e − n/A1 at the start and n/A2 + e at the end. It is solved by
    collocation, in smaller load steps where a whole one fails.
    """
    beta = np.sqrt(lap.shear_modulus * lap.flexibility / lap.thickness)
    start, end = bar.end_strains(lap, load, mismatch)
    size = max(abs(start), abs(end))
    if size == 0:
        return np.zeros(len(x))
    unit = size / (beta * lap.thickness)

    def slopes(_: FloatArray, y: FloatArray) -> FloatArray:
        return np.array([y[1], law(unit * y[0]) / (unit * lap.shear_modulus)])

    mesh = stations(beta * lap.length, 1.0)
    guess, reached, step = np.zeros((2, len(mesh))), 0.0, 1.0
    while step >= _SMALLEST_LOAD_STEP:
        level = min(reached + step, 1.0)
        target = np.array([-start, end]) * level / size

        def ends(left: FloatArray, right: FloatArray, target: FloatArray = target) -> FloatArray:
            return np.asarray(np.array([left[1], right[1]]) - target)

        try:
            with np.errstate(all="ignore"):
                result = solve_bvp(slopes, ends, mesh, guess, tol=1e-5, max_nodes=3000)
        except ModelInputError:
            result = None
        if result is None or not result.success:
            step /= 4
        elif level == 1:
            return np.asarray(law(unit * result.sol(beta * x)[0]))
        else:
            guess, reached, step = result.sol(mesh), level, 2 * step
    raise ModelInputError(f"the adhesive's law carries only about {reached:.0%} of this load")
