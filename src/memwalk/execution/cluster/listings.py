"""What each batch system says of a user's jobs. Any other line, such as a site's banner, is passed over."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

Phase = Literal["waiting", "hopeless", "running", "leaving"]

# Slurm's reasons that no waiting removes. Those with Grp, Jobs or PerUser in their names pass.
LASTING_REASONS = (
    r"\b(Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|MaxMemPerLimit|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+)\b"
)


@dataclass(frozen=True)
class Job:
    id: str
    name: str
    phase: Phase
    state: str  # in the queue's words
    cluster: str = ""


def slurm(listing: str) -> Iterator[Job]:
    cluster = ""
    phases: dict[str, Phase] = {"RUNNING": "running", "COMPLETING": "leaving"}
    for line in listing.splitlines():
        if line.startswith("CLUSTER: "):
            cluster = line.split()[1]
        elif row := re.fullmatch(r"(\d+)\|([^|]*)\|([^|]*)\|([A-Z_]+)\|(.*)", line.strip()):
            number, name, partitions, state, reason = row.groups()
            phase = phases.get(state, "waiting")
            # With several partitions, the reason is that of only one.
            if state == "PENDING" and "," not in partitions and re.search(LASTING_REASONS, reason):
                phase = "hopeless"
            yield Job(number, name, phase, state.lower() if reason == "None" else reason, cluster)


def pbs(listing: str) -> Iterator[Job]:
    phases: dict[str, Phase] = {"R": "running", "B": "running", "E": "leaving"}
    for block in listing.replace("\n\t", "").split("Job Id: ")[1:]:  # a tab continues a line
        fields = dict(re.findall(r"^ +(\w+) = (.*)$", block, re.MULTILINE))
        state, comment = fields.get("job_state", ""), fields.get("comment", "")
        if state not in ("C", "F", "X"):
            phase = phases.get(state, "hopeless" if comment.startswith("Can Never Run") else "waiting")
            words = comment if comment and state not in phases else state
            yield Job(block.split()[0], fields.get("Job_Name", ""), phase, words)


def sge(listing: str) -> Iterator[Job]:
    for block in listing.split("<job_list")[1:]:
        fields = dict(re.findall(r"<(\w+)>([^<]*)</", block))
        state = fields["state"]
        phases: dict[str, Phase] = {"d": "leaving", "E": "hopeless", "r": "running", "t": "running"}
        phase: Phase = next((phases[letter] for letter in phases if letter in state), "waiting")
        yield Job(fields["JB_job_number"], fields["JB_name"], phase, state)


def lsf(listing: str) -> Iterator[Job]:
    for number, state, name in re.findall(r"^(\d+)\|([A-Z]+)\|([^[\n]*)", listing, re.MULTILINE):
        if state not in ("DONE", "EXIT"):
            yield Job(number, name.strip(), "running" if state == "RUN" else "waiting", state)
