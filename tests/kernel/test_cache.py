"""The store of machine code, and what it uses of numba."""

import os
import runpy
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core.compiler import CompileResult

from memwalk_kernels import cache, jit, numba_adapter


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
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


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    os.chmod(folder.parent, 0o770)
    assert cache.private_folder("test") != folder


def test_stored_machine_code_is_loaded_by_its_identity_and_types(folder, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: folder)

    def times(factor, identity):
        return jit.kernel(lambda x: factor * x, identity)

    assert times(2, "twice")(5) == 10
    assert times(3, "twice")(5) == 10  # loaded, since it claims to be the same
    assert times(3, "thrice")(5) == 15
    assert times(2, "twice")(0.25) == 0.5


def test_a_numba_that_has_changed_is_refused_by_name(monkeypatch):
    monkeypatch.delattr(CompileResult, "_rebuild")
    with pytest.raises(ImportError, match=r"does not work with numba .*CompileResult has no _rebuild"):
        runpy.run_path(numba_adapter.__file__)
