"""The lags of a walker that forgets, against their law."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from memwalk_kernels.block import BLOCK
from memwalk_kernels.forgetting import lag_tables, weigh_pasts
from memwalk_kernels.jit import kernel
from memwalk_kernels.streams import WIDTH

LAST = 4 * 10**9 - 1
LAWS = [
    *((power, math.inf) for power in (0.01, 0.5, 1, 1.5, 3, 20)),
    *((0, time) for time in (0.1, 50, 1e7, 1e12)),
]
RARE = 1e-5  # a right sampler fails one of these comparisons this often


@kernel
def _weigh_each(words, t, lags):
    for row in words:
        weigh_pasts(row, 1, 1, t, lags)


def drawn_lags(t, power, time, count):
    """At the times from t − t % WIDTH on, one row for each."""
    words = np.random.default_rng(0).integers(2**64, size=(count, WIDTH), dtype=np.uint64)
    first = t - t % WIDTH
    _weigh_each(words, first, lag_tables(power, time, LAST))
    return (first + np.arange(WIDTH) - words.astype(np.int64)).T


def weight_below(lags, power, time):
    if not power:
        return -np.expm1(-np.asarray(lags) / time)
    # Summed up to 2,000, and from there on the integral between midpoints, which is right to 1e-7.
    near = np.append(0, np.cumsum(np.arange(1.0, 2001) ** -power))[np.minimum(lags, 2000)]
    growth = np.log((np.maximum(lags, 2000) + 0.5) / 2000.5)
    return near + 2000.5 ** (1 - power) * (
        np.expm1((1 - power) * growth) / (1 - power) if power != 1 else growth
    )


def fits(lags, t, power, time):
    """The p-value of a χ² test, in bins that are single lags at both ends, merged until each expects 20."""
    edges = np.unique(
        np.clip([*range(40), *np.geomspace(1, t + 1, 300), *range(t - 5, t + 2)], 0, t + 1).astype(int)
    )
    below = weight_below(edges, power, time)
    below *= len(lags) / below[-1]
    kept = [0]
    for k in range(1, len(edges) - 1):
        if below[k] - below[kept[-1]] > 20 and below[-1] - below[k] > 20:
            kept.append(k)
    counts = np.diff(np.searchsorted(np.sort(lags), edges[[*kept, -1]]))
    assert counts.sum() == len(lags)
    return stats.chisquare(counts, np.diff(below[[*kept, -1]])).pvalue if len(kept) > 1 else 1.0


@pytest.mark.parametrize(("power", "time"), LAWS)
def test_lags_follow_their_law_at_any_time(power, time):
    assert not drawn_lags(0, power, time, 1000)[0].any()
    for t in (3, BLOCK - 1, BLOCK, 70_001, LAST):
        assert fits(drawn_lags(t, power, time, 30_000)[t % WIDTH], t, power, time) > RARE


@pytest.mark.parametrize(
    ("right", "wrong"),
    [((0.5, math.inf), (0.503, math.inf)), ((2, math.inf), (2.02, math.inf)), ((0, 50), (0, 50.5))],
)
def test_a_slightly_different_law_is_rejected(right, wrong):
    lags = drawn_lags(LAST, *right, 400_000).ravel()  # the other times are within 2e-9 of the last
    assert fits(lags, LAST, *right) > RARE > fits(lags, LAST, *wrong)


def test_long_lags_keep_their_low_bits():
    lags = drawn_lags(LAST, 0.5, math.inf, 30_000).ravel()
    assert stats.chisquare(np.bincount(lags[lags > 10**8] & 255)).pvalue > RARE


@pytest.mark.parametrize(("power", "time"), LAWS)
def test_the_strips_have_one_area_and_lie_over_the_weights(power, time):
    def weight(x):
        lag = mpmath.floor(x)
        return float((lag + 1) ** -power * mpmath.exp(-lag / time))

    lags = lag_tables(power, time, LAST)
    for table in (0, -1):
        count = lags.needed[table, -1]
        edges, heights, slopes = (column[table] for column in (lags.edges, lags.heights, lags.slopes))
        widths = np.diff(edges[: count + 1])
        np.testing.assert_allclose(widths * heights[:count], widths[0], rtol=1e-11)
        for strip in [*range(0, count, 50), *range(count - 10, count)]:
            assert heights[strip] == pytest.approx(weight(edges[strip]), rel=1e-12, abs=0)
            sure = widths[strip] / slopes[strip] * heights[strip]
            assert sure == pytest.approx(weight(edges[strip + 1]), rel=1e-10, abs=1e-200)
        assert edges[count] >= (LAST + 1 if table else BLOCK) or weight(edges[count]) < 1e-270
