"""The plots of a campaign: its S-N curve, and its specimens' paths."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from shm_connectors.files.campaign import Specimen
from shm_connectors.files.history import History
from shm_models.fatigue.sn_curves import SNCurve, life
from shm_models.fatigue.sn_results import SNResults, sn_results
from shm_service.lab import plots
from shm_service.lab.html_report import Table
from shm_service.lab.results import Columns

# The curve is drawn a little past the tested loads.
_LOAD_MARGIN = 1.12
_BANDS = {0.9: "rgba(31, 95, 168, 0.13)", 0.5: "rgba(31, 95, 168, 0.2)"}
_FIRST_ROWS = 5
_PATHS = {
    "stiffness": "Stiffness",
    "disp_mean": "Mean displacement",
    "strain_mean": "Mean strain",
    "energy": "Energy lost in a cycle",
}


def history_columns(history: History) -> Columns:
    return Columns({"cycle": history.cycle, **history.columns}, history.units)


def specimen_columns(specimens: Sequence[Specimen]) -> Columns:
    """The rows of the campaign's index."""
    fields = ("group", "load_level", "load_unit", "load_ratio", "cycles_to_failure", "failed")
    return Columns.of_rows(
        [
            {"specimen": each.name} | {name: getattr(each, name) for name in fields}
            for each in specimens
        ]
    )


def specimen_table(index: Columns) -> Table:
    table = index.without_blanks().table()
    return Table([name.replace("_", " ").capitalize() for name in table.columns], table.rows)


def specimen_results(specimens: Sequence[Specimen]) -> SNResults | None:
    """The lives of the specimens that have a load."""
    rows = [
        (abs(each.load_level), max(each.cycles_to_failure, 1), each.failed)
        for each in specimens
        if each.load_level
    ]
    return sn_results(*zip(*rows, strict=True)) if rows else None


def sn_figure(results: SNResults, unit: str | None, curves: Mapping[str, SNCurve]) -> go.Figure:
    """`curves` are by their names. The first has bands that hold 50 % and 90 % of lives."""
    figure = plots.figure(
        "S-N curve" if curves else "Lives", "Cycles", plots.with_unit("Load", unit)
    )
    ends = results.loads.min() / _LOAD_MARGIN, results.loads.max() * _LOAD_MARGIN
    shortest, longest = results.cycles.min() / 5, results.cycles.max() * 10
    loads = np.geomspace(*ends, 120)
    colours = [plots.BLUE, *plots.shades(len(curves))[1:]]
    for (name, curve), colour in zip(curves.items(), colours, strict=False):

        def lives(survival: float, curve: SNCurve = curve) -> list[float]:
            # Below a fatigue limit life is endless, and the line runs out of the plot.
            return list(np.clip(life(curve, loads, survival), shortest / 100, longest * 100))

        for share, fill in _BANDS.items() if colour == plots.BLUE else ():
            figure.add_scatter(
                x=lives((1 + share) / 2) + lives((1 - share) / 2)[::-1],
                y=np.r_[loads, loads[::-1]],
                mode="none",
                fill="toself",
                fillcolor=fill,
                name=f"{100 * share:.0f} % of lives",
                hoverinfo="skip",
            )
        figure.add_scatter(x=lives(0.5), y=loads, line_color=colour, name=f"{name}, median")
    for name, rows, symbol, colour in (
        ("Failure", results.failed, "circle", "black"),
        ("Run-out", ~results.failed, "triangle-right-open", plots.RED),
    ):
        if rows.any():
            marker = {"symbol": symbol, "color": colour, "size": 7 if symbol == "circle" else 12}
            figure.add_scatter(
                x=results.cycles[rows],
                y=results.loads[rows],
                mode="markers",
                marker=marker,
                name=name,
            )
    figure.update_xaxes(type="log", range=np.log10([shortest, longest]), exponentformat="power")
    figure.update_xaxes(dtick=1 if longest > 100 * shortest else None)
    ticks = [float(f"{load:.2g}") for load in np.geomspace(*ends, 7)]
    figure.update_yaxes(type="log", range=np.log10(ends), tickvals=ticks)
    return figure.update_layout(showlegend=True)


def path_figures(specimens: Sequence[Specimen]) -> Iterator[go.Figure]:
    """Lives differ a thousandfold, so paths are drawn against the share of life."""
    ordered = sorted(specimens, key=lambda each: abs(each.load_level or 0))
    colours = dict(zip((each.name for each in ordered), plots.shades(len(ordered)), strict=True))
    drawn = [name for name in _PATHS if any(name in each.history.columns for each in ordered)]
    drawn = drawn or [name for each in ordered[:1] for name in each.history.columns][: len(_PATHS)]
    for name, is_ratio in [("stiffness", True)] * ("stiffness" in drawn) + [
        (n, False) for n in drawn
    ]:
        label = _PATHS.get(name) or name.replace("_", " ").capitalize()
        having = [each for each in ordered if name in each.history.columns]
        units = {each.history.units.get(name, "") for each in having}
        if len(units) > 1 and not is_ratio:
            continue
        axis = "Stiffness over its first value" if is_ratio else plots.with_unit(label, units.pop())
        title = "Stiffness ratio" if is_ratio else label
        figure = plots.figure(f"{title} of each specimen", "Share of its cycles", axis)
        for each in having:
            cycle, values = history_columns(each.history).drawn(name)
            if is_ratio and len(values):
                values = values / (np.median(values[:_FIRST_ROWS]) or np.nan)
            load = f", {each.load_level:.3g} {each.load_unit}" if each.load_level else ""
            figure.add_scatter(
                x=cycle / each.cycles_to_failure,
                y=values,
                mode="lines",
                line={
                    "color": colours[each.name],
                    "width": 1.5,
                    "dash": None if each.failed else "dot",
                },
                name=plots.plain(f"{each.name}{load}{'' if each.failed else ', run-out'}"),
            )
        yield figure.update_xaxes(tickformat=".0%").update_layout(showlegend=True)
