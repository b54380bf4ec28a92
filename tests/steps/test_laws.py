"""The step engine against exact laws and another program. Each check must also reject a slightly wrong model."""

from collections import Counter
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pytest
from scipy import stats
from scipy.special import zeta

from memwalk_kernels import walks
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.spaces import Box, Graph, Ring
from stepping import DEPLETION, PAPER, SIGMAS, cells, estimate, paths

WALKERS = 40_000
EDGES = [(0, 3), (3, 0), (3, -2), (-2, 0), (3, 7), (3, 8)]
LANDSCAPE = Landscape(0.6, (0.1, 0.9), seed=1)


def worst(shares, exact, walkers=WALKERS):
    exact = np.asarray(exact)
    return (abs(shares - exact) / np.sqrt(np.maximum(exact * (1 - exact), 1e-18) / walkers)).max()


# P0(0..6), summed over every history.
@pytest.mark.parametrize(
    ("source", "q", "gamma", "x0", "tau", "exact"),
    [
        (PAPER, 0.3, 0.6, (0,), 1, [1, 0.72, 0.6584, 0.608028, 0.58312466, 0.5624338514, 0.54909069858]),
        (
            DEPLETION,
            0.3,
            0.6,
            (0,),
            0.1,
            [1, 0.72, 0.6584, 0.553596, 0.510857675, 0.46214961035, 0.4371965965],
        ),
        (
            PAPER,
            0.2,
            0.9,
            (1, 0),
            1,
            [0, 0.2, 0.222, 0.26729333333, 0.27884006667, 0.2981243224, 0.30561255772],
        ),
    ],
    ids=["paper", "depletion", "plane"],
)
def test_steps_match_the_sum_over_histories(source, q, gamma, x0, tau, exact):
    walk = cells(source, [q, q], [gamma, gamma - 0.03], tau, x0=x0, t_max=6)
    right, wrong = (~paths(walk, range(100_000)).any(axis=2)).mean(axis=0).T
    assert worst(right, exact, 100_000) < SIGMAS < worst(wrong, exact, 100_000)


