import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from memwalk.config import sweep_from_mapping
from memwalk.errors import ConfigError

BASE = {"q": 0.1, "gamma": 0.8, "mu": 2, "d": np.int8(1), "seed": 0, "t_max": "1e5", "walkers": 1e3}
Q = tuple(i / 20 for i in range(1, 20))


def grid(**values):
    return sweep_from_mapping(BASE | values, "call").grid


@pytest.mark.parametrize(
    "q",
    [
        np.linspace(0.05, 0.95, 19),
        np.arange(0.05, 0.96, 0.05),
        np.linspace(0.05, 0.95, 19, dtype="float32"),
        list(np.float32(Q)),
        xr.DataArray(np.linspace(0.05, 0.95, 19)),
        list(xr.DataArray(list(Q))),
        set(Q),
        [str(q) for q in Q],
        {"start": np.float64(0.05), "stop": "0.95", "num": np.int64(19)},
    ],
)
def test_forms_of_an_axis(q):
    assert grid(q=q).q == Q


def test_noise_at_the_edges_is_in_range():
    assert grid(q=[0.3 - 0.1 * 3, 1 + 2e-16]).q == (0, 1)


def test_seeds_are_exact():
    assert grid(seed=np.array([2**63 - 1], "uint64")).seed == (2**63 - 1,)
    assert grid(seed=range(2**60 + 2, 2**60, -1)).seed == (2**60 + 1, 2**60 + 2)


LOOP = {}
LOOP["start"] = LOOP
BOMB = [0]
for _ in range(30):
    BOMB = [BOMB] * 9


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"q": True}, "grid.q: True is not a number"),
        ({"d": np.True_}, "grid.d: True is not a number"),
        ({"q": np.array([0.1, np.nan])}, "grid.q: nan is not a finite number"),
        ({"q": 1j}, "grid.q: 1j is not a number"),
        ({"q": np.zeros((2, 2))}, r"grid.q: \[0.0, 0.0\] is not a number"),
        ({"q": np.array([])}, "grid.q: is empty"),
        ({"q": np.broadcast_to(0.5, 10**12)}, "q: more than the limit"),
        ({"q": LOOP}, "q.start.*not a mapping"),
        ({"q": BOMB}, "grid.q: .* is not a number"),
        ({"seed": 2.0**60}, "grid.seed: .* give it as an integer"),
        ({"seed": 10**5000}, "grid.seed: .* out of range"),
        ({"seed": range(2**64)}, "grid: .* the limit is"),
        ({"x0": range(2**64)}, "x0: .* the limit"),
        ({"γ": 0.5}, "grid.gamma: repeated key"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(ConfigError, match=f"^call: {message}"):
        grid(**values)


def test_overrides_leave_the_data_alone():
    data = {"grid": {"q": 0.1}} | {key: value for key, value in BASE.items() if key != "q"}
    assert sweep_from_mapping(data, "call", ["q=0.3"]).grid.q == (0.3,)
    assert data["grid"] == {"q": 0.1}


def test_reading_a_config_imports_no_slow_library():
    slow = {"numba", "scipy", "xarray", "matplotlib", "zarr", "dask"}
    code = f"import sys, memwalk.config; sys.exit(bool({slow} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
