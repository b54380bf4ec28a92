"""What the Snakefile needs to know: where each output lies, and when the store calls for a job."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import local
from snakemake.logging import logger

from memwalk.cells import digest
from memwalk.display.console import say
from memwalk.errors import ConfigError, MemwalkError
from memwalk.pipeline.job import Job
from memwalk.pipeline.products import holding
from memwalk.pipeline.request import Request, paper_sweeps, read_site, read_sweep
from memwalk.pipeline.results import PRODUCTS, RUN_LOCK, paper_product
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import refuse_shards
from memwalk.system import shipped
from memwalk.system.files import locked

_WORKFLOW_KEYS = ("sweep", "name", "out", "site", "memory", "pathvars")


@contextmanager
def _briefly() -> Iterator[None]:
    try:
        yield
    except MemwalkError as error:
        raise SystemExit(f"Error: {error}") from None


def _declared(folder: Path, name: str) -> str:
    """`local`, so that no module moves it again. Snakemake cannot escape { or <, so such a folder goes by a link."""
    if {"{", "}", "<"} & set(str(folder)):
        target, folder = folder.absolute(), Path(".snakemake", "memwalk", digest(str(folder.absolute())))
        folder.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            folder.symlink_to(target)
    declared: str = local(str(folder / name))
    return declared


class Rules:
    """One use of the workflow: on its own, or as a module."""

    @_briefly()
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self._held, modifier, files = workflow, ExitStack(), workflow.modifier, []
        if modifier.parent_modifier is None:
            # A --configfile is read anew, since Snakemake's reading merges in defaults and takes 1e5 for a string.
            config, files = workflow.config_settings.config, workflow.config_settings.configfiles
        if len(files) + ("sweep" in config) > 1:
            raise ConfigError("give one sweep: a single --configfile, or --config sweep=FILE")
        settings = {key: value for key, value in config.items() if key not in _WORKFLOW_KEYS}
        inline = "grid" in settings and not files and "sweep" not in config
        source = settings if inline else files[0] if files else config.get("sweep", shipped.DEFAULT_CONFIG)
        self._overrides = [] if inline else [f"{key}={json.dumps(value)}" for key, value in settings.items()]
        out, name = Path(str(config.get("out", "<results>"))), config.get("name")
        typed = read_sweep(source, out, None if name is None else str(name), self._overrides)

        def moved(path: Path) -> Path:
            """As a module's `prefix`, `replace_prefix` and `pathvars` have it."""
            top = Path(modifier.pathvars.apply(str(out))) / path.relative_to(out)
            return Path(modifier.path_modifier.replace_prefix(f"{top}/"))

        self._folder = moved(typed.folder)
        for file in (file for product in PRODUCTS for file in typed.product(product).outputs):
            if moved(typed.folder / file) != self._folder / file:
                raise ConfigError(f"replace_prefix can move {self._folder} as a whole, but not {file} alone")
        self.results = replace(typed, folder=self._folder.absolute())
        site = read_site(config.get("site"), memory=config.get("memory"))
        refuse_shards(site)
        self.name, self.cores = re.sub("[{}]", "", self._folder.name), workflow.resource_settings.cores or 1
        self._request = Request([self.results], self.results.folder.parent, site, self.cores)

        claims = vars(workflow).setdefault("memwalk_folders", {})
        if claims.setdefault(self._folder.resolve(), typed.sweep) != typed.sweep:
            raise ConfigError(
                f'two different sweeps would write to {self._folder}. Give each a "name" of its own.'
            )

    def file(self, name: str) -> str:
        return _declared(self._folder, name)

    def log(self, rule: str) -> str:
        return _declared(Path(".snakemake", "log", digest(str(self._folder))), f"{rule}.log")

    def figures(self) -> list[str]:
        return [self.file(name) for name in self.results.product("report").outputs[1:]]

    def paper_files(self) -> list[str]:
        """The page, the figures and the checksums."""
        sweeps = paper_sweeps(self._request.out)
        with suppress(
            MemwalkError
        ):  # settings that do not suit the paper are an error only if it is asked for
            sweeps = paper_sweeps(self._request.out, self._overrides)
        product = paper_product(sweeps)
        return [_declared(self._folder.parent / "paper", name) for name in (*product.outputs, product.record)]

    @_briefly()
    def _surveyed(self, request: Request) -> State:
        state = State(request)
        if self._workflow.execution_settings is not None:
            state.check()
        return state

    @cached_property
    def _state(self) -> State:
        return self._surveyed(self._request)

    @cached_property
    @_briefly()
    def _paper_request(self) -> Request:
        sweeps = paper_sweeps(self._request.out, self._overrides)
        if self.results.folder in (results.folder for results in sweeps):
            raise ConfigError(f"the rule paper writes {self._folder} too. Ask for it without that config.")
        return replace(self._request, sweeps=sweeps, paper=True)

    @cached_property
    def _paper_state(self) -> State:
        return self._surveyed(self._paper_request)

    def job(self, _: Any) -> Job:
        return Job(self._request)

    def simulation(self, _: Any) -> Job:
        """With the survey, so that the job need not read the store again. A job on a cluster makes its own."""
        return Job.after(self._state) if self._workflow.is_main_process else Job(self._request)

    def paper(self, _: Any) -> Job:
        return Job.after(self._paper_state) if self._workflow.is_main_process else Job(self._paper_request)

    def _fault(self, product: str) -> str | None:
        if product == "paper":
            return self._paper_state.fault()
        (found,) = self._state.surveys
        return self.results.cells_fault(found) if product == "cells" else self.results.fault(product, found)

    def forced_if_stale(self, product: str, output: str) -> Callable[[Any], list[str]]:
        """An input function that adds no input, but forces the job of `output` if a product is stale or damaged.

        No date can tell that: the store is not a declared output, since Snakemake deletes those.
        """

        def check(_: Any) -> list[str]:
            forced = self._workflow.dag.forcefiles
            if self._workflow.is_main_process and output not in forced and (fault := self._fault(product)):
                if os.path.exists(output) or (
                    product == "dataset" and os.path.exists(self.file("sweep.zarr"))
                ):
                    logger.warning(f"Out of date: {fault}.")
                forced.add(output)
            return []

        return check

    @property
    def _is_wanted(self) -> bool:
        return "_state" in vars(self)

    @_briefly()
    def start(self) -> None:
        """Wait for any other run of this sweep. Unlike Snakemake's lock, this one ends with the process."""
        if self._is_wanted:
            self._held.enter_context(locked(self.results.folder, say, RUN_LOCK))

    def finish(self) -> None:
        """Announce the results only if all of them are current: Snakemake may have been asked for some."""
        if self._is_wanted:
            try:
                fault = self.results.first_fault(self.results.listed_cells())
            except MemwalkError as error:
                fault = str(error)
            say(f"Not all results are up to date: {fault}." if fault else self.results.conclusion())

    def recover(self) -> None:
        if self._is_wanted:
            with suppress(MemwalkError), holding(self.results.folder):
                pass
