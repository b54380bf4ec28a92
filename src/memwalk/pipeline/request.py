"""What the user asked for, read and checked once. Steps get it as JSON, so editing a config mid-run is safe."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from memwalk import shipped
from memwalk.cluster.site import Credentials, Site, parse_size
from memwalk.config import Sweep, load_model, load_sweep, read_text, sweep_from_mapping
from memwalk.errors import ConfigError
from memwalk.store.format import store_in

_RESERVED = ("cells", "logs", "paper")
_WORKFLOW_KEYS = ("sweep", "name", "out", "site", "memory")


class NamedSweep(BaseModel):
    name: str
    text: str  # the config as it was typed
    sweep: Sweep


class Request(BaseModel):
    sweeps: list[NamedSweep]
    out: Path
    cwd: Path
    site: Site
    paper: bool = False

    @property
    def store(self) -> Path:
        return store_in(self.out)

    def to_json(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


def _named(name: str, text: str, sweep: Sweep, overrides: Sequence[str]) -> NamedSweep:
    if name.lower() in _RESERVED or not name or name.startswith(".") or "/" in name:
        raise ConfigError(
            f"a sweep cannot be named {name!r}: its outputs need a folder of their own. Rename it."
        )
    return NamedSweep(name=name, text=text + "".join(f"\n# --set {item}" for item in overrides), sweep=sweep)


def read_sweep(path: Path, overrides: Sequence[str] = ()) -> NamedSweep:
    sweep = load_sweep(path, overrides)
    return _named(path.stem, read_text(path), sweep, overrides)


def read_site(path: Path | None, address: str | None = None, memory: str | None = None) -> Site:
    """The site file, with the flags that override it."""
    site = load_model(Site, path) if path else Site()
    changes: dict[str, Any] = {}
    if path and site.credentials:
        files = {name: (path.parent / file.expanduser()).absolute() for name, file in site.credentials}
        for name, file in files.items():
            if not file.is_file():
                raise ConfigError(f"{path}: credentials.{name}: there is no file {file}")
        changes["credentials"] = Credentials(**files)
    if address:
        if site.is_batch:
            raise ConfigError(f"--address cannot go with scheduler: {site.scheduler} in {path}")
        changes["address"] = address
    if memory:
        try:
            parse_size(memory)
        except ValueError as error:
            raise ConfigError(f"memory: {error}") from error
        changes["worker_memory"] = memory
    return site.model_copy(update=changes)


def make_request(sweeps: Iterable[NamedSweep], out: Path, site: Site, *, paper: bool = False) -> Request:
    if out.exists() and not out.is_dir():
        raise ConfigError(f"{out} is a file, so it cannot be the results folder")
    return Request(sweeps=list(sweeps), out=out.absolute(), cwd=Path.cwd(), site=site, paper=paper)


def from_snakemake(config: Mapping[str, Any], files: Sequence[Path]) -> Request:
    """The request behind a Snakemake run.

    `files` are those of `--configfile`, and `config` is what was given besides: `--config`, or a module's config.
    A file is read anew, since Snakemake's reading of it merges in defaults and takes 1e5 for a string.
    """
    if "request" in config:
        return Request.model_validate_json(Path(config["request"]).read_bytes())
    if len(files) + ("sweep" in config) > 1:
        raise ConfigError("give one sweep: a single --configfile, or --config sweep=FILE")
    settings = {key: value for key, value in config.items() if key not in _WORKFLOW_KEYS}
    if "grid" in settings and not files and "sweep" not in config:
        sweep = sweep_from_mapping(settings, "Snakemake config")
        named = _named(str(config.get("name", "sweep")), json.dumps(settings, indent=2), sweep, ())
    else:
        path = Path(files[0] if files else config.get("sweep", shipped.DEFAULT_CONFIG))
        named = read_sweep(path, [f"{key}={json.dumps(value)}" for key, value in settings.items()])
        named = _named(str(config.get("name", named.name)), named.text, named.sweep, ())
    site = read_site(Path(config["site"]) if "site" in config else None, memory=config.get("memory"))
    return make_request([named], Path(str(config.get("out", "results"))), site)
