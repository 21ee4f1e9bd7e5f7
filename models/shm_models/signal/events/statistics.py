"""A gauge's response from what a logger reduces on board."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.records import Peaks, Track

# Rows whose own spread is a better guide to their error than the channel's recent noise.
_ROWS_FOR_SPREAD = 3
# Rows that make one event of peak strains: two hours of ten-minute statistics.
EVENT_ROWS = 12
# Before anything is learnt: the doubt in a gauge's zero, µε, and in what a degree adds to it.
_PRIOR = np.diag(np.array([2000.0, 12.0]) ** -2)
# A gain is measured once the doubt in the zero is under this share of the peak strain.
_KNOWN_ZERO = 0.1
_ROUNDING = 1e-10
# The zero is learnt from about the last 1 / (1 − this) events, so that it can follow ratcheting.
_MEMORY, _SETTLING_EVENTS = 0.995, 100
# Two events in a row that miss the zero by this many standard errors, and this share, have a new
# one.
_NEW_ZERO_SIGMAS, _NEW_ZERO_SHARE = 5.0, 0.15
# A range is out of proportion to the peak load from this share, beyond this many times its noise.
_DISPROPORTION, _NOISE_TIMES = 0.05, 4.0
# It is also so if the peak strain moved by under this share of what damage would have made it.
_PEAK_SHARE = 0.25
# It is in proportion after this many changes of load that it missed by under this share of them,
_PROOFS, _PROVING_MISS = 5, 0.1
# or if the load has kept within this share for this many rows.
_CONSTANT_LOADS = ((EVENT_ROWS, 0.003), (144, 0.02))
_FIRST_EVENTS = 10


def mean_of_rows(track: Track) -> tuple[float, float] | None:
    """The window's mean value and its standard error."""
    sums, rows = track.reduced, track.tally.turns
    if sums.weight == 0:
        return None
    mean = sums.total / sums.weight
    spread = math.sqrt(max(sums.squares / sums.weight - (mean - sums.origin) ** 2, 0.0))
    spread = spread if rows >= _ROWS_FOR_SPREAD else max(spread, track.noise.level)
    return mean, spread / math.sqrt(rows)


class Anchor(NamedTuple):
    """A window's mean peak load, strain range and peak strain."""

    load: float
    span: float
    peak: float


@dataclass(frozen=True)
class PeakModel:
    """Peak strain y = gain · peak load f + zero + apparent · temperature.

    Where the mean load changes, the range says nothing about the peak, but this still holds. Each
    event has a gain of its own, so the zero is learnt only from how y and f vary within events.
    `normal` holds the normal equations of zero and apparent strain, with their right side last.
    """

    mean_varies: bool = False
    side: float = 1.0
    proofs: int = 0
    seen: Peaks = field(default_factory=Peaks)
    anchor: Anchor | None = None
    pending: Peaks = field(default_factory=Peaks)
    normal: FloatArray = field(default_factory=lambda: np.zeros((2, 3)))
    first: Peaks | None = None
    first_gain: float = 0.0
    events: int = 0
    misfits: int = 0

    @property
    def is_proportional(self) -> bool:
        """The range has been seen to follow the peak load, which is the more precise way."""
        return self.proofs >= _PROOFS and not self.mean_varies

    def afresh(self, side: float) -> "PeakModel":
        return PeakModel(self.mean_varies, side, self.proofs)


def watch_proportion(model: PeakModel, rows: Peaks, span: float, noise: float) -> PeakModel:
    """Learn whether the range keeps in proportion to the peak load, damage aside.

    Damage moves the range and the peak strain alike. `noise` is relative to the range.
    """
    now, then = Anchor(rows.f / rows.n, span, rows.y / rows.n), model.anchor
    if model.mean_varies or min(now.span, abs(now.load)) <= 0:
        return model
    if not model.is_proportional:
        seen = _added(model.seen, rows)
        spread = math.sqrt(max(seen.ff * seen.n / seen.f**2 - 1, 0.0)) if seen.f else math.inf
        constant = any(seen.n >= count and spread < share for count, share in _CONSTANT_LOADS)
        model = replace(model, seen=seen, proofs=_PROOFS if constant else model.proofs)
    if then is None:
        return replace(model, anchor=now)
    load_step = math.log(abs(now.load / then.load))
    miss, noise = abs(math.log(now.span / then.span) - load_step), _NOISE_TIMES * noise
    if max(miss, abs(load_step)) < _DISPROPORTION + noise:
        return model
    peak_miss = abs(now.peak - then.peak * now.load / then.load)
    by_load = miss > abs(load_step) / 2 + noise and abs(load_step) > _DISPROPORTION
    by_peak = miss > _DISPROPORTION and peak_miss < _PEAK_SHARE * miss * min(now.span, then.span)
    proofs = model.proofs + (miss < _PROVING_MISS * abs(load_step))
    return replace(model, anchor=now, mean_varies=by_load or by_peak, proofs=proofs)


