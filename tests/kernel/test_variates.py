"""The generators against known answers, and what is drawn against its law."""

import math

import mpmath
import numba
import numpy as np
import pytest
from scipy import special, stats

from memwalk_kernels import streams, zeta
from memwalk_kernels.simd import store
from variates import draw

KEY = (11, 0)
RARE = 1e-4  # a right sampler fails one of these tests this often


def fits(values, edges, masses):
    """The p-value of a χ² test that values fall in [edge, next edge) with these masses, and else outside."""
    counts = np.diff(np.searchsorted(np.sort(values), edges))
    counts, masses = np.append(counts, len(values) - counts.sum()), np.append(masses, 1 - np.sum(masses))
    keep = masses * len(values) > 10
    expected = masses[keep] * len(values)
    return stats.chi2.sf(((counts[keep] - expected) ** 2 / expected).sum(), keep.sum() - 1)


def uniform(values, n):
    return stats.chisquare(np.bincount(values, minlength=n)).pvalue


def zeta_masses(mu, edges):
    return -np.diff(special.zeta(1 + mu, np.array(edges, float))) / special.zeta(1 + mu)


@numba.njit
def fill(state, rows):
    generator = streams.resume(state, 0)
    for row in range(len(rows)):
        word, generator = streams.sfc64(generator)
        store(rows, row, word)
    streams.suspend(state, 0, generator)


def test_each_generator_is_numpys_sfc64():
    state = streams.seed_walkers(KEY, range(1))[0, 0]
    expected = []
    for words in state.T:
        generator = np.random.SFC64()
        generator.state = {**generator.state, "state": {"state": words.copy()}}
        expected.append(generator.random_raw(100))
    drawn = np.empty((2, 50, streams.WIDTH), np.uint64)
    for half in drawn:
        fill(state, half)
    np.testing.assert_array_equal(drawn.reshape(100, -1).T, expected)


def test_states_are_philox_in_walker_order():
    # Random123's known answer for a key and counter of zeros. numpy counts up before its first block.
    first = np.random.Philox(key=0, counter=2**256 - 1).random_raw(4).tolist()
    assert first == [0x16554D9ECA36314C, 0xDB20FE9D672D0FDC, 0xD7E772CEE186176B, 0x7E68B68AEC7BA23B]
    states = streams.seed_walkers((0, 0), range(9))
    np.testing.assert_array_equal(states.ravel(), np.random.Philox(key=0).random_raw(states.size))
    np.testing.assert_array_equal(streams.seed_walkers((0, 0), range(4, 9)), states[4:])


def test_choices_are_uniform_and_independent():
    (refill,), trap, reset, past, jumps = draw(KEY, 0, 400_000, 2, 3, first_time=10**6)
    direction = abs(jumps).argmax(axis=0) * 2 + (jumps.sum(axis=0) > 0)
    assert (abs(jumps).sum(axis=0) == 1).all()
    fraction = past / (np.arange(len(past)) + 10**6 + 1)
    joint = direction
    for column in (refill, trap, reset, fraction, np.roll(reset, 1), np.roll(reset, streams.WIDTH)):
        joint = joint * 3 + (column * 3).astype(int)
    assert uniform(joint, 6 * 3**6) > RARE


def test_each_trap_refills_by_a_variate_of_its_own():
    refills, trap, *_ = draw(KEY, 0, 100_000, 2, 1, traps=3)
    thirds = (np.vstack([refills, trap, np.roll(refills[1], 1)]) * 3).astype(int)
    assert uniform(3 ** np.arange(6) @ thirds, 3**6) > RARE


def test_past_times_include_both_ends():
    pasts = np.array([draw(KEY, walker, 4, 2, 1)[3] for walker in range(4000)])
    assert not pasts[:, 0].any()
    for t in (1, 2, 3):
        assert set(pasts[:, t]) == set(range(t + 1))
        assert uniform(pasts[:, t], t + 1) > RARE


