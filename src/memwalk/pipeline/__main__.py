"""The command behind each rule: `python -m memwalk.pipeline STEP REQUEST RECEIPT [NUMBER]`."""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

from memwalk.console import say
from memwalk.errors import MemwalkError
from memwalk.pipeline import steps
from memwalk.pipeline.launch import FAILURE_FILE, INTERRUPTED
from memwalk.pipeline.request import Request
from memwalk.signals import interrupt_once


def main(step: str, request_file: str, receipt_file: str, number: str = "0") -> int:
    """`number` is the count of cores for `compile` and `simulate`, and else the index of the sweep."""
    receipt = Path(receipt_file).absolute()
    gc.set_threshold(200_000)  # importing and compiling make many objects and little garbage
    try:
        interrupt_once()
        request = Request.model_validate_json(Path(request_file).read_bytes())
        os.chdir(request.cwd)
        if step == "compile":
            steps.compile_kernels(request, int(number))
        elif step == "simulate":
            steps.simulate(request, int(number))
        elif step == "aggregate":
            steps.aggregate(request, int(number))
        elif step == "report":
            steps.report(request, int(number), receipt)
        else:
            steps.paper(request, receipt)
    except (MemwalkError, KeyboardInterrupt) as error:
        message = INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error)
        with suppress(KeyError, OSError):  # `memwalk run` shows it last, without Snakemake's account
            Path(os.environ[FAILURE_FILE]).write_text(message)
            return 1
        say(message if isinstance(error, KeyboardInterrupt) else f"Error: {message}")
        return 1
    with suppress(FileNotFoundError):  # the run that asked for it is gone
        receipt.touch()
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
