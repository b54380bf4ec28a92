"""Read and validate a sweep, from a file or from Python data. Every refusal is a `ConfigError`."""

from memwalk.config.load import ConfigWarning, load_model, load_sweep, sweep_from_mapping
from memwalk.config.model import Grid, Record, Sweep, Tolerance
from memwalk.config.rule import DATASET_NAMES
from memwalk.config.summary import echo
from memwalk.config.template import TEMPLATE
from memwalk.config.text import read_text

__all__ = [
    "DATASET_NAMES",
    "TEMPLATE",
    "ConfigWarning",
    "Grid",
    "Record",
    "Sweep",
    "Tolerance",
    "echo",
    "load_model",
    "load_sweep",
    "read_text",
    "sweep_from_mapping",
]
