"""memwalk as others get it: from a wheel and from git, in clean environments, on the oldest and newest Python."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from memwalk.config import load_sweep
from memwalk.system.shipped import paper_configs
from running import ROOT, call, open_sweep, parts

pytestmark = [pytest.mark.xdist_group("install"), pytest.mark.slow]
UV = [sys.executable, "-m", "uv"]


SMALL_TEMPLATE = ["walkers=20", "t_max=500", "q=[0.1, 0.3]", "gamma=0.7", "d=1"]


@pytest.fixture(autouse=True, scope="module")
def _bytecode_elsewhere(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.mktemp("bytecode")))
        yield


def find_python(release):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in [*pyenv.glob(f"versions/{release}.*/bin/python"), shutil.which(f"python{release}")]:
        if python and not subprocess.run([python, "-V"], capture_output=True).returncode:
            return python
    pytest.skip(f"no Python {release} here")


def installed(folder, release, source):
    """Yield the `bin` of a new environment that cannot be written to. Root ignores modes, but not mounts."""
    venv = folder / "venv"
    call(*UV, "venv", "--python", find_python(release), venv)
    call(*UV, "pip", "install", "--python", venv, "-c", ROOT / "constraints.txt", source)
    mounted = not subprocess.run(["mount", "--bind", "-o", "ro", venv, venv], capture_output=True).returncode
    if not mounted:
        call("chmod", "-R", "a-w", venv)
    yield venv / "bin"
    call(*(["umount", "--lazy"] if mounted else ["chmod", "-R", "u+w"]), venv)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(*UV, "build", "--out-dir", folder, ROOT)  # by way of the source archive
    yield from installed(folder, "3.11", next(folder.glob("*.whl")))


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    yield from installed(tmp_path_factory.mktemp("git"), "3.13", f"memwalk @ git+{ROOT.as_uri()}")


def test_both_run_the_template_and_read_each_others_stores(old, new, tmp_path):
    zarrs = [
        next(programs.parent.glob("lib/*/site-packages/zarr-*.dist-info")).name for programs in (old, new)
    ]
    assert zarrs[0] != zarrs[1]
    call(old / "memwalk", "init", cwd=tmp_path)
    sweep = ["sweep.yaml", *(f"--set={setting}" for setting in SMALL_TEMPLATE)]
    for programs, out in ((old, "old"), (new, "new")):
        assert "0 disagrees" in call(programs / "memwalk", "run", *sweep, "--out", out, cwd=tmp_path).stdout
    expected = open_sweep(tmp_path / "old" / "sweep")
    simulated = [name for name in expected.data_vars if "seed" in expected[name].dims]
    xr.testing.assert_identical(open_sweep(tmp_path / "new" / "sweep")[simulated], expected[simulated])
    for programs, other in ((old, "new"), (new, "old")):
        opens = f"import xarray; print(xarray.open_zarr('{other}/sweep/sweep.zarr').p0.values.tolist())"
        opened = call(programs / "python", "-W", "error", "-c", opens, cwd=tmp_path).stdout
        assert json.loads(opened) == expected.p0.values.tolist()
        before = parts(tmp_path / other)
        shutil.rmtree(tmp_path / other / "sweep")
        call(programs / "memwalk", "run", *sweep, "--out", other, cwd=tmp_path)
        assert parts(tmp_path / other) == before
        xr.testing.assert_identical(open_sweep(tmp_path / other / "sweep")[simulated], expected[simulated])


def test_the_paper_and_the_workflow_are_in_an_installation(old, tmp_path):
    cells = sum(load_sweep(path).n_cells for path in paper_configs())
    assert f"{cells:,} cells: 0 done" in call(old / "memwalk", "paper", "--dry-run", cwd=tmp_path).stdout
    (snakefile,) = old.parent.glob("lib/*/site-packages/memwalk/_shipped/Snakefile")
    assert "Simulate. 1,536 cells" in call(old / "snakemake", "-s", snakefile, "-n", cwd=tmp_path).stdout
