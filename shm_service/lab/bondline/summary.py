"""A joint analysis for people, as sentences and tables that a terminal or a page can show."""

from collections.abc import Callable, Iterator

import rich.box
import rich.console
import rich.table

from shm_models.fatigue.notch_report import HotSpotReport
from shm_models.mechanics.assessment import Interval
from shm_models.mechanics.geometry import Geometry
from shm_service.lab.bondline.figures import analysis_figures
from shm_service.lab.bondline.results import JointAnalysis
from shm_service.lab.bondline.sketch import joint_sketch
from shm_service.lab.html_report import Conclusion, Table, render_report
from shm_service.lab.wording import about, method_name

_ENDS = {"start": "x = 0", "end": "the far end", "both": "both ends"}


def _title(analysis: JointAnalysis) -> str:
    debond = f", with {analysis.debond_mm:.3g} mm of debond" if analysis.debond_mm else ""
    return f"{analysis.name or analysis.kind.capitalize()} under {analysis.load_n:,.6g} N{debond}"


def _conclusion(analysis: JointAnalysis) -> str:
    model = analysis.models[analysis.recommended]
    peel = f" and its peel at {model.peak_peel_mpa:.3g} MPa" if model.peak_peel_mpa else ""
    said = (
        f"The adhesive's shear peaks at {model.peak_shear_mpa:.3g} MPa{peel} "
        f"({method_name(analysis.recommended)})"
    )
    if (capacity := analysis.capacity) is None:
        return f"{said}; the joint's capacity is not known."
    margin = capacity.margin
    times = f", {margin:.3g} times its peak load" if margin else ""
    verb = "can carry only" if margin and margin < 1 else "can carry"
    return f"{said}, and the joint {verb} {capacity.load_n:,.0f} N{times}."


def _parts(analysis: JointAnalysis, name_of: Callable[[str], str] = str) -> Iterator[str | Table]:
    models = [
        (
            name_of(name) + " *" * (name == analysis.recommended),
            model.peak_shear_mpa,
            model.peak_peel_mpa,
        )
        for name, model in analysis.models.items()
    ]
    columns = ("Model", "Peak shear (MPa)", "Peak peel (MPa)")
    yield Table(columns, models, "Models (* is used for monitoring)")
    yield from _findings(analysis)
    places = [
        (
            "Glue modulus halves"
            if place.debond_to_mm is None
            else f"Debond {place.debond_from_mm:.3g} to {place.debond_to_mm:.3g} mm",
            place.adherend,
            place.x_mm,
            place.strain_ue,
            place.change_ue,
        )
        for place in analysis.gauge_positions
    ]
    columns_of_places = ("To see", "Adherend", "x (mm)", "Strain (µε)", "Change (µε)")
    yield Table(columns_of_places, places, "Most sensitive gauge positions")
    for spot in analysis.hot_spots:
        yield _hot_spot(spot)
    for name, model in analysis.models.items():
        yield from (f"Warning ({name_of(name)}): {text}" for text in model.warnings)
    yield from (f"Warning: {warning.message}" for warning in analysis.warnings)


def analysis_page(analysis: JointAnalysis, geometry: Geometry | None = None) -> str:
    """With the `geometry`, the page has a sketch of the joint."""
    sketch = [joint_sketch(geometry, analysis)] if geometry else []
    parts = [Conclusion(_conclusion(analysis)), *sketch, *_parts(analysis, method_name)]
    return render_report(_title(analysis), [*parts, *analysis_figures(analysis)])


def print_summary(analysis: JointAnalysis) -> None:
    console = rich.console.Console(markup=False, highlight=False, emoji=False)
    console.print(_title(analysis))
    console.print(_conclusion(analysis), soft_wrap=True)
    for part in _parts(analysis):
        if isinstance(part, str):
            console.print(part, soft_wrap=True)
            continue
        table = rich.table.Table(*part.columns, box=rich.box.SIMPLE_HEAD, show_edge=False)
        for row in part.rows:
            cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell or "–") for cell in row)
            table.add_row(*cells)
        console.print(f"\n{part.caption}", table, "")


def _interval(value: Interval, unit: str) -> str:
    return f"{about(value.p50)} {unit} (90 % interval {about(value.p05)} to {about(value.p95)})"


def _words(key: str | None) -> str:
    return (key or "").replace("_", " ")


def _findings(analysis: JointAnalysis) -> Iterator[str]:
    if analysis.beta_l is not None:
        yield (
            f"Plane {analysis.plane}, βL = {analysis.beta_l:.3g}. "
            f"Energy release rate: {analysis.energy_release_rate_j_per_m2:.4g} J/m²."
        )
    if analysis.stiffness_kn_per_mm:
        yield f"Stiffness: {analysis.stiffness_kn_per_mm:.4g} kN/mm."
    if capacity := analysis.capacity:
        limits = ", ".join(
            f"{_words(name)} {load:,.0f}" for name, load in capacity.limits_n.items()
        )
        yield f"Capacity: {capacity.load_n:,.0f} N, set by {_words(capacity.limit)} ({limits})."
    else:
        yield "Capacity: unknown without the adhesive's strength or toughness."
    if analysis.critical_debond_mm is not None:
        end = _ENDS[analysis.debond_from or "start"]
        yield (
            f"Critical debond: {analysis.critical_debond_mm:.3g} mm, set by "
            f"{_words(analysis.critical_by)}. It grows from {end}."
        )
    if debond := analysis.implied_debond_mm:
        yield f"The stiffness ratio implies a debond of {_interval(debond, 'mm')}."
    if glue := analysis.implied_glue_modulus_mpa:
        yield f"The stiffness ratio implies a glue modulus of {_interval(glue, 'MPa')}."
    if analysis.debond_life_cycles:
        yield f"Debond-growth life: {_interval(analysis.debond_life_cycles, 'cycles')}."


def _hot_spot(spot: HotSpotReport) -> str:
    said = [
        f"Hot spot {spot.name}: Kt {spot.kt:.3g}, effective {spot.effective_factor:.3g} "
        f"({spot.method}), initiation margin {spot.initiation_margin:.3g}."
    ]
    if spot.initiation_cycles is not None:
        said.append(f"A crack starts after {spot.initiation_cycles:.3g} cycles.")
    crack = f"{'An assumed' if spot.crack_assumed else 'The'} crack of {spot.crack_mm:.3g} mm"
    if spot.crack_life_cycles is not None:
        said.append(
            f"{crack} reaches {spot.critical_crack_mm:.3g} mm ({spot.crack_ends_by}) in "
            f"{spot.crack_life_cycles:.3g} cycles."
        )
    elif spot.crack_ends_by:
        said.append(f"{crack} is {spot.crack_ends_by}.")
    return " ".join([*said, *spot.notes])
