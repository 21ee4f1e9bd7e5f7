"""`shm fit`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from shm_service.cli.file_options import printable, refuse_overwriting
from shm_service.cli.output import JsonFlag, print_json

fit = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(fit, name="fit", help="Fit S-N curves and damage laws; find life under load blocks.")

_SURVIVALS = (0.5, 0.95)

Basis = Annotated[
    Path, Argument(help="A joint-type file or built-in type, or results to fit a Basquin curve to.")
]
Into = Annotated[Path | None, Option(help="Write the result into this joint-type file.")]
Unit = Annotated[str | None, Option(help="The unit of the table's loads, if it names none.")]
LoadRatio = Annotated[
    float | None, Option(help="R = trough/peak of the tests, if not in the table.")
]
LoadColumn = Annotated[str | None, Option(help="The column of peak loads.")]
CyclesColumn = Annotated[str | None, Option(help="The column of cycles.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ',', where it is unclear.")]
Part = Annotated[str | None, Option(help="The sheet of a workbook.")]
StaticStrength = Annotated[float | None, Option(help="The new joint's strength, in kN or MPa.")]
MeanLoad = Annotated[
    Literal["goodman", "gerber", "none"] | None,
    Option(help="The mean-load rule. Default: goodman, given a static strength."),
]
DesignSurvival = Annotated[
    float | None, Option(help="Sum damage on the curve of this survival probability. Default: 0.5.")
]
Survivals = Annotated[
    list[float] | None,
    Option(help="Show this survival probability; repeatable. Default: 0.5, 0.95."),
]
At = Annotated[list[float] | None, Option(help="Show life at this load, in kN or MPa; repeatable.")]


def _show(document: dict[str, Any], into: Path | None, as_json: bool) -> None:
    from shm_service.lab.fatigue.text import lines

    document["written_to"] = into and str(into)
    if as_json:
        print_json(document)
    else:
        print("\n".join(lines(document)))


@fit.command()
def sn(
    results: Annotated[Path, Argument(help="A campaign folder, or a table of loads and cycles.")],
    model: Annotated[
        Literal[
            "basquin",
            "lin-log",
            "fatigue-limit",
            "palmgren",
            "hybrid",
            "sendeckyj",
            "random-fatigue-limit",
            "all",
        ],
        Option(help="The form of the curve."),
    ] = "basquin",
    method: Annotated[
        Literal["likelihood", "least-squares"],
        Option(help="Least squares leaves the run-outs out."),
    ] = "likelihood",
    survival: Survivals = None,
    at: At = None,
    unit: Unit = None,
    load_ratio: LoadRatio = None,
    load_column: LoadColumn = None,
    cycles_column: CyclesColumn = None,
    decimal: Decimal = None,
    part: Part = None,
    into: Into = None,
    static_strength: StaticStrength = None,
    mean_load: MeanLoad = None,
    design_survival: DesignSurvival = None,
    as_json: JsonFlag = False,
    report: Annotated[
        Path | None, Option("--report", "-o", help="Write an HTML page that draws the curve.")
    ] = None,
) -> None:
    """Fit an S-N curve to failures and run-outs."""
    from shm_service.lab.fatigue.curves import Destination
    from shm_service.lab.public import fitting

    refuse_overwriting(report, "--report", results, into)
    fitted = fitting.fit(
        results,
        model,
        method=method,
        at=at or (),
        survival=survival or _SURVIVALS,
        unit=unit,
        load_ratio=load_ratio,
        load_column=load_column,
        cycles_column=cycles_column,
        decimal=decimal,
        part=part,
        destination=Destination(into, static_strength, mean_load, design_survival),
    )
    if report:
        fitted.report(report)
    if not as_json:
        print(printable(fitted.conclusion), end="\n\n")
    _show(fitted.summary, into, as_json)


@fit.command()
def strain_life(
    results: Annotated[Path, Argument(help="A table: strain_amplitude, stress_amplitude, cycles.")],
    modulus: Annotated[float, Option(help="Young's modulus, MPa.")],
    mean_stress: Annotated[float, Option(help="Morrow's mean stress in service, MPa.")] = 0.0,
    strain_per_load: Annotated[float | None, Option(help="Strain (m/m) for each --unit.")] = None,
    unit: Annotated[str | None, Option(help="The joint's load unit, kN or MPa.")] = None,
    survival: Survivals = None,
    at: Annotated[list[float] | None, Option(help="Show life at this amplitude.")] = None,
    decimal: Decimal = None,
    part: Part = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a strain-life curve to fully reversed tests."""
    from shm_service.lab.fatigue.curves import Destination, strain_life_document
    from shm_service.lab.fatigue.results import ResultSource

    source = ResultSource(results, unit, decimal=decimal, part=part)
    shown = at or (), survival or _SURVIVALS
    document = strain_life_document(
        source, modulus, mean_stress, strain_per_load, *shown, Destination(into)
    )
    _show(document, into, as_json)


