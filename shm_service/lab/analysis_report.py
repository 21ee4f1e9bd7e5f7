"""The analysis of a file as one HTML page."""

from shm_service.lab.analysis import Analysed, Analysis
from shm_service.lab.analysis_conclusion import conclusion
from shm_service.lab.analysis_figures import analysis_figures
from shm_service.lab.html_report import (
    Conclusion,
    Heading,
    Part,
    Table,
    render_report,
    warning_parts,
)


def findings(analysis: Analysis) -> list[tuple[str, object]]:
    """The results as label and value, for the page and for the terminal."""
    rows: list[tuple[str, object]] = [
        ("Status", analysis.status),
        ("Rows", analysis.rows),
        ("Cycles", round(analysis.cycles, 1 if analysis.cycles < 100 else None)),
        ("Of which estimated", round(analysis.estimated_cycles)),
        ("Stiffness ratio E/E0", _rounded(analysis.stiffness_ratio)),
        ("Damage 1 - E/E0", _rounded(analysis.damage)),
    ]
    if fracture := analysis.fracture:
        rows.append(("Fracture in cycle", round(fracture.cycle)))
    if analysis.detectable_change is not None:
        least = _detection(analysis.detectable_change, analysis.detectable_after_events)
        rows.append(("Detectable change", least))
    if drift := analysis.ratcheting:
        rows.append((f"Ratcheting ({drift.unit})", _rounded(drift.change)))
    if chances := analysis.state_probabilities:
        rows.append(("Damage index", _rounded(analysis.damage_index)))
        rows.append((f"Likeliest state of {len(chances)}", chances.index(max(chances)) + 1))
    if life := analysis.remaining_cycles:
        for label, cycles in (("5 %", life.p05), ("median", life.p50), ("95 %", life.p95)):
            rows.append((f"Remaining cycles, {label}", None if cycles is None else round(cycles)))
    return rows


def layout_rows(analysis: Analysis) -> list[tuple[str, ...]]:
    """A heading and a row for each gauge, or nothing if there is no choice of references."""
    measuring = [each for each in analysis.channels.values() if each["role"] != "cycle_count"]
    if len(measuring) <= 2 or not any(gauge.best_references for gauge in analysis.gauges):
        return []
    return [
        ("Gauge", "Detectable change as set up", "Best references", "With those alone"),
        *(
            (
                gauge.channel,
                _detection(gauge.detectable_change, gauge.detectable_after_events),
                ", ".join(gauge.best_references) or "-",
                _detection(gauge.best_detectable_change, gauge.best_detectable_after_events),
            )
            for gauge in analysis.gauges
        ),
    ]


def _detection(change: float | None, events: int | None) -> str:
    return "-" if change is None else f"{100 * change:.0f} % after about {events} events"


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{round(value, 9) + 0:.4g}")


def finding_parts(analysis: Analysis) -> list[Part]:
    channels = [
        (name, str(given["role"]).replace("_", " "), given["unit"])
        for name, given in analysis.channels.items()
    ]
    parts: list[Part] = [
        Table(("Result", "Value"), findings(analysis)),
        Table(("Column", "Role", "Unit"), channels, f"Read as {analysis.format}"),
    ]
    if layout := layout_rows(analysis):
        parts += [Heading("What each gauge would show"), Table(layout[0], layout[1:])]
    return [*parts, *warning_parts(analysis.warnings)]


def render_analysis(result: Analysed) -> str:
    parts = [Conclusion(conclusion(result)), *finding_parts(result.analysis)]
    return render_report(f"Analysis of {result.analysis.file}", [*parts, *analysis_figures(result)])
