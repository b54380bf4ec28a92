"""`memwalk.run` works from any program, with Dask's workers, and leaves that program as it was."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from distributed import Client

import memwalk
from running import SMALL, call, changed, open_sweep

# The start of each script. It makes even this small sweep go to workers, and ends the script if anything forks it.
PREAMBLE = f"""
import os
import memwalk

def sweep():
    from memwalk.pipeline import session

    session._WORTH_DASK = 0
    os.register_at_fork(before=lambda: os._exit(9))
    return memwalk.run({SMALL!r}, name="s", cores=1).p0.size
"""

WITHOUT_A_MAIN_GUARD = """
import logging, signal, subprocess, warnings
import dask, distributed
import memwalk.dataset.stored, memwalk.report.sweep  # a library may add filters as it is imported

def process():
    levels = logging.getLogger("distributed").level, dask.config.get("distributed.scheduler.allowed-failures")
    return dict(os.environ), signal.getsignal(signal.SIGINT), signal.pthread_sigmask(signal.SIG_BLOCK, []), levels

print("started")
own, before = subprocess.Popen(["sleep", "300"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), process()
sweep()
assert own.poll() is None
own.kill()
assert process() == before
"""

IN_A_POOL = """
import multiprocessing

if __name__ == "__main__":
    print("started")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(sweep)
"""

AFTER_PARALLEL_NUMBA_AND_WHILE_COMPILING = """
import threading
import numba
from numba.extending import overload

@numba.njit(parallel=True)
def total(n):
    result = 0
    for i in numba.prange(n):
        result += i
    return result

def slow(): ...

@overload(slow)
def compile_slowly():
    compiling.set()
    finished.wait()
    return lambda: 1

print("started")
assert total(100) == 4950
compiling, finished = threading.Event(), threading.Event()
threading.Thread(target=numba.njit(lambda: slow()), daemon=True).start()
compiling.wait()
sweep()
finished.set()
"""


@pytest.fixture
def expected(once):
    return open_sweep(once("s", SMALL) / "results/s")


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(WITHOUT_A_MAIN_GUARD, id="no main guard", marks=pytest.mark.slow),
        pytest.param(IN_A_POOL, id="a pool's worker"),
        pytest.param(AFTER_PARALLEL_NUMBA_AND_WHILE_COMPILING, id="numba", marks=pytest.mark.slow),
    ],
)
def test_from_a_script(tmp_path, expected, script):
    (tmp_path / "script.py").write_text(PREAMBLE + script)
    said = call(sys.executable, "script.py", cwd=tmp_path).stdout
    assert said.count("started") == 1
    assert "in this process" not in said
    assert "Warning" not in said
    xr.testing.assert_identical(open_sweep(tmp_path / "results/s"), expected)


@pytest.mark.slow
def test_from_a_dask_worker(tmp_path, expected, address):
    def sweep(config, out):
        from unittest.mock import patch

        import memwalk

        with patch("memwalk.pipeline.session._WORTH_DASK", 0):
            return memwalk.run(config, out=out, cores=1)

    with Client(address, set_as_default=False) as client:
        xr.testing.assert_identical(client.submit(sweep, SMALL, tmp_path).result(120), expected)


@pytest.mark.slow
def test_from_two_threads_at_once(tmp_path, expected, on_workers):
    def sweep(q):
        return memwalk.run(changed(SMALL, q=q), out=tmp_path, name=f"q{q}", cores=1)

    with ThreadPoolExecutor(2) as threads:
        low, high = threads.map(sweep, SMALL["grid"]["q"])
    xr.testing.assert_equal(xr.concat([low.p0_t, high.p0_t], "q"), expected.p0_t)
