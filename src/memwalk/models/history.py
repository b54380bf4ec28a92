"""A bounded history: N slots in place of the whole past, an approximation that reaches t = 1e300.

Each cell is run a second time with N/4 slots, and the difference shows what their number does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from memwalk.display.units import count, format_whole
from memwalk.models.base import Column, Finding, Model, Setting
from memwalk.moments import Estimate, Floats, Moments, Variable
from memwalk.parsing.fields import optional, scalar
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal
from memwalk_kernels import clock
from memwalk_kernels.schedule import Schedule

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.analysis.points import Flags, Points
    from memwalk.config import Sweep, Tolerance

SLOTS = Number(64, 2**31, whole=True, beyond="to keep every position, leave the key out")
LONGEST_EXACT = 4 * 10**9  # a past time is drawn from 32 bits

# The slots on the trap wander in number, and reach none with a chance that falls exponentially in N P0².
LEAST_N_P0_SQUARED = 100
# The clock assumes that a walker is reset many times in the N steps that renew its slots. With fewer than this many
# resets the walk runs late, and with fewer to the trap it may lose that. Empirical: 3 already gave no false alarm.
LEAST_RESETS = 10
FOUND = 0.95  # the share of walkers that must have been on the trap while the walk is still exact


def _bias_of(variable: Variable, slots: int, m: Moments) -> Estimate:
    """N slots shift a mean by c/N, so a quarter of them shift it four times as far. Before t = N they do nothing."""
    mean, error = variable.estimate(m)
    coarse, coarse_error = mean, error
    if m.schedule.overwrites:
        coarse, coarse_error = variable.estimate(m.companion(replace(m.schedule, history=slots // 4)))
    times = m.schedule.times if "t" in variable.dims else m.schedule.t_max
    factor = (times >= slots) / (slots / (slots // 4) - 1)
    return (coarse - mean) * factor, np.hypot(coarse_error, error) * factor


def _pace(points: Points) -> Floats:
    """The rate per step of the walk's slowest process: the resets, or the emptying and refilling of the trap."""
    resets = np.ones(len(points)) if points.ignores("q") else points["q"]
    return np.minimum(resets, 1 - points["gamma"] + points["tau"])


