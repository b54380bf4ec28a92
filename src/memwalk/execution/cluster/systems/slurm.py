"""Slurm."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob, Phase

# The reasons that no waiting removes. Those with Grp, Jobs or PerUser in their names pass.
_LASTING_REASONS = (
    r"\b(Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|MaxMemPerLimit|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+)\b"
)
# These hide jobs from a listing or from a cancellation, or are of the job that the driver itself runs in.
_MISLEADING_VARIABLES = ("SQUEUE_", "SCANCEL_", "SLURM_MEM_PER_", "SLURM_ARRAY_")
_PHASES: dict[str, Phase] = {"RUNNING": "running", "COMPLETING": "leaving"}


class Slurm(BatchSystem):
    title = "Slurm"
    mark = "#SBATCH"
    submit_program = "sbatch"
    cancel_program = "scancel"
    id_variable = "SLURM_JOB_ID"
    index_variable = "SLURM_ARRAY_TASK_ID"
    restart_variable = "SLURM_RESTART_COUNT"
    lasting_errors = rf"{_LASTING_REASONS}|can ?not be satisfied|configuration is not available|time limit is"
    limit_errors = r"Submit\w*(Limit|Job)|submit limit|MaxJobCount"

    def directives(self, job: JobSpec) -> Iterator[str]:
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
        cluster = ""
        for line in call(*command).splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif row := re.fullmatch(r"(\d+)\|([^|]*)\|([^|]*)\|([A-Z_]+)\|(.*)", line.strip()):
                number, name, partitions, state, reason = row.groups()
                phase = _PHASES.get(state, "waiting")
                # With several partitions, the reason is that of only one.
                if state == "PENDING" and "," not in partitions and re.search(_LASTING_REASONS, reason):
                    phase = "hopeless"
                yield ListedJob(number, name, phase, state.lower() if reason == "None" else reason, cluster)

    def submit_command(self, job: JobSpec) -> list[str]:
        return [self.submit_program, "--job-name", job.name]

    def cancel_command(self, ids: Sequence[str], cluster: str) -> list[str]:
        if cluster:
            return [self.cancel_program, f"--clusters={cluster}", *ids]
        return [self.cancel_program, *ids]

    def environment(self, variables: Mapping[str, str]) -> dict[str, str]:
        return {name: text for name, text in variables.items() if not name.startswith(_MISLEADING_VARIABLES)}

    def clusters_asked_for(self, directives: Sequence[str]) -> list[str]:
        if names := os.environ.get("SBATCH_CLUSTERS"):
            return names.split(",")
        named = re.findall(r"(?:^|\s)(?:-M\s*|--clusters?[=\s]+)([\w,.-]+)", " ".join(directives))
        return named[-1].split(",") if named else []

    def clusters_named_in(self, answer: str) -> list[str]:
        return re.findall(r"Submitted batch job \d+ on cluster (\S+)", answer)
