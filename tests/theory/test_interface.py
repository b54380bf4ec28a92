import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from memwalk import theory

pytestmark = pytest.mark.filterwarnings("error")

GOOD = {"q": 0.5, "gamma": 0.8, "mu": 1.5, "d": 2, "t": 9, "n": 3, "lo": -2, "hi": 7, "tau": 1}
GOOD |= {"forget_power": 0, "forget_time": np.inf}
BAD = {
    "q": [-0.1, 1.5, np.nan, "0.5", None, 1j, True],
    "gamma": [2],
    "tau": [-0.1, 1.5, np.nan],
    "mu": [0.01, 2.5],
    "d": [0, 9, 1.5],
    "t": [-1, 2.5, np.inf, 1e301],
    "n": [0.5, np.inf],
    "lo": [0.5, np.nan],
    "hi": [7.5],
    "forget_power": [-1, np.nan, None],
    "forget_time": [0, -1, np.nan],
}
# Those that give one number for each element.
FUNCTIONS = [getattr(theory, name) for name in theory.__all__ if name != "p_trap"]
WITH_TAU = [function for function in FUNCTIONS if "tau" in inspect.signature(function).parameters]
WALKS = [(0.05, 1), (0.05, 8), (0.999, 1), (1, 1), (2 - 1e-15, 2), (2, 1), (2, 2), (2, 8)]
EDGES = np.array([0, 5e-324, 1e-150, 0.5, 1 - 1e-16, 1])


def arguments(function, **changes):
    return {name: (GOOD | changes)[name] for name in inspect.signature(function).parameters if name in GOOD}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_scalars_lists_and_dataarrays_agree(function):
    scalars = arguments(function)
    first, second = list(scalars)[:2]
    others = {"q": 0.7, "gamma": 0.9, "mu": 0.5, "d": 3, "t": 20, "n": -8, "lo": -5, "hi": 9}
    rows, columns = [GOOD[first], others[first]], [others[second], GOOD[second], others[second]]
    expected = [[function(**scalars | {first: a, second: b}) for b in columns] for a in rows]
    assert type(expected[0][0]) is float
    assert_allclose(function(**scalars | {first: [[a] for a in rows], second: columns}), expected, rtol=1e-9)

    a = xr.DataArray(rows, coords={"a": ("a", [10, 20], {"units": "m"})}, name="a", attrs={"long_name": "a"})
    labelled = function(**scalars | {first: a, second: xr.DataArray(columns, dims="b").chunk()})
    xr.testing.assert_allclose(
        labelled, xr.DataArray(expected, dims=("a", "b"), coords={"a": a.a}), rtol=1e-9
    )
    assert (labelled.name, labelled.attrs, labelled.a.attrs) == (None, {}, {"units": "m"})
    assert a.attrs == {"long_name": "a"}
    assert function(**scalars | {first: []}).shape == (0,)


@pytest.mark.parametrize("function", WITH_TAU)
def test_tau_is_a_keyword_that_broadcasts(function):
    parameter = inspect.signature(function).parameters["tau"]
    assert (parameter.kind, parameter.default) == (parameter.KEYWORD_ONLY, 1)
    taus = [0.6, 1, 0.1]
    expected = [function(**arguments(function, tau=tau)) for tau in taus]
    assert len(set(expected)) == 3
    labelled = function(**arguments(function, tau=xr.DataArray(taus, dims="tau")))
    xr.testing.assert_allclose(labelled, xr.DataArray(expected, dims="tau"), rtol=1e-12)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_bad_input_is_named(function):
    for name in arguments(function):
        for value in BAD[name]:
            with pytest.raises(ValueError, match=rf"^{name} must be an? .*, got {re.escape(repr(value))}$"):
                function(**arguments(function, **{name: value}))


def test_other_refusals():
    with pytest.raises(ValueError, match=r"q must be a number from 0 to 1, got 1\.2"):
        theory.p0([0.1, 1.2], 0.5, 2, 1)
    with pytest.raises(ValueError, match=r"q \(2,\), gamma \(3,\)"):
        theory.p0([0.1, 0.2], [0.1, 0.2, 0.3], 2, 1)
    with pytest.raises(ValueError, match="lo = 3 and hi = 2"):
        theory.profile_mass(3, 2, 0.5, 0.5, 2)


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_no_nan_and_no_warning_at_the_edges(mu, d):
    for function in FUNCTIONS:
        values = function(**arguments(function, q=EDGES[:, None], gamma=EDGES, mu=mu, d=d, t=300, hi=np.inf))
        assert np.all(values >= 0), function.__name__


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_no_nan_and_no_warning_at_the_edges_of_a_depleting_trap(mu, d):
    q, gamma, tau = np.ix_(EDGES, EDGES, EDGES[:-1])
    for function in WITH_TAU:
        values = function(**arguments(function, q=q, gamma=gamma, tau=tau, mu=mu, d=d, hi=np.inf))
        assert np.all(values >= 0), function.__name__


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_values_at_the_edges(mu, d):
    q, gamma, stuck = np.transpose([(1, 0, 1), (1, 0.5, 1), (0, 1, 1), (0.5, 1, 1), (0, 0.5, 0), (0.5, 0, 0)])
    assert (theory.p0(q, gamma, mu, d) == stuck).all()
    assert (theory.profile([[0], [1]], q, gamma, mu, d) == [stuck, 0 * stuck]).all()
    assert (theory.p0_late(10**25, q[:4], gamma[:4], mu, d) == 1).all()
    assert (theory.p0_t(0, q, gamma, mu, d) == 1).all()
    assert theory.q_c([0, 1], mu, d).tolist() == [d > mu, 0]
    assert theory.xi([0, 0.5, 1, 1], [0.5, 0, 0, 0.5], d).tolist() == [np.inf, np.inf, 0, 0]


def test_importing_stays_light():
    heavy = {"xarray", "numba", "scipy.stats", "scipy.integrate", "scipy.optimize"}
    code = f"import sys, memwalk.theory; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
