"""Fill a joint type's `fatigue` section from a campaign of constant-amplitude tests."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shm_models.errors import ModelInputError
from shm_models.fatigue.section import FatigueSection, LoadUnit, assumptions
from shm_models.fatigue.sn_curves import SNCurve
from shm_models.fatigue.sn_fit import fit_sn_curve
from shm_models.fatigue.sn_results import SNResults, sn_results

USUAL_LOAD_RATIO = 0.1


def section_for_curve(
    curve: SNCurve,
    results: SNResults,
    load_unit: LoadUnit,
    load_ratio: float,
    static_strength: float | None = None,
) -> FatigueSection:
    """A section around a curve fitted to `results`, with Goodman's rule if it can have one."""
    cyclic = results.loads[results.cycles > 1] if results.cycles.max() > 1 else results.loads
    failures = int(results.failed.sum())
    return FatigueSection(
        curve=curve,
        load_unit=load_unit,
        # Signs are ignored, so a test in compression is the mirror of one in tension.
        load_ratio=1 / load_ratio if abs(load_ratio) > 1 else load_ratio,
        tested_loads=(float(cyclic.min()), float(cyclic.max())),
        static_strength=static_strength,
        mean_load_rule="none" if static_strength is None else "goodman",
        source=f"Fitted to {failures} failures of {len(results.loads)} specimens.",
    )


def calibrate_section(
    loads: ArrayLike,
    cycles: ArrayLike,
    failed: ArrayLike,
    load_unit: str | None,
    load_ratio: float | None,
    static_strength: float | None = None,
    walker_exponent: float | None = None,
) -> tuple[FatigueSection | None, tuple[str, ...]]:
    """A Basquin curve by likelihood, and sentences that say what is assumed.

    Specimens with no load (NaN) are left out. A campaign that cannot give a curve gives no
    section and the reason, unless a static strength asks for one: that raises ModelInputError.
    Basquin's curve has no fatigue limit, so small service cycles still count. With a
    `walker_exponent`, the loads are those that it has converted to `load_ratio`.
    """
    load_values = np.abs(np.asarray(loads, float))
    known = ~np.isnan(load_values)
    try:
        if not known.any() or load_unit not in ("kN", "MPa"):
            raise ModelInputError("the campaign gives no loads in kN or MPa")
        results = sn_results(
            load_values[known], np.asarray(cycles)[known], np.asarray(failed)[known]
        )
        fit = fit_sn_curve(results)
        unit: LoadUnit = "kN" if load_unit == "kN" else "MPa"
        ratio = USUAL_LOAD_RATIO if load_ratio is None else load_ratio
        section = section_for_curve(fit.curve, results, unit, ratio, static_strength)
        section = replace(section, walker_exponent=walker_exponent)
    except ModelInputError as error:
        if static_strength is not None:
            raise
        return None, (f"There is no Miner sum or residual strength: {error}.",)
    notes = [*fit.warnings, *assumptions(section)]
    if load_ratio is None:
        notes.append(f"The campaign gives no load ratio; {USUAL_LOAD_RATIO:g} is assumed.")
    return section, tuple(notes)
