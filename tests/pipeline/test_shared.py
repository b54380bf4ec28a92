"""Two users of one group share a results folder.

Root without its capabilities plays both: between their runs, the first one's files are given to another user.
"""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from memwalk.pipeline.results import RUN_LOCK
from memwalk.system.files import locked
from running import MEMWALK, ROOT, SMALL, SNAKEMAKE, background, call, memwalk, open_sweep, wait_until, write

GROUP, OTHER_USER = 4711, 4712
AS_MEMBER = ["setpriv", "--groups", str(GROUP), "--bounding-set", "-all", "--inh-caps", "-all"]


@pytest.fixture(autouse=True)
def _can_play_a_member():
    if not shutil.which("setpriv") or subprocess.run([*AS_MEMBER, "true"], capture_output=True).returncode:
        pytest.skip("playing another user needs root")


def hand_over(out):
    for path in [out, *out.rglob("*")]:
        os.chown(path, OTHER_USER, -1)


def as_member(*arguments, cwd, ok=True, program=MEMWALK):
    said = call(*AS_MEMBER, *program, *arguments, cwd=cwd, ok=ok).stdout
    assert "Traceback" not in said, said
    return said


@pytest.mark.parametrize("first", ["memwalk", pytest.param("snakemake", marks=pytest.mark.slow)])
def test_either_can_run_and_prune_whatever_the_umask(tmp_path, first):
    out = write(tmp_path / "s.yaml", SMALL).with_name("results")
    out.mkdir()
    os.chown(out, -1, GROUP)
    out.chmod(0o770)
    workflow = [*SNAKEMAKE, "-s", ROOT / "Snakefile", "--cores", 1, "--configfile", "s.yaml"]
    call(*(workflow if first == "snakemake" else [*MEMWALK, "run", "s.yaml"]), cwd=tmp_path, umask=0o077)
    for path in out.rglob("*"):
        if path.name != ".snakemake_timestamp":
            assert (path.stat().st_gid, path.stat().st_mode & 0o067) == (GROUP, 0o060), path
    hand_over(out)
    assert "2 done, 2 missing" in as_member("run", "s.yaml", "--set", "q=[0.3, 0.5]", cwd=tmp_path)
    assert open_sweep(out / "s").q.values.tolist() == [0.3, 0.5]
    assert not list(out.rglob(".tmp-*"))
    assert "2 cells removed" in as_member("prune", "s.yaml", "--set", "q=0.3", "--delete", cwd=tmp_path)


def test_nothing_is_shared_in_a_folder_like_tmp(tmp_path):
    tmp_path.chmod(0o1777)
    with locked(tmp_path / "mine", print):
        pass
    (tmp_path / "plain").mkdir()
    assert (tmp_path / "mine").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_lock_file_that_was_not_shared_is_waited_for_and_then_no_obstacle(finished):
    out = finished / "results"
    (out / "s/summary.csv").unlink()
    for folder in [out, *out.rglob("*/")]:
        os.chown(folder, -1, GROUP)
        folder.chmod(0o775)
    hand_over(out)
    command = [*AS_MEMBER, *MEMWALK, "run", "s.yaml"]
    with ExitStack() as held:
        held.enter_context(locked(out / "s", print, RUN_LOCK))
        (out / "s" / RUN_LOCK).chmod(0o644)
        with background(finished / "log", *command, cwd=finished) as run:
            wait_until(lambda: f"Waiting for process {os.getpid()}" in run.output() or run.poll() is not None)
            assert run.poll() is None, run.output()
            held.close()
            assert run.wait(120) == 0, run.output()
    assert (out / "s/summary.csv").exists()


@pytest.mark.parametrize(
    ("private", "command", "words"),
    [
        (None, ["run", "s.yaml", "--set", "q=0.5"], "cannot write to {out}/s: Permission denied"),
        (
            None,
            ["prune", "s.yaml", "--set", "q=0.3", "--delete", "--ignore-results"],
            "cannot write to results/cells",
        ),
        ("cells/*.zip", ["status", "s.yaml"], "cannot read {out}/cells/"),
        ("s", ["verify"], "no permission for results/s/"),
        (
            "s",
            ["prune", "s.yaml", "--set", "q=0.5", "--delete"],
            "no permission to read the results in results/s",
        ),
    ],
)
def test_what_one_may_not_read_or_write_is_named(finished, private, command, words):
    out = finished / "results"
    hand_over(out)
    for path in out.glob(private) if private else ():
        path.chmod(0o700)
    assert words.format(out=out) in as_member(*command, cwd=finished, ok=False)
    assert "1 part with 4 cells: all whole" in memwalk("verify", cwd=finished)
