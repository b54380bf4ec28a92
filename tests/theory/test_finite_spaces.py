"""Rings, boxes and graphs, against dense matrices that are built from the rules."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from memwalk import theory
from memwalk.theory.finite_spaces import box, graph, ring, settled

pytestmark = pytest.mark.filterwarnings("error")

EDGES = [[0, 1], [0, 2], [1, 2], [2, 3], [3, 4], [4, 5], [4, 6], [5, 6], [6, 7], [1, 7]]


def holds(size, traps):
    hold = np.zeros(size)
    hold[list(traps)] = list(traps.values())
    return hold


def dense(step, hold, q):
    values, vectors = np.linalg.eig((np.diag(hold) + ((1 - hold) * (1 - q))[:, None] * step).T)
    second, first = np.argsort(values.real)[-2:]
    share = vectors[:, first].real
    return share / share.sum(), ((values[first] - values[second]) / (1 - values[second])).real


def assert_as_dense(space, step, q):
    rng = np.random.default_rng(len(step))
    hold = rng.uniform(0, 0.9, len(step)) * (rng.random(len(step)) < 0.3)
    share, exponent = dense(step, hold, q)
    result = settled(space, hold, q)
    assert_allclose(result.share, share, atol=1e-9)
    assert result.exponent == pytest.approx(exponent, rel=1e-4)


def ring_step(length, d, mu):
    """Jumps beyond the longest listed land evenly."""
    jumps = np.arange(1, 2 if mu == 2 else 10**5 * length + 1)
    chance = np.array([0.5]) if mu == 2 else jumps ** -(1.0 + mu) / (2 * special.zeta(1 + mu))
    law = np.bincount(jumps % length, chance, length) + np.bincount(-jumps % length, chance, length)
    law += (1 - law.sum()) / length
    sites = list(itertools.product(range(length), repeat=d))
    step = np.zeros((len(sites), len(sites)))
    for (i, site), axis, jump in itertools.product(enumerate(sites), range(d), range(length)):
        target = (*site[:axis], (site[axis] + jump) % length, *site[axis + 1 :])
        step[i, sites.index(target)] += law[jump] / d
    return step


@pytest.mark.parametrize("q", [0.02, 0.6])
@pytest.mark.parametrize(
    ("length", "d", "mu"), [(2, 1, 2), (2, 2, 1), (3, 1, 2), (60, 1, 2), (4, 3, 2), (9, 1, 0.5), (6, 2, 1.5)]
)
def test_a_ring_against_the_dense_matrix(length, d, mu, q):
    assert_as_dense(ring(length, d, mu), ring_step(length, d, mu), q)


@pytest.mark.parametrize(("radius", "d"), [(1, 1), (30, 1), (4, 2), (2, 3)])
def test_a_box_against_the_dense_matrix(radius, d):
    sites = np.array(list(itertools.product(range(-radius, radius + 1), repeat=d)))
    beside = np.abs(sites[:, None] - sites).sum(axis=2) == 1
    assert_as_dense(box(radius, d), beside / beside.sum(axis=1, keepdims=True), 0.1)


def test_a_graph_with_loops_and_repeated_edges_against_the_dense_matrix():
    rng = np.random.default_rng(0)
    edges = [*itertools.pairwise(range(150)), *rng.integers(150, size=(100, 2)), (3, 3), (1, 0), (0, 1)]
    beside = np.zeros((150, 150))
    for a, b in edges:
        beside[a, b] = beside[b, a] = 1
    assert_as_dense(graph(edges), beside / beside.sum(axis=1, keepdims=True), 0.2)


def test_reference_values():
    share, exponent = settled(graph(EDGES), holds(8, {0: 0.5, 5: 0.7}), 0.2)
    assert_allclose(
        share[[0, 1, 3, 4, 5]], [0.11542329, 0.07880689, 0.06000108, 0.1156283, 0.37570418], atol=1e-8
    )
    assert exponent == pytest.approx(0.41275979, abs=1e-7)

    share, exponent = settled(box(20, 1), holds(41, {8: 0.5, 17: 0.7, 28: 0.9, 35: 0.3}), 0.1)
    assert_allclose(share[[8, 17, 28, 35]], [0.00012821, 0.0052769, 0.68434165, 0.00791542], atol=1e-8)
    assert exponent == pytest.approx(0.53004095, abs=1e-7)

    for length, q, p0, b in [(8, 0.3, 0.34303393, 0.399972), (64, 0.02, 0.0384461, 0.181131)]:
        share, exponent = settled(ring(length, 1, 2), holds(length, {0: 0.5}), q)
        assert (share[0], exponent) == pytest.approx((p0, b), abs=1e-6)


def test_a_path_of_100000_nodes_has_the_state_of_the_endless_line():
    nodes = np.arange(100_000)
    share, exponent = settled(
        graph(np.column_stack([nodes[:-1], nodes[1:]])), holds(100_000, {500: 0.8}), 0.3
    )
    assert_allclose(share[490:511], theory.profile(np.arange(-10, 11), 0.3, 0.8, 2), atol=1e-8)
    # λ2 is the edge of the band, 1 − q, and 1 − λ1 is the rate of resets.
    assert exponent == pytest.approx(0.8 * share[500], rel=1e-3)


def test_a_long_levy_ring_has_the_p0_of_the_endless_line():
    share, _ = settled(ring(4096, 1, 1.5), holds(4096, {0: 0.8}), 0.3)
    assert share[0] == pytest.approx(theory.p0(0.3, 0.8, 1.5, 1), abs=1e-5)


def test_without_a_trap_a_long_ring_is_even_however_small_its_gap():
    share, exponent = settled(ring(2000, 1, 2), np.zeros(2000), 0.1)
    assert_allclose(share, 1 / 2000)
    assert exponent == pytest.approx(9 * (1 - np.cos(2 * np.pi / 2000)), rel=0.01)


def test_only_the_component_of_the_start_counts():
    space = graph([*EDGES, [9, 10]], start=3)
    share, exponent = settled(space, holds(11, {0: 0.5, 9: 1}), 0.2)
    alone = settled(graph(EDGES), holds(8, {0: 0.5}), 0.2)
    assert_allclose(share, [*alone.share, 0, 0, 0])
    assert exponent == pytest.approx(alone.exponent)


def test_the_edges_of_the_range():
    path = box(1, 1)
    assert_allclose(settled(path, [0.5, 0, 0], 0).share, [0.4, 0.4, 0.2])
    assert_allclose(settled(path, [0.5, 0, 0], 1e-9).share, [0.4, 0.4, 0.2], atol=1e-8)
    assert_allclose(settled(path, [1, 0.5, 0], 0.3).share, [1, 0, 0])
    assert_allclose(settled(path, [1 - 1e-12, 0.5, 0], 0.3).share, [1, 0, 0], atol=1e-9)
    assert settled(ring(1, 2, 2), [0.5], 0.3).share == 1


@pytest.mark.parametrize(
    ("traps", "q"),
    [({0: 0.5}, 1), ({0: 1, 5: 1}, 0.3), ({0: 0.8, 90: 0.8}, 0.5)],
    ids=["still", "perfect", "tied"],
)
def test_a_state_that_depends_on_the_start_is_unknown(traps, q):
    assert np.isnan(settled(ring(200, 1, 2), holds(200, traps), q).share).all()


def test_too_large_a_space_is_refused():
    with pytest.raises(ValueError, match="1 to 1,048,576 sites, not 1,000,000,000"):
        ring(1000, 3, 0.5)
