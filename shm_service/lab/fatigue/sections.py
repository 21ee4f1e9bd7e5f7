"""Where a fit finds its S-N curve, and how its result goes into a joint-type file."""

from dataclasses import replace
from pathlib import Path

from shm_connectors.errors import InputError
from shm_models.fatigue.calibration import USUAL_LOAD_RATIO, section_for_curve
from shm_models.fatigue.section import FatigueSection, LoadUnit
from shm_models.fatigue.sn_curves import SNCurve
from shm_models.fatigue.sn_fit import fit_sn_curve
from shm_service.joints.builtin_types import builtin_types, load_joint_type
from shm_service.joints.type_file import read_joint_type, write_joint_type
from shm_service.lab.fatigue.results import FatigueTests, ResultSource, read_tests


def stored_section(into: Path | None) -> FatigueSection | None:
    if into and not into.is_file():
        raise InputError(f"{into} is not a joint-type file; make one with shm calibrate", "--into")
    return read_joint_type(into).fatigue if into else None


def required_section(into: Path) -> FatigueSection:
    if (section := stored_section(into)) is None:
        raise InputError(f"{into} has no S-N curve yet; add one with shm fit sn", "--into")
    return section


def _on_top_of_stored(section: FatigueSection, into: Path | None) -> FatigueSection:
    """`section`, with the parts that it lacks taken from the file that it is going into."""
    if (stored := stored_section(into)) is None:
        return section
    require_same_unit(section.load_unit, stored.load_unit)
    brings_rule = section.static_strength and not stored.static_strength
    return replace(
        section,
        survival=stored.survival,
        mean_load_rule=section.mean_load_rule if brings_rule else stored.mean_load_rule,
        static_strength=section.static_strength or stored.static_strength,
        reserve=section.reserve or stored.reserve,
        cycle_mix=section.cycle_mix or stored.cycle_mix,
        marco_starkey=section.marco_starkey or stored.marco_starkey,
        stiffness_law=section.stiffness_law or stored.stiffness_law,
        adhesive=section.adhesive or stored.adhesive,
    )


def require_same_unit(given: str | None, expected: str | None) -> None:
    if given and expected and given != expected:
        raise InputError(f"these loads are in {given}, but the joint type's are in {expected}")


def section_from_tests(
    curve: SNCurve, tests: FatigueTests, static_strength: float | None, into: Path | None
) -> tuple[FatigueSection, list[str]]:
    """A section for a new curve, and what had to be assumed for it."""
    if tests.load_unit is None:
        raise InputError("the table does not give the unit of its loads", "--unit")
    unit: LoadUnit = "kN" if tests.load_unit == "kN" else "MPa"
    ratio, notes = tests.load_ratio, []
    if ratio is None:
        ratio = USUAL_LOAD_RATIO
        notes.append(f"No load ratio is given; {ratio:g} is assumed.")
    section = section_for_curve(curve, tests.results, unit, ratio, static_strength)
    return _on_top_of_stored(section, into), notes


def find_section(
    source: ResultSource, static_strength: float | None, into: Path | None
) -> tuple[FatigueSection, list[str]]:
    """A joint type's own section, or one around a Basquin curve fitted to test results."""
    path = source.path
    if path.suffix.lower() != ".json" and (path.exists() or str(path) not in builtin_types()):
        if not path.exists():
            known = ", ".join(builtin_types())
            raise InputError(f"no such file, folder or built-in type ({known})", str(path))
        tests = read_tests(source)
        fit = fit_sn_curve(tests.results)
        section, notes = section_from_tests(fit.curve, tests, static_strength, into)
        return section, [*tests.warnings, *fit.warnings, *notes]
    if (own := load_joint_type(path).fatigue) is None:
        raise InputError("this joint type has no S-N curve; add one with shm fit sn", str(path))
    if source.unit or source.load_ratio is not None:
        raise InputError("a joint type has its own unit and load ratio; leave those options out")
    if static_strength is not None:
        rule = own.mean_load_rule if own.static_strength else "goodman"
        own = replace(own, static_strength=static_strength, mean_load_rule=rule)
    return _on_top_of_stored(own, into), []


def store_section(section: FatigueSection, into: Path) -> None:
    joint_type = read_joint_type(into)
    if joint_type.calibration:
        require_same_unit(section.load_unit, joint_type.calibration.load_unit)
    write_joint_type(joint_type.model_copy(update={"fatigue": section}), into)
