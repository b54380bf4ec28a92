"""One entry in the registry makes a parameter known everywhere, and orphans no cell."""

import os
import shutil
import sys

import pytest

from running import ROOT, SMALL, call, open_sweep, parts, stored_cells

ENTRY = '    bias: Annotated[float, Parameter("h", "a made-up bias", 0, 1, default=0.0)] = 0.0\n'
SCRIPT = """
import memwalk
from memwalk import figures
from running import SMALL

for streams in ("common", "independent"):
    assert memwalk.run(SMALL | {"streams": streams, "h": 0}, name=streams, cores=1).bias == 0
sweep = memwalk.run(SMALL | {"bias": [0, 0.5], "streams": "independent"}, name="new", cores=1)
print([text.get_text() for text in figures.p0_vs_q(sweep).get_legend().get_texts()])
"""


@pytest.mark.slow
def test_a_new_parameter(build, tmp_path):
    out = tmp_path / "results"
    earlier = build(SMALL), build(SMALL | {"streams": "independent"}, name="independent")
    before, cells = parts(out), stored_cells(out)
    source = shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    registry = source / "memwalk/model/parameters.py"
    registry.write_text(registry.read_text().replace("    own: tuple", f"{ENTRY}    own: tuple"))
    environment = os.environ | {"PYTHONPATH": f"{source}:{ROOT / 'tests'}", "MPLBACKEND": "agg"}
    said = call(sys.executable, "-c", SCRIPT, cwd=tmp_path, env=environment).stdout

    assert "8 cells: 4 done, 4 missing" in said
    assert "['$h$ = 0', '$h$ = 0.5'," in said
    assert before.items() < parts(out).items()
    assert len(parts(out)) == len(before) + 1
    assert len(cells) == 8
    new = open_sweep(out / "new")
    assert new.p0_seed.dims == ("q", "gamma", "mu", "d", "bias", "seed")
    assert new.bias.long_name == "a made-up bias"
    assert (new.p0_seed.sel(bias=0) == earlier[1].p0_seed).all()
    assert (new.p0_seed.sel(bias=0.5) != earlier[1].p0_seed).all()  # streams of their own
    assert (new.verdict.sel(bias=0.5) == "no_theory").all()
    assert (new.verdict.sel(bias=0) == earlier[1].verdict).all()
    assert "bias" in (out / "new/summary.csv").read_text().splitlines()[0].split(",")
    # This version cannot tell what such cells are, and must not take them for its own.
    refused = call(sys.executable, "-m", "memwalk", "verify", cwd=tmp_path, ok=False).stdout
    assert "unknown parameter bias" in refused
