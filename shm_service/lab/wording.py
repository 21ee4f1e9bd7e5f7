"""Methods and counts in the words that the reports use."""

_METHODS = {
    "fused": "All models together",
    "sn_curve": "S-N curve",
    "markov": "Markov chain of damage",
    "stiffness_law": "Stojković's stiffness law",
    "stiffness": "Course of stiffness",
    "energy": "Course of loop energy",
    "sn_line": "Straight S-N line",
    "salehi_chain": "Salehi's chain, as published",
    "stationary_chain": "Chain with fixed dwell times",
    "growth_18_percent": "Straight line to 18 % more strain",
    "least_squares_law": "Stiffness law by least squares",
    "basquin": "Basquin's power law",
    "lin-log": "Straight line in load and log life",
    "fatigue-limit": "Power law with a fatigue limit",
    "palmgren": "Palmgren's curve",
    "hybrid": "Hybrid of line and power law",
    "sendeckyj": "Sendeckyj's wear-out model",
    "random-fatigue-limit": "Random fatigue-limit model",
    "bar": "Volkersen's shear lag",
    "bar_adherend_shear": "Shear lag with adherend shear",
    "bar_plastic": "Shear lag, plastic adhesive",
    "bar_nonlinear": "Shear lag, nonlinear adhesive",
    "goland_reissner": "Goland and Reissner",
    "hart_smith": "Hart-Smith",
    "hart_smith_finite": "Hart-Smith, finite arms",
    "ojalvo_eidinoff": "Ojalvo and Eidinoff",
    "overlap_bigwood_crocombe": "Overlap by Bigwood and Crocombe",
    "overlap_adherend_shear": "Overlap with adherend shear",
    "overlap_hart_smith": "Overlap by Hart-Smith",
    "overlap_ojalvo_eidinoff": "Overlap by Ojalvo and Eidinoff",
    "overlap_consistent": "Overlap, consistent beams",
    "overlap_delale": "Overlap by Delale",
    "whole_joint": "Whole joint as beams",
    "whole_joint_blasted": "Whole joint, blasted",
    "glued_beam": "Layered beam",
    "glued_beam_closed_form": "Layered beam, closed form",
    "likelihood": "maximum likelihood",
    "least-squares": "least squares",
}


def method_name(key: str) -> str:
    return _METHODS.get(key) or key.replace("_", " ").capitalize()


def about(cycles: float) -> str:
    """Three significant figures, which is more than any forecast deserves.

    >>> about(123456), about(7.891)
    ('123,000', '7.89')
    """
    return f"{float(f'{cycles:.3g}'):,.0f}" if 100 <= cycles < 1e12 else f"{cycles:.3g}"


def counted(number: float, noun: str) -> str:
    """
    >>> counted(1, "run-out"), counted(3.5, "cycle"), counted(1843.5, "cycle")
    ('1 run-out', '3.5 cycles', '1,844 cycles')
    """
    shown = f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
    return f"{shown} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"
