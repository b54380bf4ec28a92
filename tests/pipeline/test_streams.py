"""Whatever the standard streams are, output never costs a run."""

import io
import os
import subprocess
import sys

import pytest
from distributed import Client

import memwalk
from memwalk.display.console import Progress
from memwalk.execution.dask_pools import DaskPool
from memwalk.execution.pool import COMPILING
from running import MEMWALK, SMALL, call, changed, wait_until, write


class OnlyWrite:
    def __init__(self):
        self.text = ""

    def write(self, text):
        self.text += text


def closed():
    with io.StringIO() as stream:
        return stream


@pytest.mark.parametrize("make", [OnlyWrite, closed, lambda: None], ids=["only write", "closed", "None"])
def test_any_object_serves(tmp_path, monkeypatch, blank_figures, make):
    stream = make()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", stream)
        assert memwalk.run(SMALL, out=tmp_path).computed.all()
    if isinstance(stream, OnlyWrite):
        assert "points against theory" in stream.text


def test_a_terminal_in_ascii_gets_a_plain_bar(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    Progress().show(0, "γ é", last=True)
    assert terminal.buffer.getvalue().startswith(b"\r" + b"#" * 24 + b" 100% gamma \\xe9")


@pytest.mark.slow
def test_a_locale_in_ascii(tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    config = write(tmp_path / "γ.yaml", changed(SMALL, q=[k * k / 200 for k in range(1, 13)]))
    said = call(*MEMWALK, "run", config, cwd=tmp_path, env=ascii_only).stdout
    assert ", ..., " in said
    assert (tmp_path / "results/γ/report.html").exists()


@pytest.mark.slow
def test_a_reader_that_has_gone_does_not_change_the_exit_code(finished):
    (finished / "results/s/cells.json").unlink()
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*MEMWALK, "run", "s.yaml"], cwd=finished, stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 0
    assert (finished / "results/s/cells.json").exists()


@pytest.mark.slow
def test_compiling_is_said_by_this_process_and_by_workers(address, capsys):
    def compile_something():
        import numba

        from memwalk.execution.compiling import announcing_compilation

        with announcing_compilation():
            numba.njit(lambda x: x + 1)(1)

    compile_something()
    assert capsys.readouterr().out == "Compiling the kernels.\n"
    with Client(address, set_as_default=False) as client:
        pool, heard = DaskPool(client), []

        def listen(event):
            pool._note_compiling(event)
            heard.append(pool.is_compiling())

        client.subscribe_topic(COMPILING, listen)
        client.submit(compile_something).result(120)
        wait_until(lambda: len(heard) >= 2)
    assert heard[:2] == [True, False]


def test_progress_never_goes_back():
    shares = []
    progress = Progress(shares.append)
    progress.seconds = 10
    for progress.seconds_under_way in (2, 0, 3):
        progress.show(1, "")
    assert shares == [0.2, 0.2, 0.3]
