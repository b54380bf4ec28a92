"""The earlier name of `submitted`, until cli.py has switched."""

from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline.state import State
from memwalk.pipeline.submitted import run_or_hand_over


def take_turn(state: State, job: SubmittedJob, arguments: list[str]) -> None:
    run_or_hand_over(state, job)
