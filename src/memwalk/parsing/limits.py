"""Sizes past which a config is refused. Each is well above real use."""

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_NODES = 100_000  # keys and values in a file, with its aliases expanded
MAX_AXIS = 1_000_000
MAX_CELLS = 10_000_000
MAX_MAPS = 16


def most_seeds(points: int) -> int:
    """How many seeds a sweep of so many points may have."""
    return min(MAX_AXIS, MAX_CELLS // points)