def _added(a: Peaks, b: Peaks) -> Peaks:
    return Peaks(*(getattr(a, name) + getattr(b, name) for name in Peaks.__slots__))


def _gain(sums: Peaks, zero: FloatArray) -> float:
    return float((sums.fy - zero[0] * sums.f - zero[1] * sums.ft) / sums.ff)


class PeakGain(NamedTuple):
    """An event's gain over the first's, its error, and the doubt that the zero leaves in it."""

    ratio: float
    error: float
    doubt: float


def take_peaks(model: PeakModel, rows: Peaks) -> tuple[PeakModel, PeakGain | None]:
    """Add a window's rows, and measure them once they make an event and the zero is known."""
    sums = _added(model.pending, rows)
    if sums.n < EVENT_ROWS or not 0 < sums.ff < math.inf:
        return replace(model, pending=sums), None
    model, variance = _learn_zero(replace(model, pending=Peaks()), sums)
    if not 0 < variance < math.inf:
        return model, None
    covariance = np.linalg.inv(model.normal[:, :2] + _PRIOR)
    zero = covariance @ model.normal[:, 2]
    gain = _gain(sums, zero)
    lever = np.array([sums.f, sums.ft]) / sums.ff / (gain or math.nan)
    if model.first is None and not lever @ covariance @ lever < _KNOWN_ZERO**2:
        return model, None
    if model.first is None and gain < 0:
        return model.afresh(-model.side), None
    # While the zero is settling, the first events are corrected with it, so its error cancels.
    first, settling = model.first or Peaks(), model.events < _SETTLING_EVENTS
    first = _added(first, sums) if model.events < _FIRST_EVENTS else first
    first_gain = _gain(first, zero) if settling else model.first_gain
    model = replace(model, first=first, first_gain=first_gain, events=model.events + 1)
    if not gain * first_gain > 0:
        return model, None
    if settling:
        lever = lever - np.array([first.f, first.ft]) / first.ff / first_gain
    doubt = math.sqrt(max(lever @ covariance @ lever, 0.0))
    return model, PeakGain(gain / first_gain, math.sqrt(variance / sums.ff) / abs(gain), doubt)


def _learn_zero(model: PeakModel, sums: Peaks) -> tuple[PeakModel, float]:
    """Add what the event says of the zero. Also return the variance of its rows."""
    with_load = np.array([sums.f, sums.ft, sums.fy])
    products = np.array(
        [[sums.n, sums.t, sums.y], [sums.t, sums.tt, sums.yt], [sums.y, sums.yt, sums.yy]]
    )
    left = products - np.outer(with_load, with_load) / sums.ff
    if not np.isfinite(left).all():
        return model, math.nan
    own = np.linalg.lstsq(left[:2, :2] + _PRIOR, left[:2, 2], rcond=None)[0]
    variance = max((left[2, 2] - own @ left[:2, 2]) / (sums.n - len(left)), _ROUNDING * sums.yy)
    if not variance > 0:
        return model, math.nan
    kept = _MEMORY * model.normal
    usual = np.linalg.solve(kept[:, :2] + _PRIOR, kept[:, 2])
    misfit = (usual - own) @ left[:2, :2] @ (usual - own) / len(own)
    moved = abs(_gain(sums, usual) - _gain(sums, own)) > _NEW_ZERO_SHARE * abs(_gain(sums, own))
    if moved and misfit > _NEW_ZERO_SIGMAS**2 * variance and model.first:
        if model.misfits:
            return replace(model, normal=left[:2] / variance, events=_SETTLING_EVENTS), variance
        # Once may be a step of the gain within the event, which measures nothing.
        return replace(model, misfits=1), math.nan
    # Within an event the gain drifts too, which its rows do not show but its misfit does.
    weight = 1 / max(variance, misfit if model.first else 0.0)
    return replace(model, normal=kept + weight * left[:2], misfits=0), variance
