"""How fast this machine is, for estimates of CPU time. It compiles nothing, and measures each host once a day."""

import platform
import time
from functools import cache
from statistics import fmean

from memwalk_kernels.cache import fetch, private_folder

# Of one try in `measure`, on the AMD EPYC (Zen 4) to which the estimates are fitted.
_REFERENCE_SECONDS = 6e-4
_REPEATS = 300


@cache
def slowness() -> float:
    """The time that a step takes here, over its time on the machine to which the estimates are fitted."""
    host = f"slowness of {platform.node()} {platform.machine()} at {_REFERENCE_SECONDS}"
    # Not for ever, since a machine that is busy just then can seem half as fast.
    folder = private_folder(time.strftime("speed-%Y-%m-%d"))
    return float(fetch(folder, host, lambda: repr(measure()).encode()))


def measure() -> float:
    """The slowness just now, by the time that numpy takes for a little of what a kernel does.

    It is the mean over a fifth of a second: on a shared host the best try varies more, and says less of a long run.
    """
    import numpy as np

    generator = np.random.SFC64(0)
    # Small enough for the core's own cache. The time of the shared one depends on what else runs just then.
    history = np.ones((4096, 8), np.int32)
    pasts = np.random.default_rng(0).integers(len(history), size=(64, 512))
    x, remembered = np.ones((2, 512, 8), np.int32)

    def seconds() -> float:
        start = time.thread_time()
        for block in pasts:
            generator.random_raw(3 * len(block))
            history.take(block, axis=0, out=remembered, mode="clip")
            np.minimum(x + remembered, x, out=x)
        return time.thread_time() - start

    return fmean(seconds() for _ in range(_REPEATS)) / _REFERENCE_SECONDS
