"""Sizes, durations, counts and lists as people read them."""

from collections.abc import Sequence
from typing import SupportsFloat

LONGEST_LIST = 6  # that is given in full


def format_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def format_seconds(seconds: float) -> str:
    if seconds < 100:
        seconds = max(seconds, 1)
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def format_whole(value: object) -> str:
    """A number of more than twelve digits as 1e30 or 2.5e12, a tuple as a list, anything else as it is."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(format_whole, value))}]"
    return (
        f"{value:.12g}".replace("e+", "e")
        if isinstance(value, int | float) and abs(value) >= 1e12
        else str(value)
    )


def format_list(items: Sequence[str]) -> str:
    return ", ".join(items if len(items) <= LONGEST_LIST else [*items[:3], "…", *items[-2:]])


def format_shares(least: SupportsFloat, greatest: SupportsFloat) -> str:
    """As "20% to 35%", or as "20%" if both round to that."""
    low, high = (f"{100 * round(float(share), 5):.3g}%" for share in (least, greatest))
    return low if low == high else f"{low} to {high}"
