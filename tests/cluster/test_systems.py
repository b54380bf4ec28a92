"""The words of each batch system. PBS, Torque and LSF cannot be run here, so mocks speak for them."""

import re

import pytest

from memwalk.errors import MemwalkError
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.systems import SYSTEMS
from memwalk.execution.cluster.systems.base import Array, JobSpec
from memwalk.pipeline import submission
from memwalk.pipeline.request import Request, read_sweep
from memwalk.pipeline.state import State
from running import SMALL

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
ERRORS = {
    ("slurm", "lasting"): [
        "invalid partition specified: x",
        "Invalid account or account/partition combination specified",
        "Invalid qos specification",
        "Invalid feature specification",
        "Invalid generic resource (gres) specification",
        "Invalid --time specification",
        "Requested time limit is invalid (missing or exceeds some limit)",
        "Requested node configuration is not available",
        "Memory specification can not be satisfied",
        "More processors requested than permitted",
        "User's group not permitted to use this partition",
        "--mem, --mem-per-cpu, and --mem-per-gpu are mutually exclusive.",
        "unrecognized option '--timeout'",
        f"AssocMaxWallDurationPerJobLimit {POLICY}",
    ],
    ("slurm", "limit"): [
        f"AssocGrpSubmitJobsLimit {POLICY}",
        f"MaxSubmitJobsPerAccount {POLICY}",
        POLICY,
        "Invalid job array specification",
    ],
    ("slurm", "passing"): [
        "Invalid authentication credential",
        "Authentication credential invalid",
        "Protocol authentication error",
        'Munge encode failed: Failed to access "munge.socket.2": Permission denied',
        "Invalid user id",
        "Invalid user: me",
        "Slurm backup controller in standby mode",
        "System submissions disabled",
        "Required partition not available (inactive or drain)",
        "Requested partition configuration not available now",
        "Required node not available (down, drained or reserved)",
        "Requested reservation not usable now",
        "I/O error writing script/environment to file",
    ],
    ("slurm", "hiccup"): [
        "Socket timed out on send/recv operation",
        "Unable to contact slurm controller (connect failure)",
        "Unable to create job record, try again",
        "Resource temporarily unavailable",
    ],
    ("slurm", "unknown"): ["Unspecified error", "Zero Bytes were transmitted or received", "invalid, we say"],
    ("pbs", "lasting"): [
        "Job violates queue and/or server resource limits",
        "Unknown queue",
        "illegal -J value",
        "Illegal attribute or resource value",
    ],
    ("pbs", "limit"): [
        "would exceed queue workq's per-user limit",
        "Maximum number of jobs already in queue",
        "Array job exceeds server or queue size limit",
    ],
    ("pbs", "passing"): [
        "Invalid credential",
        "Queue is not enabled",
        "Request not allowed: Server shutting down",
    ],
    ("torque", "lasting"): ["Job exceeds queue resource limits", "Queue does not allow job arrays"],
    ("torque", "limit"): ["Maximum number of jobs already in queue for user", "Bad Job Array Request"],
    ("torque", "unknown"): ["Invalid request", "Unauthorized Request"],
    ("sge", "lasting"): ['job rejected: the requested parallel environment "smp" does not exist'],
    ("sge", "limit"): [
        "job rejected: only 5 jobs are allowed per user (current job count: 5)",
        "job rejected: you tried to submit a job with more than 10 tasks",
    ],
    ("lsf", "lasting"): [
        "No such queue",
        "Cannot exceed queue's hard limit(s)",
        "bjobs: illegal option -- o",
    ],
    ("lsf", "limit"): ["Pending job threshold reached", "Job array index too large"],
    ("lsf", "passing"): ["Queue has been closed"],
}


@pytest.mark.parametrize(("scheduler", "cause"), ERRORS)
def test_what_an_error_means(scheduler, cause):
    errors = ERRORS[scheduler, cause]
    assert {error: SYSTEMS[scheduler].cause_of(error) for error in errors} == dict.fromkeys(errors, cause)


PBS = """Welcome, 12 users
Job Id: 12.head
    Job_Name = mw-0123456789-1
    job_state = R
    comment = Job run at noon
Job Id: 13[].head
    Job_Name = mw-0123456789-2
    job_state = Q
    comment = Not Running: Insufficient amount of res
\tource: ncpus
Job Id: 14.head
    Job_Name = mw-0123456789-3
    job_state = C
"""
TORQUE = PBS.replace("13[]", "13[7]").replace("89-2", "89-2-7")
LSF = "JOBID|STAT|JOB_NAME\n12|RUN|mw-0123456789-1\n13|PEND|mw-0123456789-2[4]\n14|EXIT|mw-0"
PBS_REASON = "Not Running: Insufficient amount of resource: ncpus"
PBS_CALLS = ["qsub -N mw", "qstat -f 12.head 13[].head", "qdel 12.head 13[].head"]


