"""The results folder of a sweep: what belongs there, and whether it is current."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from memwalk.cells import Recipe, digest
from memwalk.config import Sweep
from memwalk.display.console import say
from memwalk.display.units import format_whole
from memwalk.errors import MemwalkError
from memwalk.pipeline.products import Fault, Product, code_digest, damage_in, record_in
from memwalk.report import names
from memwalk.store.survey import Survey

CELLS, DATASET, PROVENANCE = "cells.json", "sweep.zarr", "provenance.json"
RUN_LOCK = ".running"  # held for a whole run, where the folder's own lock is held for a step
PRODUCTS = ("dataset", "summary", "report")  # the last two are made from the first


def _report(folder: Path, figures: list[str], every: Sequence[str]) -> Product:
    others = (name for name in every if name not in figures)
    return Product(folder, "report", ["report.html", *names.files_of(figures)], names.files_of(others))


@dataclass(frozen=True)
class Results:
    folder: Path
    sweep: Sweep
    text: str  # the config as it was typed

    def product(self, name: str) -> Product:
        if name == "report":
            return _report(self.folder, names.figures_of(self.sweep), names.SWEEP_FIGURES)
        return Product(self.folder, name, [DATASET] if name == "dataset" else ["summary.csv", PROVENANCE])

    def made_from(self, name: str, survey: Survey) -> dict[str, str]:
        if name == "report":  # it shows the config as it was typed
            return {"cells": survey.digest, "config": digest([self.folder.name, self.text])}
        return {"cells": survey.digest}

    def making(self, name: str, survey: Survey, staged: Path | None = None) -> AbstractContextManager[Path]:
        return self.product(name).making(self.made_from(name, survey), staged)

    def fault(self, name: str, survey: Survey) -> Fault | None:
        return self.product(name).fault(self.made_from(name, survey))

    def _cells_fault(self, survey: Survey) -> Fault | None:
        if survey.missing:
            return Fault(f"the store lacks cells of {self.folder}")
        if survey.damaged:
            return Fault(str(survey.damaged[0]))
        with suppress(OSError):
            if (self.folder / CELLS).read_bytes() == survey.to_json():
                return None
        return Fault(f"{self.folder / CELLS} does not match the store")

    def due(self, survey: Survey) -> Iterator[tuple[str, Fault]]:
        """What has to be made, in order, and why: "cells", or one of PRODUCTS. Every way of running asks this."""
        if fault := self._cells_fault(survey):
            yield "cells", fault
        if dataset_fault := self.fault("dataset", survey):
            yield "dataset", dataset_fault
        for name in ("summary", "report"):
            if dataset_fault:
                yield name, Fault(f"the {name} rests on {self.folder / DATASET}")
            elif fault := self.fault(name, survey):
                yield name, fault

    def first_fault(self, survey: Survey) -> Fault | None:
        return next((fault for _, fault in self.due(survey)), None)

    def listed_cells(self) -> Survey:
        """The survey in cells.json."""
        with suppress(OSError, ValueError):
            survey = Survey.from_json((self.folder / CELLS).read_bytes())
            if survey.sweep.model_dump() == self.sweep.model_dump():
                return survey
        raise MemwalkError(f"{self.folder / CELLS} does not list the cells of this sweep")

    def announce(self) -> None:
        """Say so if the dataset in the folder is that of other settings."""
        earlier = _of_dataset(self.folder)
        if earlier is None:
            return
        before, after, changes = _settings(earlier[0]), _settings(self.sweep), []
        for key in before | after:
            old, new = format_whole(before.get(key)), format_whole(after.get(key))
            if old != new:
                changes.append(f"{key} {old} → {new}" if len(old + new) < 40 else key)
        if changes:
            say(
                f"This replaces the results in {self.folder}, which are of other settings ({'; '.join(changes)}). "
                "Their cells stay in the store. To keep both, give this sweep another name (--name)."
            )

    def conclusion(self) -> str:
        """How the sweep compares with theory, and where it is."""
        record = json.loads((self.folder / PROVENANCE).read_text())
        name = self.folder.name
        verdicts = ", ".join(f"{points:,} {verdict}" for verdict, points in record["verdicts"].items())
        lines = [f"Warning for {name}: {warning}" for warning in record["warnings"]]
        lines.append(f"{name}, points against theory: {verdicts}")
        lines.append(f"Results in {self.folder}: sweep.zarr, summary.csv, report.html, figures/")
        return "\n".join(lines)


def _settings(sweep: Sweep) -> dict[str, object]:
    return {**sweep.axes, **sweep.model_dump(exclude={"grid", *sweep.axes})}


def paper_product(sweeps: Sequence[Results]) -> Product:
    (line,) = (results for results in sweeps if results.folder.name == "paper_line")
    return _report(line.folder.parent / "paper", names.paper_figures(line.sweep.axes), names.PAPER_FIGURES)


def paper_made_from(surveys: Sequence[Survey]) -> dict[str, str]:
    return {"cells": digest([survey.digest for survey in surveys])}


def _of_dataset(folder: Path) -> tuple[Sweep, Recipe] | None:
    for file, key in ((".zattrs", None), (".zmetadata", "metadata")):  # either may be the one that is damaged
        with suppress(OSError, ValueError, KeyError, TypeError):
            attrs = json.loads((folder / DATASET / file).read_text())
            attrs = attrs[key][".zattrs"] if key else attrs
            sweep = Sweep.model_validate_json(attrs["config"])
            return sweep, replace(sweep.recipe, kernel_version=attrs["kernel_version"])
    return None


def result_folders(out: Path) -> list[Path]:
    """The folders that may hold results. A disk of its own has a lost+found, which only root can read."""
    return sorted(path for path in out.glob("[!.]*/") if path.name not in ("cells", "logs", "lost+found"))


def may_read(folder: Path) -> bool:
    """Whether this user may read the files that say which cells the results in a folder rest on."""
    paths = (folder, folder / CELLS, folder / DATASET, folder / DATASET / ".zattrs")
    return os.access(folder, os.X_OK) and all(
        os.access(path, os.R_OK) for path in paths if os.path.exists(path)
    )


def sweeps_in(out: Path) -> Iterator[tuple[Path, Sweep, Recipe]]:
    """The sweeps that the results in a folder rest on, or are about to."""
    for folder in result_folders(out):
        found = _of_dataset(folder)
        if found:
            yield folder, *found
        with suppress(OSError, ValueError):
            sweep = Survey.from_json((folder / CELLS).read_bytes()).sweep
            if not found or sweep != found[0]:
                yield folder, sweep, sweep.recipe


def verify_results(folder: Path) -> tuple[int, list[str], list[str]]:
    """How many files were checked, their faults, and what is only worth a note."""
    records = {name: record for name in PRODUCTS if (record := record_in(folder, name))}
    faults = [fault for record in records.values() for fault in damage_in(folder, record.files)]
    sources = {record.made_from.get("cells") for record in records.values()}
    same_code = all(record.made_from.get("code") == code_digest() for record in records.values())
    if (folder / CELLS).exists():
        try:
            listed = Survey.from_json((folder / CELLS).read_bytes())
        except ValueError:
            faults.append(f"{folder / CELLS} is cut short or changed")
        else:
            if same_code:  # another memwalk may have had another digest for the same cells
                sources.add(listed.digest)
    if len(sources) > 1:
        faults.append(f"{folder} holds files of different runs")
    files = zip(PRODUCTS, (DATASET, "summary.csv", "report.html"), strict=True)
    notes = [
        f"{folder / file} has no checksums"
        for name, file in files
        if name not in records and (folder / file).exists()
    ]
    if not same_code:
        notes.append(f"{folder} was made with another memwalk")
    return sum(len(record.files) for record in records.values()), faults, notes
