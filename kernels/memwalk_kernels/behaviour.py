"""Name the kernel by what it does, so that an edit reuses stored cells if and only if it leaves their bits alone.

`behaviour.json` records the sources and the outcomes of `probes.py`. While the sources are those, nothing is run, and
neither numpy nor numba is imported. `python -m memwalk_kernels.behaviour` brings the record up to date.
"""

import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from typing import TypedDict

import memwalk_kernels
from memwalk_kernels import snapshot
from memwalk_kernels.cache import fetch, private_folder
from memwalk_kernels.source import code_digest

# What a cell may use. A group of `probes.PROBES` counts for the cells that use all the features in its name.
_ADDED_TO_A_WALK = frozenset({"history", "traps", "forgetting", "paths"})
_IN_PLACE_OF_THE_WALK = frozenset({"custom", "steps"})  # any other cell uses "walk", the built-in one
FEATURES = _ADDED_TO_A_WALK | _IN_PLACE_OF_THE_WALK

Hashes = dict[str, str]  # by probe and tally
Sources = dict[str, dict[str, str]]  # by file, the digests of its "bytes" and of its "code"


class _Record(TypedDict):
    version: int | None
    sources: Sources
    probes: dict[str, Hashes]  # by group


def version(features: frozenset[str]) -> int | str:
    """KERNEL_VERSION if cells with these features get the recorded bits; else a text that names the bits they get."""
    if unknown := features - FEATURES:
        raise ValueError(f"the kernel has no feature {min(unknown)}")
    released = memwalk_kernels.KERNEL_VERSION
    if not _record()["probes"]:
        raise FileNotFoundError(f"{snapshot.RECORD_FILE} is missing; restore it, or install memwalk again")
    if is_recorded():
        return released
    used = features if features & _IN_PLACE_OF_THE_WALK else features | {"walk"}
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


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _code(sources: Sources) -> str:
    return _digest({name: digests["code"] for name, digests in sources.items()})


@cache
def _record() -> _Record:
    return json.loads(snapshot.RECORD) if snapshot.RECORD else {"version": None, "sources": {}, "probes": {}}


@cache
def _sources() -> Sources:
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
    """The outcomes of a group of probes with this code. They are run once, and then kept in the cache."""

    def run() -> bytes:
        _announce()
        from memwalk_kernels import probes

        return json.dumps(probes.hashes(group) if group in probes.PROBES else {}).encode()

    return json.loads(fetch(private_folder(f"probes-{_code(_sources())}"), group, run))


def _refuse_other_outcomes() -> None:
    for group, hashes in _record()["probes"].items():
        if changed := [name for name in hashes if _probed(group).get(name) != hashes[name]]:
            sys.exit(
                f"The kernel no longer behaves as version {memwalk_kernels.KERNEL_VERSION} did, for one in "
                f'"{group}: {changed[0]}". If that is meant, raise KERNEL_VERSION and run this again.'
            )


def rewrite_record() -> None:
    released, record = memwalk_kernels.KERNEL_VERSION, _record()
    outcomes = record["probes"]
    if not is_recorded():
        from memwalk_kernels.probes import PROBES

        if record["version"] == released:
            _refuse_other_outcomes()
        outcomes = {group: _probed(group) for group in PROBES}
    record = {"version": released, "sources": _sources(), "probes": outcomes}
    snapshot.RECORD_FILE.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    rewrite_record()
