import os
import time
from types import SimpleNamespace

import pytest

from memwalk.execution.cluster import fleet, queue

# Each first runs the shell lines that a test has put before it. Like Slurm's own, they heed the user's variables.
_COMMANDS = {
    "sbatch": """
        echo >> count; number=$(wc -l < count); cat > "script-$number"
        if [ -n "$limit" ]; then  # on the number of jobs, in which each member of an array counts
          [[ $(< "script-$number") =~ --array=1-([0-9]+) ]]; total=${BASH_REMATCH[1]:-1}; echo $total > "size-$number"
          for other in $(cut -d'|' -f1 jobs); do total=$((total + $(< "size-$other"))); done
          ((total <= limit)) || { echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; }
        fi
        echo "$number|$2|${partitions:-long}|PENDING|${reason:-Priority}" >> "jobs$cluster"
        cat jobs* | wc -l >> sizes
        echo "Project 4711 has 91 hours left"
        echo "Submitted batch job $number${cluster:+ on cluster $cluster}"
        echo "Maintenance on 24 December"
        eval "$afterwards"
    """,
    "squeue": """
        echo "7 days until maintenance"
        [[ $* =~ --clusters=([a-z]+) ]] && echo "CLUSTER: ${BASH_REMATCH[1]}"
        echo "ARRAY_JOB_ID|NAME|PARTITION|STATE|REASON"
        [ -n "$SQUEUE_PARTITION$SQUEUE_STATES$SQUEUE_ACCOUNT" ] || cat "jobs${BASH_REMATCH[1]}"
    """,
    "scancel": """
        [[ $1 =~ --clusters=([a-z]+) ]] && shift
        [ -n "$SCANCEL_PARTITION" ] || for number; do sed -i "/^$number|/d" "jobs${BASH_REMATCH[1]}"; done
    """,
}


class MockSlurm:
    """A queue in files, whose jobs never run."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name in ("jobs", "jobsfar", "sizes", "calls"):
            (folder / name).touch()
        for name, text in _COMMANDS.items():
            self.install(name, f"source ./before-{name}\n{text}")
            self.before(name, "")
        for name in (
            "sinfo",
            "qsub",
            "qstat",
            "qselect",
            "qdel",
            "qconf",
            "bsub",
            "bjobs",
            "bkill",
            "bparams",
        ):
            self.install(name, "")  # so that no test reaches a real one

    def install(self, name, lines):
        """Put a command on the PATH. It runs in the mock's folder, and notes each call."""
        start = f'#!/bin/bash\ncd "$(dirname "$0")"; echo {name} "$@" >> calls\n'
        (self.folder / name).write_text(start + lines)
        (self.folder / name).chmod(0o700)

    def before(self, command, lines):
        (self.folder / f"before-{command}").write_text(lines)

    def fail(self, command, words):
        self.before(command, f'echo "{words}" >&2; exit 1')

    def add(self, number, name):
        with (self.folder / "jobs").open("a") as file:
            print(f"{number}|{name}|long|PENDING|Priority", file=file)

    def empty(self):
        (self.folder / "jobs").write_text("")

    def names(self, cluster=""):
        return [line.split("|")[1] for line in (self.folder / f"jobs{cluster}").read_text().splitlines()]

    def script(self, number):
        return (self.folder / f"script-{number}").read_text()

    def command_lines(self, command):
        return [
            line for line in (self.folder / "calls").read_text().splitlines() if line.split()[0] == command
        ]

    def calls(self, command):
        return len(self.command_lines(command))

    @property
    def most(self):
        """The most jobs that it ever held."""
        return max(map(int, (self.folder / "sizes").read_text().split()))


@pytest.fixture
def mock_slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "mock"), prepend=os.pathsep)
    return MockSlurm(tmp_path / "mock")


@pytest.fixture
def clock(monkeypatch):
    """For the queue's code, time passes only when something sleeps, and then at once."""
    now = [time.monotonic()]
    fake = SimpleNamespace(
        monotonic=lambda: now[0], sleep=lambda seconds: now.__setitem__(0, now[0] + seconds)
    )
    for module in (fleet, queue):
        monkeypatch.setattr(module, "time", fake)
    return fake
