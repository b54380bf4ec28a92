"""A sweep in plain words, so that a slip in the file shows before the work starts."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from math import isclose

from memwalk.config.sweep import Sweep, Tolerance
from memwalk.display.units import LONGEST_LIST, count, format_list, format_whole
from memwalk.models import DEFAULTS


def echo(sweep: Sweep) -> str:
    """The sweep as it was read, in a few lines."""
    of_models = [line for model in sweep.models for line in model.echo(sweep)]
    return "\n".join([*_axes(sweep), *of_models, *_options(sweep)])


def _axes(sweep: Sweep) -> Iterator[str]:
    fixed, ignored = [], {name for model in sweep.models for name in model.ignored_axes()}
    for name, given in sweep.axes.items():
        values = [value for value in given if not isinstance(value, tuple)]  # a model echoes its sites itself
        if (
            name in ("seed", *ignored)
            or not values
            or (name not in sweep.dims and values == [DEFAULTS.get(name)])
        ):
            continue
        if len(values) == 1:
            fixed.append(f"{name} = {_number(values[0])}")
        else:
            yield f"{name}: {len(values):,} values ({_values(values)})"
    yield ", ".join([*fixed, f"t_max = {_time(sweep.t_max)}"])
    seeds = sweep.grid.seed
    which = f"({_values(seeds)}), each" if len(seeds) > 1 else f"(number {seeds[0]})"
    yield f"{count(len(seeds), 'seed')} {which} with {count(sweep.walkers, 'walker')}"


def _options(sweep: Sweep) -> Iterator[str]:
    if sweep.target_error:
        yield f"target_error: each point uses as many seeds as p0_err ≤ {sweep.target_error:g} needs"
    if sweep.streams == "independent":
        yield "streams: each cell has its own random numbers"
    if times := sweep.record.map_times:
        yield f"maps: to {sweep.record.map_radius} sites from the trap, at t = {format_list([*map(_time, times)])}"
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
    if len(values) > LONGEST_LIST and all(isclose(b - a, step, rel_tol=1e-6) for a, b in pairwise(values)):
        steps = "" if step == 1 else f" in steps of {step:g}"
        return f"{_number(values[0])} to {_number(values[-1])}{steps}"
    return format_list([*map(_number, values)])