@pytest.mark.slow
@pytest.mark.parametrize("t", [10**8, 10**9, 4 * 10**9 - 2**19])
def test_past_times_are_unbiased_in_long_runs(t):
    """From 32 bits, some times would have one more word than others. Count how often those come up."""
    steps = 2**19
    past = draw(KEY, 1, steps, 2, 1, first_time=t)[3].astype(np.uint64)
    n = np.arange(t + 1, t + 1 + steps, dtype=np.uint64)
    assert (past < n).all()

    def excess(times):
        words = -(-((times.astype(object) + 1) << 32) // n) + (-(times.astype(object) << 32) // n)
        share = (2**32 % n / n).mean()
        return ((words > 2**32 // n).mean() - share) / math.sqrt(share * (1 - share) / steps)

    from_32_bits = np.random.default_rng(0).integers(2**32, size=steps, dtype=np.uint64) * n >> np.uint64(32)
    assert abs(excess(past)) < 4 < excess(from_32_bits)
    assert uniform((past * np.uint64(64) // n).astype(int), 64) > RARE


@pytest.mark.parametrize("mu", [0.05, 0.5, 1, 1.99])
def test_the_table_holds_the_zeta_law(mu):
    table, masses = zeta.alias_table(mu).tolist(), [0] * zeta.SLOTS
    for slot, entry in enumerate(table):
        keep = entry >> zeta.FLAG_BITS
        masses[slot] += keep
        masses[entry & (zeta.SLOTS - 1)] += 2**52 - keep
    with mpmath.workdps(40):
        s = 1 + mpmath.mpf(mu)
        bands = {1: (1, 2), 1023: (1023, 1024), 1024: (1024, 1088), 1024 + 16 * 20: (2**30, 2**30 + 2**26)}
        for outcome, (low, high) in bands.items():
            exact = float((mpmath.zeta(s, low) - mpmath.zeta(s, high)) / mpmath.zeta(s))
            assert masses[outcome] / 2**63 == pytest.approx(exact, rel=1e-11, abs=2**-62)
        beyond = float(mpmath.zeta(s, 2**64) / mpmath.zeta(s))
    assert masses[zeta.BEYOND] / 2**63 == pytest.approx(beyond, rel=1e-11, abs=2**-62)
    assert masses[0] == sum(masses[zeta.BEYOND + 1 :]) == 0


@pytest.mark.parametrize("mu", [0.05, 0.1, 0.5, 1.5])
def test_jumps_follow_the_zeta_law_across_the_edge_and_far_into_the_tail(mu):
    jumps = draw(KEY, 2, 3_000_000, mu, 1)[4][0]
    edges = sorted(
        {*range(1, 40), *range(1000, 1100, 4), *(round(1.3**k) for k in range(14, 127))}
    )  # to 2^48
    masses = zeta_masses(mu, edges)
    assert jumps.all()
    assert fits(abs(jumps), edges, masses) > RARE
    assert stats.binomtest(int((jumps > 0).sum()), len(jumps)).pvalue > RARE

    rounded_pareto = np.floor(np.minimum(np.random.default_rng(0).pareto(mu, len(jumps)) + 1, 2.0**62))
    assert fits(rounded_pareto, edges, masses) < 1e-20


@pytest.mark.slow
def test_long_jumps_keep_their_low_bits_and_their_slope_within_a_band():
    lengths = abs(draw(KEY, 3, 6_000_000, 0.1, 1)[4][0])
    assert uniform(lengths[lengths > 2**55] & 255, 256) > RARE
    banded = lengths[(lengths >= 2**20) & (lengths < 2**48)].astype(float)
    position = np.frexp(banded)[0] * 32 % 1  # from 0 to 1 across each band
    lows = np.arange(16, 32)
    lower_half = (lows**-0.1 - (lows + 0.5) ** -0.1).sum() / (16**-0.1 - 32**-0.1)
    count = int((position < 0.5).sum())
    assert (
        stats.binomtest(count, len(banded), lower_half).pvalue
        > RARE
        > stats.binomtest(count, len(banded)).pvalue
    )


def test_a_levy_jump_takes_one_axis_whatever_its_length():
    jumps = draw(KEY, 4, 300_000, 0.5, 3)[4]
    assert ((jumps != 0).sum(axis=0) == 1).all()
    edges = [1, 2, 3, 10, 1024, 10**5]
    for axis in jumps:
        assert fits(abs(axis), edges, zeta_masses(0.5, edges) / 3) > RARE
