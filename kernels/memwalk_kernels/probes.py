"""Small seeded runs that between them pass through every part of the kernel. `behaviour.py` compares their outcomes.

An outcome holds only what decides a cell's bits. A probe is never edited, since its old outcome would no longer
match: add one under a new name.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from memwalk_kernels import lattice, layout, walks
from memwalk_kernels.schedule import RADIAL_EDGES, Schedule
from memwalk_kernels.source import ModelFile
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.spaces import Box, Graph, Ring
from memwalk_kernels.traps import Trap

Outcome = dict[str, object]

_KEY, _WALKERS = (2**62 + 1, 5), range(3, 23)
_EXACT, _BOUNDED = Schedule(5000, (9, 4000), 3), Schedule(10**30, (9, 10**20), 3, 300)
_ON_A_LINE = (((2,), 0.8), ((-1,), 0.3), ((5,), 0.95))
_IN_A_PLANE = (((0, 1), 0.8), ((-1, 1), 0.3), ((2, 0), 0.95), ((1, 1), 0.5), ((-3, -2), 0.8))
_RULE = """
import numba
import numpy as np

@numba.njit
def walk(rng, t_max, q, gamma, mu, d, tau, x0, own):
    path = np.empty((t_max + 1, d), np.int64)
    for t, axis in np.ndindex(t_max + 1, d):
        reach = 2 + 40 * q * gamma * tau * own / mu * rng.random() ** 4
        path[t, axis] = int(reach * (2 * rng.random() - 1)) if t else x0[axis]
    return path
"""
_STEP = """
import math

def step(x, past, jump, u, v, w, state, q, gamma, tau, d, own, hold):
    first = x if d == 1 else x[0]
    if u < gamma * hold[first % 5] * math.exp(-state / own):
        return x, state + 1
    while state > own and w < tau:
        state //= 2
    return (past if v < q else x + jump * (1 + (first * first % 7 > own))), state
"""
_OBSERVABLE = """
def observe_mean(path, q):
    return int(path[::7].sum()) / 3 - q
