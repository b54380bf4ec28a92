"""Simulation against theory: which theory applies, and a verdict for every point of a sweep."""
