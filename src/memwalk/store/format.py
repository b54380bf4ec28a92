"""The outside of a part: its name, header and checksum. Needs no Zarr, so that a survey starts at once.

A part is a Zarr group in one zip file. The zip's comment, which is the last 64 bytes, is the SHA-256 of all before.
"""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from memwalk.cells import Cell, Columns, Recipe, digest, to_columns
from memwalk.errors import MemwalkError
from memwalk.system.files import write_whole

FORMAT_VERSION = 1
SUFFIX = ".zarr.zip"
CHECKSUM_BYTES = 64
_NAME = re.compile(r"([0-9a-f]{20})-[0-9a-f]{20}" + re.escape(SUFFIX))
_NEWER = "It was written by a newer memwalk: upgrade. Nothing was changed."
ADDED = frozenset({"late_share"})  # the tallies that the parts of earlier releases lack


Provenance = dict[str, Any]
"""How a part was made: versions, host, cpu, created, cpu_seconds and estimated_seconds."""


class DamagedPartError(MemwalkError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} is damaged ({self.cause})"


@dataclass(frozen=True)
class Part:
    path: Path
    content: bytes
    recipe: Recipe
    columns: Columns
    provenance: Provenance
    walkers: range  # all of them, but in a piece
    complete: bool  # whether it has the tallies that were added

    def __len__(self) -> int:
        return len(self.columns["seed"])

    def times(self, cells: int) -> dict[str, float]:
        """The share of its CPU times, true and estimated, that falls to so many of its cells."""
        return {key: self.provenance[key] * cells / len(self) for key in ("cpu_seconds", "estimated_seconds")}


def store_in(out: Path) -> Path:
    return out / "cells"


def part_name(recipe: Recipe, cells: Sequence[Cell], tallies: Collection[str] = ADDED) -> str:
    """Parts of the same name hold the same numbers, so copying one over another loses nothing."""
    return f"{recipe.digest}-{digest([to_columns(cells), sorted(ADDED.intersection(tallies))])}{SUFFIX}"


def may_hold(path: Path, digests: Collection[str]) -> bool:
    """False if the name alone rules these recipes out. A part under any other name is still read."""
    match = _NAME.fullmatch(path.name)
    return match is None or match[1] in digests


def header_attributes(recipe: Recipe, cells: Sequence[Cell], provenance: Provenance) -> dict[str, Any]:
    header = {"format": FORMAT_VERSION, "recipe": recipe.to_json(), "cells": to_columns(cells)}
    return header | {"provenance": provenance}


def check_format(version: object, where: Path) -> None:
    if version != FORMAT_VERSION:
        raise MemwalkError(
            f"{where} has store format {version}, and this memwalk reads format {FORMAT_VERSION}. {_NEWER}"
        )


def checksum_of(content: bytes) -> str:
    return content[-CHECKSUM_BYTES:].decode(errors="replace")


def write_sealed(path: Path, entries: Mapping[str, bytes]) -> None:
    """Write a zip file that ends in its checksum."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for key, entry in sorted(entries.items()):
            deflated = key.endswith((".json", ".npy"))  # Zarr has compressed the rest
            archive.writestr(key, entry, zipfile.ZIP_DEFLATED if deflated else None, compresslevel=1)
        archive.comment = bytes(CHECKSUM_BYTES)
    content = packed.getvalue()[:-CHECKSUM_BYTES]
    write_whole(path, content + hashlib.sha256(content).hexdigest().encode())


def read_checked(path: Path) -> bytes:
    """The only way to the bytes of a part."""
    try:
        content = path.read_bytes()
    except PermissionError as error:
        raise MemwalkError(f"cannot read {path}: {error.strerror}") from error
    if hashlib.sha256(memoryview(content)[:-CHECKSUM_BYTES]).hexdigest() != checksum_of(content):
        raise DamagedPartError(path, "its checksum does not match")
    return content


def read_part(path: Path) -> Part:
    content = read_checked(path)
    archive = zipfile.ZipFile(io.BytesIO(content))
    header = json.loads(archive.read("zarr.json"))["attributes"]
    check_format(header["format"], path)
    recipe = Recipe.from_json(header["recipe"])
    if unknown := recipe.unknown_keys(header["cells"]):
        raise MemwalkError(f"{path} has the unknown parameter {min(unknown)}. {_NEWER}")
    walkers = range(*header.get("walkers", [recipe.walkers]))
    complete = ADDED.issubset(name.partition("/")[0] for name in archive.namelist())
    return Part(path, content, recipe, header["cells"], header["provenance"], walkers, complete)
