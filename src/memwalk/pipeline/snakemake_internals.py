"""All that memwalk reads of Snakemake's `workflow` object, which is not a public interface.

Every attribute is read at once and without a default, so a Snakemake that has moved one fails as the workflow loads.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import snakemake

from memwalk.config import Sweep
from memwalk.errors import MemwalkError


@dataclass(frozen=True)
class Invocation:
    """How Snakemake was started, and how it loads this workflow."""

    is_module: bool
    is_main_process: bool  # rather than one that it has started for a single job
    config: Mapping[str, object]  # of --config, as Snakemake has parsed it
    config_texts: dict[str, str]  # the same as it was typed
    config_files: list[Path]
    cores: int
    will_run_jobs: Callable[[], bool]  # also in a dry run; known only once the workflow is loaded
    apply_pathvars: Callable[[str], str]
    apply_prefix: Callable[[str], str]  # a module's `prefix` or `replace_prefix`
    claims: list[tuple[Path, Sweep]]  # the folder and the sweep of each module that is loaded so far


def read_invocation(workflow: Any) -> Invocation:
    try:
        modifier, settings = workflow.modifier, workflow.config_settings
        pairs = (argument.partition("=") for argument in settings.config_args or ())
        return Invocation(
            is_module=modifier.parent_modifier is not None,
            is_main_process=workflow.is_main_process,
            config=settings.config,
            config_texts={key: text for key, _, text in pairs},
            config_files=list(settings.configfiles),
            cores=workflow.resource_settings.cores or 1,
            will_run_jobs=lambda: workflow.execution_settings is not None,
            apply_pathvars=modifier.pathvars.apply,
            apply_prefix=modifier.path_modifier.replace_prefix,
            claims=vars(workflow).setdefault("memwalk_claims", []),
        )
    except (AttributeError, TypeError) as error:
        raise MemwalkError(
            f"memwalk does not work with Snakemake {snakemake.__version__} ({error}). "
            "Install an earlier one, or use `memwalk run`."
        ) from error
