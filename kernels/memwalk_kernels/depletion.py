"""Depletion: a trap is empty once the walker has left it, until it refills. Only a full trap holds."""

from memwalk_kernels.jit import inlined
from memwalk_kernels.simd import Operand, Row, load
from memwalk_kernels.streams import Limits


@inlined
def refill(full: Row, tau: Limits, variate: Operand) -> Row:
    """The lanes in which the trap is full as a step begins: an empty one refills with probability τ."""
    return full | (load(tau, 0, full) >= variate)


@inlined
def empty_if_left(full: Row, was_on_trap: Row, is_on_trap: Row) -> Row:
    """The lanes in which the trap is still full after a step."""
    return full & (is_on_trap | (was_on_trap ^ True))
