"""The earlier name of `resources`, until nothing imports it."""

from memwalk.execution.cluster.resources import Credentials, parse_size
from memwalk.execution.cluster.resources import Resources as Site

__all__ = ["Credentials", "Site", "parse_size"]
