"""The step engine against the same walks in plain Python, on the same variates."""

from dataclasses import replace

import numpy as np
import pytest

from memwalk_kernels import walks
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.steps import reference, sizes
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.spaces import Box, Graph, Ring
from memwalk_kernels.tally import merge
from observed import observe
from stepping import DEPLETION, PAPER, cells, paths, plain_states, same_tallies

WALKERS = range(4, 6)
EXACT, BOUNDED = Schedule(600, (0, 550), 2), Schedule(10**9, (0, 700), 2, 37)
GRAPH = Graph.from_edges([(0, 5), (5, 0), (5, -7), (-7, 0), (5, 40), (40, 41), (41, 42), (42, 40), (8, 9)])
LANDSCAPE = Landscape(0.3, (0.2, 0.9), seed=3)
ON_A_LINE, IN_A_PLANE = (((2,), 0.8), ((-1,), 0.3), ((3,), 0)), (((0, 1), 0.8), ((-1, 1), 0.3))
ON_NODES = (((40,), 0.8), ((-7,), 0.4))
GROUP = {"group": 3, "rho": [0.2, 0.5, 1], "links": 0.6}
VECTORS = """
def step(x, past, jump, u, v, t, q, x0):
    if x != x0 and u < 0.05:
        return 0 if t % 2 else x0
    if v < q:
        return past
    return (x[1], -x[0]) if abs(x[0]) == 1 and u > 0.9 else x + jump
"""

CASES = {
    "step": cells(PAPER, t_max=EXACT, x0=(2,)),
    "step, one cell, history": cells(DEPLETION, q=[0.3], tau=0.2, t_max=BOUNDED),
    "step, Lévy, forgetting": cells(DEPLETION, tau=[0, 0.1, 1], mu=0.5, x0=(1, 0), forget_power=0.7),
    "step, ring, Lévy": cells(PAPER, mu=0.1, space=Ring(7), x0=(-3,)),
    "step, box, group": cells(VECTORS, x0=(0, 0), space=Box(2), scattered=True, **GROUP),
    "step, box on a line": cells(PAPER, space=Box(2), t_max=BOUNDED),
    "ring": cells(space=Ring(8), x0=(-4,), traps=ON_A_LINE, tau=[0.1, 0.5, 1], t_max=EXACT),
    "ring of two": cells(space=Ring(2), x0=(0, -1), forget_time=5),
    "ring of 256, Lévy, history": cells(space=Ring(256), x0=(127,), mu=0.5, t_max=BOUNDED),
    "box": cells(space=Box(3), traps=ON_A_LINE, gamma=[0, 0.5, 1], scattered=True),
    "box, plane, history": cells(space=Box(1), x0=(1, 1), traps=IN_A_PLANE, tau=0.3, t_max=BOUNDED),
    "graph": cells(space=GRAPH, x0=(41,), traps=ON_NODES, tau=0.3, forget_power=1.5),
    "graph, landscape, group": cells(
        space=GRAPH, landscape=LANDSCAPE, scattered=True, t_max=BOUNDED, **GROUP
    ),
    "landscape": cells(landscape=LANDSCAPE, traps=ON_A_LINE, x0=(5,)),
    "landscape, Lévy, plane": cells(landscape=LANDSCAPE, mu=0.1, x0=(0, 0), traps=IN_A_PLANE),
    "group": cells(traps=ON_A_LINE, t_max=EXACT, **GROUP),
    "group, ring, Lévy, forgetting": cells(space=Ring(30), mu=1.2, forget_power=0.5, **GROUP | {"links": 1}),
}


def follow(walk, cell, walker):
    """For each member, its path and its history at each recorded time."""
    routes, histories = [], {}
    for step, (sites, remembered) in enumerate(plain_states(walk, cell, walker)):
        routes.append(list(sites))
        if step in walk.schedule.steps:
            histories[step] = [list(history) for history in remembered]
    return [
        ([sites[member] for sites in routes], [histories[step][member] for step in walk.schedule.steps])
        for member in range(walk.group)
    ]


