"""Every command and snippet of the manual works, and every link leads somewhere."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from memwalk.cluster.site import Site
from memwalk.config import load_model, load_sweep
from memwalk.dataset.variables import VARIABLES
from running import ROOT, SMALL, call, memwalk, write

pytestmark = pytest.mark.xdist_group("docs")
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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_snippets(page, results, tmp_path):
    shutil.copytree(results, tmp_path / "results")
    code = "\n".join(blocks(page, "python"))
    call(
        sys.executable,
        "-W",
        "error::UserWarning",
        "-c",
        code,
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.stem)
def test_commands(page, tmp_path):
    """On a tiny sweep. What takes minutes or needs a cluster, and has tests of its own, runs dry."""
    for name in ("Snakefile", "workflow", "profiles", "environment.yml"):
        (tmp_path / name).symlink_to(ROOT / name)
    write(tmp_path / "site.yaml", {"scheduler": "slurm"})
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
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
        call(*words, *["--dry-run"] * bool(is_long), cwd=tmp_path, env=environment)


@by_page
def test_yaml_snippets_and_links(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "block.yaml").write_text(block)
        load_model(Site, tmp_path / "block.yaml") if page.stem == "clusters" else load_sweep(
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
    assert "walk_simulate" in call(sys.executable, "-m", "snakemake", "--dry-run", cwd=tmp_path).stdout


def test_the_readme_lists_every_page_and_the_manual_every_variable():
    readme, dataset = (ROOT / "README.md").read_text(), (ROOT / "docs/dataset.md").read_text()
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])
    assert all(f"`{variable.name}`" in dataset for variable in VARIABLES)
