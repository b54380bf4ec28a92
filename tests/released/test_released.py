"""Programs written against a release, and what users stored with it, keep working.

None of these files is ever rewritten:

- `0.1.0.json` and `0.2.0.json` are what `surface.py` printed at the commits 00c6ab8 and 38542c9.
- `fixtures/format-1/results.zip` is what 00c6ab8 made of the store beside it, less the figures and the report.
- `fixtures/release-0.2.0/results.zip` is the results folder that 38542c9 made of the sweeps beside it, less the
  same. `figures.json` names those figures.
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

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"
RELEASE_0_2 = ROOT / "tests" / "fixtures" / "release-0.2.0"
FIGURES_0_2 = json.loads((RELEASE_0_2 / "figures.json").read_text())


@pytest.fixture(params=["0.1.0", "0.2.0"])
def released(request):
    return json.loads(Path(__file__).with_name(f"{request.param}.json").read_text())


@pytest.mark.parametrize("kind", ["flags", "sweep", "site"])
def test_flags_and_keys_stay_and_new_ones_are_optional(released, kind):
    then, now = released[kind], surface()[kind]
    assert {name: now.get(name) for name in then} == then
    commands = {name.split()[0] for name in released["flags"]}
    for name in now.keys() - then.keys():
        if kind == "flags":
            assert name.split()[0] not in commands or not now[name][3], name
        else:
            assert now[name] != "required", name


def test_functions_take_what_they_took(released):
    functions = surface()["functions"]
    for name, then in released["functions"].items():
        now = functions[name]
        by_position = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert now[: len(by_position)] == by_position, name
        for argument, kind, default in then:  # one that was required may have become optional
            assert any([argument, kind] == new[:2] and default in ("required", new[2]) for new in now), name
        assert all(argument[2] != "required" for argument in now if argument not in then), name


def test_other_names_stay(tmp_path):
    from memwalk.errors import ConfigError

    assert issubclass(ConfigError, ValueError)
    sweep = package.config.load_sweep(FORMAT_1 / "tiny.yaml")
    assert sweep.n_cells == 4
    assert sweep.taus
    assert isinstance(package.SNAKEFILE, str)
    rules = call(*SNAKEMAKE, "-s", package.SNAKEFILE, "--list-rules", cwd=tmp_path).stdout
    assert {"all", "simulate", "aggregate", "publish", "summary", "report", "paper"} <= set(rules.split())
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


def assert_same_numbers(now, then):
    """Simulated variables keep their bits. The last bits of the theory depend on the processor."""
    for name, variable in then.variables.items():
        assert (now[name].dims, now[name].dtype) == (variable.dims, variable.dtype), name
        if name in ("p0_theory", "p_trap_theory", "q_c", "p0_finite", "profile_distance"):
            xr.testing.assert_allclose(now.variables[name], variable, rtol=0, atol=2e-9)
        else:
            xr.testing.assert_equal(now.variables[name], variable)
    for name in then.attrs.keys() - {"memwalk_version", "config"}:
        assert now.attrs[name] == then.attrs[name], name
    assert json.loads(then.config).items() <= json.loads(now.config).items()


@pytest.mark.parametrize("name", FIGURES_0_2)
def test_a_store_of_every_model_keeps_its_cells_and_its_numbers(name, tmp_path):
    for folder in ("then", "now"):
        shutil.unpack_archive(RELEASE_0_2 / "results.zip", tmp_path / folder)
    out = tmp_path / "now"
    before = parts(out)
    status = json.loads(memwalk("status", RELEASE_0_2 / f"{name}.yaml", "--out", out, "--json"))
    assert (status["missing"], status["walkers_in_pieces"]) == ((2, 120) if name == "pieces" else (0, 0))

    memwalk("run", RELEASE_0_2 / f"{name}.yaml", "--out", out)
    assert before.items() <= parts(out).items()
    assert len(parts(out)) == len(before) + (name == "pieces")
    assert_same_numbers(open_sweep(out / name), open_sweep(tmp_path / "then" / name))
    assert set(FIGURES_0_2[name]) <= {path.stem for path in (out / name).glob("figures/*.png")}
    then, now = (list(pd.read_csv(tmp_path / folder / name / "summary.csv")) for folder in ("then", "now"))
    assert now[: len(then)] == then


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES_0_2)
def test_every_model_computes_the_bits_that_it_did(name, tmp_path):
    shutil.unpack_archive(RELEASE_0_2 / "results.zip", tmp_path / "then")
    memwalk("run", RELEASE_0_2 / f"{name}.yaml", cwd=tmp_path)
    assert_same_numbers(open_sweep(tmp_path / "results" / name), open_sweep(tmp_path / "then" / name))


def test_the_upkeep_of_a_released_folder_finds_no_fault_and_nothing_to_remove(tmp_path):
    shutil.unpack_archive(RELEASE_0_2 / "results.zip", tmp_path)
    memwalk("verify", "--out", tmp_path)
    listed = json.loads(memwalk("list", "--out", tmp_path, "--json"))
    assert listed["pieces"] == 1
    assert all(entry["results"] for entry in listed["recipes"])
    assert "0 cells unused" in memwalk("prune", RELEASE_0_2 / "own.yaml", "--out", tmp_path)
