"""The workflow as a module of a user's own."""

import pandas as pd
import pytest

from running import SMALL, changed, memwalk, open_sweep, said_by, stored_cells, write


def module(name, config, *options):
    lines = ["snakefile: memwalk.SNAKEFILE", f"config: {config!r}", *options]
    return (
        f"module {name}:\n"
        + "".join(f"    {line}\n" for line in lines)
        + f"use rule * from {name} as {name}_*\n"
    )


def workflow(folder, *pieces, arguments=(), ok=True):
    (folder / "Snakefile").write_text("\n".join(["import memwalk", *pieces]))
    said = said_by("snakemake", "--cores", 2, *arguments, ok=ok, cwd=folder)
    assert "Traceback" not in said
    return said


def target(inputs):
    return f"rule mine:\n    default_target: True\n    input: {inputs}\n"


@pytest.mark.slow
@pytest.mark.parametrize("needed", ["rules.walk_all.input", "'results/s/sweep.zarr'"])
def test_a_users_rule_follows_the_results_whoever_changed_them(finished, needed):
    table = target(needed) + "    output: 'table.csv'\n    shell: 'cp results/s/summary.csv {output}'\n"
    pieces = module("walk", {"sweep": "s.yaml", "out": "results"}), table
    workflow(finished, *pieces)
    assert "Nothing to be done" in workflow(finished, *pieces)
    memwalk("run", write(finished / "s.yaml", changed(SMALL, q=0.3)), cwd=finished)
    assert "walk_" not in workflow(finished, *pieces)
    assert pd.read_csv(finished / "table.csv").q.tolist() == [0.3]


@pytest.mark.slow
def test_several_sweeps_at_once_with_each_option_of_module(tmp_path):
    write(tmp_path / "other.yaml", {"colour": "blue"})
    options = {
        "named": ({"name": "it's {odd}", "out": "walks"}, "skip_validation: True"),
        "prefixed": ({}, "prefix: 'a'"),
        "replaced": ({}, "replace_prefix: {'results/': 'b/'}"),
        "varied": ({}, "pathvars: results='c'"),
    }
    folders = ["walks/it's {odd}", "a/results/sweep", "b/sweep", "c/sweep"]
    modules = [
        module(name, changed(SMALL, q=(1 + i) / 10) | more, option)
        for i, (name, (more, option)) in enumerate(options.items())
    ]
    pieces = *modules, target(", ".join(f"rules.{name}_all.input.dataset" for name in options))
    workflow(tmp_path, *pieces, arguments=["--configfile", "other.yaml"])
    assert [open_sweep(tmp_path / folder).q.item() for folder in folders] == [0.1, 0.2, 0.3, 0.4]
    assert all((tmp_path / folder / "../cells/store.json").exists() for folder in folders)
    assert not (tmp_path / "results").exists()
    assert "Nothing to be done" in workflow(tmp_path, *pieces)


@pytest.mark.slow
def test_a_job_computes_what_the_sweep_file_said_at_the_start(tmp_path):
    write(tmp_path / "s.yaml", SMALL)
    write(tmp_path / "next.yaml", changed(SMALL, q=0.9))
    edit = "onstart:\n    shell('cp next.yaml s.yaml')\n"
    workflow(tmp_path, module("walk", {"sweep": "s.yaml"}), edit, target("'results/s/cells.json'"))
    assert {cell.q for _, cell in stored_cells(tmp_path / "results")} == {0.1, 0.3}
    assert not list(tmp_path.glob(".snakemake/memwalk/*.request"))


def test_two_sweeps_never_share_a_folder(tmp_path):
    low, high = module("low", changed(SMALL, q=0.1)), module("high", changed(SMALL, q=0.3))
    said = workflow(tmp_path, low, high, target("rules.low_all.input, rules.high_all.input"), ok=False)
    assert "two different sweeps would write to results/sweep" in said
    torn = module("torn", SMALL, "replace_prefix: {'results/sweep/figures': 'plots'}")
    assert "as a whole" in workflow(tmp_path, torn, target("rules.torn_all.input"), ok=False)
    assert not (tmp_path / "results").exists()


def test_a_name_that_was_read_as_a_number_is_refused(tmp_path):
    pieces = module("walk", SMALL | {"name": 0.10}), target("rules.walk_all.input")
    assert "was read as 0.1: put it in quotes" in workflow(tmp_path, *pieces, ok=False)


def test_a_rule_can_be_given_other_resources(tmp_path):
    changed_rule = "use rule simulate from walk as walk_simulate with:\n    threads: 1\n"
    pieces = module("walk", SMALL), changed_rule, target("rules.walk_all.input")
    assert "Simulate. 4 cells: 0 done" in workflow(tmp_path, *pieces, arguments=["--dry-run"])
