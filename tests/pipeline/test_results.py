"""Results are never stale or damaged without a word."""

import json
import os
import shutil
import sys
from collections import Counter

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import example, given, settings
from hypothesis import strategies as st

from memwalk import run, simulate
from memwalk.cells import from_columns
from memwalk.config import sweep_from_mapping
from memwalk.dataset import blocks
from memwalk.dataset.stored import write_dataset
from memwalk.errors import MemwalkError
from memwalk.pipeline import maintenance, products
from memwalk.store.format import read_part
from memwalk.store.parts import open_arrays, read_rows, write_part
from memwalk.store.survey import Survey, survey
from running import MEMWALK, ROOT, SMALL, SNAKEMAKE, call, changed, dates, memwalk, open_sweep, parts, write

pytestmark = pytest.mark.xdist_group("results")


def again(folder, **options):
    return run(folder / "s.yaml", out=folder / "results", cores=1, **options)


def lose(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def cut(path):
    path.write_bytes(path.read_bytes()[:-5])


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def drop_a_variable(path):
    del zarr.open_group(path, mode="r+", use_consolidated=False)["p0_drift"]
    zarr.consolidate_metadata(path)


def contents(folder):
    return {name: (folder / name).read_bytes() for name in dates(folder) if name not in (".lock", ".running")}


def test_verify_notices_harm_to_any_file(finished):
    folder = finished / "results/s"
    for name, whole in contents(folder).items():
        if name.startswith(products.CHECKSUMS):
            continue
        cut(folder / name)
        with pytest.raises(MemwalkError, match=f"{name} is cut short"):
            maintenance.verify(folder.parent, print)
        (folder / name).write_bytes(whole)
    assert f"files in {folder}: all whole" in memwalk("verify", "--out", folder.parent)


def test_verify_compares_digests_of_the_same_memwalk_only(finished, monkeypatch):
    monkeypatch.setattr(Survey, "digest", "another")
    with pytest.raises(MemwalkError, match="holds files of different runs"):
        maintenance.verify(finished / "results", print)
    monkeypatch.setattr("memwalk.pipeline.results.code_digest", lambda: "other")
    maintenance.verify(finished / "results", print)


@pytest.mark.parametrize(
    ("harm", "name"),
    [
        (lose, "sweep.zarr/p0/0.0.0.0"),
        (lose, "sweep.zarr/p0_t"),
        (flip, "sweep.zarr/occupation/0.0.0.0.0.0"),
        (cut, "sweep.zarr/.zmetadata"),
        (drop_a_variable, "sweep.zarr"),
        (cut, "summary.csv"),
        (cut, "provenance.json"),
        (cut, "cells.json"),
        (lose, "figures"),
        (cut, ".checksums/report.json"),
    ],
)
def test_the_next_run_mends_it_from_the_store(finished, capsys, harm, name):
    folder = finished / "results/s"
    whole, stored, before = contents(folder), parts(folder.parent), dates(folder)
    harm(folder / name)
    again(finished)
    assert contents(folder) == whole
    assert parts(folder.parent) == stored
    assert (dates(folder)["sweep.zarr/.zattrs"] > before["sweep.zarr/.zattrs"]) == name.startswith(
        "sweep.zarr"
    )
    assert ("It is made again from the store" in capsys.readouterr().out) == (name[:2] not in ("ce", ".c"))


def test_another_memwalk_or_comment_makes_again_what_it_may_change(finished, monkeypatch):
    folder = finished / "results/s"
    before = dates(folder)
    with (finished / "s.yaml").open("a") as file:
        file.write("\n# a remark")
    assert "another config file" in memwalk("status", "s.yaml", cwd=finished)
    again(finished)
    assert "# a remark" in (folder / "report.html").read_text()
    assert dates(folder)["sweep.zarr/.zattrs"] == before["sweep.zarr/.zattrs"]
    monkeypatch.setattr(products, "code_digest", lambda: "other")
    again(finished)
    assert dates(folder)["sweep.zarr/.zattrs"] > before["sweep.zarr/.zattrs"]


def test_replacing_other_settings_is_said_and_a_name_avoids_it(finished):
    folder = finished / "results/s"
    before = dates(folder)
    assert "replaces" not in memwalk("run", "s.yaml", "--set", "gamma=0", "--name", "free", cwd=finished)
    assert dates(folder) == before
    assert (finished / "results/free/figures/msd.pdf").exists()
    said = memwalk("run", "s.yaml", "--set", "t_max=300", "--name", "free", cwd=finished)
    assert "replaces the results in" in said
    assert "gamma [0.0] → [0.7]; t_max 500 → 300" in said
    assert not (finished / "results/free/figures/msd.pdf").exists()


def test_no_file_is_deleted_on_the_word_of_another(finished):
    folder, victim = finished / "results/s", finished / "thesis.tex"
    victim.write_text("years of work")
    names = [str(victim), "../../thesis.tex"]
    write(folder / ".reported", {"fingerprint": "", "files": names, "receipt": ""})
    for product in ("dataset", "summary", "report"):
        write(folder / f".checksums/{product}.json", {"made_from": {}, "files": dict.fromkeys(names, "0")})
    again(finished)
    assert victim.read_text() == "years of work"


def test_a_dataset_that_a_killed_run_had_moved_away_comes_back(finished):
    folder = finished / "results/s"
    before = dates(folder)
    (folder / ".old").mkdir()
    (folder / "sweep.zarr").rename(folder / ".old/sweep.zarr")
    again(finished)
    assert dates(folder)["sweep.zarr/.zattrs"] == before["sweep.zarr/.zattrs"]


def test_a_part_that_is_harmed_after_the_plan_is_not_used(finished):
    store = finished / "results/cells"
    (found,) = survey(store, [sweep_from_mapping(SMALL, "test")])
    flip(next(store.glob("*.zip")))
    with pytest.raises(MemwalkError, match="was changed or removed during this run"):
        write_dataset(store, found, finished / "new.zarr")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [[*MEMWALK, "run", "s.yaml"], [*SNAKEMAKE, "-s", ROOT / "Snakefile", "-c2", "--configfile", "s.yaml"]],
    ids=["memwalk", "snakemake"],
)
def test_a_part_is_read_once_to_plan_and_once_to_aggregate(finished, command):
    (finished / "sitecustomize.py").write_text(f"""
import sys
def note(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".zarr.zip"):
        with open({str(finished / "opened")!r}, "a") as log:
            print(arguments[0], file=log)
sys.addaudithook(note)
""")
    write(finished / "s.yaml", changed(SMALL, mu=[0.5, 2], seed=list(range(600)), walkers=20))
    call(*command, cwd=finished, env=os.environ | {"PYTHONPATH": str(finished)})
    opened = Counter(map(os.path.basename, (finished / "opened").read_text().split()))
    assert opened == dict.fromkeys(parts(finished / "results"), 2)
    assert len(opened) > 1


