"""q_c of one curve, from simulation alone. docs/threshold.md describes the method.

A localized walker relaxes in ln t at a rate in proportion to P0. At q_c there is no other scale, so P0 ∝ 1/ln t.
Against ln t, 1/P0 therefore bends up below q_c, is straight at q_c, and levels off above it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from memwalk.fits._seeds import ONE_SEED
from memwalk_kernels.schedule import DENSE_UP_TO

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# In a shorter run, a walk with no threshold can show a crossing that hardly moves with time.
LONG_RUN = 1e16

_SIGMAS = 3  # a sign counts from this many errors on
_MOST_NOISE = 0.3  # in P0, relative; beyond it 1/P0 has no error that can be trusted
_LEAST_FALL = 0.8  # P0 has levelled off if more than this share of it is left at the end of the fit
# At a finite time the curvature at the true q_c is not yet 0. This over √(ln t) is allowed for it. It is empirical,
# and `benchmarks/threshold.py` tests it on other walks than those that it came from.
_UNSETTLED = 0.5
_WIDEST_LOG_RATIO = 2  # of P0, between the two sides of the crossing
_LEAST_N_P0_SQUARED = 2  # below it, a quarter of the history no longer shows the bias
_GREATEST_ERROR = 0.2  # over q_c


class Flaw(StrEnum):
    """Why a curve supports no estimate."""

    NONE = ""
    ONE_SEED = ONE_SEED
    NO_CROSSING = "the curvature does not change sign, beyond its noise, within this range of q"
    COARSE = "the values of q around the threshold are too far apart"
    NOISY = "P0 is too noisy around the threshold: more seeds or walkers are needed"
    SMALL_HISTORY = "history is too small for so low a P0"
    SHORT = "t_max is too short: the crossing may still move with time"


@dataclass(frozen=True)
class Curve:
    """P0 over (seed, q, time), at one value of every other axis. A cell that is not computed is NaN."""

    q: Floats  # rising
    t: Floats  # the ends of the windows that P0 is averaged over
    middles: Floats  # of those windows
    p0: Floats
    quarter_p0: Floats  # with a quarter of the history; p0 itself for the exact walk
    history: float  # inf for the exact walk

    @classmethod
    def of(cls, data: xr.Dataset) -> Curve:
        """Return the curve of a dataset in which q rises, and only q, t and the seed have several values."""
        data = data if "seed" in data.dims else data.expand_dims("seed")

        def values(name: str) -> Floats:
            return data[name].transpose("seed", "q", "t", ...).values.reshape(-1, data.q.size, data.t.size)

        p0, t = values("p0_window"), data.t.values.astype(np.float64)
        # The bias goes like 1/N, so a quarter of the history has four times as much.
        quarter_p0 = p0 + 3 * values("p0_window_bias") if "p0_window_bias" in data else p0
        middles = t - (data.window.values - 1) // 2
        return cls(data.q.values, t, middles, p0, quarter_p0, data.attrs.get("history", math.inf))

    def between(self, first: float, last: float) -> Curve:
        """Return the curve at the recorded times from `first` to `last`."""
        kept = (self.t >= first * (1 - 1e-9)) & (self.t <= last * (1 + 1e-9))
        # Late times are recorded once a decade. The early ones are thinned to that, or they would outweigh them.
        if self.t[-1] > DENSE_UP_TO and last > 1001 * first:
            decades = np.log10(np.maximum(self.t, 1))
            kept &= np.abs(decades - decades.round()) < 1e-9
        return replace(
            self,
            t=self.t[kept],
            middles=self.middles[kept],
            p0=self.p0[..., kept],
            quarter_p0=self.quarter_p0[..., kept],
        )


class Crossing(NamedTuple):
    """What a curve shows of q_c. The estimate and the parts of its error are NaN where they cannot be formed."""

    curvature: Floats  # over q
    curvature_err: Floats
    low: float  # q_c lies between these two, with or without an estimate
    high: float
    below: float  # the values of q on either side of the crossing whose curvature has a clear sign, or NaN
    above: float
    flaw: Flaw
    q_c: float = math.nan
    p0: float = math.nan  # at q_c and the last time
    scatter: float = math.nan  # between seeds
    history_bias: float = math.nan
    finite_time: float = math.nan  # how far the crossing may still move with time
    interpolation: float = math.nan

    @property
    def error(self) -> float:
        return math.hypot(self.scatter, self.history_bias, self.finite_time, self.interpolation)

    def doubted(self) -> Crossing:
        """Return it with a flaw if its error is too large to tell q_c from 0. The flaw names the largest part."""
        if self.flaw or self.error <= _GREATEST_ERROR * self.q_c:
            return self
        parts = {
            Flaw.NOISY: self.scatter,
            Flaw.SMALL_HISTORY: abs(self.history_bias),
            Flaw.SHORT: self.finite_time,
            Flaw.COARSE: self.interpolation,
        }
        return self._replace(flaw=max(parts, key=lambda flaw: parts[flaw]))


class _Seeds:
    """The mean of P0 over seeds, and the errors of what is computed from it.

    Whole seeds are the independent units: the cells and the times of one seed err together. Each seed `moves` the
    mean by its share of the standard error, and the changes that those moves make add in quadrature.
    """

    def __init__(self, p0: Floats) -> None:
        present = ~np.isnan(p0).any(axis=-1, keepdims=True)
        self.count = present.sum(axis=0)[:, 0]
        n = np.where(self.count > 0, self.count, np.nan)[:, None]
        self.mean = np.where(present, p0, 0).sum(axis=0) / n
        self.moves = np.where(present, p0 - self.mean, 0) / np.sqrt(np.where(n > 1, n * (n - 1), np.nan))

    def widening(self) -> Floats:
        """Return Student's factor for each q, with which two errors cover 95% however few the seeds are."""
        return special.stdtrit(self.count - 1, special.ndtr(2)) / 2

    def error(self, changes: Floats) -> Floats:
        """Return the error over q of a quantity that the moves change by so much, over (seed, q)."""
        return np.linalg.norm(changes, axis=0) * self.widening()


