"""Files that are made together, put in place whole, and checked against their checksums ever after."""

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from memwalk.display.console import say
from memwalk.system.files import (
    locked,
    make_folder,
    remove,
    remove_temporaries,
    share_with_group,
    sync,
    temporary_in,
    writing_to,
)
from memwalk.system.shipped import PACKAGE

CHECKSUMS = ".checksums"
_OLD = ".old"  # in a results folder: what is being replaced
_CHANGES = {"cells": "other cells or settings", "config": "another config file", "code": "another memwalk"}


@cache
def code_digest() -> str:
    """Any change of memwalk may add a variable or mend a figure, and results are cheap to make again."""
    files = sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".html"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:20]


def checksum(content: bytes) -> str:
    return f"{len(content)}-{zlib.crc32(content):08x}"


class Record(NamedTuple):
    made_from: dict[str, str]  # the digest of each input
    files: dict[str, str]  # the checksum of each file


@dataclass(frozen=True)
class Fault:
    """Why something has to be made again."""

    reason: str
    is_damage: bool = False  # rather than a change of what it is made from

    def __str__(self) -> str:
        return self.reason


def record_in(folder: Path, product: str) -> Record | None:
    """None if it is missing or cannot be read."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / CHECKSUMS / f"{product}.json").read_text())
        return Record(dict(record["made_from"]), dict(record["files"]))
    return None


def damage_in(folder: Path, files: dict[str, str]) -> Iterator[str]:
    for name, expected in files.items():
        try:
            if checksum((folder / name).read_bytes()) != expected:
                yield f"{folder / name} is cut short or changed"
        except FileNotFoundError:
            yield f"{folder / name} is missing"
        except OSError:
            yield f"{folder / name} cannot be read"


def linked_copy(path: Path) -> Path:
    """A temporary twin of a folder."""
    copy = temporary_in(path.parent)
    try:
        shutil.copytree(path, copy, copy_function=os.link)
    except OSError:  # a file system without hard links
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(path, copy)
    for each in (copy, *sorted(copy.rglob("*"))):  # a copy keeps the rights, but not the group
        share_with_group(each)
    return copy


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Lock a results folder, and undo what a killed or failed run left half done."""
    with locked(folder, say), writing_to(folder):
        remove_temporaries(folder)
        _restore(folder)
        try:
            yield
        finally:
            _restore(folder)


def _restore(folder: Path) -> None:
    """Put back a dataset that was moved away for one that never came."""
    for old in folder.glob(f"{_OLD}/*"):
        if not (folder / old.name).exists():
            with suppress(OSError):  # on another node, its successor came just now
                old.rename(folder / old.name)


@dataclass(frozen=True)
class Product:
    folder: Path
    name: str
    outputs: list[str]  # files, or a folder that is replaced as one
    outdates: list[str] = field(default_factory=list)  # files that it has only under other settings

    @property
    def record(self) -> str:
        return f"{CHECKSUMS}/{self.name}.json"

    def fault(self, made_from: dict[str, str]) -> Fault | None:
        """None if it is whole, and is what this memwalk makes of these inputs."""
        record, first = record_in(self.folder, self.name), self.folder / self.outputs[0]
        if record is None:
            return Fault(f"{first} has no checksums")
        for key, value in (made_from | {"code": code_digest()}).items():
            if record.made_from.get(key) != value:
                return Fault(f"{first} was made with {_CHANGES[key]}")
        damage = next(damage_in(self.folder, record.files), None)
        return Fault(damage, is_damage=True) if damage else None

    def _seal(self, stage: Path, made_from: dict[str, str]) -> None:
        """Record the files that were written under `stage`, and bring them to the disk."""
        files = {}
        for path in sorted(stage.rglob("*")):
            share_with_group(path)
            sync(path)
            if path.is_file():
                files[str(path.relative_to(stage))] = checksum(path.read_bytes())
        make_folder(stage / CHECKSUMS)
        record = Record(made_from | {"code": code_digest()}, files)
        (stage / self.record).write_text(json.dumps(record._asdict(), indent=0))
        share_with_group(stage / self.record)

    def keep_earlier(self) -> None:
        """Keep a twin of a folder that Snakemake is about to delete, in case its successor never comes."""
        for name in self.outputs:
            if (self.folder / name).is_dir():
                self._set_aside(linked_copy(self.folder / name), name)

    def _set_aside(self, path: Path, name: str) -> None:
        self._drop_earlier()
        make_folder(self.folder / _OLD)
        path.rename(self.folder / _OLD / name)

    def _drop_earlier(self) -> None:
        with suppress(FileNotFoundError):  # renamed first, so that half of it is never restored
            earlier = (self.folder / _OLD).rename(temporary_in(self.folder))
            shutil.rmtree(earlier, ignore_errors=True)  # some of it may be another user's

    def publish(self, stage: Path) -> None:
        """Move it from `stage` into place. Only names that memwalk itself gives are ever replaced or removed."""
        for name in [*self.outputs, self.record]:
            target = self.folder / name
            make_folder(target.parent)
            if target.parent != self.folder:  # Snakemake may have made it
                share_with_group(target.parent)
            os.utime(stage / name)  # for rules that depend on it
            if (stage / name).is_dir() and os.path.lexists(target):
                self._set_aside(target, name)
            (stage / name).replace(target)
        sync(self.folder)
        self._drop_earlier()
        for name in self.outdates:
            (self.folder / name).unlink(missing_ok=True)

    @contextmanager
    def making(self, made_from: dict[str, str], staged: Path | None = None) -> Iterator[Path]:
        """Give a folder to write it to. Once it is whole, publish it; or leave it as the folder `staged`."""
        stage = temporary_in(self.folder)
        stage.mkdir()
        share_with_group(stage)
        try:
            yield stage
            self._seal(stage, made_from)
            if staged:
                remove(staged)
                stage.rename(staged)
            else:
                self.publish(stage)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
