"""The store of machine code, and what it uses of numba."""

import os
import platform
import runpy
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core.compiler import CompileResult

from memwalk_kernels import cache, jit, numba_adapter, speed


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "node"))
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return cache.private_folder("test")


def test_of_those_who_ask_together_one_makes_it(folder):
    made = []

    def make():
        made.append(True)
        time.sleep(0.1)
        return b"code"

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: cache.fetch(folder, "key", make), range(4))) == [b"code"] * 4
    assert len(made) == 1
    assert cache.fetch(folder, "another key", lambda: b"other code") == b"other code"


def test_a_damaged_file_is_made_again(folder):
    cache.fetch(folder, "key", lambda: b"code")
    (stored,) = (path for path in folder.iterdir() if not path.suffix)
    stored.write_bytes(stored.read_bytes()[:-1])
    assert cache.fetch(folder, "key", lambda: b"new code") == b"new code"
    assert cache.fetch(folder, "key", pytest.fail) == b"new code"


def test_a_cache_that_is_deleted_meanwhile_is_no_error(folder):
    folder.rmdir()
    assert cache.fetch(folder, "key", lambda: b"code") == b"code"


def test_jobs_on_other_nodes_find_the_same_cache(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "another node"))
    assert cache.private_folder("test") == folder
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "scratch"))
    assert cache.private_folder("test").is_relative_to(tmp_path / "scratch")


def test_a_folder_that_others_can_write_to_is_not_used(folder, tmp_path):
    folder.parent.chmod(0o770)
    on_the_node = cache.private_folder("test")
    assert on_the_node.is_relative_to(tmp_path / "node")
    on_the_node.parent.chmod(0o707)
    assert cache.private_folder("test") is None


def test_a_file_that_another_user_could_have_written_is_not_read(folder, monkeypatch):
    cache.fetch(folder, "key", lambda: b"code")
    (stored,) = (path for path in folder.iterdir() if not path.suffix)
    stored.chmod(0o660)
    assert cache.fetch(folder, "key", lambda: b"new code") == b"new code"
    another_user = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: another_user)
    assert cache.fetch(folder, "key", lambda: b"their own code") == b"their own code"


def test_a_new_folder_clears_away_old_ones(folder):
    recent = cache.private_folder("recent")
    os.utime(folder, (0, time.time() - 31 * 86_400))
    new = cache.private_folder("new")
    assert {*folder.parent.iterdir()} == {recent, new}


def test_stored_machine_code_is_loaded_by_its_types(folder, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: folder)

    def times(factor):
        return jit.kernel(lambda x: factor * x)

    assert times(2)(5) == 10
    assert times(3)(5) == 10  # the same bytecode, so it is not compiled
    assert times(3)(0.5) == 1.5


def test_each_host_is_measured_once(folder, monkeypatch):
    monkeypatch.setattr(speed, "measure", iter([0.002, 0.006]).__next__)
    monkeypatch.setattr(time, "strftime", lambda _: "speed-today")
    ask = speed.slowness.__wrapped__
    first = ask()
    assert ask() == first
    monkeypatch.setattr(platform, "node", lambda: "a slower host")
    assert ask() == pytest.approx(3 * first)


def test_measuring_the_machine_compiles_nothing(folder):
    script = (
        "import sys; from memwalk_kernels import speed; print(speed.slowness() > 0, 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "False"]


def test_a_numba_that_has_changed_is_refused_by_name(monkeypatch):
    monkeypatch.delattr(CompileResult, "_rebuild")
    with pytest.raises(ImportError, match=r"does not work with numba .*CompileResult has no _rebuild"):
        runpy.run_path(numba_adapter.__file__)
