"""The state at t = ∞ on a ring, a box or a graph, where every site has a hold probability γ of its own.

With W the matrix of a free step, the share of time on each site is the leading left eigenvector of

    K = diag(γ) + diag(1 − γ) (1 − q) W.

With λ1 > λ2 its two largest eigenvalues, the slowest departure from that state decays like t^−b, where
b = (λ1 − λ2)/(1 − λ2).

In each of these spaces W is a symmetric matrix A with its rows divided by their sums, the degrees. So K is similar
to the symmetric diag(γ) + E A E, with E² = (1 − γ)(1 − q)/degree. The Lanczos method finds the eigenvalues of that
from products with A alone, in the memory of a few vectors.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg, sparse, special
from scipy.sparse import csgraph

from memwalk.theory._arguments import Floats, Indices, checked

Product = Callable[[Floats], Floats]  # a symmetric matrix times a vector

MOST_SITES = 2**20

# The method takes about 15/√(λ1 − λ2) steps. A smaller gap than these resolve has b < 1e-6/q.
_MOST_STEPS = 20_000
_RESIDUAL = 1e-12
_SHARE_ERROR = 1e-4


class Space(NamedTuple):
    """The sites are numbered from 0 to size − 1. `degree` and `adjacency` are over the `reachable` ones."""

    size: int
    reachable: Indices
    degree: Floats
    adjacency: Product


class Settled(NamedTuple):
    share: Floats  # of the time, on each site
    exponent: float  # b


def _check_size(sites: int) -> None:
    if not 1 <= sites <= MOST_SITES:
        raise ValueError(f"the theory of a finite space takes 1 to {MOST_SITES:,} sites, not {sites:,}")


def _connected(size: int, adjacency: Product) -> Space:
    return Space(size, np.arange(size), adjacency(np.ones(size)), adjacency)


def _lattice(line: sparse.sparray, d: int) -> Space:
    """The space in which each of d axes has the adjacency `line`."""
    matrix = sparse.csr_array(reduce(sparse.kronsum, [line] * d))
    return _connected(matrix.shape[0], matrix.dot)


def _levy_ring(length: int, d: int, mu: float) -> Space:
    """Every site is a neighbour of every other, so the product is a convolution, by Fourier transform."""
    # Hurwitz's ζ sums the jumps that land on one site: those of r, r + L, r + 2L, … steps to the right.
    landing = np.roll(np.arange(1, length + 1), 1) / length
    rightwards = special.zeta(1 + mu, landing)
    along_axis = fft.fft(rightwards / rightwards.sum()).real
    shape = (length,) * d
    transform = reduce(np.add.outer, [along_axis] * d)[..., : length // 2 + 1] / d

    def convolved(x: Floats) -> Floats:
        return fft.irfftn(transform * fft.rfftn(x.reshape(shape)), shape).ravel()

    return _connected(length**d, convolved)


def ring(length: int, d: int, mu: float) -> Space:
    """Return the lattice of d axes with `length` sites each, which jumps wrap round. Its sites are in C order."""
    _check_size(length**d)
    if mu < 2:
        return _levy_ring(length, d, mu)
    shift = sparse.eye_array(length, k=1) + sparse.eye_array(length, k=1 - length)
    return _lattice(shift + shift.T, d)


def box(radius: int, d: int) -> Space:
    """Return the lattice of d axes from −radius to radius, with steps to neighbours. Its sites are in C order."""
    length = 2 * radius + 1
    _check_size(length**d)
    shift = sparse.eye_array(length, k=1)
    return _lattice(shift + shift.T, d)


def graph(edges: ArrayLike, start: int = 0) -> Space:
    """Return the undirected graph with these pairs of nodes, of which a walker reaches the component of `start`.

    Its sites are the nodes from 0 to the greatest. A repeated edge counts once, and a loop makes a node one of its
    own neighbours.
    """
    first, second = np.asarray(edges, np.intp).reshape(-1, 2).T
    size = int(max(first.max(initial=0), second.max(initial=0), start)) + 1
    _check_size(size)
    listed = sparse.csr_array((np.ones(first.size), (first, second)), shape=(size, size))
    matrix = (listed + listed.T).sign()
    _, component = csgraph.connected_components(matrix, directed=False)
    reachable = np.flatnonzero(component == component[start])
    matrix = matrix[reachable][:, reachable]
    return Space(size, reachable, matrix.sum(axis=1), matrix.dot)


def _lanczos(product: Product, start: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Yield each basis vector, with its diagonal entry in the tridiagonal matrix and the entry beside that."""
    vector, before, beside = start / np.linalg.norm(start), np.zeros_like(start), 0.0
    while True:
        following = product(vector) - beside * before
        diagonal = float(following @ vector)
        following -= diagonal * vector
        beside = float(np.linalg.norm(following))
        yield vector, diagonal, beside
        before, vector = vector, following / beside


