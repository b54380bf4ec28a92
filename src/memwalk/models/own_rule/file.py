"""The file of a user's rule. Its code is parsed here, and never run."""

import ast
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from memwalk.parsing.refusal import Refusal, below, brief
from memwalk.parsing.text import read_text

ARGUMENTS = ("t_max", "q", "gamma", "mu", "d", "tau", "x0")
_LIBRARIES = ("numpy", "numba", "math")


@dataclass(frozen=True)
class ModelFile:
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


def read_model_file(value: object) -> ModelFile | None:
    """From the name of a file, or from a dump, which holds the code."""
    if value is None or isinstance(value, ModelFile):
        return value
    if isinstance(value, str | os.PathLike) and Path(value).suffix.lower() == ".py":
        return ModelFile(Path(value).name, read_text(os.path.expanduser(value)))
    if (
        isinstance(value, Mapping)
        and value.keys() == {"file", "source"}
        and all(isinstance(text, str) for text in value.values())
    ):
        return ModelFile(Path(value["file"]).name, value["source"])
    raise Refusal(
        f"{brief(value)} is not a Python file, such as ring.py; for the built-in walk, give no model"
    )


def _imports(tree: ast.Module) -> Iterator[tuple[int, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.lineno, "." * node.level + (node.module or "")
