"""How fast this machine is, for estimates of CPU time. It compiles nothing, and measures each host once a day."""

import platform
import time
from functools import cache

from memwalk_kernels.cache import fetch, private_folder

_REFERENCE_SECONDS = 3.9e-4  # of `measure` on the AMD EPYC (Zen 4) to which the estimates are fitted
_REPEATS = 100


@cache
def slowness() -> float:
    """The time that a step takes here, over its time on the machine to which the estimates are fitted."""
    host = f"{platform.node()} {platform.machine()} {_REFERENCE_SECONDS}"
    # Not for ever, since a machine that is busy just then can seem half as fast.
    folder = private_folder(time.strftime("speed-%Y-%m-%d"))
    seconds = fetch(folder, host, lambda: repr(measure()).encode())
    return float(seconds) / _REFERENCE_SECONDS


def measure() -> float:
    """The seconds that numpy takes for a little of what a kernel does. The best of a few tries."""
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

    return min(seconds() for _ in range(_REPEATS))
