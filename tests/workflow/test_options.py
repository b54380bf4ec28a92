"""Snakemake's options act on the results, and never on the store."""

import os
import re
import shutil
import zipfile

import pytest
import xarray as xr

from memwalk.errors import MemwalkError
from memwalk.pipeline.snakemake_internals import read_invocation
from running import SMALL, changed, dates, memwalk, open_sweep, parts, snakemake, write

RESULTS = [
    "sweep.zarr/.zmetadata",
    "summary.csv",
    "report.html",
    "figures/p0_vs_q.pdf",
    "figures/profile.png",
]


def planned(*arguments, cwd):
    """The rules that would run."""
    said = snakemake("--dry-run", *arguments, cwd=cwd)
    return set(re.findall(r"^(\w+) +1$", said, re.MULTILINE)) - {"all", "total"}


@pytest.mark.slow
def test_stop_early_name_a_target_report_and_delete(tmp_path):
    write(tmp_path / "s.yaml", SMALL)
    out, folder = tmp_path / "results", tmp_path / "results" / "s"
    assert "points against theory" not in snakemake("--until", "simulate", cwd=tmp_path)
    stored = parts(out)
    assert stored
    assert not (folder / "sweep.zarr").exists()

    snakemake("results/s/figures/profile.pdf", cwd=tmp_path)
    assert open_sweep(folder).computed.all()
    assert not (folder / "summary.csv").exists()
    assert "points against theory" in snakemake(cwd=tmp_path)
    assert "Nothing to be done" in snakemake(cwd=tmp_path)
    assert "all whole" in memwalk("verify", cwd=tmp_path)

    snakemake("--report", "all.zip", cwd=tmp_path)
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        assert {"summary.csv", "p0_vs_q.png"} <= {os.path.basename(name) for name in archive.namelist()}

    (folder / "figures/mine.txt").write_text("keep")
    snakemake("--delete-all-output", cwd=tmp_path)
    assert {name for name in dates(folder) if not name.startswith(".")} == {"figures/mine.txt"}
    assert parts(out) == stored


@pytest.mark.slow
def test_forcing_makes_the_results_again_and_touching_only_dates_them(finished):
    folder, stored = finished / "results/s", parts(finished / "results")
    expected, before = open_sweep(folder), dates(folder)
    assert planned("--forcerun", "report", cwd=finished) == {"report"}
    assert planned("--forcerun", "aggregate", cwd=finished) == {"aggregate", "publish", "summary", "report"}
    snakemake("--forceall", cwd=finished)
    assert all(dates(folder)[name] > before[name] for name in RESULTS)
    xr.testing.assert_identical(open_sweep(folder), expected)

    os.utime(folder / "summary.csv", (1, 1))
    assert planned(cwd=finished) == {"summary"}
    inode = (folder / "summary.csv").stat().st_ino
    snakemake("--touch", cwd=finished)
    assert (folder / "summary.csv").stat().st_ino == inode
    assert not planned(cwd=finished)
    assert parts(finished / "results") == stored

    # No date makes the results of other settings current.
    write(finished / "s.yaml", changed(SMALL, q=0.1))
    assert "Not all results are up to date" in snakemake("--touch", cwd=finished)
    assert "aggregate" in planned(cwd=finished)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["is missing", "was made with other cells or settings"])
def test_no_rule_draws_on_a_dataset_that_is_damaged_or_stale(finished, cause):
    folder = finished / "results/s"
    if cause == "is missing":
        (folder / "sweep.zarr/p0/0.0.0.0").unlink()
    else:
        write(finished / "s.yaml", changed(SMALL, q=0.1))
        snakemake("--until", "simulate", cwd=finished)
    alone = ["--allowed-rules", "all", "summary", "report", "--forceall", "--keep-going"]
    said = snakemake(*alone, cwd=finished, ok=False)
    assert said.count(f"{cause}. Let the rules aggregate and publish run first.") == 2
    assert not {"summary.csv", "report.html"} & set(dates(folder))


