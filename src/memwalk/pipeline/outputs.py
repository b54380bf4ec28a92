"""The output folder of a sweep, and whether it is up to date. Stamps are written last, and removed first."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from memwalk import __version__
from memwalk.cells import Recipe, digest
from memwalk.files import write_whole
from memwalk.pipeline.request import NamedSweep, Request
from memwalk.store.survey import Survey

REPORT_STAMP = ".reported"


def read_stamp(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_text()))
    return {}


def write_stamp(path: Path, content: dict[str, Any]) -> None:
    write_whole(path, json.dumps(content, indent=2).encode())


def fingerprint(found: Survey) -> str:
    """Of all that the dataset depends on."""
    present = hashlib.sha256((found.part >= 0).tobytes()).hexdigest()
    return digest([found.sweep.model_dump_json(), Recipe.of(found.sweep).digest, __version__, present])


def has_report(folder: Path, expected: str) -> bool:
    stamp = read_stamp(folder / REPORT_STAMP)
    return stamp.get("fingerprint") == expected and all((folder / file).exists() for file in stamp["files"])


@dataclass(frozen=True)
class Outputs:
    named: NamedSweep
    out: Path

    @property
    def folder(self) -> Path:
        return self.out / self.named.name

    @property
    def dataset(self) -> Path:
        return self.folder / "sweep.zarr"

    @property
    def summary(self) -> Path:
        return self.folder / "summary.csv"

    @property
    def provenance(self) -> Path:
        """Also the stamp of the dataset and the summary."""
        return self.folder / "provenance.json"

    def has_dataset(self, found: Survey) -> bool:
        present = (self.dataset / ".zmetadata").exists() and self.summary.exists()
        return present and read_stamp(self.provenance).get("fingerprint") == fingerprint(found)

    def report_fingerprint(self) -> str:
        return digest([read_stamp(self.provenance).get("fingerprint"), self.named.name, self.named.text])

    def conclusion(self) -> str:
        """How the sweep compares with theory, and where it is."""
        verdicts = ", ".join(f"{n:,} {word}" for word, n in read_stamp(self.provenance)["verdicts"].items())
        return (
            f"{self.named.name}, points against theory: {verdicts}\n"
            f"Results in {self.folder}: sweep.zarr, summary.csv, report.html, figures/"
        )


def outputs_of(request: Request) -> list[Outputs]:
    return [Outputs(named, request.out) for named in request.sweeps]


def paper_folder(request: Request) -> Path:
    return request.out / "paper"


def paper_fingerprint(request: Request) -> str:
    return digest([outputs.report_fingerprint() for outputs in outputs_of(request)])


def conclusion(request: Request) -> str:
    lines = [outputs.conclusion() for outputs in outputs_of(request)]
    if request.paper:
        lines.append(f"The paper's figures are in {paper_folder(request)}: report.html, figures/")
    return "\n".join(lines)
