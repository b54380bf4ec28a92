"""Simulation against theory: a verdict for every point of a sweep."""

from memwalk.compare.verdict import judge

__all__ = ["judge"]
