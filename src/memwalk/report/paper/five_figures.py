"""The five figures that the paper shows."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from memwalk import figures, fits, theory
from memwalk.report import captions
from memwalk.report.page import Section, Table, fixed, measured, number
from memwalk.report.paper.sweeps import Sweeps

# q_c by γ, for μ = ½ and d = 1, in the caption of the paper's third figure.
PRINTED_THRESHOLDS = {0.7: 0.2519, 0.8: 0.1642, 0.9: 0.0803}


def learning(sweeps: Sweeps) -> Section:
    point = sweeps.select("learning", q=0.2, gamma=0.9, mu=2, d=2, tau=1)
    maps = (partial(figures.occupation_map, point, t=t) for t in point.map_t.values[[0, -1]])
    caption = (
        "(a) Mean number of steps spent on the trap and on the start. (b) Share of walkers on the trap. "
        f"(c, d) {captions.MAPS}"
    )
    panels = (partial(figures.visits, point), partial(figures.relaxation, point), *maps)
    rows = []
    for name in ("visits_trap", "visits_x0", "found", "p0_t"):
        mean, error = fits.pool_seeds(point.isel(t=-1), name)
        rows.append([point[name].attrs["long_name"], measured(mean.item(), error.item())])
    table = Table(f"At t = {point.attrs['t_max']:,}.", ["quantity", "simulation"], rows)
    return Section("1. Learning", plates=sweeps.plate("01_learning", caption, *panels), tables=[table])


def line(sweeps: Sweeps) -> Section:
    panel = partial(figures.p0_vs_q, sweeps.select("line"))
    return Section("2. One dimension", plates=sweeps.plate("02_line", captions.P0_VS_Q, panel))


def transition(sweeps: Sweeps) -> Section:
    header = ["γ", "computed", "printed"]
    rows = [
        [number(gamma), fixed(float(theory.q_c(gamma, 0.5, 1)), 5), number(printed)]
        for gamma, printed in PRINTED_THRESHOLDS.items()
    ]

    def with_thresholds(ax: Axes) -> None:
        figures.p0_vs_q(sweeps.select("levy", tau=1), ax)
        columns = zip(["$γ$", "$q_c$", "printed"], *rows, strict=True)
        for x, column in zip((0.6, 0.73, 0.89), columns, strict=True):
            ax.text(x, 0.07, "\n".join(column), transform=ax.transAxes, ha="center", size=8)

    caption = (
        "(a) P₀ over the last fifth of the time up to t, and with a trap that empties and refills with probability "
        f"τ per step. (b) {captions.P0_VS_Q}"
    )
    in_time = partial(figures.p0_at_times, sweeps.select("levy", gamma=0.9))
    return Section(
        "3. The Lévy transition",
        plates=sweeps.plate("03_transition", caption, in_time, with_thresholds),
        tables=[
            Table("q_c for μ = ½ and d = 1, from the paper's formula and as it prints them.", header, rows)
        ],
    )


def phase(sweeps: Sweeps) -> Section:
    plane = sweeps.select("phase", mu=0.5, d=1, tau=1)
    lines = partial(figures.phase_diagram, plane, mu=np.union1d([0.5, 0.7, 0.9, 0.97], plane.mu))
    caption = f"(a) Critical lines, and their limit for a walk that never returns. (b) {captions.P0_MAP}"
    plates = sweeps.plate("04_phase_diagram", caption, lines, partial(figures.p0_map, plane))
    return Section("4. Phase diagram", plates=plates)


def profile(sweeps: Sweeps) -> Section:
    panel = partial(figures.profile, sweeps.select("levy", q=[0.2, 0.6], gamma=0.9, tau=1))
    return Section("5. The Lévy profile", plates=sweeps.plate("05_profile", captions.PROFILE, panel))


SECTIONS = (learning, line, transition, phase, profile)
