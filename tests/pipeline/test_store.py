"""Living with a store: damage, merging, pruning, provenance and formats."""

import hashlib
import json
import shutil
import zipfile

import numpy as np
import pytest
import xarray as xr
from zarr.storage import ZipStore

from memwalk.cells import from_columns
from memwalk.config import sweep_from_mapping
from memwalk.errors import MemwalkError
from memwalk.store import format as store_format
from memwalk.store.format import DamagedPartError, read_part
from memwalk.store.parts import open_arrays, read_rows, write_part
from memwalk.store.survey import survey
from memwalk_kernels import KERNEL_VERSION
from pipeline.stores import fill, fresh
from running import ROOT, SMALL, changed, memwalk, open_sweep, parts, stored_cells, write

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"


def only_part(out):
    (path,) = out.glob("cells/*.zarr.zip")
    return path


def truncate(path):
    path.write_bytes(path.read_bytes()[:-1000])


def empty(path):
    path.write_bytes(b"")


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def drop_a_chunk(path):
    with zipfile.ZipFile(path) as archive:
        comment, entries = archive.comment, {name: archive.read(name) for name in archive.namelist()}
    del entries["on_trap/c/0/0/0"]
    with zipfile.ZipFile(path, "w") as archive:
        archive.comment = comment
        for name, content in entries.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("harm", [truncate, empty, flip_a_bit, drop_a_chunk])
def test_a_damaged_part_is_named_set_aside_and_recomputed(build, tmp_path, capsys, harm):
    out = tmp_path / "results"
    fill(SMALL, out)
    path = only_part(out)
    harm(path)
    damaged = path.read_bytes()
    assert path.name in memwalk("verify", "--out", out, ok=False)
    xr.testing.assert_identical(build(SMALL), fresh(SMALL))
    assert f"Warning: {path} is damaged" in capsys.readouterr().out
    assert [kept.read_bytes() for kept in out.glob("cells/damaged/*")] == [damaged]
    assert "1 part with 4 cells: all whole" in memwalk("verify", "--out", out)


def test_no_flipped_bit_goes_unnoticed(tmp_path):
    content = only_part(FORMAT_1).read_bytes()
    for place in [*np.random.default_rng(0).integers(len(content), size=200), *range(-90, 0)]:
        harmed = bytearray(content)
        harmed[place] ^= 1 << place % 8
        (tmp_path / "part").write_bytes(harmed)
        with pytest.raises(DamagedPartError):
            read_part(tmp_path / "part")


def test_copied_parts_merge_and_duplicates_count_once(build, tmp_path):
    both = changed(SMALL, q=[0.1, 0.3, 0.5])
    fill(SMALL, tmp_path / "results")
    fill(changed(SMALL, q=[0.3, 0.5]), tmp_path / "other")
    shutil.copy(only_part(tmp_path / "other"), tmp_path / "results/cells/from elsewhere.zarr.zip")
    before = parts(tmp_path / "results")
    merged = build(both)
    assert parts(tmp_path / "results") == before
    assert "2 parts with 6 cells" in memwalk("verify", cwd=tmp_path)
    xr.testing.assert_identical(merged, fresh(both))


def test_a_tally_that_a_part_lacks_is_nan_and_not_zero(build, tmp_path):
    for mu in (0.5, 2):
        fill(changed(SMALL, mu=mu), tmp_path / "results")
    ds = build(changed(SMALL, mu=[0.5, 2]))
    assert (ds.msd.notnull() == (ds.mu == 2)).all()


def test_an_unfinished_sweep_aggregates_to_nan_with_a_mask(build, tmp_path):
    done = build(SMALL)
    wider = write(tmp_path / "wider.yaml", changed(SMALL, q=[0.1, 0.2, 0.3], seed=list(range(300))))
    assert "1 missing" in memwalk("aggregate", wider, cwd=tmp_path)
    ds = open_sweep(tmp_path / "results" / "wider")
    assert ds.computed.sum() == 4
    assert (ds.p0_t.notnull() == ds.computed).all()
    assert ds.pooled_walkers.values.ravel().tolist() == [40, 0, 40]
    assert ds.verdict.sel(q=0.2) == "missing"
    xr.testing.assert_equal(ds.sel(q=[0.1, 0.3], seed=[0, 1]), done)
    assert not json.loads(memwalk("status", wider, "--json", cwd=tmp_path))["up_to_date"]
    assert "lacks 4 cells" in memwalk("aggregate", "sweep.yaml", "--set", "t_max=7", ok=False, cwd=tmp_path)