@fit.command()
def strength(
    results: Annotated[Path, Argument(help="A table: load, cycles, residual_strength.")],
    model: Annotated[
        Literal[
            "reserve", "schaff-davidson", "shenoy", "broutman-sahu", "philippidis-passipoularidis"
        ],
        Option(help="The law of strength loss."),
    ] = "reserve",
    curve: Annotated[
        Path | None, Option(help="A joint type or results. Default: --into, else this table.")
    ] = None,
    static_strength: StaticStrength = None,
    unit: Unit = None,
    load_ratio: LoadRatio = None,
    load_column: LoadColumn = None,
    cycles_column: CyclesColumn = None,
    decimal: Decimal = None,
    part: Part = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the normalised strength reserve to residual-strength tests."""
    from shm_service.lab.fatigue.damage import strength_document
    from shm_service.lab.fatigue.results import ResultSource

    source = ResultSource(results, unit, load_ratio, load_column, cycles_column, decimal, part)
    _show(strength_document(source, model, curve, static_strength, into), into, as_json)


@fit.command()
def blocks(
    basis: Basis,
    block: Annotated[
        list[str] | None,
        Option(help="PEAKxCYCLES or TROUGH:PEAKxCYCLES, in order; the last may be PEAKxinf."),
    ] = None,
    spectrum: Annotated[Path | None, Option(help="A table: peak, cycles, perhaps trough.")] = None,
    static_strength: StaticStrength = None,
    mean_load: MeanLoad = None,
    design_survival: DesignSurvival = None,
    reserve: Annotated[str | None, Option(help="ALPHA[,BETA[,GROWTH]].")] = None,
    marco_starkey: Annotated[list[str] | None, Option(help="LOAD:EXPONENT; repeatable.")] = None,
    cycle_mix: Annotated[
        str | None, Option(help="schaff-davidson:C, erpolat:A,B or shenoy:A,B[,GAMMA[,CRACK]].")
    ] = None,
    unit: Unit = None,
    load_ratio: LoadRatio = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """Life under repeated load blocks: Miner, Marco-Starkey and residual strength."""
    from shm_service.lab.fatigue.damage import DamageRules, blocks_document
    from shm_service.lab.fatigue.results import ResultSource

    source = ResultSource(basis, unit, load_ratio)
    rules = DamageRules(mean_load, design_survival, reserve, marco_starkey or (), cycle_mix)
    document = blocks_document(source, block or (), spectrum, static_strength, rules, into)
    _show(document, into, as_json)


@fit.command()
def stiffness(
    campaign: Annotated[Path, Argument(help="A campaign folder.")],
    model: Annotated[Literal["linear", "whitworth"], Option(help="The stiffness law.")] = "linear",
    column: Annotated[str, Option(help="The histories' stiffness column.")] = "stiffness",
    static_strength: Annotated[
        float | None, Option(help="The linear law's reference load.")
    ] = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the linear or Whitworth's stiffness law to a campaign."""
    from shm_service.lab.fatigue.damage import stiffness_document

    _show(stiffness_document(campaign, model, column, static_strength, into), into, as_json)


@fit.command()
def continuum(
    basis: Basis,
    stress_per_load: Annotated[float, Option(help="Von Mises stress, MPa, for each kN or MPa.")],
    stress_triaxiality: Annotated[
        float | None, Option(help="Hydrostatic over von Mises stress.")
    ] = None,
    poisson: Annotated[float | None, Option(help="The adhesive's Poisson's ratio.")] = None,
    hardening_exponent: Annotated[float | None, Option(help="m, for low-cycle fatigue.")] = None,
    unit: Unit = None,
    load_ratio: LoadRatio = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the constants of Abdel Wahab's continuum damage law from an S-N curve."""
    from shm_service.lab.fatigue.damage import continuum_document
    from shm_service.lab.fatigue.results import ResultSource

    source = ResultSource(basis, unit, load_ratio)
    document = continuum_document(
        source, stress_per_load, poisson, stress_triaxiality, hardening_exponent, into
    )
    _show(document, into, as_json)


@fit.command()
def adhesive(
    constrained_modulus: Annotated[float, Option(help="From a butt joint, MPa.")],
    shear_modulus: Annotated[float, Option(help="From a lap joint, MPa.")],
    failure_load: Annotated[float | None, Option(help="Of the lap joint, kN.")] = None,
    bond_area: Annotated[float | None, Option(help="Of all its bonds, mm².")] = None,
    into: Into = None,
    as_json: JsonFlag = False,
) -> None:
    """An adhesive's Young's modulus and Poisson's ratio from joint tests."""
    from shm_service.lab.fatigue.damage import adhesive_document

    document = adhesive_document(constrained_modulus, shear_modulus, failure_load, bond_area, into)
    _show(document, into, as_json)
