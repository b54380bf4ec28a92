"""From Snakemake's config to a request."""

import atexit
import json
import os
import pickle
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from memwalk.errors import ConfigError
from memwalk.pipeline.request import Config, Request, read_site_file, read_sweep
from memwalk.pipeline.results import PRODUCTS
from memwalk.pipeline.snakemake_internals import Invocation
from memwalk.pipeline.submission import refuse_shards
from memwalk.system import shipped
from memwalk.system.files import write_whole

OWN_FILES = Path(".snakemake", "memwalk")
_INVOCATION = "MEMWALK_INVOCATION"  # a variable by which jobs know the Snakemake that started them
_THRESHOLD_KEYS = ("error", "cpu_hours")
_WORKFLOW_KEYS = ("sweep", "name", "out", "set", "site", "address", "memory", "pathvars", *_THRESHOLD_KEYS)


@dataclass(frozen=True)
class WorkflowRequest:
    request: Request
    folder: Path  # the sweep's, as the rules name it: it may be relative
    overrides: list[str]
    threshold_options: dict[str, float]  # those that were given


def _unquoted(text: str) -> str:
    """Snakemake too drops the quotes around a value. Within double ones, JSON's escapes hold."""
    with suppress(ValueError):
        if text.startswith('"'):
            return str(json.loads(text))
    is_quoted = len(text) > 1 and text[0] in "'\"" and text[-1] == text[0]
    return text[1:-1] if is_quoted else text


class _Values:
    """A config, with the values of --config as they were typed: Snakemake takes 0.10 and 2026_12_20 for numbers."""

    def __init__(self, config: Mapping[str, object], invocation: Invocation) -> None:
        self.config = config
        self._typed = {
            key: _unquoted(text)
            for key, text in invocation.config_texts.items()
            if config.get(key) is not None and config[key] == invocation.config.get(key)
        }

    def text(self, key: str) -> str | None:
        value = self._typed.get(key, self.config.get(key))
        if isinstance(value, float | bool | list | dict):
            raise ConfigError(f"{key} must be a text, and was read as {value!r}: put it in quotes")
        return None if value is None else str(value)

    def number(self, key: str) -> float:
        try:
            return float(str(self.config[key]))
        except ValueError:
            raise ConfigError(f"{key} must be a number, not {self.config[key]!r}") from None

    def file_or_mapping(self, key: str) -> Config | None:
        value = self.config.get(key)
        return value if isinstance(value, Mapping) else self.text(key)

    def override(self, key: str) -> str:
        """The value as `--set` takes it."""
        value = self.config[key]
        if key in self._typed and isinstance(value, int | float):
            return f"{key}={self._typed[key]}"
        return f"{key}={json.dumps(value)}"

    def listed_overrides(self) -> list[str]:
        value = self.config.get("set") or []
        return [str(item) for item in (value if isinstance(value, list) else [value])]


def read_workflow_config(config: Mapping[str, object], invocation: Invocation) -> WorkflowRequest:
    """Read the user's files once. A job that loads the workflow anew, perhaps hours later, gets what was read then."""
    number = len(invocation.claims)  # of this module
    if invocation.is_main_process and number == 0:
        os.environ[_INVOCATION] = uuid.uuid4().hex
    saved = OWN_FILES.absolute() / f"{os.environ.get(_INVOCATION)}-{number}.request"
    if not invocation.is_main_process and saved.exists():
        asked: WorkflowRequest = pickle.loads(saved.read_bytes())
    else:
        asked = _read(config, invocation)
    if invocation.is_main_process:
        OWN_FILES.mkdir(parents=True, exist_ok=True)
        write_whole(saved, pickle.dumps(asked))
        atexit.register(saved.unlink, missing_ok=True)

    sweep, folder = asked.request.sweeps[0].sweep, asked.folder.resolve()
    if any(other_folder == folder and other != sweep for other_folder, other in invocation.claims):
        raise ConfigError(
            f'two different sweeps would write to {asked.folder}. Give each a "name" of its own.'
        )
    invocation.claims.append((folder, sweep))
    return asked


def _read(config: Mapping[str, object], invocation: Invocation) -> WorkflowRequest:
    files: list[Path] = []
    if not invocation.is_module:
        # A --configfile is read anew, since Snakemake's reading merges in defaults and takes 1e5 for a string.
        config, files = invocation.config, invocation.config_files
    values = _Values(config, invocation)
    named = values.file_or_mapping("sweep")
    if len(files) > 1 or (files and named):
        raise ConfigError("give one sweep: a single --configfile, or --config sweep=FILE")
    source = files[0] if files else named
    settings = {key: value for key, value in config.items() if key not in _WORKFLOW_KEYS}
    overrides = values.listed_overrides()
    if source is None and "grid" in settings:
        source = settings
    else:
        overrides = [*map(values.override, settings), *overrides]
    out = Path(values.text("out") or "<results>")
    results = read_sweep(source or shipped.DEFAULT_CONFIG, out, values.text("name"), overrides)

    def moved(path: Path) -> Path:
        """Where a module's `prefix`, `replace_prefix` and `pathvars` put it."""
        top = Path(invocation.apply_pathvars(str(out))) / path.relative_to(out)
        return Path(invocation.apply_prefix(f"{top}/"))

    folder = moved(results.folder)
    for file in (file for product in PRODUCTS for file in results.product(product).outputs):
        if moved(results.folder / file) != folder / file:
            raise ConfigError(f"replace_prefix can move {folder} as a whole, but not {file} alone")

    resources = read_site_file(values.file_or_mapping("site"), values.text("address"), values.text("memory"))
    refuse_shards(resources)
    results = replace(results, folder=folder.absolute())
    request = Request([results], results.folder.parent, resources, invocation.cores)
    threshold_options = {key: values.number(key) for key in _THRESHOLD_KEYS if key in config}
    return WorkflowRequest(request, folder, overrides, threshold_options)
