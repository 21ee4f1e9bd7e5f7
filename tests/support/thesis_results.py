"""Test results published by Stojković (2017): peak loads in kN, all at R = 0.1."""

from shm_models.fatigue.sn_results import sn_results

RUN_OUT = 2_000_000
LIVES = {
    "facade-lord": {
        4.92: [219],
        4.10: [71],
        3.28: [5902, 6362, 6795],
        2.5: [166224, 102682, 18600],
    },
    "facade-korapur": {
        3.28: [87, 253, 1306],
        2.5: [1716, 3456, 4602],
        1.64: [70894, 121443, 162375],
        0.82: [RUN_OUT],
    },
    "double-lap": {6: [2341, 2816, 2973], 5: [12007, 15564, 48163], 4: [146362, 168185, 452722]},
}
# (peak load, cycles): residual strengths
STRENGTHS = {
    "facade-lord": {
        (3.28, 1000): [5.33],
        (3.28, 2500): [5.37],
        (3.28, 4000): [5.44],
        (2.5, 30000): [5.30],
        (2.5, 60000): [5.12],
    },
    "double-lap": {
        (6, 700): [10.26, 9.82, 10.07],
        (6, 1200): [10.26, 9.13, 10.42],
        (6, 1600): [11.23, 10.17, 10.92],
        (5, 4500): [10.26, 9.93],
        (5, 7500): [9.96, 8.45],
        (5, 10000): [10.82, 9.48],
    },
}


def life_rows(joint):
    return [(load, n, n != RUN_OUT) for load, lives in LIVES[joint].items() for n in lives]


def strength_rows(joint):
    return [(*test, value) for test, values in STRENGTHS[joint].items() for value in values]


def lives(joint, run_outs=True):
    return sn_results(*zip(*(row for row in life_rows(joint) if run_outs or row[2]), strict=True))


def strengths(joint):
    loads, cycles, residual = zip(*strength_rows(joint), strict=True)
    return sn_results(loads, cycles, residual_strengths=residual)
