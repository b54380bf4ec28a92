"""What a bounded history shows, at times that the paper could not reach."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from memwalk import figures, fits, theory
from memwalk.analysis.predictions import predicted
from memwalk.fits._seeds import bootstrap
from memwalk.fits._threshold import estimate_threshold
from memwalk.plotting import style
from memwalk.plotting.curves import split
from memwalk.report.page import Section, Table, fixed, measured, number
from memwalk.report.paper.five_figures import PRINTED_THRESHOLDS
from memwalk.report.paper.sweeps import Sweeps, rows_of

_TIMES = (1e5, 1e10, 1e30, 1e100)
_SETTLED = 1e12


def threshold(sweeps: Sweeps) -> Section:
    dataset = sweeps.select("long_threshold")
    method = (
        "At q_c, P₀ should fall like 1/ln t. A parabola in ln t is fitted to 1/P₀ from t = 1e6 on, and the estimate "
        "is the q at which its curvature changes sign. Its error has four parts, added in quadrature: the scatter "
        "between seeds; the bias of the bounded history, from the run with a quarter of it; the effect of a finite "
        "time; and that of interpolating between the values of q."
    )
    rows = []
    for row in rows_of(estimate_threshold(dataset).drop_dims("q").drop_vars("flaw")):
        printed = (
            PRINTED_THRESHOLDS.get(row["gamma"], np.nan) if (row["mu"], row["d"]) == (0.5, 1) else np.nan
        )
        parts = (row[f"q_c_{part}"] for part in ("scatter", "history_bias", "finite_time", "interpolation"))
        rivals = (
            f"{number(q_c, 5)} ({fixed((row['q_c'] - q_c) / row['q_c_err'], 1)})"
            for q_c in (row["q_c_theory"], printed)
        )
        rows.append(
            [
                number(row["gamma"]),
                measured(row["q_c"], row["q_c_err"]),
                *(fixed(x, 5) for x in parts),
                *rivals,
            ]
        )
    table = Table(
        "In brackets, by how many errors the estimate lies above that value. A dash: the data support no estimate.",
        [
            "γ",
            "q_c, simulation",
            "scatter",
            "history's bias",
            "finite time",
            "interpolation",
            "computed",
            "printed",
        ],
        rows,
    )
    caption = "Second derivative of the parabola over its value, at the middle of the fit."
    plates = sweeps.plate("08_threshold", caption, partial(figures.threshold, dataset))
    return Section("8. q_c from simulation", [method], plates, [table])


def closing(sweeps: Sweeps) -> Section:
    panels = (
        partial(figures.p0_at_times, sweeps.select(name), times=_TIMES, difference=difference)
        for difference in (False, True)
        for name in ("long_levy", "long_cubic")
    )
    caption = "(a, b) P₀ over the window that ends at t, with the t = ∞ theory. (c, d) P₀ − theory."
    return Section("11. The transition itself", plates=sweeps.plate("11_long_times", caption, *panels))


def _local_exponents(dataset: xr.Dataset) -> xr.Dataset:
    """Slopes of ln P0 against ln(q − q_c), between values of q whose distances from q_c are about 1 to 2."""
    q_c = predicted(theory.q_c, dataset).item()
    usable = dataset.q.values[(dataset.q > q_c) & (dataset.history_needed <= dataset.attrs["history"])]
    near = usable[2 * usable - q_c <= usable.max(initial=0)]
    low, high = (
        xr.DataArray(q, dims="pair") for q in (near, usable[np.searchsorted(usable, 2 * near - q_c)])
    )

    def slope(p0: xr.DataArray) -> xr.DataArray:
        ratio = p0.where(p0 > 0).sel(q=high).drop_vars("q") / p0.where(p0 > 0).sel(q=low).drop_vars("q")
        return xr.DataArray(np.log(ratio) / np.log((high - q_c) / (low - q_c)))

    late = (
        (dataset.p0_window - dataset.p0_window_bias)
        .sel(t=slice(dataset.attrs["t_max"] ** 0.7, None))
        .mean("t")
    )
    fit = bootstrap(late, lambda p0: xr.Dataset({"slope": slope(p0)}))
    return fit.assign(theory=slope(dataset.p0_theory), distance=((low - q_c) * (high - q_c)) ** 0.5)


def exponent(sweeps: Sweeps) -> Section:
    def panel(dataset: xr.Dataset, ax: Axes) -> None:
        title, (curve,) = split(dataset, "q", late=True, most=1)
        fit = _local_exponents(curve.data)
        style.symbols(ax, 0, curve.label, fit.distance, fit.slope, fit.slope_err)
        style.line(ax, "black", style.STATIONARY, fit.distance, fit.theory)
        ax.set_xlim(left=0)
        style.finish(ax, "$q-q_c$", r"$d\,\ln P_0\,/\,d\,\ln(q-q_c)$", title)

    caption = (
        "The local exponent, over a doubling of q − q_c, with the theory's q_c. P₀ is the mean over the last 30% of "
        "ln t, with its bias subtracted; points that need a longer history are left out. As q → q_c the "
        "theory tends to β, which is 1 with a logarithm in (a) and 2 in (b)."
    )
    panels = (partial(panel, sweeps.select(name)) for name in ("long_levy", "long_cubic"))
    return Section("12. The local exponent", plates=sweeps.plate("12_local_exponent", caption, *panels))


def exactness(sweeps: Sweeps) -> Section:
    dataset = sweeps.select("long_exact")
    late = dataset.sel(t=slice(min(_SETTLED, dataset.t.values[-1]), None))
    by_seed = xr.Dataset(
        {"gap": late.p0_window - late.p0_window_bias - late.p0_theory, "bias": late.p0_window_bias}
    )
    fit = bootstrap(by_seed.mean("t").to_dataarray(), lambda means: means.to_dataset("variable"))
    unsettled = predicted(theory.p0_late, late, t=late.t, fast=True).mean("t") - late.p0_theory
    rows = [
        [
            *(number(row[name]) for name in ("mu", "d", "tau", "q")),
            fixed(row["theory"], 5),
            *(measured(1e4 * row[name], 1e4 * row[f"{name}_err"]) for name in ("gap", "bias")),
            fixed(1e4 * row["unsettled"], 2),
        ]
        for row in rows_of(fit.assign(theory=late.p0_theory, unsettled=unsettled).transpose(..., "q"))
    ]
    method = (
        "P₀ is averaged over the decades from t = 1e12 on, and the bias of the bounded history is subtracted. Errors "
        "are the scatter between seeds, and include that of the bias. The points share their random numbers, so "
        "their errors are correlated."
    )
    table = Table(
        "The last three columns are in units of 1e-4. The last is what the finite-time theory leaves unsettled.",
        ["μ", "d", "τ", "q", "theory", "simulation − theory", "bias subtracted", "unsettled"],
        rows,
    )
    return Section("13. Is the theory exact?", [method], tables=[table])


def settling(sweeps: Sweeps) -> Section:
    point = sweeps.select("long_learning", q=0.2, gamma=0.9, mu=2, d=2, tau=1)
    panels = (
        partial(figures.p0_vs_q, sweeps.select("long_depletion").drop_vars("p0_finite")),
        partial(figures.relaxation, point),
    )
    caption = (
        "(a) The paper's depleting trap, on its t = ∞ line. (b) Learning from afar, until it levels off."
    )
    mean, error = fits.pool_seeds(point.sel(t=[1e5, 1e10, 1e20, 1e30], method="nearest"), "p0_window")
    rows = [
        [number(t), measured(m, e)] for t, m, e in zip(mean.t.values, mean.values, error.values, strict=True)
    ]
    table = Table(
        f"Learning from afar. The theory at t = ∞ is {point.p0_theory.item():.4f}.", ["t", "P₀"], rows
    )
    plates = sweeps.plate("14_settling", caption, *panels)
    return Section("14. Depletion and learning, settled", plates=plates, tables=[table])


SECTIONS = (closing, exponent, exactness, settling)
