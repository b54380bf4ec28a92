"""The variates of a walker, as the kernel draws them."""

import numpy as np

from memwalk_kernels.block import BLOCK, CHOICES, JUMPS, PAST, REFILLS, draw_block, new_block
from memwalk_kernels.jit import kernel
from memwalk_kernels.reference import Variates
from memwalk_kernels.streams import limit, seed_walkers
from memwalk_kernels.zeta import alias_table

_compiled = kernel(draw_block.py_func)


def draw(key, walker, steps, mu, d, first_time=0, slots=None):
    """Arrays over time: refill, trap and reset in [0, 1), the past time, and the jumps [axis, time]."""
    state = seed_walkers(key, range(walker, walker + 1))[0]
    block, halves = new_block(d)
    halves = halves.reshape(*block.shape, 2)
    table = None if mu == 2 else alias_table(mu)
    blocks = []
    for t in range(0, steps, BLOCK):
        n = min(BLOCK, steps - t)
        _compiled(state, first_time + t, n, limit(1.0), True, float(mu), table, block, slots)
        uniform = [half[:n] / 2**31 for half in (halves[REFILLS, :, 0], *halves[CHOICES].T)]
        blocks.append((*uniform, block[PAST, :n].astype(np.int64), block[JUMPS:, :n].astype(np.int64)))
    return [np.concatenate(same, axis=-1) for same in zip(*blocks, strict=True)]


def steps_of(key, walker, steps, mu, d, slots=None):
    *scalars, jumps = draw(key, walker, steps, mu, d, slots=slots)
    columns = [column.tolist() for column in scalars]
    return [Variates(*row) for row in zip(*columns, map(tuple, jumps.T.tolist()), strict=True)]