def _estimates(product: Product, start: Floats) -> Iterator[tuple[float, Floats]]:
    """Yield ever better values of the largest eigenvalue, each with its eigenvector in the Lanczos basis.

    Each has taken a tenth more steps than the one before. They end when the eigenvector has converged.
    """
    diagonals, besides, next_look = [], [], 1
    for steps, (_, diagonal, beside) in enumerate(islice(_lanczos(product, start), _MOST_STEPS), 1):
        diagonals.append(diagonal)
        besides.append(beside)
        if steps < next_look and beside > _RESIDUAL:
            continue
        values, vectors = linalg.eigh_tridiagonal(
            diagonals, besides[:-1], select="i", select_range=(steps - 1, steps - 1)
        )
        yield float(values[0]), vectors[:, 0]
        if abs(beside * vectors[-1, 0]) <= _RESIDUAL:
            return
        next_look = math.ceil(1.1 * steps)


def _leading(product: Product, start: Floats) -> tuple[float, Floats]:
    """The largest eigenvalue and its unit eigenvector. The basis is computed twice, so that it need not be kept."""
    *_, (value, weights) = _estimates(product, start)
    vector = np.zeros_like(start)
    for weight, (basis, _, _) in zip(weights, _lanczos(product, start), strict=False):
        vector += weight * basis
    return value, vector / np.linalg.norm(vector)


def _second_eigenvalue(product: Product, first: float, vector: Floats) -> float:
    """λ2, to about 1e-4 of λ1 − λ2. In a large space it lies among many others, and is approached slowly."""

    def deflated(x: Floats) -> Floats:
        return product(x) - 3 * (vector @ x) * vector  # λ1 − 3 is below every other eigenvalue

    # A random start has none of the symmetries of the space, which the second eigenvector may lack too.
    values: list[float] = []
    for value, _ in _estimates(deflated, np.random.default_rng(0).normal(size=vector.size)):
        values.append(value)
        if len(values) > 30:
            gain = value - values[-8]  # since half as many steps
            if gain < 1e-4 * (first - value) + 1e-7 * (1 - value):
                break
    return min(values[-1], first)


def _settled_within_reach(space: Space, hold: Floats, q: float) -> Settled:
    unknown = np.full(hold.size, np.nan)
    perfect = hold == 1
    if hold.size == 1:
        return Settled(np.ones(1), np.nan)
    if (
        q == 1 or perfect.sum() > 1
    ):  # The walker stays on its start, or on the first perfect trap that it meets.
        return Settled(unknown, np.nan)
    if perfect.any():
        return Settled(perfect.astype(np.float64), 1.0)
    without_resets = space.degree / (1 - hold)
    if q == 0:
        return Settled(without_resets / without_resets.sum(), 1.0)

    scale = np.sqrt((1 - q) / without_resets)  # E

    def product(x: Floats) -> Floats:
        return hold * x + scale * space.adjacency(scale * x)

    first, vector = _leading(product, 1 / scale)
    second = _second_eigenvalue(product, first, vector)
    gap = first - second
    # An eigenvector is off by its residual over the gap, and rounding alone leaves a residual.
    residual = max(float(np.linalg.norm(product(vector) - first * vector)), 1e-15)
    share = np.abs(vector) / scale if residual < _SHARE_ERROR * gap else unknown
    return Settled(share / share.sum(), gap / (1 - second))


def settled(space: Space, hold: ArrayLike, q: float) -> Settled:
    """Return the share of time on each site at t = ∞, and the exponent b of the approach to it.

    `hold` has the γ of each site, and the shares have its shape. They are NaN where they depend on the start: at
    q = 1, and with two traps of γ = 1. They are NaN too if b is so close to 0 that no run could reach them, as for
    two equally good traps far apart.
    """
    gamma = checked("gamma", hold)
    if gamma.size != space.size:
        raise ValueError(f"hold must have one value for each of the {space.size:,} sites, not {gamma.size:,}")
    within = _settled_within_reach(space, gamma.ravel()[space.reachable], float(checked("q", q)))
    share = np.zeros(space.size)
    share[space.reachable] = within.share
    return Settled(share.reshape(gamma.shape), within.exponent)
