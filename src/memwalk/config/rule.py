"""A step rule of the user's own. Its code is parsed here, and never run."""

import ast
import keyword
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from memwalk.config.refusal import Refusal, below, brief
from memwalk.config.text import read_text

ARGUMENTS = ("t_max", "q", "gamma", "mu", "d", "tau", "x0")
_LIBRARIES = ("numpy", "numba", "math")
_ESTIMATES = """p0 p0_drift p0_seed p0_t p0_window p0_bias p0_window_bias p_trap visits_trap visits_x0 found msd
    covariance occupation distance occupation_map p0_distribution first_passage first_passage_median p_trap_bias
    p_trap_window trap_found"""
_OTHERS = """t window bin bin_lo bin_hi r r_end map_t x y trap point walker axis position computed pooled_walkers
    p0_theory p_trap_theory q_c verdict p0_finite t_needed profile_distance profile_verdict history_needed
    share share_lo x0_site x0_distance trap_site trap_gamma seeds_used target_met"""
# This layer cannot import the dataset, so a test compares the two.
DATASET_NAMES = frozenset([*_OTHERS.split(), *(n + end for n in _ESTIMATES.split() for end in ("", "_err"))])


@dataclass(frozen=True)
class Rule:
    file: str  # without folders
    source: str = field(repr=False)

    @property
    def arguments(self) -> tuple[str, ...]:
        """What `walk` takes after the random generator."""
        try:
            tree = ast.parse(self.source)
            compile(tree, self.file, "exec", dont_inherit=True)  # finds what the grammar lets through
        except SyntaxError as error:
            raise Refusal(f"{self.file}:{error.lineno or 1}: not valid Python: {error.msg}") from None
        for line, module in _imports(tree):
            if module.partition(".")[0] not in _LIBRARIES:
                raise Refusal(
                    f"{self.file}:{line}: imports {module}, but only {', '.join(_LIBRARIES)} are allowed: "
                    "stored cells are identified by the code of this one file"
                )
        walks = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == "walk"]
        if not walks:
            raise Refusal(f"{self.file} has no top-level function walk, such as def walk(rng, t_max, q)")
        given, place = walks[-1].args, f"{self.file}:{walks[-1].lineno}"
        if given.vararg or given.kwarg:
            raise Refusal(f"{place}: walk must name each of its arguments, without * or **")
        positional = [argument.arg for argument in given.posonlyargs + given.args]
        if not positional or positional[0] in ARGUMENTS:
            raise Refusal(f"{place}: walk must take the random generator first, as in walk(rng, t_max, q)")
        return *positional[1:], *(argument.arg for argument in given.kwonlyargs)

    def check(self, parameters: Collection[str], needed: Collection[str]) -> None:
        """`needed` has the settings whose values the walk would ignore if it did not take them."""
        with below("model"):
            arguments, walk = self.arguments, f"walk in {self.file}"
        for name in parameters:
            if name not in arguments:
                cause = f"{walk} does not take {name}; it takes {', '.join(arguments) or 'nothing'}"
                raise Refusal(cause, "parameters", name)
        for name in arguments:
            if name not in (*ARGUMENTS, *parameters):
                cause = f"{walk} takes {name}, which is none of {', '.join(ARGUMENTS)}"
                raise Refusal(f"{cause}; give its values under parameters", "model")
        for name in needed:
            if name not in arguments:
                cause = f"{walk} does not take {name}, so the values given for it would have no effect"
                raise Refusal(cause, "model")


def read_rule(value: Any) -> Rule | None:
    """From the name of a file, or from a dump, which holds the code."""
    if value is None or isinstance(value, Rule):
        return value
    if isinstance(value, str | os.PathLike) and Path(value).suffix.lower() == ".py":
        return Rule(Path(value).name, read_text(os.path.expanduser(value)))
    dumped = isinstance(value, Mapping) and value.keys() == {"file", "source"}
    if dumped and all(isinstance(text, str) for text in value.values()):
        return Rule(Path(value["file"]).name, value["source"])
    raise Refusal(
        f"{brief(value)} is not a Python file, such as ring.py; for the built-in walk, give no model"
    )


def check_name(name: str, taken: Collection[str]) -> None:
    """A parameter becomes an argument and a coordinate, which is a folder on disks that may ignore case."""
    if not name.isidentifier() or keyword.iskeyword(name):
        raise Refusal("is not a name that a Python argument can have")
    for other in (*taken, *DATASET_NAMES):
        if name.casefold() == other.casefold():
            case = "" if name == other else " (some disks ignore letter case)"
            raise Refusal(f"the name {other} is taken in the config or the dataset{case}; choose another")


def _imports(tree: ast.Module) -> Iterator[tuple[int, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.lineno, "." * node.level + (node.module or "")
