"""The built-in joint types. They hold literature values, for the published joints only."""

from functools import cache
from pathlib import Path

from shm_connectors.errors import InputError
from shm_models.fatigue import published
from shm_models.prognosis import literature
from shm_service.alerts.rules import Rule
from shm_service.joint_types.document import JointType, read_joint_type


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


def load_joint_type(reference: str | Path) -> JointType:
    """From a file, or by the id of a built-in type."""
    if Path(reference).exists():
        return read_joint_type(Path(reference))
    if str(reference) not in builtin_types():
        known = ", ".join(builtin_types())
        raise InputError(f"no such file, and no such built-in type ({known})", str(reference))
    return builtin_types()[str(reference)]
