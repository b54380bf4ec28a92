"""The steps from the store to the results. The caller holds the folder; each is safe to kill.

Each imports its own heavy libraries, so that a run loads only what it uses.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from memwalk import __version__
from memwalk.display.console import say
from memwalk.errors import MemwalkError
from memwalk.pipeline.products import linked_copy, remove
from memwalk.pipeline.results import CELLS, DATASET, PROVENANCE, Results
from memwalk.store.format import store_in
from memwalk.store.survey import Survey
from memwalk.system.files import locked, write_whole, writing_to
from memwalk.system.parallel import mapping


def _open(results: Results) -> Any:
    import xarray as xr

    return xr.open_zarr(results.folder / DATASET, chunks=None)


def list_cells(results: Results, found: Survey) -> None:
    """Write cells.json, from which the other steps take the cells that they rest on."""
    write_whole(results.folder / CELLS, found.to_json())


def _dataset(results: Results, found: Survey, stage: Path, cores: int) -> None:
    from memwalk.dataset.stored import write_dataset

    write_dataset(store_in(results.folder.parent), found, stage / DATASET, cores)


def _provenance(found: Survey) -> dict[str, Any]:
    records = [holding.provenance for holding in found.used]
    shares = np.bincount(found.part[found.part >= 0]) / [holding.places.size for holding in found.used]
    versions = {
        ", ".join(f"{name} {number}" for name, number in record["versions"].items()) for record in records
    }
    return {
        "aggregated_by": f"memwalk {__version__}",
        "cells": found.total,
        "missing": found.missing,
        "lacking": int(found.lacking.sum()),
        "parts": len(records),
        "versions": sorted(versions),
        "hosts": sorted({record["host"] for record in records}),
        "cpus": sorted({record["cpu"] for record in records}),
        "first_part": min(record["created"] for record in records),
        "last_part": max(record["created"] for record in records),
        "cpu_seconds": round(float(shares @ [record["cpu_seconds"] for record in records]), 1),
    }


def _summary(results: Results, found: Survey, stage: Path, cores: int) -> None:
    from memwalk.analysis.advice import advice
    from memwalk.dataset.table import point_table

    points = _open(results)
    table = point_table(points)
    table.to_csv(stage / "summary.csv")
    verdicts = dict.fromkeys(("agrees", "relaxing", "disagrees"), 0) | Counter(table["verdict"])
    (stage / PROVENANCE).write_text(
        json.dumps({"verdicts": verdicts, "warnings": advice(points), **_provenance(found)}, indent=2)
    )


def _report(results: Results, found: Survey, stage: Path, cores: int) -> None:
    from memwalk.report.sweep import write_report

    shown = {"name": results.folder.name, "config_text": results.text}
    with mapping(cores) as each:
        write_report(_open(results), stage, provenance=_provenance(found), each=each, **shown)


def paper(sweeps: Sequence[Results], stage: Path, cores: int) -> None:
    from memwalk.report.paper import write_paper

    with mapping(cores) as each:
        write_paper({results.folder.name: _open(results) for results in sweeps}, stage, each)


def make(name: str, results: Results, found: Survey, cores: int, staged: Path | None = None) -> None:
    """Make a product, and put it in place unless it is to be `staged`."""
    step = {"dataset": _dataset, "summary": _summary, "report": _report}[name]
    with results.product(name).making(results.made_from(name, found), staged) as stage:
        step(results, found, stage, cores)


def make_from_dataset(name: str, results: Results, cores: int) -> None:
    """For a job of its own, which Snakemake can be told to run without the jobs before it."""
    found = results.listed_cells()
    if fault := results.fault("dataset", found):
        raise MemwalkError(f"{fault}. Let the rules aggregate and publish run first.")
    make(name, results, found, cores)


def publish(results: Results, staged: Path) -> None:
    """Put a staged dataset in place. The earlier one is not restored from here: Snakemake would delete it again."""
    product = results.product("dataset")
    with locked(results.folder, say), writing_to(results.folder):
        if fault := replace(product, folder=staged).fault(
            results.made_from("dataset", results.listed_cells())
        ):
            raise MemwalkError(f"{fault}. Run the same command to go on.")
        product.publish(twin := linked_copy(staged))
        remove(twin)
