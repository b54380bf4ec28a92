"""PBS Professional and OpenPBS, and their relative Torque."""

import re
from collections.abc import Collection, Iterator

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob, Phase

_PHASES: dict[str, Phase] = {"R": "running", "B": "running", "E": "leaving"}
_ENDED = ("C", "F", "X")
# Torque lists the array 101[].host, named NAME, by its members: 101[1].host, named NAME-1, and so on.
_MEMBER = re.compile(r"\[(\d+)\]")


class Pbs(BatchSystem):
    title = "PBS"
    spellings: Collection[str] = ("pbspro", "openpbs")
    mark = "#PBS"
    submit_program = "qsub"
    cancel_program = "qdel"
    id_variable = "PBS_JOBID"
    index_variable = "PBS_ARRAY_INDEX"
    lasting_errors = (
        "unknown (queue|resource|job id)",
        "violates queue",
        "exceeds queue resource",
        r"illegal (attribute|-\w value)",
        "undefined attribute",
        "invalid (account|job dependency)",
        "resource invalid",
        "directive error",
        "no default queue",
        "access to queue is denied",
        "queue does not allow",
        "cannot be used with",
        "name is too long",
    )
    limit_errors = ("maximum number of jobs", "would exceed", "array job exceeds", "bad job array request")
    passing_errors = (
        "credential",
        "authenticate",
        "queue is (not enabled|currently not)",
        "server (busy|shutting down)",
    )
    harmless_errors = r"qstat: (Unknown Job Id|\S+ Job has finished)"  # it has ended since qselect named it

    def directives(self, job: JobSpec, ask: Call) -> Iterator[str]:
        yield f"-N {job.name}"
        if job.queue:
            yield f"-q {job.queue}"
        if job.account:
            yield f"-A {job.account}"
        yield f"-l walltime={job.walltime}"
        yield "-o /dev/null"
        yield "-j oe"
        yield from self._size_and_order(job)

    def _size_and_order(self, job: JobSpec) -> Iterator[str]:
        yield f"-l select=1:ncpus={job.cores}:mem={job.megabytes}MB"
        if job.array:
            size, at_once = job.array
            yield f"-J 1-{size}%{at_once}" if at_once < size else f"-J 1-{size}"
            yield "-r y"  # PBS takes no array that it may not run again
        if job.after:
            yield f"-W depend=afterany:{job.after}"

    def can_throttle_arrays(self, ask: Call) -> bool:
        """OpenPBS can after version 20, and PBS Professional after 2020."""
        version = re.search(r"pbs_version = \D*(\d+)", ask("qsub", "--version"))
        return version is None or int(version[1]) % 100 > 20

    def listing(self, call: Call, user: str, clusters: Collection[str]) -> Iterator[ListedJob]:
        # Only the full form of qstat has whole names, and it cannot be limited to a user.
        selected = re.findall(r"^\d+(?:\[\d*\])?(?:\.\S+)?$", call("qselect", "-u", user), re.MULTILINE)
        ids = dict.fromkeys(_MEMBER.sub("[]", one) for one in selected)
        if not ids:
            return
        text = call("qstat", "-f", *ids).replace("\n\t", "")  # a tab continues a line
        for block in text.split("Job Id: ")[1:]:
            fields = dict(re.findall(r"^ +(\w+) = (.*)$", block, re.MULTILINE))
            number, name = block.split()[0], fields.get("Job_Name", "")
            if member := _MEMBER.search(number):
                number, name = _MEMBER.sub("[]", number), name.removesuffix(f"-{member[1]}")
            state, comment = fields.get("job_state", ""), fields.get("comment", "")
            if state in _PHASES:
                yield ListedJob(number, name, _PHASES[state], state)
            elif state not in _ENDED:
                phase: Phase = "hopeless" if comment.startswith("Can Never Run") else "waiting"
                yield ListedJob(number, name, phase, comment or state)


class Torque(Pbs):
    title = "Torque"
    spellings = ()
    index_variable = "PBS_ARRAYID"

    def _size_and_order(self, job: JobSpec) -> Iterator[str]:
        yield f"-l nodes=1:ppn={job.cores},mem={job.megabytes}MB"
        if job.array:
            yield f"-t 1-{job.array.size}%{job.array.at_once}"
        if job.after:
            yield f"-W depend=afteranyarray:{job.after}"

    def can_throttle_arrays(self, ask: Call) -> bool:
        return True
