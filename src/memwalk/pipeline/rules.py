"""What the Snakefile needs: where each output lies, which jobs are due, and the body of each job.

With `profiles/default`, jobs are threads of Snakemake's own process. They then import each library once, and share one
session, so that the workers that simulated also aggregate and draw.
"""

import os
import re
import time
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient, local
from snakemake.logging import logger

from memwalk.cells import digest
from memwalk.display.console import say
from memwalk.errors import ConfigError, MemwalkError, explain
from memwalk.execution.dask_failures import import_dask
from memwalk.pipeline import run, steps
from memwalk.pipeline.products import Fault, holding
from memwalk.pipeline.request import Request, paper_sweeps
from memwalk.pipeline.results import RUN_LOCK, paper_product
from memwalk.pipeline.session import Session
from memwalk.pipeline.snakemake_internals import read_invocation
from memwalk.pipeline.state import State
from memwalk.pipeline.workflow_config import OWN_FILES, read_workflow_config
from memwalk.store.survey import Survey
from memwalk.system.files import locked, write_whole
from memwalk.system.signals import INTERRUPTED, forward_stops, interruptible, take_over, tune_process


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (MemwalkError, PermissionError) as error:
        raise SystemExit(f"Error: {explain(error)}") from None


def _declared(folder: Path, name: str) -> str:
    """A path that no module moves again. Snakemake cannot escape { or <, so such a folder goes by a link."""
    if {"{", "}", "<"} & set(str(folder)):
        target, folder = folder.absolute(), OWN_FILES / digest(str(folder.absolute()))
        folder.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            folder.symlink_to(target)
    declared: str = local(str(folder / name))
    return declared


@dataclass(frozen=True)
class Cost:
    """A text for a job's message. As a plain string among its params, each change of it would rerun the job."""

    text: str

    def __str__(self) -> str:
        return self.text


