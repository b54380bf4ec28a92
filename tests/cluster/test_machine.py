"""This machine's limits, and Dask's failures on it."""

import builtins
import io
import os
import resource

import pytest

from memwalk.execution.dask_failures import allow_open_files
from memwalk.system.machine import available_cores, available_memory
from running import LONG, SMALL, memwalk, write


def test_cgroup_quotas_count(monkeypatch):
    limits = {"cpu.max": "50000 100000", "memory.max": "123456789"}

    def cgroup(path, *arguments, real=open, **options):
        if not str(path).startswith("/sys/fs/cgroup"):
            return real(path, *arguments, **options)
        return io.StringIO(limits.get(os.path.basename(path), "max"))

    monkeypatch.setattr(builtins, "open", cgroup)
    assert (available_cores(), available_memory()) == (1, 123456789)


@pytest.mark.parametrize("granted", [{"MEM_PER_CPU": "100", "CPUS_ON_NODE": "3"}, {"MEM_PER_NODE": "300"}])
def test_slurms_allocation_counts(monkeypatch, granted):
    for name, value in granted.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert available_memory() == 300 * 2**20


def test_the_limit_on_open_files_is_raised():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
        allow_open_files(500)
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 500
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def refusal(folder, **options):
    """The one line that follows the sweep's description."""
    said = memwalk("run", write(folder / "s.yaml", LONG), "--cores", 2, ok=False, cwd=folder, **options)
    assert said.splitlines()[-1].startswith("Error: "), said
    assert "distributed." not in said.rpartition("Error: ")[0], said
    return said.splitlines()[-1]


def test_too_few_open_files_are_named(tmp_path):
    said = refusal(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40)))
    assert "open files, and the limit is 40. Raise that limit (ulimit -n)" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "distributed: [",
        "distributed: {comm: {timeouts: {connect: soon}}}",
        "distributed: {worker: {preload: [no_such_module]}}",
    ],
)
def test_a_users_dask_settings_are_named(tmp_path, text):
    (tmp_path / "dask.yaml").write_text(text)
    said = refusal(tmp_path, env=os.environ | {"DASK_CONFIG": str(tmp_path / "dask.yaml")})
    assert "Dask could not start" in said
    assert str(tmp_path / "dask.yaml") in said


@pytest.mark.slow
def test_broken_dask_settings_are_named_in_a_run_without_a_cluster(tmp_path):
    (tmp_path / "dask.yaml").write_text("distributed: [")
    broken = os.environ | {"DASK_CONFIG": str(tmp_path / "dask.yaml")}
    said = memwalk("run", write(tmp_path / "s.yaml", SMALL), "--cores", 1, ok=False, env=broken, cwd=tmp_path)
    assert str(tmp_path / "dask.yaml") in said.partition("Error: Dask could not start")[2]
