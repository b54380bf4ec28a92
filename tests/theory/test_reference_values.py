"""Values from a separate double-precision implementation, given to 10 or 11 digits (7 to 9 for the profile)."""

import pytest
from numpy.testing import assert_allclose

from memwalk import theory

P_NO_RETURN = [
    (2, 3, 0.65946267045),
    (2, 4, 0.80679832678),
    (2, 5, 0.86482139018),
    (2, 8, 0.92708735004),
    (0.1, 1, 0.99184762941),
    (0.5, 1, 0.79590931972),
    (0.9, 1, 0.25223384957),
    (1, 1, 0.0),
    (0.5, 2, 0.9390127974),
    (1, 2, 0.81880804778),
    (1.5, 2, 0.64449930954),
    (1.5, 3, 0.85111131614),
]
Q_C = [
    (0.9, 0.5, 1, 0.081249151431),
    (0.8, 0.5, 1, 0.16595587336),
    (0.7, 0.5, 1, 0.25434567017),
    (0.7, 0.9, 1, 0.097554552533),
    (0.7, 2, 3, 0.22035002373),
]
P0 = [
    (0.3, 0.7, 2, 1, 0.5635083269),
    (0.05, 0.2, 2, 1, 0.008196390914),
    (0.2, 0.9, 2, 2, 0.69450325888),
    (0.1, 0.5, 2, 2, 7.5678986449e-11),
    (0.4, 0.7, 2, 3, 0.46929231532),
    (0.3, 0.9, 0.5, 1, 0.76723485806),
    (0.082, 0.9, 0.5, 1, 0.007941965087),
    (0.15, 0.7, 0.9, 1, 0.0051527017212),
    (0.3, 0.7, 1, 1, 0.34560791764),
    (0.3, 0.7, 1.5, 1, 0.43892174598),
    (0.5, 0.7, 1, 2, 0.60857940836),
    (0.5, 0.9, 2.0, 1, 0.921937509),
    (0.02, 0.9, 2.0, 1, 0.38779998276),
    (0.1, 0.2, 2.0, 1, 0.01723830525),
    (0.6, 0.9, 0.5, 1, 0.92938702673),
    (0.15, 0.9, 0.5, 1, 0.46623156864),
    (0.1, 0.9, 0.5, 1, 0.18261193684),
    (0.08, 0.9, 0.5, 1, 0.0),
    (0.25, 0.7, 0.5, 1, 0.0),
]
Q_C_DEPLETING = [
    (0.9, 0.5, 1, 0.5, 0.08295052875),
    (0.9, 0.5, 1, 0.1, 0.08889939959),
    (0.9, 0.5, 1, 0.01, 0.09179553457),
    (0.7, 2, 3, 0.1, 0.2371896821),
]
P0_DEPLETING = [
    (0.3, 0.9, 0.5, 1, 0.1, 0.5061942733),
    (0.7, 0.8, 0.5, 1, 0.02, 0.2427750724),
    (0.5, 0.8, 2, 1, 0.1, 0.5686414752),
    (0.9, 0.8, 2, 1, 0.4, 0.9713593943),
    (0.5, 0.8, 2, 3, 0.1, 0.4588556936),
]
P_TRAP = [
    (0.2, 0.7, 2, 1, [([5], 0.8), ([-3], 0.6)], [0.07664749845, 0.5349132977, 0.02026445348]),
    (0.3, 0.7, 0.5, 1, [([2], 0.8)], [0.08766585361, 0.4266401182]),
    (0.3, 0.75, 2, 2, [([2, 1], 0.85)], [0.04049631246, 0.6623648758]),
]
MSD_FORGETTING = [
    ({"forget_power": 0.5}, 29.39574536),
    ({"forget_power": 1}, 71.88784874),
    ({"forget_power": 1.5}, 485.3832996),
    ({"forget_power": 3}, 6304.53248),
    ({"forget_time": 50}, 448.942734),
]
PROFILE = [
    (1, 0.4, 0.8, 0.5, 0.0235799625),
    (10, 0.4, 0.8, 0.5, 0.0027354041),
    (100, 0.4, 0.8, 0.5, 0.000170524895),
    (10000, 0.4, 0.8, 0.5, 2.452739e-07),
]


@pytest.mark.parametrize(("mu", "d", "value"), P_NO_RETURN)
def test_p_no_return(mu, d, value):
    assert_allclose(theory.p_no_return(mu, d), value, rtol=1e-10)


@pytest.mark.parametrize(("gamma", "mu", "d", "value"), Q_C)
def test_thresholds(gamma, mu, d, value):
    assert_allclose(theory.q_c(gamma, mu, d), value, rtol=1e-10)
    assert_allclose(theory.gamma_c(value, mu, d), gamma, rtol=1e-10)


@pytest.mark.parametrize(("q", "gamma", "mu", "d", "value"), P0)
def test_p0(q, gamma, mu, d, value):
    assert_allclose(theory.p0(q, gamma, mu, d), value, rtol=1e-10)


@pytest.mark.parametrize(("gamma", "mu", "d", "tau", "value"), Q_C_DEPLETING)
def test_thresholds_of_the_depleting_trap(gamma, mu, d, tau, value):
    assert_allclose(theory.q_c(gamma, mu, d, tau=tau), value, rtol=3e-10)
    assert_allclose(theory.gamma_c(value, mu, d, tau=tau), gamma, rtol=3e-10)


@pytest.mark.parametrize(("q", "gamma", "mu", "d", "tau", "value"), P0_DEPLETING)
def test_p0_of_the_depleting_trap(q, gamma, mu, d, tau, value):
    assert_allclose(theory.p0(q, gamma, mu, d, tau=tau), value, rtol=3e-10)


@pytest.mark.parametrize(("q", "gamma", "mu", "d", "traps", "values"), P_TRAP)
def test_p_trap(q, gamma, mu, d, traps, values):
    assert_allclose(theory.p_trap(q, gamma, mu, d, traps), values, rtol=1e-9)


@pytest.mark.parametrize(("law", "value"), MSD_FORGETTING)
def test_msd_with_forgetting(law, value):
    assert_allclose(theory.msd(10_000, 0.3, **law), value, rtol=1e-9)


@pytest.mark.parametrize(("n", "q", "gamma", "mu", "value"), PROFILE)
def test_profile(n, q, gamma, mu, value):
    assert_allclose(theory.profile([n, -n], q, gamma, mu), value, rtol=1e-8)


def test_p0_t_leaves_the_sum_over_histories_only_once_correlations_exist():
    exact = [1.0, 0.72, 0.6584, 0.608028, 0.58312466, 0.5624338514, 0.54909069858]
    values = theory.p0_t(range(7), 0.3, 0.6, 2, 1)
    assert_allclose(values[:2], exact[:2], rtol=1e-10)
    # The one correlation at t = 1: both walkers that reset to t' = 1 stay where they are.
    assert_allclose(values[2] - exact[2], 0.3 * 0.6 * 0.72 * (1 - 0.72) / 2, rtol=1e-9)