def reported(walk, cell, path, histories, others):
    """What one member should report."""
    schedule, space = walk.schedule, walk.space
    seen = observe(path, histories, schedule, path[0], walk.mu, walk.traps)

    def square(one, other):
        apart = [abs(a - b) for a, b in zip(one, other, strict=True)]
        return sum((min(a, space.length - a) if isinstance(space, Ring) else a) ** 2 for a in apart)

    if space.finite:
        seen["square_displacement"] = [square(path[t], path[0]) for t in schedule.steps]
    if space.finite and len(walk.x0) == 1:
        late = [path[t] for t in schedule.late_samples]
        seen["site_share"] = [late.count(tuple(site)) for site in space.sites().tolist()]
    if walk.rule is None:
        late = path[schedule.octaves[1] + 1 :]
        seen["on_traps"] = [sum(reference.hold(walk, cell, site) > 0 for site in late)]
    if others:
        seen["neighbours"] = [sum(square(path[t], other[t]) < 25 for other in others) for t in schedule.steps]
    if isinstance(space, Graph):
        for name in ("occupation", "distance", "map", "square_displacement", "neighbours"):
            seen.pop(name, None)
    return {name: np.array(values, object) for name, values in seen.items() if len(values)}


def assert_twin(walk):
    times = sorted({*range(min(walk.schedule.t_max, 200)), walk.schedule.t_max // 3, walk.schedule.t_max})
    found, tallies = walks.positions(walk, WALKERS, times), walks.run(walk, WALKERS)
    for cell in range(len(walk.q)):
        groups = [follow(walk, cell, walker) for walker in WALKERS]
        steps = walk.schedule.steps_at(times)
        assert found[..., cell].tolist() == [[list(path[t]) for t in steps] for g in groups for path, _ in g]
        reports = [
            [reported(walk, cell, *one, [other[0] for other in group if other is not one]) for one in group]
            for group in groups
        ]
        assert set(tallies) == set(reports[0][0])
        for name, tally in tallies.items():
            values = np.array([sum(member[name] for member in group) for group in reports])
            assert tally.sums[..., cell].tolist() == [values.sum(0).tolist(), (values**2).sum(0).tolist()], (
                name
            )


@pytest.mark.parametrize("case", CASES)
def test_every_position_and_tally_equals_the_plain_walk(case):
    assert_twin(CASES[case])


def test_the_twin_notices_another_rule(monkeypatch):
    monkeypatch.setattr(reference, "hold", lambda walk, cell, site: 0.6 * (not any(site)))
    with pytest.raises(AssertionError):
        assert_twin(CASES["landscape"])


@pytest.mark.parametrize("schedule", [EXACT, BOUNDED])
@pytest.mark.parametrize("x0", [(0,), (1, -2)])
def test_the_papers_rule_as_a_step_has_the_bits_of_the_built_in_walk(schedule, x0):
    walk = cells(q=np.linspace(0, 1, 5), gamma=[0.5, 0, 0.9, 1, 0.3], x0=x0, t_max=schedule)
    as_a_step = replace(walk, model=cells(PAPER).model)
    assert same_tallies(walks.run(as_a_step, range(20)), walks.run(walk, range(20)))


def test_a_group_of_one_in_a_wide_space_has_the_bits_of_the_single_walker():
    alone = cells(traps=ON_A_LINE, t_max=EXACT)
    assert np.array_equal(paths(replace(alone, space=Ring(5000), rho=[0.5] * 3)), paths(alone))
    apart = replace(alone, group=4, rho=[1] * 3, links=0)
    assert np.array_equal(paths(apart, range(2)), paths(alone, range(8)))


@pytest.mark.parametrize("case", ["step, box, group", "graph, landscape, group", "step, Lévy, forgetting"])
def test_bits_depend_neither_on_the_other_cells_nor_on_how_walkers_are_split(case):
    walk = CASES[case]
    whole = walks.run(walk, range(9))
    assert same_tallies(whole, merge(walks.run(walk, range(4)), walks.run(walk, range(4, 9))))
    alone = walks.run(walk.cells(slice(1, 2)), range(9))
    assert all(np.array_equal(whole[name].sums[..., 1:2], alone[name].sums) for name in whole)
    assert not any(tally.sums.any() for tally in walks.run(walk, range(0)).values())


@pytest.mark.parametrize(
    "source", [None, PAPER, "def step(x, jump, q):\n    return x + jump + int(q * 10**8)"]
)
def test_a_coordinate_that_outgrows_its_type_is_still_exact(source, monkeypatch):
    monkeypatch.setattr(sizes, "_LEAST_ROOM", 0)  # so that wider coordinates take fewer lanes
    assert_twin(cells(source, q=[0, 0.02, 0.9, 0.5, 0.1], x0=(2**14 - 2,), group=2, t_max=100))