def curvature_of(p0: Floats, times: Floats) -> Floats:
    """Return the bend of a parabola in ln t through 1/P0, over its value in the middle. Time is the last axis.

    The span of the times is the unit of ln t. The result is NaN where P0 reaches 0.
    """
    if times.size < 3:
        return np.full(p0.shape[:-1], np.nan)
    logs = np.log(times)
    rows = np.linalg.pinv(np.vander((logs - logs.mean()) / np.ptp(logs), 3))
    bend, _, level = np.moveaxis(1 / np.where(p0 > 1e-15, p0, np.nan) @ rows.T, -1, 0)
    return bend / np.where(level > 0, level, np.nan)


def _collapses(seeds: _Seeds, times: Floats) -> Flags:
    """Where P0 ln t falls by more than half from the first third of the times to the last, or P0 is gone."""
    third = math.ceil(times.size / 3)
    weights = np.zeros(times.size)
    weights[-third:] += np.log(times[-third:])
    weights[:third] -= np.log(times[:third]) / 2
    return seeds.mean @ weights + _SIGMAS * seeds.error(seeds.moves @ weights) <= 0


def _bracket(q: Floats, fades: Flags, settles: Flags) -> tuple[float, float]:
    """The greatest q at which P0 fades, and the next at which it settles; NaN for one that there is not."""
    below = q[fades][-1] if fades.any() else math.nan
    later = q[settles & (q > below)] if fades.any() else q[settles]
    return float(below), float(later[0]) if later.size else math.nan


def _zero_of_line(q: Floats, curvature: Floats) -> tuple[float, float]:
    """Return the zero and the slope of the straight line through the curvatures."""
    offsets = q - q.mean()
    slope = offsets @ curvature / (offsets @ offsets)
    return float(q.mean() - curvature.mean() / slope), float(slope)


def _drift(curve: Curve, first: float, last: float, near: Flags, q_c: float, slope: float) -> float:
    """How far above q_c the crossing lies for the same fit at half of ln t."""
    earlier = curve.between(math.sqrt(first), math.sqrt(last))
    curvature = curvature_of(_Seeds(earlier.p0).mean, earlier.middles)[near]
    q = curve.q[near]
    # The slope grows with ln t, and at most in proportion. Noise must not take it out of that range.
    earlier_slope = np.clip(np.polyfit(q, np.nan_to_num(curvature), 1)[0], slope, slope / 2)
    return float(q.mean() - curvature.mean() / earlier_slope - q_c)


