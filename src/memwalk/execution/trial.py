"""Try the user's code on short walks before any work starts, in a process of its own: it may crash, or never end."""

import time
from collections.abc import Sequence
from functools import partial

from memwalk.display.console import say
from memwalk.display.units import format_seconds
from memwalk.errors import ConfigError
from memwalk.execution.plan import Batch, try_out
from memwalk.system.child import Child, CrashError

_SUSPICIOUS_SECONDS = 30  # compiling takes a few


def still_running(file: str, seconds: float, work: str) -> str:
    return f"{file} has not finished {work} after {format_seconds(seconds)}. Has it a loop that never ends?"


def try_user_code(batches: Sequence[Batch]) -> None:
    """Raises ConfigError if it fails."""
    own = [batch for batch in batches if batch.recipe.user_code]
    if not own:
        return
    file, start = str(own[0].recipe.user_code), time.monotonic()
    child, warned = Child(partial(try_out, own)), False
    try:
        while not child.has_ended(within=0.2):
            if not warned and time.monotonic() - start > _SUSPICIOUS_SECONDS:
                say(f"Warning: {still_running(file, _SUSPICIOUS_SECONDS, 'a few short walks')}")
                warned = True
        error = child.error()
    except KeyboardInterrupt:
        say(still_running(file, time.monotonic() - start, "a few short walks"))
        raise
    finally:
        child.kill()
    if isinstance(error, CrashError):
        raise ConfigError(f"model: {file} crashed Python on a short walk ({error})")
    if error:
        raise error
