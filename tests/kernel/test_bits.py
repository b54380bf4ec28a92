"""A cell's bits depend on the cell alone: not on its lane, its batch, its memory or the CPU."""

import hashlib
import json
import os
import platform
import subprocess
import sys
from collections import defaultdict
from itertools import product, starmap

import numpy as np
import pytest
import xarray as xr

from memwalk import simulate
from memwalk.cells import Cell
from memwalk.config import sweep_from_mapping
from memwalk.execution.compute import run_batch
from memwalk.execution.plan import form_batches
from memwalk_kernels import KERNEL_VERSION, lattice, layout
from memwalk_kernels.schedule import Schedule

# If one of these changes, so has what a cell means: raise KERNEL_VERSION and add an entry. Never edit a hash.
# A new recorder only adds its own.
GOLDEN = {
    1: {
        "distance": "f4c339819875caff",
        "found": "aece91b45e7cbe8e",
        "occupation": "667250722278452e",
        "octaves": "39e81b7af151059a",
        "on_trap": "17344eaa6e960f33",
        "square_displacement": "87438b34f427a44b",
        "visits_if_on_trap": "12735ad781df0d9e",
        "visits_trap": "403c1c162e791392",
        "visits_x0": "b6a158f20b70f31c",
        "window": "7604d3d375e1a74b",
        "map": "15215a5a34c816ff",
        "late_share": "5d481e4653127b21",
    }
}


# The same for a bounded history.
GOLDEN_BOUNDED = {
    1: {
        "distance": "c04e3fe507d7bbbe",
        "found": "f53e09ccb389dc64",
        "occupation": "844aae94a85df0d1",
        "octaves": "3d0f90a242979e12",
        "on_trap": "ad0618fb1dbcaa4d",
        "square_displacement": "cdbc054df5b2c297",
        "visits_if_on_trap": "28506ed46eeea72a",
        "visits_trap": "a8fb2f77f162c804",
        "visits_x0": "239f6333fcfc1c42",
        "window": "2de5be56b9b46353",
        "map": "15215a5a34c816ff",
        "late_share": "acb573c5d410ec38",
    }
}


def fingerprint(**length):
    checksums = defaultdict(hashlib.sha256)
    for settings in (
        {"q": np.linspace(0.1, 0.9, 17), "mu": 2, "d": 1},
        {"q": np.linspace(0.1, 0.9, 9), "mu": [0.5, 1.3], "d": 1},
        {"q": 0.3, "mu": 0.1, "d": 3, "x0": [1, 0, -1], "tau": 0.3, "streams": "independent"}
        | {"record": {"map_times": [9]}},
    ):
        sweep = sweep_from_mapping(
            settings | {"gamma": 0.7, "seed": 2**62 + 1, "t_max": 5000, "walkers": 20} | length, ""
        )
        tallies = {}
        for batch in form_batches(sweep.recipe, starmap(Cell, product(*sweep.axes.values())), 10**9):
            for name, tally in run_batch(batch, range(20)).items():
                tallies |= {
                    (name, cell): sums for cell, sums in zip(batch.cells, tally.by_cell(), strict=True)
                }
        for name, cell in sorted(tallies):
            checksums[name].update(tallies[name, cell].tobytes())
    return {name: checksum.hexdigest()[:16] for name, checksum in checksums.items()}


def test_bits_change_only_with_the_kernel_version():
    assert fingerprint() == GOLDEN[KERNEL_VERSION]
    assert fingerprint(t_max=10**15, history=300) == GOLDEN_BOUNDED[KERNEL_VERSION]


def test_cached_kernels_give_the_same_bits_without_setting_up_the_compiler():
    fingerprint()
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)[1:] == [GOLDEN[KERNEL_VERSION], False]


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx2,+bmi2")])
def test_other_instruction_sets_give_the_same_bits(cpu, features):
    if cpu == "haswell" and platform.machine() != "x86_64":
        pytest.skip("AVX2 needs an x86 machine")
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    done = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=True
    )
    assert json.loads(done.stdout)[:2] == [cpu, GOLDEN[KERNEL_VERSION]]


@pytest.mark.slow
@pytest.mark.parametrize("streams", ["common", "independent"])
@pytest.mark.parametrize("mu", [2, 0.5])
def test_a_cell_is_the_same_alone_and_in_any_grid(mu, streams):
    rest = {"mu": mu, "d": 1, "t_max": 30_000, "walkers": 7, "streams": streams}
    grid = simulate(q=[0, *np.linspace(0.1, 0.9, 9)], gamma=[0.2, 0.7], tau=[0.5, 1], seed=[3, 4], **rest)
    by_seed = [name for name in grid.data_vars if "seed" in grid[name].dims]
    for q, gamma, tau in [(0, 0.7, 1), (0.1, 0.2, 0.5), (0.9, 0.7, 1)]:
        alone = simulate(q=q, gamma=gamma, tau=[tau], seed=4, **rest)
        xr.testing.assert_equal(alone[by_seed], grid[by_seed].sel(q=[q], gamma=[gamma], tau=[tau], seed=[4]))


@pytest.mark.slow
def test_walkers_can_be_split_anywhere_and_stored_in_any_width():
    def sums(size, *ranges):
        walk = lattice.Walk([0.05, 0.1], [0.6] * 2, [1] * 2, 2, (0,), (1, 0), Schedule(3000), size)
        first, *rest = (lattice.run(walk, walkers) for walkers in ranges)
        return {
            name: sum((more[name] for more in rest), tally).sums.tolist() for name, tally in first.items()
        }

    assert sums(1, range(300)) == sums(2, range(299, 300), range(17), range(17, 299))


def test_levy_coordinates_are_wide_wherever_wrapping_could_show():
    assert layout.coordinate_bytes(0.05, 0.5, 10**5, 0) == 4
    for q, mu, reach in [(0, 0.5, 0), (0.5, 0.05, 0), (0.5, 1.5, 10**9)]:
        assert layout.coordinate_bytes(q, mu, 10**5, reach) == 8
    # Modulo 2^32, one in 128 of these far walkers would land inside the histogram: 0.3% in all.
    ds = simulate(q=0, gamma=0, mu=0.2, d=1, seed=0, t_max=10_000, walkers=2000)
    assert ds.occupation.isel(bin=[0, -1]).sum() == 1


if __name__ == "__main__":
    from numba.core.registry import cpu_target

    cpu = cpu_target.target_context.codegen().magic_tuple()[1]
    print(json.dumps([cpu, fingerprint(), "numba.np.arraymath" in sys.modules]))


def test_a_short_sweep_compiles_one_kernel_for_both_jump_laws():
    script = """
import memwalk, numpy as np
from memwalk_kernels.walk import run_walkers
memwalk.simulate(q=np.linspace(0.05, 0.9, 32), gamma=0.7, mu=[0.5, 2], d=1, seed=0, t_max=1000, walkers=2)
print(len(run_walkers.overloads))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1"]
