"""The variates of a walker, as the kernel draws them."""

import numpy as np

from memwalk_kernels.block import BLOCK, CHOICES, JUMPS, PAST, REFILLS, draw_block, new_block
from memwalk_kernels.jit import kernel
from memwalk_kernels.reference import Variates
from memwalk_kernels.streams import seed_walkers
from memwalk_kernels.traps import draw_refills

_draw_block, _draw_refills = kernel(draw_block.py_func), kernel(draw_refills.py_func)


def draw(key, walker, steps, mu, d, first_time=0, slots=None, traps=0, lags=None):
    """Arrays over time: refills [trap, time], trap and reset in [0, 1), the past time, and the jumps [axis, time].

    `traps` counts those besides the origin.
    """
    state = seed_walkers(key, range(walker, walker + 1))[0]
    block = new_block(d, mu, refills=True, lags=lags)
    words, halves = block.words, block.words.view(np.int32).reshape(*block.words.shape, 2)
    others = np.empty((traps, BLOCK), np.int32)
    blocks = []
    for t in range(0, steps, BLOCK):
        n = min(BLOCK, steps - t)
        if traps:
            _draw_refills(state, 1, others)
        _draw_block(state, first_time + t, n, block, slots)
        refills = np.vstack([halves[REFILLS, :n, 0], others[:, :n]])
        uniform = [whole / 2**31 for whole in (refills, *halves[CHOICES, :n].T)]
        blocks.append((*uniform, words[PAST, :n].astype(np.int64), words[JUMPS:, :n].astype(np.int64)))
    return [np.concatenate(same, axis=-1) for same in zip(*blocks, strict=True)]


def steps_of(key, walker, steps, mu, d, **model):
    *columns, jumps = (column.T.tolist() for column in draw(key, walker, steps, mu, d, **model))
    return [Variates(*row) for row in zip(*columns, map(tuple, jumps), strict=True)]
