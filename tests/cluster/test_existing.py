"""The workers of a scheduler that the user started."""

import socket
from asyncio import CancelledError
from unittest.mock import Mock

import pytest
from distributed import LocalCluster, Security
from distributed.comm import CommClosedError

from memwalk import run
from memwalk.errors import MemwalkError
from memwalk.execution.calls import Call
from memwalk.execution.dask_pools import DaskPool
from running import LONG, MEMWALK, SMALL, background, memwalk, parts, stored_cells, wait_until, write

pytestmark = pytest.mark.xdist_group("existing")


def refusal(folder, address):
    said = memwalk(
        "run", write(folder / "s.yaml", SMALL), "--out", folder / "out", "--address", address, ok=False
    )
    assert not parts(folder / "out")
    return said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ("import memwalk; memwalk.__version__ = '0.0.1'", "has memwalk 0.0.1 with"),
        ("import memwalk_kernels; memwalk_kernels.KERNEL_VERSION = 99", "with kernel version 99"),
        ("import sys; sys.modules['memwalk'] = None", "has no memwalk"),
    ],
)
def test_a_worker_with_other_code_is_refused(dask_cluster, tmp_path, difference, words):
    with dask_cluster("--no-nanny", "--preload", difference) as (address, _):
        assert words in refusal(tmp_path, address)


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_an_error(tmp_path):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(tmp_path, address)


@pytest.mark.slow
def test_a_scheduler_that_dies_is_an_error(dask_cluster, tmp_path):
    with dask_cluster() as (address, scheduler):
        command = [*MEMWALK, "run", write(tmp_path / "s.yaml", LONG), "--out", tmp_path, "--address", address]
        with background(tmp_path / "log", *command) as driver:
            wait_until(lambda: parts(tmp_path))
            scheduler.kill()
            assert driver.wait(120) == 1
    said = driver.output()
    assert said.endswith("Error: lost the connection to the Dask scheduler. Run the same command to go on.\n")
    assert not any(noise in said for noise in ("Traceback", "distributed.", "tornado"))


@pytest.mark.parametrize("failure", [CommClosedError(), CancelledError(), AttributeError("no scheduler")])
def test_any_call_may_be_the_first_to_find_the_scheduler_gone(tmp_path, failure):
    fail = Mock(side_effect=failure)
    pool = DaskPool(Mock(status="running", nthreads=fail, submit=fail))
    for attempt in (
        lambda: pool.tend(1, 1),
        lambda: pool.submit(Call(print, tmp_path, tmp_path, in_place=True, reads_files=False)),
        lambda: pool.collect(Mock(result=fail)),
    ):
        with pytest.raises(MemwalkError, match="lost the connection"):
            attempt()


@pytest.mark.slow
def test_a_scheduler_with_tls_takes_the_credentials_of_the_site_file(tmp_path):
    security, private = Security.temporary(), "127.0.0.1:0"
    files = {"ca": security.tls_ca_file, "cert": security.tls_client_cert, "key": security.tls_client_key}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    options = {"host": "127.0.0.1", "dashboard_address": private, "worker_dashboard_address": private}
    with LocalCluster(
        n_workers=1, processes=False, protocol="tls://", security=security, **options
    ) as cluster:
        site = {"address": cluster.scheduler_address, "credentials": {name: name for name in files}}
        with pytest.raises(MemwalkError, match="cannot reach"):
            run(SMALL, out=tmp_path, site={"address": site["address"]})
        run(SMALL, out=tmp_path, site=write(tmp_path / "site.yaml", site), cores=1)
    assert len(stored_cells(tmp_path)) == 4
