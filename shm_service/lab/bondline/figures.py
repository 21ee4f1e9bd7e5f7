"""Plots of a bond line."""

import plotly.graph_objects as go

from shm_models.mechanics.assessment import BondLineAssessment, StressProfile
from shm_service.lab.bondline.results import JointAnalysis
from shm_service.lab.wording import method_name

_POSITION = "Position along the bond (mm)"


def _figure(title: str, x_title: str, y_title: str) -> go.Figure:
    layout = {"title": title, "xaxis_title": x_title, "yaxis_title": y_title}
    return go.Figure(layout=layout | {"template": "plotly_white", "showlegend": True})


def profile_figure(profile: StressProfile, assessment: BondLineAssessment) -> go.Figure:
    """Stress along a monitored bond, with the estimated debond shaded."""
    figure = _figure(f"Adhesive stress at {profile.load_kn:.3g} kN", _POSITION, "Stress (MPa)")
    figure.add_scatter(x=profile.x_mm, y=profile.shear_mpa, name="Shear")
    if profile.peel_mpa:
        figure.add_scatter(x=profile.x_mm, y=profile.peel_mpa, name="Peel")
    for start, end in (
        (0.0, profile.bonded_from_mm),
        (profile.bonded_to_mm, assessment.overlap_mm),
    ):
        if end > start:
            style = {"fillcolor": "#d1495b", "opacity": 0.2, "line_width": 0}
            figure.add_vrect(start, end, annotation_text="Debond", **style)
    return figure.update_xaxes(range=[0, assessment.overlap_mm])


def analysis_figures(analysis: JointAnalysis) -> list[go.Figure]:
    shear = _figure("Shear by model", _POSITION, "Shear stress (MPa)")
    peel = _figure("Peel by model", _POSITION, "Peel stress (MPa)")
    for name, model in analysis.models.items():
        line = {"width": 3.5 if name == analysis.recommended else 1.2}
        for figure, values in ((shear, model.shear_mpa), (peel, model.peel_mpa)):
            if values:
                figure.add_scatter(x=analysis.x_mm, y=values, name=method_name(name), line=line)
    figures = [shear, peel] if peel.data else [shear]

    curve = analysis.damage_curve
    damage = curve.debond_mm or curve.glue_modulus_mpa
    damage_title = "Debond (mm)" if curve.debond_mm else "Glue shear modulus (MPa)"
    for title, unit, values in (
        ("Stiffness ratio", "", curve.stiffness_ratio),
        ("Energy release rate", " (J/m²)", curve.energy_release_rate_j_per_m2),
        ("Static capacity", " (N)", curve.capacity_n),
    ):
        if values:
            figure = _figure(f"{title} as damage grows", damage_title, title + unit)
            figure.add_scatter(x=damage, y=values, showlegend=False)
            if analysis.critical_debond_mm is not None:
                figure.add_vline(
                    analysis.critical_debond_mm, line_dash="dash", annotation_text="Critical"
                )
            figures.append(figure)

    gauges = _figure("What a gauge sees of the first damage", _POSITION, "Change in strain (µε)")
    for scan in analysis.gauge_scans:
        gauges.add_scatter(x=scan.x_mm, y=scan.change_ue, name=f"Adherend {scan.adherend}")
    return [*figures, gauges]
