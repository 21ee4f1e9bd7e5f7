"""The compiled steps of Miner's, Marco and Starkey's and the strength reserve's damage.

Each step computes its increment directly, with log1p and expm1. Taking the difference of two
totals would lose a cycle that is worth 1e-12 of life.
"""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.compiling import cached


@cached
def add_exactly(total: float, carry: float, increment: float) -> tuple[float, float]:
    """Kahan's sum: `carry` keeps what is too small to show in `total`."""
    corrected = increment + carry
    result = total + corrected
    return result, corrected - (result - total)


@cached
def marco_starkey_step(damage: float, used: float, exponent: float) -> tuple[float, float]:
    """The damage that the life fraction `used` adds, and the fraction that was left before it."""
    if damage >= 1:
        return 0.0, 0.0
    fraction = damage ** (1 / exponent)
    if fraction + used >= 1:
        return 1 - damage, 1 - fraction
    if used >= fraction:
        return (fraction + used) ** exponent - damage, 1 - fraction
    return damage * math.expm1(exponent * math.log1p(used / fraction)), 1 - fraction


@cached
def _ln_life_fraction(ln_wear: float, alpha: float, growth: float) -> float:
    """Solve alpha · exp(growth · x) · ln x = ln_wear for ln x."""
    plain = ln_wear / alpha
    if growth == 0:
        return plain
    low, high = plain * max(1.0, math.exp(-growth)), plain * min(1.0, math.exp(-growth))
    guess = plain
    for _ in range(100):
        grown = growth * math.exp(guess)
        miss = guess - plain * math.exp(-grown)
        if abs(miss) <= 1e-14 * abs(guess):
            break
        if miss > 0:
            high = guess
        else:
            low = guess
        newton = guess - miss / (1 + guess * grown)
        guess = newton if low < newton < high else (low + high) / 2
    return guess


@cached
def reserve_step(
    lost: float, span: float, used: float, alpha: float, beta: float, growth: float
) -> tuple[float, float]:
    """The strength that the life fraction `used` takes, and the fraction that was left before it.

    `span` is S_u − S_max and `lost` is S_u − S_R. Wear is x^α, so that r = (1 − wear)^β.
    """
    if lost >= span:
        return 0.0, 0.0
    ln_unworn = math.log1p(-lost / span) / beta
    wear, unworn = -math.expm1(ln_unworn), math.exp(ln_unworn)
    fraction, left, ln_fraction = 0.0, 1.0, 0.0
    if wear > 0:
        ln_wear = math.log(wear) if wear < 0.5 else math.log1p(-unworn)
        ln_fraction = _ln_life_fraction(ln_wear, alpha, growth)
        fraction, left = math.exp(ln_fraction), -math.expm1(ln_fraction)
    if used <= 0:
        return 0.0, max(left, 1e-300)
    if used >= left:
        return span - lost, left
    alpha_after = alpha * math.exp(growth * (fraction + used))
    if used >= fraction:
        added = (fraction + used) ** alpha_after - wear
    else:
        from_growth = -ln_fraction * math.expm1(-growth * used)
        added = wear * math.expm1(alpha_after * (math.log1p(used / fraction) + from_growth))
    if added >= unworn:
        return span - lost, left
    return -(span - lost) * math.expm1(beta * math.log1p(-added / unworn)), left


@cached
def cycle_mix_loss(ln_factor: float, power: float, strength: float) -> float:
    """C_m from `CycleMix.terms`, never more than the strength there is."""
    if strength <= 0:
        return 0.0
    ln_strength = math.log(strength)
    return math.exp(min(ln_factor - power * ln_strength, ln_strength))


@cached
def marco_starkey_life(
    damage: float, counts: FloatArray, lives: FloatArray, exponents: FloatArray
) -> float:
    """Cycles to failure under blocks repeated in order. At least one must do damage."""
    cycles = 0.0
    while True:
        for block in range(len(counts)):
            used = counts[block] / lives[block] if lives[block] < np.inf else 0.0
            added, left = marco_starkey_step(damage, used, exponents[block])
            if left == 0:
                return cycles
            if used >= left:
                return float(cycles + left * lives[block])
            damage += added
            cycles += counts[block]
        if cycles == np.inf:
            return cycles


@cached
def reserve_life(
    lost: float,
    static_strength: float,
    shape: tuple[float, float, float],
    peaks: FloatArray,
    counts: FloatArray,
    lives: FloatArray,
    mix_terms: FloatArray,
    most_passes: int,
) -> float:
    """Cycles to failure under blocks repeated in order; infinite if it outlasts `most_passes`."""
    cycles = 0.0
    for _ in range(most_passes):
        for block in range(len(counts)):
            if cycles > 0 and mix_terms[block, 0] > -np.inf:
                ln_factor, power = mix_terms[block]
                lost += cycle_mix_loss(ln_factor, power, static_strength - lost)
            used = counts[block] / lives[block] if lives[block] < np.inf else 0.0
            added, left = reserve_step(lost, static_strength - peaks[block], used, *shape)
            if left == 0:
                return cycles
            if used >= left:
                return float(cycles + left * lives[block])
            lost += added
            cycles += counts[block]
        if cycles == np.inf:
            break
    return math.inf
