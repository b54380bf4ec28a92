"""Random words that are functions of a salt and a number, and so need no state: the outputs of SplitMix64.

Each function is here twice, for the lanes and for NumPy.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk_kernels.steps.program import Operand, Value

_STRIDE = 0x9E3779B97F4A7C15
_ROUNDS = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)  # a shift and a factor
_LAST_SHIFT = 31

# What a walker draws by hashing. Each trap has a purpose of its own for its refills, from REFILLS on.
THIRD_VARIATE, NEIGHBOUR, SHARING, START, LINKS, REFILLS = range(6)
PER_PURPOSE = 2**48  # the word for a purpose at time t has the number purpose × PER_PURPOSE + t
MOST_CHOICES = 2**23


def _signed(word: int) -> int:
    return word - 2**64 if word >= 2**63 else word


def word(salt: Value, number: Operand) -> Value:
    mixed = salt + salt.program.value(number).apply("mul", _signed(_STRIDE))
    for shift, factor in _ROUNDS:
        mixed = (mixed ^ mixed.top_bits(64 - shift)) * _signed(factor)
    return mixed ^ mixed.top_bits(64 - _LAST_SHIFT)


def words(salts: ArrayLike, numbers: ArrayLike) -> NDArray[np.uint64]:
    """`word` for arrays, which broadcast. The result has at least one dimension."""
    salts, numbers = (np.atleast_1d(each).astype(np.uint64) for each in (salts, numbers))
    mixed = salts + numbers * np.uint64(_STRIDE)
    for shift, factor in _ROUNDS:
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(_LAST_SHIFT))


def below(random_word: Value, choices: Value) -> Value:
    """Uniform on 0..choices−1 to within choices / 2^40, for fewer than MOST_CHOICES."""
    return (random_word.top_bits(40) * choices >> 40).within(0, choices.bounds[1] - 1)


def uniform(variate: Value) -> Value:
    """The middle of the part of [0, 1) that a variate of 31 bits stands for."""
    return (variate + 0.5) * 2.0**-31
