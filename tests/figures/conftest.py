from collections.abc import Callable

import pytest
import xarray as xr
from matplotlib.figure import Figure

import memwalk
from memwalk.config import sweep_from_mapping
from memwalk.dataset.frame import empty_dataset


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def sweep() -> xr.Dataset:
    grid = {"q": [0.1, 0.3, 0.6], "gamma": [0, 0.8], "mu": [0.5, 2], "d": 1, "seed": [0, 1, 2]}
    return memwalk.simulate(**grid, t_max=1000, walkers=50, tau=[0.1, 1])


@pytest.fixture(scope="session")
def pair() -> Callable[..., xr.Dataset]:
    """A small sweep on a line. All have two values of q, so that they share compiled kernels."""
    cell = {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1, "seed": [0, 1], "t_max": 200, "walkers": 20}
    return lambda **settings: memwalk.simulate(**cell | settings)


@pytest.fixture(scope="session")
def frame() -> Callable[..., xr.Dataset]:
    """The coordinates of a sweep, to fill with made-up values."""

    def build(t_max=1e5, history=None, **axes):
        grid = {"q": 0.5, "gamma": 0.8, "mu": 2, "d": 1, "seed": 0} | axes
        return empty_dataset(
            sweep_from_mapping({"grid": grid, "t_max": t_max, "walkers": 10, "history": history}, "test")
        )

    return build
