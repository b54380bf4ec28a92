"""Sizes and durations as people read them."""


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
