"""Name the kernel by what it does, so that an edit reuses stored cells if and only if it leaves their bits alone.

`behaviour.json` records the sources and the outcomes of `probes.py`. While the sources are those, nothing is run, and
neither numpy nor numba is imported. `python -m memwalk_kernels.behaviour` brings the record up to date.
"""

import hashlib
import json
import os
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import memwalk_kernels
from memwalk_kernels import snapshot
from memwalk_kernels.cache import private_folder
from memwalk_kernels.source import code_digest

FEATURES = frozenset({"history", "traps", "forgetting", "custom"})

Hashes = dict[str, str]  # by probe and tally


def version(features: frozenset[str]) -> int | str:
    """KERNEL_VERSION if cells with these features get the recorded bits; else a text that names the bits they get."""
    if unknown := features - FEATURES:
        raise ValueError(f"the kernel has no feature {min(unknown)}")
    released = memwalk_kernels.KERNEL_VERSION
    if not _record()["probes"]:
        raise FileNotFoundError(f"{snapshot.RECORD_FILE} is missing; restore it, or install memwalk again")
    if is_recorded():
        return released
    used = features if features == {"custom"} else features | {"walk"}
    recorded = {group: hashes for group, hashes in _record()["probes"].items() if set(group.split()) <= used}
    # Only what is on record counts, so that a new recorder or probe is no change.
    found = {group: {name: _probed(group).get(name) for name in hashes} for group, hashes in recorded.items()}
    return released if found == recorded else f"{released}+{_digest(found)[:8]}"


def is_recorded() -> bool:
    """Whether the code is that on record, apart from comments and layout."""
    return _code(_sources()) == _code(_record()["sources"])


def code_name() -> str:
    """The same in two processes if they run the same kernel code. It needs no probe."""
    return f"{memwalk_kernels.KERNEL_VERSION} ({_code(_sources())[:8]})"


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _code(sources: dict[str, dict[str, str]]) -> str:
    return _digest({name: digests["code"] for name, digests in sources.items()})


@cache
def _record() -> dict[str, Any]:
    return json.loads(snapshot.RECORD) if snapshot.RECORD else {"version": None, "sources": {}, "probes": {}}


@cache
def _sources() -> dict[str, dict[str, str]]:
    """Parsing takes some milliseconds a file, so it is left out where the bytes are those on record."""
    sources = {}
    for name, content in snapshot.SOURCES.items():
        digests = dict.fromkeys(("bytes", "code"), hashlib.sha256(content).hexdigest()[:20])
        recorded = _record()["sources"].get(name, {})
        if recorded.get("bytes") == digests["bytes"]:
            digests = recorded
        else:
            with suppress(SyntaxError, ValueError):  # it matters only if it is imported, which will say so
                digests["code"] = code_digest(content.decode())
        sources[name] = digests
    return sources


@cache
def _announce() -> None:
    print(
        f"The code in {snapshot.FOLDER} has changed; probing whether it still gives the same numbers.",
        file=sys.stderr,
    )


@cache
def _probed(group: str) -> Hashes:
    folder = private_folder(f"probes-{_code(_sources())}")
    if folder:
        with suppress(OSError, ValueError):
            return dict(json.loads((folder / f"{group}.json").read_text()))
    _announce()
    from memwalk_kernels import probes

    hashes = probes.hashes(group) if group in probes.PROBES else {}
    if folder:
        with suppress(OSError):
            draft = folder / f"{group}.{os.getpid()}"
            draft.write_text(json.dumps(hashes))
            draft.replace(folder / f"{group}.json")
    return hashes


def rewrite_record() -> None:
    released, record = memwalk_kernels.KERNEL_VERSION, _record()
    outcomes = record["probes"]
    if not is_recorded():
        from memwalk_kernels.probes import PROBES

        for group, hashes in outcomes.items() if record["version"] == released else ():
            if changed := [name for name in hashes if _probed(group).get(name) != hashes[name]]:
                sys.exit(
                    f'The kernel no longer behaves as version {released} did, for one in "{group}: {changed[0]}". '
                    "If that is meant, raise KERNEL_VERSION and run this again."
                )
        outcomes = {group: _probed(group) for group in PROBES}
    record = {"version": released, "sources": _sources(), "probes": outcomes}
    snapshot.RECORD_FILE.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    rewrite_record()
