"""The built-in joint types. They hold literature values, for the published joints only."""

import json
import math
from functools import cache
from pathlib import Path

from shm_connectors.errors import InputError
from shm_models.fatigue import published
from shm_models.prognosis import literature
from shm_service.joints.rules import Rule
from shm_service.joints.type_file import JointType, read_joint_type

_FITTED_PRECISION = 1e-6


@cache
def builtin_types() -> dict[str, JointType]:
    types = (
        JointType(
            name="composite-double-lap",
            description="Literature values for the glass/epoxy double-lap joints (ASTM D3528 "
            "type B) of Salehi, Akbarzadeh and Kazemian (2022), valid for those joints only.",
            source="literature",
            calibration=literature.composite_double_lap(),
            fatigue=published.COMPOSITE_DOUBLE_LAP,
        ),
        JointType(
            name="steel-double-lap-acrylic",
            description="Literature values for the galvanised-steel double-lap joints with Lord "
            "410GB acrylic of Stojković (2017), valid for those joints only.",
            source="literature",
            calibration=literature.steel_double_lap_acrylic(),
            fatigue=published.STEEL_DOUBLE_LAP_ACRYLIC,
            # By its own law this joint loses over a tenth of its stiffness early in life.
            rules=(Rule(name="stiffness_loss", warning=0.25, critical=0.33),),
        ),
    )
    return {joint_type.name: joint_type for joint_type in types}


def differs_only_by_rounding(document: str, joint_type: JointType) -> bool:
    """Whether a stored copy of a type is that type, to the precision of its fitted constants."""
    return _is_close(json.loads(document), joint_type.model_dump(mode="json"))


def _is_close(a: object, b: object) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return all(_is_close(a.get(key), b.get(key)) for key in a.keys() | b.keys())
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_is_close, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_FITTED_PRECISION)
    return a == b


def load_joint_type(reference: str | Path) -> JointType:
    """From a file, or by the id of a built-in type."""
    if Path(reference).exists():
        return read_joint_type(Path(reference))
    if str(reference) not in builtin_types():
        known = ", ".join(builtin_types())
        raise InputError(f"no such file, and no such built-in type ({known})", str(reference))
    return builtin_types()[str(reference)]