"""
_SHORT = Schedule(700, (9,), 3)
_GRAPH = Graph.from_edges([(node, node * node % 11 - 3) for node in range(-3, 9)])
_LANDSCAPE = Landscape(0.2, (0.1, 0.9), 4)


def _walk(
    cells: int,
    mu: float,
    x0: tuple[int, ...],
    size: int,
    schedule: Schedule,
    *,
    tau: float = 1,
    walkers: range = _WALKERS,
    traps: tuple[Trap, ...] = (),
    forget_power: float = 0.0,
    forget_time: float = math.inf,
) -> Outcome:
    """Cells spread over q, γ and τ. If there are many, the last ones lie on the edges."""
    q = [0.3 + 0.6 * (lane * 7 % 10) / 10 - 0.2 * (lane % 2) for lane in range(cells)]
    gamma = [0.7 + 0.25 * (lane * 3 % 7) / 7 - 0.6 * (lane % 3 == 2) for lane in range(cells)]
    taus = [tau ** (1 + lane % 3) for lane in range(cells)]
    if cells > 8:
        q[-2:], gamma[-4:-2] = [1, 0], [0, 1]
    walk = lattice.Walk(q, gamma, taus, mu, x0, _KEY, schedule, size, traps, forget_power, forget_time)
    return {name: tally.sums.tolist() for name, tally in lattice.run(walk, walkers).items()}


def _outcome(walk: walks.Walk, walkers: range = _WALKERS) -> Outcome:
    return {name: tally.sums.tolist() for name, tally in walks.run(walk, walkers).items()}


def _own_rule(mu: float, x0: tuple[int, ...]) -> Outcome:
    walk = walks.Walk(
        [0.3], [0.7], [0.9], mu, x0, _KEY, _EXACT, 8, model=ModelFile(_RULE), parameters={"own": [8.5]}
    )
    return _outcome(walk, range(3, 73))


def _three_cells(mu: float, x0: tuple[int, ...], schedule: Schedule = _SHORT, tau: float = 1) -> walks.Walk:
    return walks.Walk([0.1, 0.3, 0.6], [0.9, 0.5, 0], [tau, 1, tau], mu, x0, _KEY, schedule, 4)


def _own_step(walk: walks.Walk) -> Outcome:
    model = ModelFile(_STEP, {"hold": np.array([0.2, 0.9, 0.0, 0.5, 0.7])})
    return _outcome(replace(walk, model=model, parameters={"own": [3, 4.5, 7]}))


def _group(walk: walks.Walk) -> Outcome:
    return _outcome(replace(walk, group=3, rho=[0.2, 0.5, 1], links=0.6, scattered=walk.space.finite))


def _times(*schedules: Schedule) -> Outcome:
    """What would be recorded in walks too long to probe."""
    names = ("times", "steps", "windows", "octaves", "late_samples", "share_limits")
    return {name: [getattr(one, name).tolist() for one in schedules] for name in names} | {
        "bins": RADIAL_EDGES.tolist()
    }


def _levy_widths(times: tuple[int, ...], history: int | None = None, forgets: bool = False) -> Outcome:
    """A Lévy walk lives modulo its width. That of nearest neighbours changes no bits."""
    grid = product(
        (0, *(0.8**k for k in range(30))), (k / 20 for k in range(1, 40)), times, (0, 2**24 - 1, 2**24)
    )
    return {"widths": [layout.coordinate_bytes(*point, history, forgets) for point in grid]}


PROBES: dict[str, dict[str, Callable[[], Outcome]]] = {
    "walk": {
        "lanes that outgrow a byte": lambda: _walk(32, 2, (0,), 1, _EXACT),
        "Lévy lanes": lambda: _walk(13, 0.5, (0,), 4, _EXACT),
        "short Lévy jumps": lambda: _walk(13, 1.7, (0,), 4, Schedule(77)),
        "long Lévy jumps, depletion": lambda: _walk(1, 0.1, (1, 0, -1), 8, _EXACT, tau=0.3),
        "a long walk in a plane": lambda: _walk(
            1, 2, (1, -2), 4, Schedule(10**7), walkers=range(10**8, 10**8 + 1)
        ),
        "times": lambda: _times(*(Schedule(t) for t in (1, 130, 12_345, 4 * 10**9))),
        "widths": lambda: _levy_widths((100, 10**5, 10**7, 4 * 10**9)),
    },
    "history": {
        "lanes": lambda: _walk(13, 0.5, (0,), 4, _BOUNDED),
        "start, depletion": lambda: _walk(1, 0.1, (1, 0, -1), 8, _BOUNDED, tau=0.3),
        "times": lambda: _times(*(Schedule(10**300, history=slots) for slots in (64, 65_536, 2**31))),
        "widths": lambda: _levy_widths((10**6, 10**30, 10**300), history=65_536),
    },
    "traps": {
        "lanes": lambda: _walk(8, 2, (0,), 1, _EXACT, traps=_ON_A_LINE),
        "many, depletion": lambda: _walk(1, 1.5, (1, 1), 4, _EXACT, tau=0.3, traps=_IN_A_PLANE),
    },
    "history traps": {
        "many, depletion": lambda: _walk(5, 2, (-1, 1), 2, _BOUNDED, tau=0.3, traps=_IN_A_PLANE),
    },
    "forgetting": {
        "slow power": lambda: _walk(8, 2, (0,), 2, Schedule(10**6), walkers=range(2), forget_power=0.6),
        "fast power": lambda: _walk(8, 2, (0,), 2, _EXACT, forget_power=2.5),
        "exponential": lambda: _walk(8, 2, (0,), 2, _EXACT, forget_time=40),
        "widths": lambda: _levy_widths((100, 10**5, 4 * 10**9), forgets=True),
    },
    "forgetting traps": {
        "depletion": lambda: _walk(1, 1.5, (1, 0), 8, _EXACT, tau=0.3, traps=_IN_A_PLANE[:3], forget_power=1),
    },
    "custom": {
        "line": lambda: _own_rule(2, (0,)),
        "plane": lambda: _own_rule(2, (1, -1)),
        "no squared displacement": lambda: _own_rule(0.5, (1,)),
        "times": lambda: _times(*(Schedule(t) for t in (1, 130, 12_345, 4 * 10**9))),
    },
    "steps": {
        "own step": lambda: _own_step(_three_cells(2, (1,), tau=0.5)),
        "own step, Lévy, plane": lambda: _own_step(_three_cells(0.2, (1, -1))),
        "own step, ring": lambda: _own_step(replace(_three_cells(2, (0, 0)), space=Ring(5))),
        "ring, depletion": lambda: _outcome(
            replace(_three_cells(0.5, (1,), tau=0.3), space=Ring(12), traps=_ON_A_LINE)
        ),
        "graph, landscape": lambda: _outcome(
            replace(_three_cells(2, (1,)), space=_GRAPH, landscape=_LANDSCAPE)
        ),
        "box, plane": lambda: _outcome(replace(_three_cells(2, (1, 0)), space=Box(2))),
        "group, box": lambda: _group(replace(_three_cells(2, (0,)), space=Box(6), traps=_ON_A_LINE)),
        "group, Lévy": lambda: _group(replace(_three_cells(0.5, (1, 0)), landscape=_LANDSCAPE)),
        "times": lambda: _times(*(Schedule(t) for t in (1, 130, 12_345, 4 * 10**9))),
    },
    "history steps": {
        "group, ring": lambda: _group(replace(_three_cells(2, (0,), _BOUNDED), space=Ring(9))),
        "times": lambda: _times(*(Schedule(10**300, history=slots) for slots in (64, 65_536, 2**31))),
    },
    "forgetting steps": {
        "own step": lambda: _own_step(replace(_three_cells(2, (0,)), forget_power=0.6)),
    },
    "paths": {
        "line": lambda: _outcome(replace(_three_cells(2, (0,)), model=ModelFile(_OBSERVABLE), distinct=True)),
    },
}
"""By the features that a cell must have for them to matter."""


def hashes(group: str) -> dict[str, str]:
    """One for each tally of each probe of a group."""
    return {
        f"{name}: {tally}": hashlib.sha256(repr(values).encode()).hexdigest()[:12]
        for name, probe in PROBES[group].items()
        for tally, values in probe().items()
    }