def test_prune_removes_only_the_cells_that_no_config_and_no_results_use(build, tmp_path):
    out, narrow = tmp_path / "results", changed(SMALL, q=0.3)
    build(SMALL)
    build(changed(SMALL, t_max=60), name="short")
    build(changed(SMALL, t_max=70), name="kept")
    expected, before = build(narrow, name="narrow"), parts(out)
    spared = memwalk("prune", "narrow.yaml", "kept.yaml", "--delete", cwd=tmp_path)
    assert all(
        words in spared for words in ("behind results/sweep", "behind results/short", "0 cells removed")
    )
    listed = memwalk("prune", "narrow.yaml", "kept.yaml", "--ignore-results", cwd=tmp_path)
    assert all(words in listed for words in ("t_max 60", "q = 0.1;", "6 cells unused"))
    assert parts(out) == before
    for name in ("sweep", "short"):
        shutil.rmtree(out / name)
    assert "6 cells removed" in memwalk("prune", "narrow.yaml", "kept.yaml", "--delete", cwd=tmp_path)
    assert len(stored_cells(out)) == 6
    before = parts(out)
    xr.testing.assert_identical(build(narrow, name="again"), expected)
    assert parts(out) == before


def test_list_says_what_a_store_holds(build, tmp_path):
    build(SMALL)
    fill(changed(SMALL, q=[0.3, 0.5]), tmp_path / "other")
    shutil.copy(only_part(tmp_path / "other"), tmp_path / "results/cells")
    fill(changed(SMALL, t_max=60, seed=list(range(20))), tmp_path / "results")
    short, long = json.loads(memwalk("list", "--json", cwd=tmp_path))["recipes"]
    assert (long["recipe"]["t_max"], long["cells"], long["parts"], long["results"]) == (500, 6, 2, ["sweep"])
    assert long["values"]["q"] == [0.1, 0.3, 0.5]
    assert short["bytes"] + long["bytes"] == sum(
        p.stat().st_size for p in tmp_path.glob("results/cells/*.zip")
    )
    said = memwalk("list", cwd=tmp_path)
    assert all(
        words in said for words in ("t_max 60, walkers 20", "seed = 0, 1, …, 19 (20 values)", "40 cells")
    )
    assert "there is no store" in memwalk("list", "--out", tmp_path / "nowhere", ok=False)


@pytest.mark.slow
def test_a_cell_is_recomputed_from_its_record_alone(tmp_path):
    settings = {"x0": [2, -1], "tau": 0.4, "streams": "independent", "record": {"map_times": [30]}}
    fill(changed(SMALL, mu=0.7, d=2, **settings), tmp_path)
    header = read_part(only_part(tmp_path))
    assert {"memwalk", "python", "numpy", "numba", "zarr"} <= set(header.provenance["versions"])
    config = header.recipe.to_json() | {axis: values[2] for axis, values in header.columns.items()}
    assert config.pop("kernel_version") == KERNEL_VERSION
    config["record"] = {key: config.pop(key) for key in ("map_times", "map_radius")}
    fill(config, tmp_path / "again")
    again = read_part(only_part(tmp_path / "again"))
    np.testing.assert_equal(
        read_rows(open_arrays(again.content), np.array([0])),
        read_rows(open_arrays(header.content), np.array([2])),
    )


def test_a_part_is_plain_zarr_with_the_documented_checksum():
    path = only_part(FORMAT_1)
    content = path.read_bytes()
    assert content[-64:].decode() == hashlib.sha256(content[:-64]).hexdigest()
    with ZipStore(path, mode="r") as archive:
        part = xr.open_zarr(archive, consolidated=False, chunks=None)
        assert (part.on_trap[:, 0, 0] == part.attrs["recipe"]["walkers"]).all()


def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.copytree(FORMAT_1 / "cells", tmp_path / "cells")
    memwalk("aggregate", FORMAT_1 / "tiny.yaml", "--out", tmp_path)
    ds, expected = open_sweep(tmp_path / "tiny"), json.loads((FORMAT_1 / "expected.json").read_text())
    assert ds.computed.all()
    for name, (dims, total) in expected.items():
        assert list(ds[name].dims) == dims
        assert float(ds[name].sum()) == pytest.approx(total, rel=1e-12), name


def test_a_newer_format_is_refused_and_left_alone(tmp_path, monkeypatch):
    header, store = read_part(only_part(FORMAT_1)), tmp_path / "results" / "cells"
    store.mkdir(parents=True)
    with monkeypatch.context() as newer:
        newer.setattr(store_format, "FORMAT_VERSION", 2)
        path = write_part(
            store,
            header.recipe,
            from_columns(header.columns),
            read_rows(open_arrays(header.content), np.arange(4)),
            {},
        )
    for command in (
        ["run", FORMAT_1 / "tiny.yaml"],
        ["verify"],
        ["prune", FORMAT_1 / "tiny.yaml", "--delete"],
    ):
        assert "newer memwalk" in memwalk(*command, ok=False, cwd=tmp_path)
    assert path.exists()

    path.unlink()
    write(store / "store.json", {"format": 2})
    with pytest.raises(MemwalkError, match="has store format 2, and this memwalk reads format 1"):
        survey(store, [sweep_from_mapping(SMALL, "test")])
