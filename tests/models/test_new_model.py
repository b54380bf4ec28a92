"""A model is one file and one line of registration, and no other code needs to know it."""

import ast
import os
import shutil
import sys
from pathlib import Path

import numpy as np

import memwalk
from memwalk.analysis.verdict import FINDINGS
from memwalk.models import MODELS
from memwalk.models.lattice import Lattice
from memwalk.models.start import Start
from running import ROOT, call, open_sweep, parts

LAST_BUILT_IN = '    "memwalk.models.own_rule:OwnRule",\n'
REGISTRATION = '    "memwalk.models.glue:Glue",\n'
PLAIN = {"grid": {"q": [0.6, 0.8], "gamma": 0.5, "mu": 2, "d": 1, "seed": 0}, "t_max": 20_000, "walkers": 50}
SCRIPT = f"""
import memwalk
from memwalk.config import TEMPLATE

print(TEMPLATE)
memwalk.run({PLAIN} | {{"g": [0, 0.5, 0.75]}}, name="glued", cores=1)
"""


def test_a_new_model_gets_a_stored_sweep_with_a_verdict_and_a_figure(build, tmp_path):
    out = tmp_path / "results"
    plain = build(PLAIN)
    before = parts(out)
    source = shutil.copytree(ROOT / "src", tmp_path / "src")
    shutil.copy(Path(__file__).with_name("glue.py"), source / "memwalk/models")
    registry = source / "memwalk/models/__init__.py"
    registry.write_text(registry.read_text().replace(LAST_BUILT_IN, LAST_BUILT_IN + REGISTRATION))
    environment = os.environ | {"PYTHONPATH": str(source), "MPLBACKEND": "agg"}
    said = call(sys.executable, "-c", SCRIPT, cwd=tmp_path, env=environment).stdout

    assert "# glue: null" in said
    assert "6 cells: 2 done, 4 missing" in said  # at its default it is the walk that was stored without it
    assert before.items() < parts(out).items()
    glued = open_sweep(out / "glued")
    assert glued.p0.dims == ("q", "gamma", "mu", "d", "glue")
    same = memwalk.simulate(
        **PLAIN["grid"] | {"gamma": [0.5, 0.75, 0.875]}, t_max=20_000, walkers=50, theory=True
    )
    for name in ("p0", "p0_theory"):
        np.testing.assert_array_equal(glued[name].squeeze(), same[name].squeeze())
    assert (glued.verdict.sel(glue=0) == plain.verdict).all()
    assert (glued.verdict.sel(glue=0.75) == "agrees").all()
    assert glued.q_c.sel(glue=0.5).isnull().all()  # the model has no formula for it
    assert "glue" in (out / "glued/summary.csv").read_text().splitlines()[0].split(",")
    assert (out / "glued/figures/glue.png").read_bytes().startswith(b"\x89PNG")
    assert "P₀ against the glue." in (out / "glued/report.html").read_text()

    # A memwalk without the model cannot tell what such cells are, and must not take them for its own.
    refused = call(sys.executable, "-m", "memwalk", "verify", cwd=tmp_path, ok=False).stdout
    assert "unknown parameter glue" in refused


OWNERS = ("sweep", "recipe", "cell", "data", "dataset")


def names_in(tree):
    """The strings in some code, and the attributes that it reads of a sweep, a recipe, a cell or a dataset."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            yield node.value
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith(OWNERS):
            yield node.attr


def test_the_shared_code_names_no_further_model():
    further = [kind for kind in MODELS if kind not in (Lattice, Start)]
    keys = {
        key
        for kind in further
        for key in (*kind.model_fields, *kind.cell_axes, *kind.findings, *kind.inner_dims)
    }
    keys -= FINDINGS.keys()  # every sweep has those, whichever model works them out
    found = {
        (path.name, name)
        for package in ("config", "store", "execution", "dataset", "analysis", "report")
        for path in (ROOT / "src/memwalk" / package).glob("*.py")
        for name in names_in(ast.parse(path.read_text()))
        if name in keys
    }
    assert found == {("sweep.py", "tau")}  # in `Sweep.taus`, which release 0.1 had