def neighbours(space, site):
    if isinstance(space, Graph):
        return [(b,) for b in {b for edge in EDGES for a, b in (edge, edge[::-1]) if (a,) == site}]
    moved = [(*site[:k], site[k] + way, *site[k + 1 :]) for k in range(len(site)) for way in (-1, 1)]
    if isinstance(space, Ring):
        low = -(space.length // 2)
        return [tuple((x - low) % space.length + low for x in there) for there in moved]
    return [there for there in moved if not isinstance(space, Box) or max(map(abs, there)) <= space.radius]


def next_sites(walk, histories, member, is_linked):
    """The law of a member's next site."""
    here, law, q = histories[member][-1], Counter(), walk.q[0]
    gamma = walk.landscape.holds([here])[0] if walk.landscape else 0
    gamma = (dict(walk.traps) | {(0,) * len(here): walk.gamma[0]}).get(here, gamma)
    law[here] += gamma
    for there in neighbours(walk.space, here):
        law[there] += (1 - gamma) * (1 - q) / len(neighbours(walk.space, here))
    rho = walk.rho[0] if is_linked else 0
    weights = np.arange(len(histories[0]), 0, -1.0) ** -walk.forget_power
    for other, history in enumerate(histories):
        share = 1 - rho if other == member else rho / (walk.group - 1)
        for there, weight in zip(history, weights / weights.sum(), strict=True):
            law[there] += (1 - gamma) * q * share * weight
    return law


def last_sites(walk):
    """The joint law of the members' sites at t_max, by a sum over every history. A group of two may lack its link."""
    final = Counter()
    for is_linked, chance in (
        [(True, walk.links), (False, 1 - walk.links)] if walk.group > 1 else [(False, 1)]
    ):
        law = {((walk.x0,),) * walk.group: chance}
        for _ in range(walk.schedule.t_max):
            law = {
                tuple((*history, site) for history, (site, _) in zip(histories, moves, strict=True)): (
                    p * prod(share for _, share in moves)
                )
                for histories, p in law.items()
                for moves in product(
                    *(next_sites(walk, histories, k, is_linked).items() for k in range(walk.group))
                )
            }
        for histories, p in law.items():
            final[tuple(history[-1] for history in histories)] += p
    return final


MODELS = {
    "ring": {"space": Ring(4), "x0": (1,), "traps": (((-2,), 0.8),)},
    "ring, step": {"source": PAPER, "space": Ring(3), "x0": (1, 0)},
    "box": {"space": Box(1), "x0": (1,), "forget_power": 1},
    "box, plane": {"space": Box(1), "x0": (1, 0), "traps": (((1, 1), 0.5),)},
    "box, step": {"source": PAPER, "space": Box(1), "x0": (1, 1)},
    "graph": {"space": Graph.from_edges(EDGES), "x0": (3,), "traps": (((7,), 0.8),)},
    "landscape": {"landscape": LANDSCAPE},
    "pair": {
        "space": Box(1),
        "x0": (1,),
        "group": 2,
        "rho": [1, 0],
        "links": 0.7,
        "q": [0.7, 0.7],
        "t_max": 4,
    },
    "three": {"space": Ring(2), "group": 3, "rho": [0.9, 0.5], "q": [0.6, 0.6], "gamma": 0.1, "t_max": 3},
}


@pytest.mark.parametrize("model", MODELS)
def test_each_model_matches_the_sum_over_its_histories(model):
    walk = cells(**{"q": [0.3, 0.38], "gamma": 0.4, "t_max": 4} | MODELS[model])
    walkers = WALKERS if walk.group == 1 else 25_000
    found = walks.positions(walk, range(walkers), [walk.schedule.t_max]).reshape(walkers, -1, 2)
    law = {sites: p for sites, p in last_sites(walk).items() if p}
    shares = [(found == np.ravel(sites)[:, None]).all(axis=1).mean(axis=0) for sites in law]
    right, wrong = np.transpose(shares)
    assert right.sum() == pytest.approx(1)
    assert worst(right, list(law.values()), walkers) < SIGMAS < worst(wrong, list(law.values()), walkers)


def test_a_levy_jump_wraps_round_a_ring_with_its_whole_law():
    def law(mu):
        one_way = zeta(1 + mu, np.array([5, 1, 2, 3, 4]) / 5) / 5 ** (1 + mu) / (2 * zeta(1 + mu))
        return one_way + np.roll(one_way[::-1], 1)

    for source in (None, PAPER):
        ends = paths(cells(source, [0], 0, mu=0.1, t_max=1, space=Ring(5)), range(WALKERS))[:, 1].ravel()
        shares = np.bincount(ends % 5) / WALKERS
        assert worst(shares, law(0.1)) < SIGMAS < worst(shares, law(0.2))


def test_a_bounded_history_on_a_graph_ends_in_the_leading_eigenvector():
    graph, walkers = Graph.from_edges(EDGES), 60
    walk = cells(
        q=[0.3, 0.38], gamma=0.4, space=graph, traps=(((7,), 0.8),), t_max=Schedule(10**12, history=16_384)
    )
    nodes, hold = graph.nodes.tolist(), np.array([0, 0.4, 0, 0.8, 0])
    free = np.array([[(b,) in neighbours(graph, (a,)) for b in nodes] for a in nodes])
    values, vectors = np.linalg.eig(
        (np.diag(hold) + (1 - hold[:, None]) * 0.7 * free / free.sum(1)[:, None]).T
    )
    leading = vectors[:, values.argmax()] / vectors[:, values.argmax()].sum()
    mean, error = estimate(
        walks.run(walk, range(walkers))["site_share"], walkers, len(walk.schedule.late_samples)
    )
    right, wrong = (abs(mean - leading[:, None]) / error).max(axis=0)
    assert right < SIGMAS < wrong


def test_scattered_starts_are_distinct_and_uniform():
    walk = cells(q=[0], x0=(0, 0), space=Ring(2), group=3, scattered=True, t_max=1)
    starts = (-paths(walk, range(6000))[:, 0, :, 0] @ [1, 2]).reshape(-1, 3)
    orders, counts = np.unique(starts, axis=0, return_counts=True)
    assert [len(set(order)) for order in orders.tolist()] == [3] * 24
    assert stats.chisquare(counts).pvalue > 1e-4


def test_a_landscape_has_its_density_and_its_range_and_each_seed_its_own():
    sites = np.indices((300, 300)).reshape(2, -1).T - 150
    holds, other = (replace(LANDSCAPE, density=0.1, seed=seed).holds(sites) for seed in (0, 1))
    is_trap = holds > 0
    assert worst(is_trap.mean(), 0.1, len(sites)) < SIGMAS < worst(is_trap.mean(), 0.11, len(sites))
    assert stats.kstest(holds[is_trap], "uniform", (0.1, 0.8)).pvalue > 1e-4
    grid = is_trap.reshape(300, 300)
    for unrelated in (other.reshape(300, 300) > 0, np.roll(grid, 1, 0), np.roll(grid, 1, 1), grid[::-1]):
        assert worst((grid & unrelated).mean(), 0.01, len(sites)) < SIGMAS
    assert replace(LANDSCAPE, density=1).holds([[0], [1]]).astype(bool).tolist() == [False, True]


# The first author's Java program, github.com/AndreaFalconCortes/CollectiveLearning-1D-JAVA-Script-, with a member's
# last link made eligible. Each pair is a mean and its standard error: of the share of members on site 8 at t = 1000,
# of their neighbours at t = 900, and of their share of the times 0 to 999 on traps.
HOLD = {-12: 0.5, -3: 0.7, 8: 0.9, 15: 0.3}


@pytest.mark.parametrize(
    ("group", "q", "rho", "theirs"),
    [
        (8, 0.1, 0, [(0.2993, 0.0009), (1.879, 0.005), (0.3936, 0.0004)]),
        (8, 0.1, 0.5, [(0.5335, 0.0013), (4.12, 0.01), (0.5313, 0.0006)]),
        (3, 0.3, 0.9, [(0.4766, 0.0017), (1.506, 0.003), (0.5801, 0.0009)]),
    ],
)
def test_groups_match_the_first_authors_program(group, q, rho, theirs):
    walkers, traps = 8000 // group, tuple(((site,), gamma) for site, gamma in HOLD.items())
    walk = cells(
        q=[q, q],
        gamma=0,
        space=Box(20),
        traps=traps,
        scattered=True,
        group=group,
        rho=[rho, 0 if rho else 0.4],
    )
    x = paths(replace(walk, schedule=Schedule(1000)), range(walkers)).reshape(walkers, group, 1001, 2)
    on_traps = np.isin(x[:, :, :1000], list(HOLD)).mean(axis=(1, 2))
    near = estimate(
        walks.run(replace(walk, schedule=Schedule(900)), range(walkers))["neighbours"], walkers, group
    )
    ours = [(each.mean(0), stats.sem(each)) for each in ((x[:, :, 1000] == 8).mean(axis=1), on_traps)]
    ours.insert(1, (near[0][-1], near[1][-1]))
    scores = [abs(a - b) / np.hypot(error, more) for (a, error), (b, more) in zip(ours, theirs, strict=True)]
    right, wrong = np.max(scores, axis=0)
    assert right < SIGMAS < wrong