def test_the_summary_and_the_graph_show_what_is_due(finished):
    (finished / "results/s/summary.csv").write_text("cut")
    rows = [line.split("\t") for line in snakemake("--summary", cwd=finished).splitlines() if "\t" in line]
    plans = {row[0].removeprefix("results/s/"): row[-1] for row in rows}
    assert (plans["summary.csv"], plans["sweep.zarr"], plans["report.html"]) == (
        "update pending",
        *["no update"] * 2,
    )
    graph = snakemake("--dag", cwd=finished)
    drawn = dict(re.findall(r'label = "(\w+)".*style="(.*?)"', graph))
    assert {rule for rule, style in drawn.items() if "dashed" not in style} == {"all", "summary"}
    assert set(drawn) == {"all", "simulate", "aggregate", "publish", "summary", "report"}


@pytest.mark.parametrize(
    ("lost", "rules"),
    [
        ("s/figures/profile.pdf", {"report"}),
        ("s/sweep.zarr/p0/0.0.0.0", {"aggregate", "publish", "summary", "report"}),
        ("cells/*.zip", {"simulate", "aggregate", "publish", "summary", "report"}),
    ],
)
def test_damage_calls_for_its_rule_whatever_the_dates(finished, lost, rules):
    (path,) = (finished / "results").glob(lost)
    date = path.stat().st_mtime_ns
    path.write_bytes(path.read_bytes()[:-1])
    os.utime(path, ns=(date, date))
    assert planned("--rerun-triggers", "mtime", "--", cwd=finished) == rules


@pytest.mark.slow
def test_a_failed_rename_keeps_the_earlier_dataset_and_the_next_run_goes_on(finished):
    folder = finished / "results/s"
    earlier = open_sweep(folder)
    (finished / "sitecustomize.py").write_text("""
import os
def replace(source, target, right=os.replace):
    if str(target).endswith("sweep.zarr"):
        raise OSError(5, "Input/output error")
    right(source, target)
os.replace = replace
""")
    write(finished / "s.yaml", changed(SMALL, q=0.1))
    broken = os.environ | {"PYTHONPATH": str(finished)}
    assert "Input/output error" in snakemake(cwd=finished, env=broken, ok=False)
    xr.testing.assert_identical(open_sweep(folder), earlier)
    assert "Input/output error" in memwalk("run", "s.yaml", cwd=finished, env=broken, ok=False)
    xr.testing.assert_identical(open_sweep(folder), earlier)

    shutil.rmtree(finished / ".snakemake")
    assert "Not all results are up to date" in snakemake("results/s/sweep.zarr", cwd=finished)
    xr.testing.assert_equal(open_sweep(folder), earlier.sel(q=[0.1]))
    assert not [path for path in folder.iterdir() if path.name.startswith((".new", ".old", ".tmp"))]


def test_the_paper_is_a_target(tmp_path):
    write(tmp_path / "s.yaml", SMALL)
    assert planned("results/paper/figures/03_transition.pdf", cwd=tmp_path) == {"paper"}
    assert not (tmp_path / "results").exists()


def test_values_of_config_are_taken_as_they_were_typed(tmp_path):
    write(tmp_path / "s.yaml", SMALL)
    said = snakemake("--dry-run", "--config", "name=0.10", "out=2026_12_20", cwd=tmp_path)
    assert "2026_12_20/0.10/sweep.zarr" in said
    assert "results/run #2/sweep.zarr" in snakemake("--dry-run", "--config", "name=run #2", cwd=tmp_path)


def test_a_stale_result_is_due_even_if_it_is_dated_in_the_future(finished):
    folder = finished / "results/s"
    (folder / "summary.csv").write_text("cut")
    for name in dates(folder):
        os.utime(folder / name, (4e9, 4e9))
    os.utime(folder / "sweep.zarr", (4e9, 4e9))
    assert planned(cwd=finished) == {"summary"}


def test_a_snakemake_whose_internals_have_moved_is_refused():
    with pytest.raises(MemwalkError, match=r"does not work with Snakemake .*modifier"):
        read_invocation(object())
