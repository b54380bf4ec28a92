"""What the Snakefile needs to know.

Snakemake deletes a job's outputs before it starts and when it fails, so no result is a declared output. The rules
pass on empty receipts instead, and ask for one only if the store says that its step is due. Receipts are named anew
for each run, so a killed run leaves no lock or incomplete file that is in the way of the next.
"""

import os
import shlex
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from memwalk.cells import digest
from memwalk.console import say
from memwalk.errors import MemwalkError
from memwalk.files import write_whole, writing_to
from memwalk.pipeline import outputs
from memwalk.pipeline.launch import FAILURE_FILE
from memwalk.pipeline.request import Request, from_snakemake
from memwalk.pipeline.state import State

RUN_ID = "MEMWALK_RUN_ID"  # jobs on a cluster read the Snakefile again, and must find the same receipts


class Run:
    def __init__(self, request: Request, cores: int) -> None:
        self.request, self.cores, self.state = request, cores, State(request, cores)
        text = request.to_json()
        run_id = os.environ.setdefault(RUN_ID, uuid.uuid4().hex[:12])
        self.receipts = f".snakemake/memwalk/{run_id}-{digest(text)[:8]}"
        self._request_file = Path(self.receipts, "request.json")
        with writing_to(Path(self.receipts).absolute()):
            self._request_file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(self._request_file, text.encode())

    def receipt(self, name: str) -> str:
        return f"{self.receipts}/{name}"

    def command(self, step: str) -> str:
        return shlex.join([sys.executable, "-m", "memwalk.pipeline", step, str(self._request_file)])

    def cost(self, _: Any) -> str:
        return self.state.describe()

    def simulated(self, wildcards: Any) -> list[str]:
        return [self.receipt("simulated")] if self.state.needs_cells(int(wildcards.sweep)) else []

    def aggregated(self, wildcards: Any) -> list[str]:
        """Of one sweep, or of all if the rule has no such wildcard."""
        sweeps = [int(wildcards.sweep)] if hasattr(wildcards, "sweep") else range(len(self.request.sweeps))
        return [self.receipt(f"{index}.aggregated") for index in sweeps if self.state.needs_dataset(index)]

    def targets(self) -> list[str]:
        """The receipts that are due. For the rest, those of the run that did the work, so that rules of another
        workflow that depend on these see no change."""
        targets = [self.receipt("paper")] if self.state.needs_paper() else []
        for index, sweep in enumerate(outputs.outputs_of(self.request)):
            if self.state.needs_report(index):
                targets.append(self.receipt(f"{index}.reported"))
                continue
            earlier = Path(outputs.read_stamp(sweep.folder / outputs.REPORT_STAMP)["receipt"])
            if earlier.is_file() and earlier.is_relative_to(Path.cwd()):
                targets.append(str(earlier.relative_to(Path.cwd())))
        return targets

    def conclude(self) -> None:
        if FAILURE_FILE not in os.environ:  # else `memwalk run` has the last word
            say(outputs.conclusion(self.request))


def start(workflow: Any, config: Mapping[str, Any]) -> Run:
    """Read and check the request of a Snakemake run, before any job starts."""
    if workflow.modifier.parent_modifier is not None:  # loaded as a module
        given, files = config, []
    else:
        given, files = workflow.config_settings.config, workflow.config_settings.configfiles
    try:
        run = Run(from_snakemake(given, files), workflow.resource_settings.cores or 1)
        run.state.check()
    except MemwalkError as error:
        raise SystemExit(f"Error: {error}") from None
    return run