@pytest.mark.parametrize(
    ("scheduler", "answers", "reason", "calls"),
    [
        ("pbs", {"qselect": "12 users\n12.head\n13[].head", "qstat": PBS}, PBS_REASON, PBS_CALLS),
        ("torque", {"qselect": "12.head\n13[7].head\n13[8].head", "qstat": TORQUE}, PBS_REASON, PBS_CALLS),
        ("lsf", {"bjobs": LSF}, "PEND", ["bsub -J mw[1-4]%2", "bkill 12 13"]),
    ],
)
def test_jobs_are_submitted_listed_and_cancelled(mock_slurm, scheduler, answers, reason, calls):
    for name, answer in answers.items():
        mock_slurm.install(name, f"echo '{answer}'")
    queue = Queue(SYSTEMS[scheduler], "mw-")
    assert queue.submit(JobSpec("mw", None, None, 1, 2**30, 600, [], [], Array(4, 2)))
    assert queue.look()
    first, second = queue.jobs
    assert (first.name, first.phase) == ("mw-0123456789-1", "running")
    assert (second.name, second.phase, second.state) == ("mw-0123456789-2", "waiting", reason)
    for one in queue.submissions.values():
        one.unwanted = True
    queue.cancel_unwanted()
    assert all(call in mock_slurm.command_lines(call.split()[0]) for call in calls)


@pytest.mark.parametrize(
    ("scheduler", "command", "lines", "jobs"),
    [
        ("pbs", "qstat", f"echo '{PBS}'; echo 'qstat: Unknown Job Id 15.head' >&2; exit 153", 2),
        ("lsf", "bjobs", "echo No unfinished job found >&2; exit 255", 0),
    ],
    ids=["pbs", "lsf"],
)
def test_a_listing_that_only_complains_of_ended_jobs_is_good(mock_slurm, scheduler, command, lines, jobs):
    mock_slurm.install("qselect", "echo 12.head")
    mock_slurm.install(command, lines)
    queue = Queue(SYSTEMS[scheduler], "mw-")
    assert queue.look()
    assert len(queue.jobs) == jobs


def test_grid_engines_states():
    row = "<job_list><JB_job_number>1</JB_job_number><JB_name>a</JB_name><state>{}</state></job_list>"
    text = "".join(map(row.format, ["hqw", "r", "dr", "Eqw"]))
    jobs = SYSTEMS["sge"].listing(lambda *command: text, "me", ())
    assert [job.phase for job in jobs] == ["waiting", "running", "leaving", "hopeless"]


def submit(out, **site):
    return submission.submit(State(Request([read_sweep(SMALL, out)], out, Resources(**site), 1)))


def mock_pbs(mock, version, members):
    """A PBS that keeps each job in a file. With `members`, qselect names an array's members, as Torque's does."""
    mock.install(
        "qsub",
        f"""[ "$1" != --version ] || {{ echo "pbs_version = {version}"; exit; }}
        echo >> count; id=$(wc -l < count); cat > "script-$id"
        if [ {version} = 20.0.1 ] && grep -q '^#PBS -J.*%' "script-$id"; then echo "illegal -J value" >&2; exit 2; fi
        ! grep -q '^#PBS -[Jt] ' "script-$id" || id+='[]'
        echo "$2" > "$id.head"
        """,
    )
    listed = r"s/\(.*\)\[\]\(.*\)/\1[1]\2\n\1[2]\2/" if members else ""
    mock.install("qselect", f"ls | grep head | sed '{listed}'")
    mock.install(
        "qstat",
        r"""for id in "${@:2}"; do echo -e "Job Id: $id\n Job_Name = $(< "$id")\n job_state = Q"; done""",
    )


def test_torques_last_job_waits_for_the_array_which_is_not_submitted_twice(mock_slurm, tmp_path):
    mock_pbs(mock_slurm, "6.1.3", members=True)
    assert "3 shards as job 1[].head" in submit(tmp_path, scheduler="torque", shards=3)
    assert "#PBS -W depend=afteranyarray:1[].head\n" in mock_slurm.script(2)
    (mock_slurm.folder / "2.head").unlink()
    with pytest.raises(MemwalkError, match=r"in the queue already, as job 1\[\]\.head"):
        submit(tmp_path, scheduler="torque", shards=3)


@pytest.mark.parametrize(
    ("version", "shards", "array"),
    [
        ("20.0.1", 3, "1-3"),
        ("20.0.1", 8, "1-4"),
        ("2020.1.3", 8, "1-4"),
        ("23.06.06", 8, "1-8%4"),
        ("2021.1.3", 8, "1-8%4"),
    ],
)
def test_a_pbs_that_cannot_throttle_gets_no_more_than_max_jobs(mock_slurm, tmp_path, version, shards, array):
    mock_pbs(mock_slurm, version, members=False)
    submit(tmp_path, scheduler="pbs", shards=shards, max_jobs=4)
    assert re.findall(r"#PBS -J (.*)", mock_slurm.script(1)) == [array]
    assert mock_slurm.script(1).endswith(f'/{array[2]}"\n')
    assert "#PBS -W depend=afterany:1[].head\n" in mock_slurm.script(2)


def test_openlava_under_the_name_of_lsf_gets_no_job(mock_slurm, tmp_path):
    mock_slurm.install("bjobs", "echo 'bjobs: invalid option -- o' >&2; exit 255")
    with pytest.raises(MemwalkError, match=r"cannot list the jobs .* invalid option"):
        submit(tmp_path, scheduler="lsf")
    assert mock_slurm.calls("bsub") == 0


def test_bsub_is_told_not_to_wait_at_a_limit_by_itself(mock_slurm):
    mock_slurm.install(
        "bsub", '[ "$LSB_NTRIES" = 1 ] || exit 0; echo Pending job threshold reached >&2; exit 1'
    )
    assert not Queue(SYSTEMS["lsf"], "mw-").submit(JobSpec("mw", None, None, 1, 2**30, 600, [], []))
