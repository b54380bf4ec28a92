"""`memwalk.run`, from a session."""

import pytest
import xarray as xr
from distributed import Client

import memwalk
from memwalk.config import sweep_from_mapping
from memwalk.errors import ConfigError, MemwalkError
from memwalk.pipeline import open_results as opening
from running import SMALL, changed, open_sweep


def test_the_users_client_does_the_work_and_stays_open(address, tmp_path, blank_figures):
    with Client(address, set_as_default=False) as client:
        done = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        ds = memwalk.run(sweep_from_mapping(SMALL, "test"), out=tmp_path, overrides=["q=0.3"], client=client)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > done
        with pytest.raises(ConfigError, match="either a client"):
            memwalk.run(SMALL, out=tmp_path, client=client, site={"scheduler": "slurm"})
    xr.testing.assert_identical(ds, open_sweep(tmp_path / "sweep"))
    with pytest.raises(ConfigError, match="open, synchronous"):
        memwalk.run(SMALL, out=tmp_path, client=client)


def test_the_dataset_never_shows_a_later_sweep(finished, monkeypatch):
    def run(*overrides):
        return memwalk.run(finished / "s.yaml", out=finished / "results", overrides=overrides, cores=1)

    expected, small = open_sweep(finished / "results/s"), run()
    monkeypatch.setattr(opening, "_IN_MEMORY", 0)
    large = run()
    assert large.p0_t.chunks
    xr.testing.assert_identical(large.compute(), expected)
    run("gamma=0.2")
    xr.testing.assert_identical(small, expected)
    with pytest.raises(MemwalkError, match="was rewritten"):
        large.p0_t.compute()


@pytest.mark.parametrize(
    ("config", "options", "words"),
    [
        (changed(SMALL, q=2), {}, "q.*out of range"),
        ([SMALL], {}, "a path, a mapping or a Sweep"),
        (SMALL, {"cores": 0}, "cores"),
        (SMALL, {"name": "../up"}, "cannot be named"),
        (SMALL, {"site": {"sheduler": "slurm"}}, "did you mean scheduler"),
        (SMALL, {"client": "tcp://127.0.0.1:1"}, "Client"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, config, options, words):
    with pytest.raises(ConfigError, match=words):
        memwalk.run(config, out=tmp_path / "results", **options)
    assert not list(tmp_path.iterdir())
