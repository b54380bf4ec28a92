"""Points for `judge`: from the kernel, and from a plain loop that can follow a wrong rule."""

import itertools
from contextlib import contextmanager
from unittest.mock import patch

import numba
import numpy as np
import xarray as xr

import memwalk
from memwalk.config import sweep_from_mapping
from memwalk.dataset.frame import empty_dataset
from memwalk.dataset.variables import evaluate, recorded
from memwalk.models.engine import LatticeEngine
from memwalk.moments import Moments
from memwalk_kernels import layout
from memwalk_kernels.recorders import Sample, record
from memwalk_kernels.schedule import Schedule

RULES = ("right", "origin only", "distinct sites", "no waits", "short jumps")
_RIGHT, _ORIGIN_ONLY, _DISTINCT_SITES, _NO_WAITS, _SHORT_JUMPS = range(len(RULES))


@contextmanager
def few_kernels():
    """Run every grid in eight lanes of at least 32 bits, since each other shape would take seconds to compile.

    The numbers do not depend on the shape, as tests/kernel/test_bits.py shows.
    """
    narrowest = LatticeEngine.coordinate_bytes
    with (
        patch.multiple(layout, MAX_LANES=8, lanes_for=lambda cells: 1 if cells == 1 else 8),
        patch.object(LatticeEngine, "coordinate_bytes", lambda engine: max(narrowest(engine), 4)),
    ):
        yield


@few_kernels()
def simulated(*, seed, tau=1.0, **sweep):
    """The kernel's points for a grid, with one seed."""
    cells = memwalk.simulate(seed=seed, tau=np.atleast_1d(tau).tolist(), **sweep).isel(seed=0, drop=True)
    points = cells.stack(point=("q", "gamma", "mu", "d", "tau")).reset_index("point").transpose("point", ...)
    return points.assign(pooled_walkers=("point", np.full(points.sizes["point"], cells.attrs["walkers"])))


def mislabelled(offset, *, gamma, **sweep):
    """The kernel's points for γ + offset, under the name of γ."""
    points = simulated(gamma=np.add(gamma, offset), **sweep)
    return points.assign_coords(gamma=(points.gamma - offset).round(9))


# It takes long to compile, so the tests that use it share a process: they are in the xdist group "loop".
@numba.njit
def _walk(rng, rule, q, gamma, mu, x0, t_max, walkers, count_times, position_times):
    d = len(x0)
    visits = np.zeros((walkers, len(count_times), 1), np.int64)
    positions = np.zeros((walkers, len(position_times), d, 1), np.int64)
    path, total = np.zeros((t_max + 1, d), np.int64), np.zeros(t_max + 1, np.int64)
    memory = np.zeros(t_max + 1, np.int64)  # the times that a reset can go back to
    for walker in range(walkers):
        path[0] = x0
        remembered, source, waited = 0, 0, False
        seen = set()
        for t in range(t_max + 1):
            on_trap, site = True, np.int64(0)
            for axis in range(d):
                on_trap &= path[t, axis] == 0
                site = site * 6364136223846793005 + path[t, axis]
            total[t] = on_trap + (total[t - 1] if t else 0)
            if rule == _DISTINCT_SITES:
                seen.add(site)
                kept = len(seen) > remembered
            else:
                kept = not (rule == _NO_WAITS and waited)
            if kept:
                memory[remembered] = t
                remembered += 1
            if t == t_max:
                break

            waited, jump = on_trap and rng.random() < gamma, 0
            if waited:
                source = t
            elif rng.random() < q:
                source = -1 if rule == _ORIGIN_ONLY else memory[int(rng.random() * remembered)]
            else:
                source, jump = t, 1 if mu == 2 else rng.zipf(1 + mu)
                if rule == _SHORT_JUMPS:
                    jump = min(jump, 100)
            for axis in range(d):
                path[t + 1, axis] = path[source, axis] if source >= 0 else 0
            if jump:
                direction = int(rng.random() * 2 * d)
                path[t + 1, direction // 2] += jump if direction % 2 else -jump
        for k, t in enumerate(count_times):
            visits[walker, k, 0] = total[t]
        for k, t in enumerate(position_times):
            for axis in range(d):
                positions[walker, k, axis, 0] = path[t, axis]
    return visits, positions


def looped(rule, *, q, gamma, mu, d, t_max, walkers, seed, x0=(0,)):
    """The points of a grid in q and γ under one of `RULES`, through the real recorders and variables."""
    rng, schedule = np.random.default_rng(seed), Schedule(t_max)
    start = (*x0, *[0] * (d - len(x0)))
    cells, tallies = list(itertools.product(q, gamma)), []
    for cell in cells:
        visits, positions = _walk(
            rng,
            RULES.index(rule),
            *map(float, (*cell, mu)),
            np.array(start),
            t_max,
            walkers,
            schedule.count_times,
            schedule.position_times,
        )
        tallies.append(record(Sample(schedule, start, mu == 2, visits, np.zeros_like(visits), positions)))

    sums = {name: np.concatenate([cell[name].by_cell() for cell in tallies]) for name in tallies[0]}
    moments = Moments(schedule, sums, np.full(len(cells), float(walkers)))
    grid = {"q": 0, "gamma": 0, "mu": mu, "d": d, "seed": 0}
    sweep = sweep_from_mapping({"grid": grid, "t_max": t_max, "walkers": walkers, "x0": x0}, "test")
    frame = empty_dataset(sweep).drop_vars([*grid, "tau"])
    columns = np.transpose([(*cell, mu, d, 1) for cell in cells])
    names = ("q", "gamma", "mu", "d", "tau")
    return (
        frame.assign_coords({name: ("point", column) for name, column in zip(names, columns, strict=True)})
        .assign(
            evaluate(
                recorded(sweep, frame, pooled=True) + recorded(sweep, frame, pooled=False),
                moments,
                ("point",),
                frame,
            )
        )
        .assign(pooled_walkers=("point", np.full(len(cells), walkers)))
    )


def joined(parts):
    return xr.concat(list(parts), "point")
