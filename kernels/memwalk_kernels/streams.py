"""Random streams. What a walker draws depends only on a key, its number and the time.

Each walker has one stream per purpose. A stream is `WIDTH` SFC64 generators side by side, so one SIMD step draws
for `WIDTH` times: time t takes word t // WIDTH of generator t % WIDTH. Their states come from Philox4x64-10, keyed by
the seed and counted by the walker, so any range of walkers can be run on its own.

`WIDTH` walkers can also draw together. A row of words is then one time of all of them, where it was `WIDTH` times of
one, and their generators take turns by rows. Either way, word i is for time i // walkers of walker i % walkers.
"""

from collections.abc import Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import Int, Words
from memwalk_kernels.jit import inner
from memwalk_kernels.simd import Row, lanes_of, load, store, trailing_zeros

WIDTH = 8
# The purposes: whether to stay or reset, the past time, a jump, its axis, whether a trap refills, and a long jump.
CHOICE, BACK, JUMP, AXIS, REFILL, TAIL = range(6)
STATE_SHAPE = (6, 4, WIDTH)  # purpose; SFC64's a, b, c and counter; generator

LANES = tuple(np.arange(WIDTH, dtype=np.uint64))
_LOW_32 = np.uint64(0xFFFF_FFFF)

Word = TypeVar("Word", Row, np.uint64)
Generator: TypeAlias = tuple[Word, Word, Word, Word]  # the state of one SFC64, or of one in each lane
Limits: TypeAlias = NDArray[np.int32]  # a `limit` for each lane


def seed_walkers(key: tuple[int, int], walkers: range) -> Words:
    """The generator states of these walkers, [walker, *STATE_SHAPE]."""
    if walkers.step != 1 or walkers.start < 0:
        raise ValueError(f"walkers are consecutive and numbered from 0, unlike {walkers}")
    words = int(np.prod(STATE_SHAPE))
    philox = np.random.Philox(key=np.array(key, np.uint64), counter=walkers.start * words // 4)
    return philox.random_raw(len(walkers) * words).reshape(len(walkers), *STATE_SHAPE)


def interleave(states: Words, walkers: int) -> Words:
    """The states of 1 or `WIDTH` walkers a round, as `resume` takes them: [round, purpose, 4 × turn, lane]."""
    if walkers == 1:
        return states
    by_turn = states.reshape(-1, WIDTH, *STATE_SHAPE).transpose(0, 2, 4, 3, 1)
    return np.ascontiguousarray(by_turn).reshape(-1, STATE_SHAPE[0], 4 * WIDTH, WIDTH)


def generators(key: tuple[int, int], walkers: range) -> Iterator[np.random.Generator]:
    """For each walker, the first generator of its first stream. It is one object, set anew for each."""
    rng = np.random.Generator(np.random.SFC64(0))
    blank = rng.bit_generator.state
    for first in range(0, len(walkers), 256):
        for state in seed_walkers(key, walkers[first : first + 256]):
            rng.bit_generator.state = {**blank, "state": {"state": state[CHOICE, :, 0].copy()}}
            yield rng


def limit(probability: float) -> np.int32:
    """The largest 31-bit variate for which an event happens: -1 for never."""
    return np.int32(round(probability * 2**31) - 1)


@inner
def times_in(row: Int, walkers: int) -> Row:
    """The time that each word of a row is for, counted from the first row."""
    return (lanes_of(LANES) + row * WIDTH) >> trailing_zeros(walkers)


@inner
def resume(state: Words, turn: Int) -> Generator[Row]:
    """In registers, the generators of a stream that draw the rows `turn`, `turn` + walkers, and so on."""
    like, k = lanes_of(LANES), 4 * turn
    return load(state, k, like), load(state, k + 1, like), load(state, k + 2, like), load(state, k + 3, like)


@inner
def suspend(state: Words, turn: Int, generator: Generator[Row]) -> None:
    """Put back what `resume` took."""
    for k in range(4):
        store(state, 4 * turn + k, generator[k])


@inner
def sfc64(generator: Generator[Word]) -> tuple[Word, Generator[Word]]:
    """One step, on words or on Rows of them: the output, and the new state."""
    a, b, c, counter = generator
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@inner
def draw_rows(state: Words, rows: Int, walkers: int, mask: np.uint64, less: np.uint64, words: Words) -> None:
    """Fill so many rows with the bits of a stream's words that are in `mask`, `less` a constant."""
    for turn in range(walkers):
        generator = resume(state, turn)
        for row in range(turn, rows, walkers):
            word, generator = sfc64(generator)
            store(words, row, (word & mask) - less)
        suspend(state, turn, generator)


@inner
def draw_word(state: Words, walker: Int) -> np.uint64:
    """One word from the first generator of a walker's stream."""
    word, after = sfc64((state[0, walker], state[1, walker], state[2, walker], state[3, walker]))
    state[0, walker], state[1, walker], state[2, walker], state[3, walker] = after
    return word


@inner
def below(words: Row, n: Row | np.uint64) -> Row:
    """floor(word × n / 2^64): uniform on 0..n−1 to within n / 2^64, for n < 2^32."""
    n = n & _LOW_32
    return ((words >> 32) * n + (((words & _LOW_32) * n) >> 32)) >> 32
