"""Cells for the step engine, and their walkers in plain Python."""

import inspect
import textwrap

import numpy as np

from memwalk_kernels import walks
from memwalk_kernels.forgetting import lag_tables
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import ModelFile
from memwalk_kernels.steps import hashing, reference
from memwalk_kernels.steps.assembly import scattered_starts
from memwalk_kernels.steps.memory import linked
from memwalk_kernels.steps.plain import Vector
from memwalk_kernels.steps.spaces import Box, Ring
from memwalk_kernels.streams import REFILL, seed_walkers
from variates import draw

KEY, SIGMAS = (7, 3), 4.5

PAPER = """
def step(x, past, jump, u, v, q, gamma):
    if x == 0 and u < gamma:
        return x
    if v < q:
        return past
    return x + jump
"""

DEPLETION = """
def step(x, past, jump, u, v, w, state, q, gamma, tau):
    empty = state and w >= tau
    if x == 0 and not empty and u < gamma:
        return x, 0
    there = past if v < q else x + jump
    return there, empty or (x == 0 and there != 0)
"""


def cells(source=None, q=(0.1, 0.3, 0.7), gamma=0.6, tau=1, mu=2, x0=(0,), t_max=300, data=None, **more):
    """A number stands for the same value in each cell."""
    schedule = t_max if isinstance(t_max, Schedule) else Schedule(t_max)
    gamma, tau = (np.broadcast_to(values, len(q)).tolist() for values in (gamma, tau))
    model = None if source is None else ModelFile(textwrap.dedent(source), data or {})
    return walks.Walk(list(q), gamma, tau, mu, x0, KEY, schedule, 4, model=model, **more)


def paths(walk, walkers=range(3)):
    """[member, time, axis, cell]"""
    return walks.positions(walk, walkers, range(walk.schedule.t_max + 1))


def same_tallies(one, other):
    return one.keys() == other.keys() and all(
        np.array_equal(one[name].sums, other[name].sums) for name in one
    )


def estimate(tally, walkers, per=1):
    """The mean and its standard error, [entry, cell]."""
    mean, square = tally.sums.astype(float) / walkers
    return mean / per, np.sqrt(np.maximum(square - mean**2, 0) / (walkers - 1)) / per


def salt_of(walk, member):
    return seed_walkers(walk.key, range(member, member + 1))[0, REFILL, 0, 0]


def variates_of(walk, member):
    schedule, steps = walk.schedule, walk.schedule.total_steps
    lags = lag_tables(walk.forget_power, walk.forget_time, schedule.t_max) if walk.forgets else None
    slots = schedule.history if schedule.overwrites else None
    _, trap, reset, past, jumps = draw(walk.key, member, steps, walk.mu, len(walk.x0), slots=slots, lags=lags)

    def words(purpose):
        return hashing.words(salt_of(walk, member), purpose * hashing.PER_PURPOSE + np.arange(steps))

    def uniform(purpose, bits):
        return (words(purpose) >> np.uint64(64 - bits)) / 2**bits

    columns = (
        trap + 2.0**-32,
        reset + 2.0**-32,
        uniform(hashing.THIRD_VARIATE, 31) + 2.0**-32,
        past,
        jumps.T << 1 >> 1,
        uniform(hashing.NEIGHBOUR, 40),
        (words(hashing.SHARING) % np.uint64(2**31) + 0.5) / 2**31,
        uniform(hashing.SHARING, 32),
        np.transpose([uniform(hashing.REFILLS + k, 31) + 2.0**-32 for k in range(1 + len(walk.traps))]),
    )
    return [reference.Variates(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def own_rule(walk, cell, start):
    """The user's step as Python runs it, without memwalk's loader."""
    names = {}
    exec(walk.model.source, names)
    step, state = names["step"], 0
    takes = list(inspect.signature(step).parameters)

    def position(site):
        return site[0] if len(site) == 1 else Vector(site)

    def rule(t, here, past, drawn):
        nonlocal state
        jump = drawn.jump
        if isinstance(walk.space, Box):
            jump = np.subtract(reference.free_step(walk.space, here, drawn), here).tolist()
        given = {"x": here, "past": past, "jump": jump, "x0": start}
        values = walk.values(cell) | {name: position(site) for name, site in given.items()}
        values |= {"u": drawn.trap, "v": drawn.reset, "w": drawn.third, "t": t, "state": state}
        result = step(**{name: values[name] for name in takes if name in values})
        if "state" in takes:
            result, state = result
            state = int(state)
        site = tuple(map(int, result if isinstance(result, tuple) else [result] * len(here)))
        if isinstance(walk.space, Ring):
            return reference.on_ring(walk.space, site)
        return site if walk.mu == 2 else tuple((x + 2**62) % 2**63 - 2**62 for x in site)

    return rule


def plain_states(walk, cell, walker, variates=None):
    """`reference.states` for one walker of a cell."""
    first, d = walker * walk.group, len(walk.x0)
    starts = [walk.x0] * walk.group
    if walk.scattered:
        positions = scattered_starts(salt_of(walk, first), walk.group, d, *walk.space.bounds())
        starts = list(map(tuple, walk.space.sites_at(np.array(positions)).tolist()))
    rules = [
        own_rule(walk, cell, start) if walk.rule else reference.trap_rule(walk, cell) for start in starts
    ]
    variates = variates or [variates_of(walk, first + member) for member in range(walk.group)]
    (links,) = linked(np.array([salt_of(walk, first)]), walk.group, walk.links)
    partners = [np.flatnonzero(row).tolist() for row in links]
    rho = walk.rho[cell] if walk.rho else 0
    return reference.states(rules, starts, zip(*variates, strict=True), walk.schedule.history, rho, partners)