def _slots_to_keep(share: Floats, pace: Floats) -> Floats:
    """The least N with which walkers keep a trap that has this share of their time."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(LEAST_N_P0_SQUARED / share**2, LEAST_RESETS / np.abs(pace * share))


def _slots_to_keep_time(pace: Floats) -> Floats:
    """The least N with which the walk does not run late. Without resets none is enough."""
    with np.errstate(divide="ignore", over="ignore"):
        return LEAST_RESETS / pace


def _best_trap(points: Points) -> tuple[Floats, Floats]:
    """The trap that the history has to find and keep: its expected share, and the share that has found it by each t."""
    if "p_trap_theory" not in points.data:
        expected = np.where(np.isnan(points["p0_finite"]), points["p0_theory"], points["p0_finite"])
        return expected, points["found"]
    shares = points["p_trap_theory"]
    rows, best = np.arange(len(points)), np.nan_to_num(shares).argmax(axis=1)
    return shares[rows, best], points["trap_found"][rows, :, best]


class BoundedHistory(Model):
    history: Annotated[int | None, *scalar(SLOTS, nullable=True)] = optional(
        "Positions that a walker keeps, if not all", None
    )

    template = {
        "history: null": "a number of positions to keep, such as 65536: an approximation that reaches t_max = 1e300"
    }
    guesses = {"history": "N"}
    kernel_feature = "history"
    cost_remark = "A cell with a bounded history runs twice, once with a quarter of it, for p0_bias."
    findings = {
        "history_needed": Finding("the least history that would do for this point; inf if none would")
    }
    columns = {
        "p0_bias": Column(
            "bias of the history", 2, "an estimate of what keeping only N positions adds to P₀"
        ),
        "history_needed": Column("history needed", 10, "the least N for which P₀ can be trusted"),
    }
    has_few_walkers = True

    @property
    def slots(self) -> int:
        assert self.history is not None
        return self.history

    @property
    def note(self) -> str:
        return f"Each walker keeps {self.slots:,} positions. From that time on the walk is an approximation."

    @classmethod
    def check_absence(cls, sweep: Sweep) -> None:
        if sweep.t_max > LONGEST_EXACT:
            cause = f"{format_whole(sweep.t_max)} is past 4e9, the limit of the exact walk"
            if not any(model.why_not_with("history") for model in sweep.models):
                cause += ". A bounded history reaches 1e300, as an approximation: add history: 65536, for one"
            raise Refusal(cause, "t_max")

    def echo(self, sweep: Sweep) -> list[str]:
        return [f"history: each walker keeps {self.slots:,} positions"]

    def identity(self) -> dict[str, Setting]:
        return {"history": self.slots}

    def companion(self, t_max: int) -> Self | None:
        if not clock.overwrites(t_max, self.slots):
            return None
        return self.model_copy(update={"history": self.slots // 4})

    def schedule(self, so_far: Schedule) -> Schedule:
        return replace(so_far, history=self.slots)

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        return {"history": self.slots, "history_note": self.note}

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        biases = [
            Variable(
                f"{variable.name}_bias",
                variable.dims,
                f"estimate of what the bounded history adds to {variable.name}",
                partial(_bias_of, variable, self.slots),
                variable.pooled,
            )
            for variable in so_far
            if variable.has_bias
        ]
        return so_far + biases

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self | None:
        slots = data.attrs.get("history")
        return cls.model_construct(history=int(slots)) if slots else None

    def bias(self, points: Points) -> Floats:
        return points.late_means("p0_window_bias", "p0_bias")[0]

    def may_fall_short(self, points: Points, expected: Floats) -> Flags:
        """Where walkers may have lost the trap from their slots."""
        too_few = self.slots < _slots_to_keep(expected, _pace(points)[:, None])
        return too_few & (points.checkpoints >= self.slots)

    def may_run_late(self, points: Points) -> Flags:
        too_few = self.slots < _slots_to_keep_time(_pace(points))
        return too_few[:, None] & (points.checkpoints >= self.slots)

    def judge(self, points: Points, tolerance: Tolerance) -> dict[str, Floats]:
        judged = np.isfinite(points["p0_theory"]) & (points.walkers > 0)
        needed = np.full(len(points), np.nan)
        needed[judged] = self._slots_needed(points.where(judged), tolerance)
        return {"history_needed": needed}

    def _slots_needed(self, points: Points, tolerance: Tolerance) -> Floats:
        """The least power of two that would do as N."""
        expected, found = _best_trap(points)
        pace, negligible = _pace(points), max(tolerance.absolute, 1e-6)
        # A share that counts as 0 may as well be lost. Without resets or waits the walk is linear in its history.
        waits = (points["gamma"] > 0) | ("p_trap" in points.data) | points.ignores("gamma")
        learns = (expected > negligible) & (pace > 0) & waits
        # N slots explore less than t positions do, so this errs on the safe side.
        known = found >= FOUND
        to_find = np.where(known.any(axis=1), points.t[known.argmax(axis=1)] + 1, np.inf)
        to_learn = np.where(learns, np.maximum(_slots_to_keep(expected, pace), to_find), 0)
        to_keep_time = np.where(points["p0"] > negligible, _slots_to_keep_time(pace), 0)
        never_leaves = points.from_trap & (points["gamma"] == 1)
        least = np.where(never_leaves, 0, np.maximum(to_learn, to_keep_time))
        least = np.clip(least, SLOTS.low, points.t_max + 1)
        rounded = np.where(least > SLOTS.high, np.inf, 2 ** np.ceil(np.log2(least)))
        return np.where(least <= self.slots, np.minimum(rounded, self.slots), rounded)

    def advice(self, dataset: xr.Dataset, worst: Callable[[xr.DataArray], str]) -> list[str]:
        needed = dataset.history_needed.compute()
        needed = needed.where(needed > self.slots)
        if not needed.count():
            return []
        possible, hopeless = needed.where(np.isfinite(needed)), int(np.isinf(needed).sum())
        if not hopeless:
            cure = f"Set history to {possible.max():.0f}."
        elif not possible.count():
            cure = "No history is long enough: shorten the run, and leave history out."
        else:
            cure = (
                f"Set history to {possible.max():.0f} for {int(possible.count()):,} of them; "
                "for the rest no history is long enough."
            )
        return [
            f"history: {self.slots} is too small for {count(int(needed.count()), 'point')}, most of all at "
            f"{worst(needed)}. P0 may be wrong there, since walkers forget the trap, find it late, or reset too "
            f"rarely. {cure} The variable history_needed has the value for each point."
        ]

    def title(self) -> str:
        return f"history $N$ = {self.slots:,}"

    def description(self, so_far: str) -> str:
        return f"{so_far} {self.note}"

    def table_rows(self) -> list[tuple[str, str, list[str]]]:
        return [("N", "number of past positions that a walker keeps", [str(self.slots)])]