class Rules:
    """One use of the workflow: on its own, or as a module."""

    @_without_traceback()
    def __init__(self, workflow: object, config: Mapping[str, object]) -> None:
        self._invocation = read_invocation(workflow)
        asked = read_workflow_config(config, self._invocation)
        self._request, self._folder, self._overrides = asked.request, asked.folder, asked.overrides
        self._threshold_options = asked.threshold_options
        (self.results,) = self._request.sweeps
        self.name, self.cores = re.sub("[{}]", "", self._folder.name), self._invocation.cores
        self._is_wanted = False  # whether the targets need this sweep
        self._held: ExitStack | None = None  # from `start` on; a module's handlers are never called
        self._session: Session | None = None
        forward_stops()

    # The files

    def file(self, name: str) -> str:
        return _declared(self._folder, name)

    def log(self, rule: str) -> str:
        return _declared(Path(".snakemake", "log", digest(str(self._folder))), f"{rule}.log")

    def figures(self) -> list[str]:
        return [self.file(name) for name in self.results.product("report").outputs[1:]]

    def paper_files(self) -> list[str]:
        """The page, the figures and the checksums."""
        try:
            sweeps = paper_sweeps(self._request.out, self._overrides)
        except MemwalkError:  # settings that do not suit the paper are an error only if it is asked for
            sweeps = paper_sweeps(self._request.out)
        product = paper_product(sweeps)
        return [_declared(self._folder.parent / "paper", name) for name in (*product.outputs, product.record)]

    # What is due

    def _surveyed(self, request: Request) -> State:
        state = State(request)
        if self._invocation.is_main_process and self._invocation.will_run_jobs():
            import_dask()
            state.check()
        return state

    @cached_property
    @_without_traceback()
    def _state(self) -> State:
        self._is_wanted = True
        return self._surveyed(self._request)

    @cached_property
    @_without_traceback()
    def _paper_state(self) -> State:
        sweeps = paper_sweeps(self._request.out, self._overrides)
        if self.results.folder in (results.folder for results in sweeps):
            raise ConfigError(f"the rule paper writes {self._folder} too. Ask for it without that config.")
        return self._surveyed(replace(self._request, sweeps=sweeps, paper=True))

    def cost(self, _wildcards: object) -> Cost:
        return Cost(self._state.describe())

    def paper_cost(self, _wildcards: object) -> Cost:
        return Cost(self._paper_state.describe())

    @cached_property
    def _due(self) -> dict[str, Fault]:
        return dict(self.results.due(self._state.surveys[0]))

    def _marker(self, product: str) -> Path:
        return OWN_FILES / f"{digest(str(self._folder))}-{product}-is-due"

    def if_due(self, product: str, output: str) -> Callable[[object], list[str]]:
        """An input function that makes the job of `output` run if a product is stale or damaged.

        No date can tell that: the store is not a declared output, since Snakemake deletes those. So the input is a
        marker file, which is written anew if the job is due, and otherwise has no say.
        """
        marker = self._marker(product)
        if (
            self._invocation.is_main_process and not marker.exists()
        ):  # now, since Snakemake lists a folder only once
            marker.touch()

        @cache
        @_without_traceback()
        def is_due() -> bool:
            fault = self._paper_state.fault() if product == "paper" else self._due.get(product)
            if fault:
                write_whole(marker, uuid.uuid4().hex.encode())  # Snakemake compares contents too
            if fault and os.path.exists(output):
                logger.warning(f"Out of date: {fault}.")
                newer = max(time.time(), os.path.getmtime(output) + 1e-3)  # whatever the clocks say
                os.utime(marker, (newer, newer))
            return fault is not None

        def inputs(_wildcards: object) -> list[str]:
            if not self._invocation.is_main_process:
                return []
            return [local(str(marker)) if is_due() else ancient(local(str(marker)))]

        return inputs

    # The jobs

    @contextmanager
    def _job(self, product: str, log: Sequence[str]) -> Iterator[None]:
        """The frame of every job. A traceback goes to its log; an error that the user can act on is shown too."""
        tune_process()
        with suppress(OSError):  # Snakemake fails a job whose output is older than an input
            os.utime(self._marker(product), (0, 0))
        try:
            with interruptible():
                import_dask()
                yield
        except BaseException as error:
            self._end_session()
            with suppress(OSError):
                Path(log[0]).write_text(traceback.format_exc(), errors="backslashreplace")
            if isinstance(error, KeyboardInterrupt):
                say(f"\n{INTERRUPTED}")
            if isinstance(error, MemwalkError | PermissionError):
                raise WorkflowError(explain(error)) from None
            raise
        if self._held is None:  # no handler would end it
            self._end_session()

    def _session_with(self, threads: int) -> Session:
        if self._session is None:
            self._session = Session(replace(self._request, cores=threads))
        return self._session

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def simulate(self, threads: int, log: Sequence[str]) -> None:
        with self._job("cells", log):
            session = self._session_with(threads)
            self.results.announce()
            (survey,) = steps.simulate(session, State(session.request, self._state.surveys)).surveys
            with holding(self.results.folder):
                steps.list_cells(self.results, survey)

    def aggregate(self, staged: str, threads: int, log: Sequence[str]) -> None:
        with self._job("dataset", log), holding(self.results.folder):
            survey = self.results.listed_cells()
            steps.aggregate(self._session_with(threads), self.results, survey, Path(staged))
            self.results.product("dataset").keep_earlier()

    def publish(self, staged: str, log: Sequence[str]) -> None:
        with self._job("dataset", log):
            steps.publish(self.results, Path(staged))

    def summary(self, log: Sequence[str]) -> None:
        with self._job("summary", log), holding(self.results.folder):
            steps.summarise(self.results, self._cells_of_dataset())

    def report(self, threads: int, log: Sequence[str]) -> None:
        with self._job("report", log), holding(self.results.folder):
            steps.report(self._session_with(threads), self.results, self._cells_of_dataset())

    def paper(self, threads: int, log: Sequence[str]) -> None:
        with self._job("paper", log):
            run.run(State(replace(self._paper_state.request, cores=threads), self._paper_state.surveys))

    def threshold(self, search: Callable[..., object], threads: int, log: Sequence[str]) -> None:
        """The rule gives the `search`, which is built on the pipeline."""
        with self._job("threshold", log):
            search(replace(self._request, cores=threads), **self._threshold_options)

    def _cells_of_dataset(self) -> Survey:
        """Raises unless the dataset is current: Snakemake can be told to run a job without those before it."""
        survey = self.results.listed_cells()
        if fault := self.results.fault("dataset", survey):
            raise MemwalkError(f"{fault}. Let the rules aggregate and publish run first.")
        return survey

    # The handlers

    @_without_traceback()
    def start(self) -> None:
        """Wait for any other run of this sweep. Unlike Snakemake's lock, this one ends with the process."""
        take_over()
        self._held = ExitStack()
        if self._is_wanted:
            self._held.enter_context(locked(self.results.folder, say, RUN_LOCK))

    def finish(self) -> None:
        """Announce the results only if all of them are current: Snakemake may have been asked for some."""
        self._end_session()
        if self._is_wanted:
            fault: object
            try:
                fault = self.results.first_fault(self.results.listed_cells())
            except MemwalkError as error:
                fault = error
            say(f"Not all results are up to date: {fault}." if fault else self.results.conclusion())
        self._release()

    def recover(self) -> None:
        """Put back a dataset that Snakemake removed for a job that then failed."""
        self._end_session()
        if self._is_wanted:
            with suppress(MemwalkError), holding(self.results.folder):
                pass
        self._release()

    def _release(self) -> None:
        if self._held:
            self._held.close()
