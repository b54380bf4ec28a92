"""Every command and snippet of the manual works, and every link leads somewhere."""

import os
import re
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import memwalk as package
from memwalk.config import load_model, load_sweep
from memwalk.dataset.variables import VARIABLES
from memwalk.execution.cluster.resources import Resources
from running import ROOT, SMALL, call, memwalk, said_by, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A small default sweep, as the snippets expect to find it."""
    folder = tmp_path_factory.mktemp("docs")
    memwalk("run", ROOT / "config/default.yaml", "--set", "walkers=20", "--set", "t_max=1e4", cwd=folder)
    return folder / "results"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if blocks(page, "python")], ids=lambda page: page.stem
)
@pytest.mark.xdist_group("docs")
def test_python_snippets(page, results, tmp_path, monkeypatch):
    """That of the README is in promises/."""
    shutil.copytree(results, tmp_path / "results")
    code = "\n".join(blocks(page, "python"))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(code, {})
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.stem)
def test_commands(page, tmp_path):
    """On a tiny sweep. What takes minutes or needs a cluster, and has tests of its own, runs dry."""
    for name in ("Snakefile", "workflow", "profiles", "environment.yml"):
        (tmp_path / name).symlink_to(ROOT / name)
    write(tmp_path / "site.yaml", {"scheduler": "slurm"})
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "make":
            call(*words, "--dry-run", cwd=ROOT)
            continue
        if words[:2] == ["pip", "install"]:
            call(
                sys.executable,
                "-m",
                "uv",
                *words,
                "--dry-run",
                "--no-deps",
                "--python",
                sys.executable,
                cwd=ROOT,
            )
            continue
        if words[1] != "init":
            write(tmp_path / "sweep.yaml", SMALL)
        is_long = words[0] == "snakemake" or words[1] == "paper" or {"--site", "--address"} & set(words)
        said_by(*words, *["--dry-run"] * bool(is_long), cwd=tmp_path)


@by_page
def test_yaml_snippets_and_links(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "block.yaml").write_text(block)
        load_model(Resources, tmp_path / "block.yaml") if page.stem == "clusters" else load_sweep(
            tmp_path / "block.yaml"
        )
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_module_snippet(tmp_path):
    (snippet,) = blocks(ROOT / "docs/workflow.md", "snakemake")
    (tmp_path / "Snakefile").write_text(snippet)
    write(tmp_path / "sweep.yaml", SMALL)
    assert "walk_simulate" in said_by("snakemake", "--dry-run", cwd=tmp_path)


def test_the_readme_lists_every_page_and_the_manual_every_variable():
    readme, dataset = (ROOT / "README.md").read_text(), (ROOT / "docs/dataset.md").read_text()
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])
    assert all(f"`{variable.name}`" in dataset for variable in VARIABLES)


@pytest.mark.slow
def test_the_site_builds_strictly_and_runs_the_tutorial_in_a_jupyter_kernel(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    call("make", "docs", f"ARGS=--site-dir {tmp_path}", cwd=ROOT, env=os.environ | {"PATH": path})
    tutorial, reference = ((tmp_path / page).read_text() for page in ("index.html", "api.html"))
    for output in ("32 cells: 16 done, 16 missing", "━━━", "data:image/png;base64", "q_c = 0.16596"):
        assert output in tutorial
    assert "left; " not in tutorial  # of a progress bar, only the last state
    names = [f"{m}.{name}" for m in ("theory", "fits", "figures") for name in getattr(package, m).__all__]
    assert all(f'id="memwalk.{name}"' in reference for name in ("run", "simulate", "paths", *names))
