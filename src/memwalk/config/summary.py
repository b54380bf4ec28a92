"""A sweep in plain words, so that a slip in the file shows before the work starts."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from math import isclose

from memwalk.cells import Site
from memwalk.config.model import Sweep, Tolerance
from memwalk.display.units import count, format_whole
from memwalk.models.parameters import DEFAULTS

_SHOWN = 6  # the longest list that is given in full


def echo(sweep: Sweep) -> str:
    """The sweep as it was read, in a few lines."""
    return "\n".join([*_axes(sweep), *_sites(sweep), *_options(sweep)])


def _axes(sweep: Sweep) -> Iterator[str]:
    fixed = []
    for name, values in sweep.axes.items():
        if name in ("x0", "seed") or (name not in sweep.dims and values == (DEFAULTS.get(name),)):
            continue
        if len(values) == 1:
            fixed.append(f"{name} = {_number(values[0])}")
        else:
            yield f"{name}: {len(values):,} values ({_values(values)})"
    yield ", ".join([*fixed, f"t_max = {_time(sweep.t_max)}"])
    seeds = sweep.grid.seed
    which = f"({_values(seeds)}), each" if seeds[1:] else f"(number {seeds[0]})"
    yield f"{count(len(seeds), 'seed')} {which} with {count(sweep.walkers, 'walker')}"


def _sites(sweep: Sweep) -> Iterator[str]:
    def spelled(site: Site) -> str:
        padded = [*site, *[0] * (sweep.grid.d[0] - len(site)), *["…"] * (len(sweep.grid.d) > 1)]
        return f"({', '.join(map(str, padded))})"

    if "x0" in sweep.dims:
        yield f"x0: {count(len(sweep.starts), 'start')}, at {_listed([*map(spelled, sweep.starts)])}"
    elif sweep.starts[0]:
        yield f"x0: one start, at the site {spelled(sweep.starts[0])}"
    if sweep.traps:
        traps = [f"{spelled(trap.at)} with gamma {_number(trap.gamma)}" for trap in sweep.traps]
        yield f"traps: {len(traps)} besides the origin's, at {_listed(traps)}"


def _options(sweep: Sweep) -> Iterator[str]:
    if sweep.model:
        yield f"model: the function walk in {sweep.model.file}"
    if sweep.history:
        yield f"history: each walker keeps {sweep.history:,} positions"
    if sweep.target_error:
        yield f"target_error: each point uses as many seeds as p0_err ≤ {sweep.target_error:g} needs"
    if sweep.streams == "independent":
        yield "streams: each cell has its own random numbers"
    if times := sweep.record.map_times:
        yield f"maps: to {sweep.record.map_radius} sites from the trap, at t = {_listed([*map(_time, times)])}"
    if sweep.record.fill_in:
        yield "fill_in: stored cells that lack a newer observable are computed again"
    if sweep.tolerance != Tolerance():
        yield f"tolerance: {sweep.tolerance.sigmas:g} standard errors + {sweep.tolerance.absolute:g}"


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.12g}"


def _time(t: int) -> str:
    return format_whole(t) if t < 10**4 or t % 1000 else f"{Decimal(t).normalize():e}".replace("e+", "e")


def _values(values: Sequence[float]) -> str:
    step = values[1] - values[0]
    if len(values) > _SHOWN and all(isclose(b - a, step, rel_tol=1e-6) for a, b in pairwise(values)):
        steps = "" if step == 1 else f" in steps of {step:g}"
        return f"{_number(values[0])} to {_number(values[-1])}{steps}"
    return _listed([*map(_number, values)])


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items if len(items) <= _SHOWN else [*items[:3], "…", *items[-2:]])
