"""What the paper states without a figure."""

from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from memwalk import figures, fits, theory
from memwalk.analysis.predictions import predicted
from memwalk.fits._length import estimate_length
from memwalk.report import captions
from memwalk.report.page import Section, Table, fixed, measured, number
from memwalk.report.paper import long_times
from memwalk.report.paper.sweeps import Sweeps, rows_of

# (μ, d): a nearest-neighbour walk and a Lévy flight in each regime, then both on the border d = 2μ.
_WALKS = [(2, 1), (1.5, 1), (2, 3), (0.6, 1), (2, 5), (0.4, 1), (2, 4), (0.5, 1)]
_DRAWN_WALKS = 6


def _with_error(row: dict[str, float], name: str) -> str:
    return measured(row[name], row[f"{name}_err"])


def _columns(row: dict[str, float], *names: str) -> list[str]:
    return [number(row[name]) for name in names]


def dimensions(sweeps: Sweeps) -> Section:
    linear = partial(figures.p0_vs_q, sweeps.select("dimensions"))

    def logarithmic(ax: Axes) -> None:
        ax.set(ylim=(1e-8, 2), yscale="log")
        linear(ax)

    caption = f"(a) {captions.P0_VS_Q} (b) The same on a logarithmic scale, which tells a small P₀ from none."
    return Section("6. Dimensions", plates=sweeps.plate("06_dimensions", caption, linear, logarithmic))


def _exponent(row: dict[str, float], name: str) -> str:
    return f"{fixed(row[name], 3)} ± {fixed(row[f'{name}_err'], 3)}"


def _regime(mu: float, d: float) -> str:
    if d < mu:
        return "d < μ"
    if d < 2 * mu:
        return "μ < d < 2μ"
    return "d = 2μ" if d == 2 * mu else "d > 2μ"


def exponents(sweeps: Sweeps) -> Section:
    scaling = fits.critical_scaling(_WALKS)
    slopes = Table(
        "Slopes over 1e-8 ≤ q − q_c ≤ 1e-6. At d = 2μ the predicted power carries a logarithm. For μ = 2 the paper "
        "has ν = β/μ. The prediction also counts the factor q in q* = qγP₀, which adds 1/μ where q_c = 0.",
        ["regime", "μ", "d", "β, fitted", "β, predicted", "ν, fitted", "ν, predicted", "β/μ"],
        [
            [
                _regime(row["mu"], row["d"]),
                *_columns(row, "mu", "d"),
                _exponent(row, "beta"),
                fixed(row["beta_theory"], 3),
                _exponent(row, "nu"),
                fixed(row["nu_theory"], 3),
                fixed(row["nu_paper"], 3),
            ]
            for row in rows_of(scaling.drop_dims("distance"))
        ],
    )
    drawn = scaling.isel(walk=slice(_DRAWN_WALKS))
    caption = (
        "(a) P₀ and (b) the width of the profile next to q_c, from the numerical solution of the theory."
    )
    panels = (partial(figures.critical_scaling, drawn, exponent=name) for name in ("beta", "nu"))
    plates, tables = sweeps.plate("07_exponents", caption, *panels), [slopes]

    line = sweeps.select("line", mu=2)
    if line.mu == 2:
        caption = "Localization length, from the decay of the simulated profile at the last time."
        plates += sweeps.plate("07_length", caption, partial(figures.localization_length, line))
        few = sweeps.select("line", mu=2, q=[0.1, 0.5, 0.9])
        lengths = estimate_length(few).assign(xi_theory=predicted(theory.xi, few))
        rows = [
            [*_columns(row, "q", "gamma"), _with_error(row, "xi"), number(row["xi_theory"])]
            for row in rows_of(lengths)
        ]
        tables.append(Table(caption, ["q", "γ", "ξ, simulated", "ξ, theory at t = ∞"], rows))
    return Section("7. Exponents and ξ", plates=plates, tables=tables)


def decorrelation(sweeps: Sweeps) -> Section:
    datasets = [
        sweeps.select("covariance_levy", gamma=0.8, q=[0.08, 0.13, 0.2, 0.35]),
        sweeps.select("covariance_cubic", q=[0.1, 0.17, 0.27, 0.41]),
    ]
    rows = [
        [
            *_columns(row, "mu", "d", "gamma", "q"),
            "above" if row["q"] > theory.q_c(row["gamma"], row["mu"], row["d"]) else "below",
            *(_with_error(row, name) for name in ("covariance", "relative", "exponent")),
        ]
        for dataset in datasets
        for row in rows_of(fits.covariance_decay(dataset))
    ]
    method = (
        "C(t) is the covariance, across walkers, of being on the trap at t and the share of the past spent there. "
        "The theory sets it to 0 and keeps the product of the two means, which at late times is P₀²."
    )
    table = Table(
        "C at the last time, and the slope of ln C against ln t over the last two decades.",
        ["μ", "d", "γ", "q", "side of q_c", "C", "C / P₀²", "slope"],
        rows,
    )
    caption = "The covariance against time. Values ≤ 0 are not drawn."
    plates = sweeps.plate("09_covariance", caption, *(partial(figures.covariance, ds) for ds in datasets))
    return Section("9. Decorrelation", [method], plates, [table])


def control(sweeps: Sweeps) -> Section:
    dataset = sweeps.select("control", gamma=0, mu=2, d=1, tau=1)
    caption = (
        f"(a) Share of walkers on the origin. At γ = 0 the finite-time theory is exact. (b) {captions.MSD}"
    )
    # The early times, which alternate between even and odd, would hide the slow decay.
    panels = [partial(figures.relaxation, dataset.sel(t=slice(dataset.attrs["t_max"] / 1000, None)))]
    if dataset.mu == 2:
        panels.append(partial(figures.msd, dataset))
    mean, error = fits.pool_seeds(dataset.isel(t=-1), "msd")
    exact = predicted(theory.msd, dataset, t=dataset.attrs["t_max"])
    rows = [
        [number(row["q"]), _with_error(row, "msd"), number(row["exact"])]
        for row in rows_of(xr.Dataset({"msd": mean, "msd_err": error, "exact": exact}))
    ]
    table = Table("Mean squared displacement at the last time.", ["q", "simulation", "exact"], rows)
    return Section("10. No trap", plates=sweeps.plate("10_control", caption, *panels), tables=[table])


SECTIONS = (dimensions, exponents, long_times.threshold, decorrelation, control)
