"""The files around the code stay in step with it."""

import ast
import sys
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

import memwalk
from running import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = [Requirement(line) for line in PROJECT["dependencies"]]
CONDA_NAMES = {"dask-core": "dask", "matplotlib-base": "matplotlib", "snakemake-minimal": "snakemake"}


def test_the_conda_environment_has_the_same_dependencies():
    listed = map(Requirement, YAML(typ="safe").load(ROOT / "environment.yml")["dependencies"])
    conda = {CONDA_NAMES.get(item.name, item.name): item.specifier for item in listed}
    python = conda.pop("python")
    assert all(release in python for release in ("3.11", "3.13"))
    assert conda == {"pip": Requirement("pip").specifier} | {item.name: item.specifier for item in NEEDED}


def test_the_constraints_pin_every_dependency_to_what_is_tested():
    lines = map(Requirement, (ROOT / "constraints.txt").read_text().splitlines())
    pins = {pin.name: pin.specifier for pin in lines if not pin.marker or pin.marker.evaluate()}
    for item in NEEDED:
        (pin,) = pins[canonicalize_name(item.name)]
        assert pin.operator == "=="
        assert pin.version in item.specifier
        assert pin.version == version(item.name)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("kernels", {"memwalk_kernels", "numpy", "numba", "llvmlite"}),
        ("src/memwalk/theory", {"memwalk.theory", "numpy", "scipy"}),
    ],
)
def test_the_inner_packages_import_little(folder, allowed):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        run = [top for top in ast.parse(path.read_text()).body if "if TYPE_CHECKING:" not in ast.unparse(top)]
        for node in ast.walk(ast.Module(run, [])):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = node.module.split(".")
                imported.add(".".join(names[: 1 + (names[0] == "memwalk")]))
    assert imported - sys.stdlib_module_names == allowed


def test_the_citation_names_this_version_and_the_paper():
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert citation["version"] == memwalk.__version__
    assert citation["references"][0]["url"].endswith("1708.05614")


def test_the_public_names_exist():
    assert all(getattr(memwalk, name) for name in memwalk.__all__)
    assert [name for name in dir(memwalk) if not name.startswith("_")] == memwalk.__all__
