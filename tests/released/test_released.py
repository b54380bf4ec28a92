"""Programs written against a release, and what users stored with it, keep working.

`0.1.0.json` is what `surface.py` printed at commit 00c6ab8. `fixtures/format-1/results.zip` is what that commit's
`memwalk aggregate` made of the store beside it, less the figures and the report. Neither is ever rewritten.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import memwalk as package
from released.surface import surface
from running import ROOT, SNAKEMAKE, call, memwalk, open_sweep, parts

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text())
FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"


@pytest.mark.parametrize("kind", ["flags", "sweep", "site"])
def test_flags_and_keys_stay_and_new_ones_are_optional(kind):
    then, now = RELEASED[kind], surface()[kind]
    assert {name: now.get(name) for name in then} == then
    commands = {name.split()[0] for name in RELEASED["flags"]}
    for name in now.keys() - then.keys():
        if kind == "flags":
            assert name.split()[0] not in commands or not now[name][3], name
        else:
            assert now[name] != "required", name


def test_functions_take_what_they_took():
    functions = surface()["functions"]
    for name, then in RELEASED["functions"].items():
        now = functions[name]
        by_position = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert now[: len(by_position)] == by_position, name
        assert all(argument in now for argument in then), name
        assert all(argument[2] != "required" for argument in now if argument not in then), name


def test_other_names_stay(tmp_path):
    from memwalk.errors import ConfigError

    assert issubclass(ConfigError, ValueError)
    sweep = package.config.load_sweep(FORMAT_1 / "tiny.yaml")
    assert sweep.n_cells == 4
    assert sweep.taus
    assert isinstance(package.SNAKEFILE, str)
    rules = call(*SNAKEMAKE, "-s", package.SNAKEFILE, "--list-rules", cwd=tmp_path).stdout
    assert {"all", "simulate", "aggregate", "report", "paper"} <= set(rules.split())
    status = json.loads(memwalk("status", FORMAT_1 / "tiny.yaml", "--json", cwd=tmp_path))
    counts = {"total", "done", "missing", "damaged_parts", "up_to_date"}
    assert counts | {"cpu_hours", "memory_bytes", "disk_bytes"} <= set(status)


def test_a_results_folder_of_the_release_keeps_its_cells_and_its_numbers(tmp_path):
    for folder in ("then", "now"):
        shutil.unpack_archive(FORMAT_1 / "results.zip", tmp_path / folder)
    out = tmp_path / "now"
    shutil.copytree(FORMAT_1 / "cells", out / "cells")
    before = parts(out)
    memwalk("verify", "--out", out)
    memwalk("run", FORMAT_1 / "tiny.yaml", "--out", out)
    assert parts(out) == before

    then, now = (open_sweep(tmp_path / folder / "tiny") for folder in ("then", "now"))
    for name, variable in then.variables.items():
        assert (now[name].dims, now[name].dtype) == (variable.dims, variable.dtype), name
    simulated = [name for name in then.data_vars if f"{name.removesuffix('_err')}_err" in then]
    for name in (*simulated, *then.coords, "computed", "pooled_walkers"):
        xr.testing.assert_equal(now.variables[name], then.variables[name])
    for name in then.attrs.keys() - {"memwalk_version", "config"}:
        assert now.attrs[name] == then.attrs[name], name
    assert json.loads(then.config).items() <= json.loads(now.config).items()

    tables = [pd.read_csv(tmp_path / folder / "tiny/summary.csv") for folder in ("then", "now")]
    assert list(tables[1])[: tables[0].shape[1]] == list(tables[0])
    records = [json.loads((tmp_path / f / "tiny/provenance.json").read_text()) for f in ("then", "now")]
    assert records[0].keys() - {"fingerprint"} <= records[1].keys()