def find_crossing(curve: Curve, first: float, last: float) -> Crossing:
    """Return where the curvature of 1/P0, fitted over the times from `first` to `last`, turns negative."""
    late, q = curve.between(first, last), curve.q
    seeds = _Seeds(late.p0)
    curvature = curvature_of(seeds.mean, late.middles)
    changes = curvature_of(seeds.mean + seeds.moves, late.middles) - curvature
    curvature_err = seeds.error(changes)
    history_bias = (curvature_of(_Seeds(late.quarter_p0).mean, late.middles) - curvature) / 3

    # Far above q_c the curvature is 0 again, and its sign is noise. What shows there is that P0 has stopped falling.
    resolved = (np.linalg.norm(seeds.moves, axis=0) < _MOST_NOISE * seeds.mean).all(axis=-1)
    level = resolved & (seeds.mean[:, -1] > _LEAST_FALL * seeds.mean[:, 0])
    gone = _collapses(seeds, late.middles) & (q > 0)

    def bracket(margin: float) -> tuple[float, float]:
        clear = margin + _SIGMAS * curvature_err
        bends_up = resolved & ~level & (curvature - np.abs(history_bias) > clear)
        return _bracket(q, gone | bends_up, level | (resolved & (curvature < -clear)))

    below, above = bracket(0)
    unsettled = _UNSETTLED / math.sqrt(math.log(max(last, 2)))
    low, high = bracket(_SIGMAS * unsettled)
    bounds = float(np.fmax(low, 0)), float(np.fmin(high, 1))
    found = Crossing(curvature, curvature_err, *bounds, below, above, Flaw.NONE)
    if seeds.count.max() < 2:
        return found._replace(flaw=Flaw.ONE_SEED)
    if math.isnan(below) or math.isnan(above):
        return found._replace(flaw=Flaw.NO_CROSSING)

    # The curvature is convex in q, so the line is fitted no further out than the noise asks for.
    inside = (q > below) & (q < above) & resolved
    start, end = _bracket(
        q,
        (q == below) | (inside & (curvature > 2 * curvature_err)),
        (q == above) | (inside & (curvature < -2 * curvature_err)),
    )
    near = (q >= start) & (q <= end) & (seeds.count > 1)
    p0_below, p0_above = seeds.mean[near, -1][[0, -1]]
    if not resolved[near].all() or p0_above > math.exp(_WIDEST_LOG_RATIO) * p0_below:
        return found._replace(flaw=Flaw.COARSE if near.sum() <= 3 else Flaw.NOISY)
    q_c, slope = _zero_of_line(q[near], curvature[near])
    if not (slope < 0 and below <= q_c <= above):
        return found._replace(flaw=Flaw.NOISY)
    if curve.history * p0_below * p0_above < _LEAST_N_P0_SQUARED or np.isnan(history_bias[near]).any():
        return found._replace(flaw=Flaw.SMALL_HISTORY)

    # Two effects of finite time can cancel in the drift, so a small one proves nothing.
    drift = _drift(curve, first, last, near, q_c, slope) if last >= LONG_RUN else 0.0
    # The line's value at q_c is a weighted sum of the curvatures.
    weights = np.array([q_c, 1]) @ np.linalg.pinv(np.vander(q[near], 2))
    return found._replace(
        q_c=q_c,
        p0=math.sqrt(p0_below * p0_above),
        scatter=float(np.linalg.norm(changes[:, near] @ weights) * seeds.widening()[near].max() / -slope),
        history_bias=float(history_bias[near] @ weights / -slope),
        finite_time=float(np.maximum(abs(drift), unsettled / -slope)),
        # The slope of the curvature changes on the scale of q over which ln P0 changes by 1.
        interpolation=float(q[near].var()) * abs(math.log(p0_above / p0_below)) / (end - start),
    ).doubted()
