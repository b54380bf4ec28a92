"""The outside of a part: its name, header and checksum. Needs no Zarr, so that a survey starts at once.

A part is a Zarr group in one zip file. The zip's comment, which is the last 64 bytes, is the SHA-256 of all before.
"""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import AXES, Cell, Recipe, digest
from memwalk.errors import MemwalkError

FORMAT_VERSION = 1
SUFFIX = ".zarr.zip"
CHECKSUM_BYTES = 64
_NAME = re.compile(r"([0-9a-f]{20})-[0-9a-f]{20}" + re.escape(SUFFIX))

Sums = dict[str, NDArray[np.float64]]
"""For each recorder, Σv and Σv² over the walkers: [..., power − 1, entry]."""


class DamagedPartError(MemwalkError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} is damaged ({self.cause})"


@dataclass(frozen=True)
class Header:
    path: Path
    recipe: Recipe
    cells: list[Cell]
    provenance: dict[str, Any]


def store_in(out: Path) -> Path:
    return out / "cells"


def part_name(recipe: Recipe, cells: Sequence[Cell]) -> str:
    """Parts of the same name hold the same cells, so copying one over another loses nothing."""
    return f"{recipe.digest}-{digest(cells)}{SUFFIX}"


def may_hold(path: Path, recipe: Recipe) -> bool:
    """False if the name alone rules it out. A part under any other name is still read."""
    match = _NAME.fullmatch(path.name)
    return match is None or match[1] == recipe.digest


def header_attributes(recipe: Recipe, cells: Sequence[Cell], provenance: dict[str, Any]) -> dict[str, Any]:
    columns = dict(zip(AXES, map(list, zip(*cells, strict=True)), strict=True))
    return {"format": FORMAT_VERSION, "recipe": asdict(recipe), "cells": columns, "provenance": provenance}


def check_format(version: Any, where: Path) -> None:
    if version != FORMAT_VERSION:
        raise MemwalkError(
            f"{where} has store format {version}, and this memwalk reads format {FORMAT_VERSION}. "
            "It was written by a newer memwalk: upgrade. Nothing was changed."
        )


def read_header(path: Path) -> Header:
    """Check every byte of a part, and return what it holds."""
    try:
        with path.open("rb") as file:
            left = os.fstat(file.fileno()).st_size - CHECKSUM_BYTES
            checksum = hashlib.sha256()
            while left > 0 and (block := file.read(min(left, 1 << 20))):
                checksum.update(block)
                left -= len(block)
            if file.read() != checksum.hexdigest().encode():
                raise DamagedPartError(path, "its checksum does not match")
            attributes = json.loads(zipfile.ZipFile(file).read("zarr.json"))["attributes"]
    except PermissionError as error:
        raise MemwalkError(f"cannot read {path}: {error.strerror}") from error
    check_format(attributes["format"], path)
    cells = list(map(Cell._make, zip(*(attributes["cells"][axis] for axis in AXES), strict=True)))
    return Header(path, Recipe.from_json(attributes["recipe"]), cells, attributes["provenance"])
