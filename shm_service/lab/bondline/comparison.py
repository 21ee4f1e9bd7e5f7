"""Every model that applies to a joint, side by side at the same points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.mechanics import bar, single_lap
from shm_models.mechanics.creep import crept_modulus
from shm_models.mechanics.general_lap import Variant, lever_arms, solve_overlap
from shm_models.mechanics.geometry import Beam
from shm_models.mechanics.glued_beam import beam_peaks, solve_beam
from shm_models.mechanics.lap import Lap, build_lap, line_load_per_kn
from shm_models.mechanics.plasticity import bilinear_law
from shm_models.mechanics.profile import bond_stations, profile_at
from shm_models.mechanics.response import solve_single_lap
from shm_models.mechanics.shear_laws import nonlinear_shear, shear_stress
from shm_service.lab.bondline.joint_file import JointFile
from shm_service.lab.bondline.results import ModelResult

Debonds = tuple[float, float]
_NO_BENDING = "Bending is left out, so this understates a single lap that is free to rotate."


class Comparison:
    """`models` by name, `recommended` among them, and why any other was `left_out`."""

    def __init__(self, joint: JointFile, debonds: Debonds) -> None:
        self._joint, self._debonds = joint, debonds
        self.models: dict[str, ModelResult] = {}
        self.left_out: list[str] = []
        if joint.beam:
            self.recommended, self.x = "glued_beam", np.linspace(0, joint.length_mm, 121)
            self._add_beam(joint.beam)
        else:
            self._load = joint.load_n / 1000 * line_load_per_kn(joint)
            self.x = bond_stations(self._bond(joint))
            self._add_bars()
            if joint.kind == "single-lap":
                self._add_single_lap()
        if joint.adhesive.creep and joint.duration_s is not None:
            history = [(joint.duration_s, joint.temperature_degc)]
            modulus = crept_modulus(joint.adhesive.shear_modulus_mpa, joint.adhesive.creep, history)
            self._add_crept(modulus)

    def _bond(self, joint: JointFile, adherend_shear: bool | None = None) -> Lap:
        return build_lap(joint, adherend_shear).debonded(*self._debonds)

    def _bar(self, lap: Lap) -> ModelResult:
        joint = self._joint
        shear = bar.shear(lap, self.x, self._load, lap.mismatch(joint.heating))
        if joint.kind == "single-lap":
            return _result(shear, warnings=(_NO_BENDING,))
        ratio = bar.peel_over_shear(lap, joint.adherends[1 if lap.strap else 0])
        lifting = shear[0] if lap.strap else max(shear[-1], -shear[0])
        return replace(_result(shear), peak_peel_mpa=ratio * max(float(lifting), 0.0))

    def _add_bars(self) -> None:
        joint, glue = self._joint, self._joint.adhesive
        plain = self._bond(joint, adherend_shear=False)
        given = any(part.shear_modulus_mpa for part in joint.adherends)
        self.models["bar"] = self._bar(plain)
        self.models["bar_adherend_shear"] = self._bar(self._bond(joint, None if given else True))
        self.recommended = "bar_adherend_shear" if given else "bar"

        laws: dict[str, Callable[[FloatArray], FloatArray]] = {}
        if (bilinear := bilinear_law(glue)) and glue.failure_shear_strain:
            laws["bar_plastic"] = bilinear.stress
        if glue.shear_law:
            laws["bar_nonlinear"] = partial(shear_stress, glue.shear_law, glue.shear_modulus_mpa)
        for name, law in laws.items():
            try:
                shear = nonlinear_shear(
                    plain, self.x, self._load, plain.mismatch(joint.heating), law
                )
                self.models[name] = _result(shear, warnings=self.models["bar"].warnings)
            except ModelInputError as error:
                self.left_out.append(f"{name}: {error}")

    def _whole_joint(self, joint: JointFile, blasted: bool) -> ModelResult:
        solution = solve_single_lap(joint, build_lap(joint), self._debonds, joint.load_n / 1000)
        fields, cases = solution.at(self.x), np.array([1, joint.heating, blasted])
        details = {
            "edge_moment_start_n": float(fields.moment[0, 0] @ cases),
            "edge_moment_end_n": float(-fields.moment[1, -1] @ cases),
            "elongation_mm": solution.elongation or 0.0,
        }
        return _result(fields.shear @ cases, fields.peel @ cases, details)

    def _add_single_lap(self) -> None:
        joint, lap = self._joint, self._bond(self._joint, adherend_shear=False)
        self.recommended = "whole_joint"
        whole = self.models["whole_joint"] = self._whole_joint(joint, blasted=False)
        if joint.blasting:
            self.models["whole_joint_blasted"] = self._whole_joint(joint, blasted=True)
            if joint.blasting.life_credit:
                self.recommended = "whole_joint_blasted"
        if replace(lap.first, arm=0) == replace(lap.second, arm=0):
            self._add_closed_forms(lap)
        else:
            self.left_out.append("the closed forms: they need identical adherends")

        solved = whole.details["edge_moment_start_n"], whole.details["edge_moment_end_n"]
        moments = joint.edge_moments_n or solved
        variants: dict[str, tuple[Lap, Variant]] = {
            "bigwood_crocombe": (lap, "bigwood_crocombe"),
            "adherend_shear": (self._bond(joint, adherend_shear=True), "bigwood_crocombe"),
            "hart_smith": (lap, "hart_smith"),
            "ojalvo_eidinoff": (lap, "ojalvo_eidinoff"),
            "consistent": (lap, "consistent"),
            "delale": (lap, "delale"),
        }
        thermal = ("Thermal stress is left out.",) if lap.mismatch(joint.heating) else ()
        for name, (bond, variant) in variants.items():
            try:
                fields = solve_overlap(bond, self._load, moments, variant).at(self.x)
            except ModelInputError as error:
                self.left_out.append(f"overlap_{name}: {error}")
                continue
            shear, interface = fields.shear[:, 0], fields.interface_shear[:, 0]
            details = _interface_peaks(shear, interface)
            self.models[f"overlap_{name}"] = _result(shear, fields.peel[:, 0], details, thermal)

    def _add_closed_forms(self, lap: Lap) -> None:
        load, xi = self._load, single_lap.bending_rate(lap, self._load)
        forms: dict[str, tuple[single_lap.MomentModel, Variant, float]] = {
            "goland_reissner": ("goland_reissner", "bigwood_crocombe", np.inf),
            "hart_smith": ("hart_smith", "hart_smith", 2),
            "hart_smith_finite": ("finite_length", "hart_smith", 6),
            "ojalvo_eidinoff": ("finite_length", "ojalvo_eidinoff", 6),
        }
        for name, (model, variant, longest) in forms.items():
            factor = single_lap.moment_factor(lap, load, model)
            moment = factor * load * lever_arms(variant, lap.first.thickness, lap.thickness)[0]
            force = single_lap.edge_force(lap, load, moment)
            shear = single_lap.shear(lap, self.x, load, moment, variant)
            thick = variant == "ojalvo_eidinoff"
            peel, interface = single_lap.peel(lap, self.x, moment, force, thick_bond=thick)
            warnings = []
            if xi * lap.length > longest:
                warnings.append(
                    f"Its edge moment holds to ξL = {longest}, not {xi * lap.length:.3g}."
                )
            short_arms = xi * min(lap.first.arm, lap.second.arm) < 3
            other_grips = self._joint.grips == "clamped" or lap.first.arm != lap.second.arm
            if short_arms and (other_grips or model == "hart_smith"):
                warnings.append("The arms are short, and differ from what this form assumes.")
            details = {
                "moment_factor": factor,
                "edge_moment_n": moment,
                "edge_force_n_per_mm": force,
            }
            details |= _interface_peaks(shear, interface)
            self.models[name] = _result(shear, peel, details, tuple(warnings))

    def _add_beam(self, beam: Beam) -> None:
        joint, glue = self._joint, self._joint.adhesive
        section = (beam, joint.width_mm, glue.shear_modulus_mpa, glue.thickness_mm)
        middle = solve_beam(*section, np.array([beam.span_mm / 2]))
        stress = float(middle.bottom_strain[0]) * beam.layers[-1].modulus_mpa

        def details(deflection: float, bottom_stress: float) -> dict[str, float]:
            load = joint.load_n
            return {"deflection_mm": load * deflection, "bottom_stress_mpa": load * bottom_stress}

        shear = np.array(profile_at(joint, joint.load_n / 1000).shear_mpa)
        self.models["glued_beam"] = _result(
            shear, None, details(float(middle.deflection[0]), stress)
        )
        if peaks := beam_peaks(*section):
            self.models["glued_beam_closed_form"] = ModelResult(
                abs(joint.load_n) * peaks.glue_shear,
                details=details(peaks.deflection, peaks.bottom_stress),
            )

    def _add_crept(self, modulus: float) -> None:
        joint, glue = self._joint, self._joint.adhesive
        ratio = modulus / glue.shear_modulus_mpa
        softer = replace(
            glue,
            shear_modulus_mpa=modulus,
            peel_modulus_mpa=glue.peel_modulus_mpa and glue.peel_modulus_mpa * ratio,
            plastic_modulus_mpa=0.0,
            failure_shear_strain=None,
            creep=None,
        )
        crept = replace(joint, adhesive=softer, duration_s=None)
        if joint.beam:
            result = _result(np.array(profile_at(crept, joint.load_n / 1000).shear_mpa))
        elif joint.kind == "single-lap":
            result = self._whole_joint(crept, blasted=False)
        else:
            result = self._bar(self._bond(crept))
        details = result.details | {"shear_modulus_mpa": modulus}
        self.models["after_creep"] = replace(result, details=details)


def _result(
    shear: FloatArray,
    peel: FloatArray | None = None,
    details: dict[str, float] | None = None,
    warnings: tuple[str, ...] = (),
) -> ModelResult:
    return ModelResult(
        peak_shear_mpa=float(np.abs(shear).max()),
        peak_peel_mpa=None if peel is None else max(float(peel.max()), 0.0),
        shear_mpa=tuple(shear.tolist()),
        peel_mpa=None if peel is None else tuple(peel.tolist()),
        details=details or {},
        warnings=warnings,
    )


def _interface_peaks(shear: FloatArray, difference: FloatArray) -> dict[str, float]:
    """Shear on each face of the bond at its start, where the two differ."""
    if not difference.any():
        return {}
    return {
        "start_shear_on_adherend1_mpa": float(shear[0] + difference[0]),
        "start_shear_on_adherend2_mpa": float(shear[0] - difference[0]),
    }
