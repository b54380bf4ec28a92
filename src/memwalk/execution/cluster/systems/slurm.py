"""Slurm."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from memwalk.errors import MemwalkError
from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob, Phase

# The reasons that no waiting removes. Not among them, though they sound so: PartitionNodeLimit, which is also given
# while nodes are drained, and InvalidAccount, which is also given after an outage.
_LASTING_REASONS = (
    r"\b(PartitionTimeLimit|BadConstraints|InvalidQOS|(Account|QOS)NotAllowed|MaxMemPerLimit"
    r"|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+)\b"
)
# These change a request, hide jobs from a listing or a cancellation, or are of the job that the driver runs in.
_MISLEADING_VARIABLES = ("SBATCH_", "SQUEUE_", "SINFO_", "SCANCEL_", "SLURM_MEM_PER_", "SLURM_ARRAY_")
# But clusters tell their users to set these, so they hold where the site file is silent. With the options for each:
_DEFAULT_VARIABLES = {
    "SBATCH_ACCOUNT": ("--account", "-A"),
    "SBATCH_PARTITION": ("--partition", "-p"),
    "SBATCH_QOS": ("--qos", "-q"),
    "SBATCH_RESERVATION": ("--reservation",),
    "SBATCH_CLUSTERS": ("--clusters", "--cluster", "-M"),
}
_PHASES: dict[str, Phase] = {"RUNNING": "running", "COMPLETING": "leaving"}


def _value_of(options: Sequence[str], directives: Sequence[str]) -> str | None:
    """The value that the last of these options has in the directives."""
    values = re.findall(rf"""(?:^|\s)(?:{"|".join(options)})[=\s]*["']?([^\s"']+)""", " ".join(directives))
    return values[-1] if values else None


def _never_starts(reason: str, partitions: str, cluster: str, call: Call) -> bool:
    if "," in partitions:  # the reason is that of only one of them
        return False
    if reason != "PartitionConfig":
        return bool(re.search(_LASTING_REASONS, reason))
    # No node of the partition is large enough; or it has none just now, as where nodes come and go.
    command = ["sinfo", "--noheader", "--format=nodes=%D", f"--partition={partitions}"]
    if cluster:
        command.append(f"--clusters={cluster}")
    try:
        return bool(re.search(r"nodes=[1-9]", call(*command)))
    except MemwalkError:
        return False


class Slurm(BatchSystem):
    title = "Slurm"
    mark = "#SBATCH"
    submit_program = "sbatch"
    cancel_program = "scancel"
    id_variable = "SLURM_JOB_ID"
    index_variable = "SLURM_ARRAY_TASK_ID"
    restart_variable = "SLURM_RESTART_COUNT"
    lasting_errors = (
        _LASTING_REASONS,
        "invalid (partition|account or|qos spec|node name|feature|license|wckey)",
        "invalid (generic resource|gres|trackable|memory|numeric value|directive|--)",
        "(count specification|time limit is|reservation is) invalid",
        "no partition specified",
        "access/permission denied",
        "access denied to",
        "not permitted to use this partition",
        "nodes not in this partition",
        "more processors requested",
        "node configuration is not available",
        "specification can ?not be satisfied",
        "mutually exclusive",
        "job dependency problem",
        "invalid cluster name",
    )
    limit_errors = (r"Submit\w*(Limit|Job)", "submit limit", "MaxJobCount", "invalid job array specification")
    passing_errors = (
        "authentication",
        "credential",
        "munge",
        "invalid (user|group)",
        "standby mode",
        "(submissions|presently) disabled",
        "partition (not available|configuration not available now|in down state)",
        "required node not available",
        "nodes are busy",
        "not usable now",
        "maintenance reservation",
        "i/o error writing",
    )

    def directives(self, job: JobSpec, ask: Call) -> Iterator[str]:
        yield f"-J {job.name}"
        if job.queue:
            yield f"-p {job.queue}"
        if job.account:
            yield f"-A {job.account}"
        yield "-n 1"
        yield f"--cpus-per-task={job.cores}"
        yield f"--mem={job.megabytes}M" if job.megabytes % 1024 else f"--mem={job.megabytes // 1024}G"
        yield f"-t {job.walltime}"
        yield "-o /dev/null"
        if job.array:
            yield f"--array=1-{job.array.size}%{job.array.at_once}"
        if job.after:
            yield f"--dependency=afterany:{job.after}"

    def listing(self, call: Call, user: str, clusters: Collection[str]) -> Iterator[ListedJob]:
        command = ["squeue", "--all", "--format=%F|%j|%P|%T|%r", "-u", user]
        if clusters:
            command.append(f"--clusters={','.join(sorted(clusters))}")
        call = cache(call)  # many jobs may raise the same question
        cluster = ""
        for line in call(*command).splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif row := re.fullmatch(r"(\d+)\|([^|]*)\|([^|]*)\|([A-Z_]+)\|(.*)", line.strip()):
                number, name, partitions, state, reason = row.groups()
                phase = _PHASES.get(state, "waiting")
                if state == "PENDING" and _never_starts(reason, partitions, cluster, call):
                    phase = "hopeless"
                yield ListedJob(number, name, phase, state.lower() if reason == "None" else reason, cluster)

    def submit_command(self, job: JobSpec) -> list[str]:
        command = [self.submit_program, "--job-name", job.name]
        header = [*self.directives(job, lambda *question: ""), *job.own_directives]
        for variable, options in _DEFAULT_VARIABLES.items():
            value = _value_of(options, header)
            if value and variable in os.environ:  # a variable overrides a directive, but not the command line
                command.append(f"{options[0]}={value}")
        return command

    def cancel_command(self, ids: Sequence[str], cluster: str) -> list[str]:
        if cluster:
            return [self.cancel_program, f"--clusters={cluster}", *ids]
        return [self.cancel_program, *ids]

    def environment(self, variables: Mapping[str, str]) -> dict[str, str]:
        return {
            name: value
            for name, value in variables.items()
            if name in _DEFAULT_VARIABLES or not name.startswith(_MISLEADING_VARIABLES)
        }

    def clusters_asked_for(self, directives: Sequence[str]) -> list[str]:
        variable = "SBATCH_CLUSTERS"
        names = _value_of(_DEFAULT_VARIABLES[variable], directives) or os.environ.get(variable)
        return names.split(",") if names else []

    def clusters_named_in(self, answer: str) -> list[str]:
        return re.findall(r"Submitted batch job \d+ on cluster (\S+)", answer)