@pytest.mark.slow
def test_a_backend_inherited_from_a_notebook_does_not_cost_the_report(finished):
    report = finished / "results/s/report.html"
    script = [sys.executable, "-c", "import memwalk; memwalk.run('s.yaml')"]
    for command, backend in ((MEMWALK + ["run", "s.yaml"], "nonsense"), (script, "module://not_installed")):  # noqa: RUF005
        report.unlink()
        call(*command, cwd=finished, env=os.environ | {"MPLBACKEND": backend})
        assert report.exists()


GRID = {"q": [0.1, 0.3], "gamma": 0.7, "mu": [0.5, 2], "d": [1, 2], "seed": [0, 1]}
REST = {"t_max": 20, "walkers": 3}


@pytest.fixture(scope="module")
def single_cells(tmp_path_factory):
    """A store with one part for each cell, and the dataset of them all."""
    out = tmp_path_factory.mktemp("cells")
    whole = run({"grid": GRID, **REST, "record": {"map_times": 5, "map_radius": 1}}, out=out, cores=1)
    for part in [read_part(path) for path in out.glob("cells/*.zip")]:
        part.path.unlink()
        for row, cell in enumerate(from_columns(part.columns)):
            sums = read_rows(open_arrays(part.content), np.array([row]))
            write_part(
                out / "cells", part.recipe, [cell], {k: v for k, v in sums.items() if (v == v).any()}, {}
            )
    (found,) = survey(out / "cells", [sweep_from_mapping(json.loads(whole.config), "test")])
    return out / "cells", found, whole


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=8)
@given(kept=st.sets(st.integers(0, 15), min_size=1), chunk=st.sampled_from([1, 4, 16]))
@example(kept={15}, chunk=1)
@example(kept={0}, chunk=4)
def test_any_pattern_of_missing_cells_aggregates(single_cells, tmp_path_factory, kept, chunk):
    store, found, whole = single_cells
    some, folder = [one for one in found.seen if one.places[0] in kept], tmp_path_factory.mktemp("pattern")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_CHUNK_CELLS", chunk)
        write_dataset(store, Survey(found.sweep, some), folder / "sweep.zarr")
    ds = open_sweep(folder)
    assert set(np.flatnonzero(ds.computed)) == kept
    by_seed = [name for name in whole.data_vars if "seed" in whole[name].dims and name != "computed"]
    xr.testing.assert_equal(ds[by_seed], whole[by_seed].where(ds.computed))
    xr.testing.assert_equal(ds.verdict == "missing", ~ds.computed.any("seed"))
    xr.testing.assert_equal(ds.pooled_walkers, 3 * ds.computed.sum("seed"))
    xr.testing.assert_allclose(ds.p0, ds.p0_seed.mean("seed"))


@pytest.mark.slow
def test_simulate_with_theory_is_the_stored_dataset(single_cells):
    direct = simulate(**GRID, **REST, map_times=5, map_radius=1, theory=True)
    xr.testing.assert_identical(direct, single_cells[2])
    lenient = simulate(**GRID, **REST, theory=True, tolerance={"absolute": 1})
    assert (lenient.verdict == "agrees").all()
