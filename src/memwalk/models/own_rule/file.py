"""A user's model file, and whether it suits a sweep. Its code is parsed here, and never run."""

import keyword
import os
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path

from pydantic import Field, ValidationInfo

from memwalk.parsing.fields import Section, optional
from memwalk.parsing.limits import MAX_BYTES
from memwalk.parsing.refusal import Refusal, brief
from memwalk.parsing.text import read_bytes, read_text
from memwalk_kernels import reading, source
from memwalk_kernels.source import OBSERVE, STEP_ARGUMENTS, THEORY, Signature

OF_THE_WALK = (
    "t_max",
    "q",
    "gamma",
    "mu",
    "d",
    "tau",
    "x0",
)  # what a rule or an observable may take of a sweep


def python_name(name: str) -> str:
    """The name as Python reads it in code, where ℓ is l."""
    return unicodedata.normalize("NFKC", name)


def check_name(name: str, taken: Collection[str]) -> None:
    """A name becomes an argument, and a coordinate or variable, which is a folder on disks that may ignore case."""
    if not name.isidentifier() or keyword.iskeyword(python_name(name)):
        raise Refusal("is not a name that a Python argument can have")
    if len(name.encode()) > 200:
        raise Refusal("is too long for the name of a file in sweep.zarr")
    for other in taken:
        if python_name(name).casefold() == python_name(other).casefold():
            why = "" if name == other else " (Python or some disks do not tell the two apart)"
            raise Refusal(f"the name {other} is taken in the config or the dataset{why}; choose another")


class ModelFile(Section):
    file: str  # without folders
    source: str = Field(repr=False)
    reads: dict[str, str] = optional("The files that its code opens, each with the digest of its content", {})

    @property
    def functions(self) -> dict[str, Signature]:
        """Those that memwalk calls."""
        return source.functions(self.source) if self.source else {}

    @property
    def rule(self) -> str | None:
        """The function that makes the walk, or None for the built-in walk."""
        return next((name for name in ("walk", "step") if name in self.functions), None)

    @property
    def observables(self) -> list[str]:
        return [name.removeprefix(OBSERVE) for name in self.functions if name.startswith(OBSERVE)]

    def has_effect(self, name: str) -> bool:
        """Whether the walk, or what is observed of it, depends on this axis or setting."""
        if self.rule is None and name in OF_THE_WALK:
            return True
        taken = {
            argument
            for key, function in self.functions.items()
            if key != THEORY
            for argument in function.arguments
        }
        if self.rule == "step":  # memwalk starts the walker and draws its jumps
            taken |= {"x0", "d", "mu"} if "jump" in taken else {"x0", "d"}
        return python_name(name) in taken

    def check_code(self) -> None:
        if not self.functions:
            raise Refusal(
                f"{self.file} defines none of step, walk, {OBSERVE}NAME and {THEORY}. A rule begins as "
                "def step(x, past, jump, u, q)"
            )
        for line, module in source.imports(self.source):
            if module.partition(".")[0] not in source.LIBRARIES:
                raise Refusal(
                    f"{self.file}:{line}: imports {module}, but only {', '.join(source.LIBRARIES)} are allowed, "
                    f"except in {THEORY}: stored cells are identified by the code of this one file"
                )
        for name, function in self.functions.items():
            place = f"{self.file}:{function.line}: {name}"
            if function.has_stars:
                raise Refusal(f"{place} must name each of its arguments, without * or **")
            if name == "walk" and function.first in (None, *OF_THE_WALK):
                raise Refusal(f"{place} must take the random generator first, as in walk(rng, t_max, q)")
            if name.startswith(OBSERVE) and function.first in (None, *OF_THE_WALK):
                raise Refusal(f"{place} must take the path first, as in {name}(path)")

    def check_arguments(self, own: Collection[str], for_theory: Collection[str]) -> None:
        """Refuse an argument that nothing gives. `own` has the names of the parameters and the data."""
        for name, function in self.functions.items():
            given = [*STEP_ARGUMENTS, *OF_THE_WALK] if name == "step" else list(OF_THE_WALK)
            if name == THEORY:
                given = list(for_theory)
            for argument in function.required:
                if argument not in (*given, *map(python_name, own)):
                    raise Refusal(
                        f"{name} in {self.file} takes {argument}, which is none of {', '.join(given)}; "
                        "give its values under parameters, or its array under data"
                    )

    def takes(self, name: str) -> bool:
        return any(python_name(name) in function.arguments for function in self.functions.values())


def _text_of(path: Path) -> str:
    try:
        return source.decode(read_bytes(path, MAX_BYTES))
    except (SyntaxError, UnicodeError):  # Python could not import it, but it may be plain to read
        return read_text(path)


def load_model_file(value: object) -> ModelFile:
    """From the name of a file, or from a dump, which holds the code."""
    if isinstance(value, ModelFile):
        return value
    if isinstance(value, str | os.PathLike) and Path(value).suffix.lower() == ".py":
        file = ModelFile(file=Path(value).name, source=_text_of(Path(value).expanduser()))
    elif (
        isinstance(value, Mapping)
        and isinstance(value.get("file"), str)
        and isinstance(value.get("source"), str)
    ):
        file = ModelFile(file=Path(value["file"]).name, source=value["source"], reads=value.get("reads", {}))
    else:
        raise Refusal(
            f"{brief(value)} is not a Python file, such as rule.py; for the built-in walk, give no model"
        )
    try:
        source.parse(file.source)
    except SyntaxError as error:
        raise Refusal(f"{file.file}:{error.lineno or 1}: not valid Python: {error.msg}") from None
    file.check_code()
    return file


def read_model_file(value: object, info: ValidationInfo) -> ModelFile | None:
    """With the files that its code opens as they are now. A sweep that was stored keeps them as they were."""
    if value is None:
        return None
    file = load_model_file(value)
    if info.mode == "json":
        return file
    try:
        return file.model_copy(update={"reads": reading.files_named(file.source)})
    except ValueError as error:
        raise Refusal(f"{file.file}: {error}") from None
