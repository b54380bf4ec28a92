"""An edited kernel keeps its version if and only if it behaves as before."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import memwalk_kernels
from memwalk_kernels import KERNEL_VERSION, behaviour, probes, recorders, snapshot

RECORD = json.loads(snapshot.RECORD)
BASE = frozenset()
SAY_VERSION = """
import sys
from memwalk_kernels import behaviour
print(behaviour.version(frozenset()), "numpy" in sys.modules or "numba" in sys.modules)
"""


def test_the_record_is_current():
    assert behaviour.is_recorded(), "run `python -m memwalk_kernels.behaviour`"
    assert RECORD["version"] == KERNEL_VERSION
    assert list(RECORD["probes"]) == list(probes.PROBES)


@pytest.mark.slow
@pytest.mark.parametrize("group", probes.PROBES)
def test_the_recorded_outcomes_are_those_of_this_machine(group):
    assert probes.hashes(group) == RECORD["probes"][group]


def test_the_version_is_read_when_asked_for(monkeypatch):
    monkeypatch.setattr(memwalk_kernels, "KERNEL_VERSION", 7)
    assert behaviour.version(behaviour.FEATURES) == 7
    with pytest.raises(ValueError, match="no feature trap"):
        behaviour.version(frozenset({"trap"}))


def test_only_the_recorded_tallies_of_the_features_in_use_count(monkeypatch):
    def affected(group, change):
        outcomes = RECORD["probes"] | {group: RECORD["probes"][group] | change}
        monkeypatch.setattr(behaviour, "_probed", outcomes.get)
        uses = ["", "history", "traps", "history traps", "forgetting", "custom"]
        return [use for use in uses if behaviour.version(frozenset(use.split())) != KERNEL_VERSION]

    monkeypatch.setattr(behaviour, "is_recorded", lambda: False)
    assert affected("walk", {"Lévy lanes: a new recorder": "0"}) == []
    assert affected("walk", {"Lévy lanes: found": "0"}) == [
        "",
        "history",
        "traps",
        "history traps",
        "forgetting",
    ]
    assert affected("traps", {"lanes: traps_late": "0"}) == ["traps", "history traps"]
    assert affected("history traps", {"many, depletion: found": "0"}) == ["history traps"]
    assert affected("custom", {"line: found": None}) == ["custom"]


def test_every_recorder_is_probed():
    probed = {name.split(": ")[1] for hashes in RECORD["probes"].values() for name in hashes}
    assert probed >= set(recorders.RECORDERS)


class Checkout:
    """A copy of the kernels, with a cache of its own."""

    def __init__(self, folder):
        self.kernels = folder / "memwalk_kernels"
        shutil.copytree(snapshot.FOLDER, self.kernels, ignore=shutil.ignore_patterns("__pycache__"))
        self.environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder)}

    def edit(self, name, old, new):
        path = self.kernels / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def python(self, *arguments):
        return subprocess.run(
            [sys.executable, *arguments], env=self.environment, capture_output=True, text=True
        )

    def version(self):
        """The version, whether it took numpy or numba, and the number of lines on stderr."""
        done = self.python("-c", SAY_VERSION)
        assert done.returncode == 0, done.stderr
        version, imported = done.stdout.split()
        return version, imported == "True", len(done.stderr.splitlines())


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_a_comment_needs_no_probe(checkout):
    checkout.edit("walk.py", "import numpy as np\n", "import numpy as np  # arrays\n")
    assert checkout.version() == (str(KERNEL_VERSION), False, 0)


def test_a_process_keeps_the_code_that_it_imported(checkout):
    script = f"""
import memwalk_kernels, pathlib
path = pathlib.Path(memwalk_kernels.__file__).with_name("source.py")
path.write_text(path.read_text() + "EDITED = True")
{SAY_VERSION}
print(hasattr(memwalk_kernels.source, "EDITED"))
"""
    assert checkout.python("-c", script).stdout.split() == [str(KERNEL_VERSION), "False", "False"]
    assert checkout.python("-c", "from memwalk_kernels.source import EDITED").returncode == 0


@pytest.mark.slow
def test_a_harmless_edit_keeps_the_version(checkout):
    checkout.edit("walk.py", "remembered", "from_memory")
    checkout.edit("walk.py", "import numpy as np\n", "import numpy as np  # arrays\n")
    checkout.edit("recorders.py", '    "map": _map,\n', '    "map": _map,\n    "new": _octaves,\n')
    assert checkout.version() == (str(KERNEL_VERSION), True, 1)
    assert checkout.version() == (str(KERNEL_VERSION), False, 0)


@pytest.mark.slow
def test_halving_gamma_gives_another_version_which_is_not_recorded_as_the_old_one(checkout):
    checkout.edit("lattice.py", "_limits(walk.gamma,", "_limits([gamma / 2 for gamma in walk.gamma],")
    version, *probing = checkout.version()
    assert re.fullmatch(rf"{KERNEL_VERSION}\+[0-9a-f]{{8}}", version)
    assert probing == [True, 1]
    assert checkout.version() == (version, False, 0)

    refused = checkout.python("-m", "memwalk_kernels.behaviour")
    assert refused.returncode == 1
    assert "raise KERNEL_VERSION" in refused.stderr
    assert (checkout.kernels / "behaviour.json").read_bytes() == snapshot.RECORD
