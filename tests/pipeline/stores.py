"""Short cuts past writing a dataset to disk, which is nearly all the time of a small run."""

from memwalk import simulate
from memwalk.pipeline import steps
from memwalk.pipeline.request import read_request
from memwalk.pipeline.session import Session
from memwalk.pipeline.state import State


def fill(config, out):
    """Compute the cells that the store in `out` lacks, and make no results."""
    request = read_request(config, out, cores=1)
    with Session(request) as session:
        steps.simulate(session, State(request))


def fresh(config):
    """The dataset that a run on an empty store gives, as test_results.py shows."""
    settings = {key: value for key, value in config.items() if key not in ("grid", "record")}
    return simulate(**config["grid"], **config.get("record", {}), **settings, theory=True)
