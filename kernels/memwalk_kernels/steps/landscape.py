"""Random traps, as a function of a seed and the site alone, so that they need no memory. Needs no numba."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.program import Position, Value, where

_LOW_31 = 2**31 - 1
NO_TRAP = -1
STRENGTHS = NO_TRAP, _LOW_31
_SALT = 0x6C616E64  # so that seed 0 does not start from the word 0, which hashes to itself


@dataclass(frozen=True)
class Landscape:
    """A site is a trap with the probability `density`, and then its γ is uniform between the two of `gamma`."""

    density: float
    gamma: tuple[float, float]
    seed: int

    def __post_init__(self) -> None:
        if not (0 <= self.density <= 1 and 0 <= self.gamma[0] <= self.gamma[1] <= 1):
            raise ValueError("a landscape has a density and a rising range of γ, all between 0 and 1")

    def holds(self, sites: ArrayLike) -> NDArray[np.float64]:
        """The γ of sites [site, axis]: 0 where there is no trap, and at the origin, which has a γ of its own."""
        sites = np.asarray(sites, np.int64)
        words = hashing.words(_SALT, self.seed)
        for coordinates in sites.T:
            words = hashing.words(words, coordinates)
        is_trap = (words >> np.uint64(33) < round(self.density * 2**31)) & sites.any(axis=1)
        low, high = self.gamma
        return np.where(is_trap, ((words & np.uint64(_LOW_31)) + 0.5) * 2.0**-31 * (high - low) + low, 0.0)

    # On the lanes a site has a strength, of 31 bits, which stands for its γ. It is NO_TRAP where there is none.

    def strength(self, site: Position) -> Value:
        """That of a site, as if none were set apart."""
        word = site[0].program.take(hashing.words(_SALT, self.seed).view(np.int64), 0)
        for coordinate in site:
            word = hashing.word(word, coordinate)
        is_trap = (word.top_bits(31) < round(self.density * 2**31)) & (self.gamma[1] > 0)
        return where(is_trap, word & _LOW_31, NO_TRAP)

    def too_weak(self, u: Value) -> Value:
        """The greatest strength whose γ is at most u. It is the same in all lanes, which only have to compare."""
        low, high = map(float, self.gamma)
        if low == high:
            return where(u < low, NO_TRAP, _LOW_31)
        strength = ((u - low) * (2.0**31 / (high - low)) - 0.5).intrinsic("floor")
        return where(u <= low, NO_TRAP, where(u < high, strength, _LOW_31)).within(*STRENGTHS)
