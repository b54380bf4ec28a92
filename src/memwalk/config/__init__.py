"""Read and validate a sweep, from a file or from Python data. Every refusal is a `ConfigError`."""

from memwalk.config.load import ConfigWarning, load_model, load_sweep, sweep_from_mapping
from memwalk.config.summary import echo
from memwalk.config.sweep import Grid, Record, Sweep, Tolerance
from memwalk.config.template import TEMPLATE
from memwalk.parsing.text import read_text

__all__ = [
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
