"""The finite-time recursion for a trap that refills with probability τ < 1, in the strides of `_recursion`.

Beside P and M it follows F, the part of P that has the trap full once it has had its chance to refill.
With n the mass of F, f its value on the trap, u = γf and M0 the zone mean of M, one step is

    P ← λP + qM + u(1 − λ − qM),
    n ← τ + (1−τ) [n − (1−γ)(1 − qM0) f],
    F ← τP + (1−τ) [λF + (γ − λ) f + q(n − f)M + q(1−γ)M0 f],    with the new P and the old n.

The last term is the walker that resets from the trap to the trap, which leaves it full. Following the empty
part instead would make u a difference, which cancels as τ → 0.
"""

from typing import NamedTuple

import numpy as np

from memwalk.theory._arguments import Floats
from memwalk.theory._recursion import ORDER, Schedule, combined
from memwalk.theory._zone import Spectrum

# Given M, a stride is linear in three unknowns: f at T − 2, its rise to T − 1, and n at T − 2. A leading axis
# holds the coefficients of 1 and of those three. Eliminating n beforehand would cancel as τ → 0.
_ONE, _LEVEL, _RISE, _MASS = np.eye(4)[:, :, None, None]


class _Decay(NamedTuple):
    """The factor a in X ← aX + source, with 1 − a and 1 + a apart because either can be tiny."""

    factor: Floats
    one_minus: Floats
    one_plus: Floats

    def damped(self, rate: Floats) -> "_Decay":
        """The factor (1 − rate)·a."""
        return _Decay(
            (1 - rate) * self.factor, rate + (1 - rate) * self.one_minus, rate + (1 - rate) * self.one_plus
        )

    def stride(self, base: Floats, c: float, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        """X at T − 2, T − 1 and T, from the sources of the two steps and X(T−2) = base + c (X(T) − X(T−2))."""
        x0 = c * (self.one_plus * first + (second - first))
        x0[0] += base
        x0 /= 1 + c * self.one_minus * self.one_plus
        x1 = self.factor * x0 + first
        return x0, x1, self.factor * x1 + second


class _Step:
    """The parts of one step. `one` is 1, or _ONE inside a stride."""

    def __init__(self, q: Floats, gamma: Floats, tau: Floats, rule: Spectrum) -> None:
        self.q, self.gamma, self.tau, self.weight = q, gamma, tau, rule.weight
        eps, gap = rule.eps[:, None], rule.gap[:, None]
        self.p_decay = _Decay(1 - eps, eps, gap).damped(q)
        self.full_decay = self.p_decay.damped(tau)

    def _emptying(self, m: Floats) -> Floats:
        """The probability that a walker on the full trap leaves it."""
        return (1 - self.gamma) * (1 - self.q * (self.weight @ m))

    def p_source(self, f: Floats, m: Floats, one: Floats | int) -> Floats:
        reset = self.q * m
        return reset * one + self.gamma * f * (self.p_decay.one_minus - reset)

    def n_change(self, f: Floats, n: Floats, m: Floats, one: Floats | int) -> Floats:
        return self.tau * (one - n) - (1 - self.tau) * self._emptying(m) * f

    def full_source(self, f: Floats, n: Floats, m: Floats, new_p: Floats) -> Floats:
        q, tau = self.q, self.tau
        kept = self.p_decay.one_minus - self._emptying(m)  # γ − λ + q(1−γ)M0
        return tau * new_p + (1 - tau) * f * kept + (1 - tau) * q * (n - f) * m


def _solved(conditions: Floats) -> Floats:
    """1 and the unknowns that make three expressions vanish, from their (expression, coefficient, point)."""
    rows = conditions.transpose(2, 0, 1)
    rows = rows / np.abs(rows[..., 1:]).max(axis=2, keepdims=True)
    unknowns = np.linalg.solve(rows[..., 1:], -rows[..., :1])
    return np.vstack([np.ones(len(rows)), unknowns[..., 0].T])


def integrate_depleting(
    q: Floats, gamma: Floats, tau: Floats, rule: Spectrum, plan: Schedule
) -> tuple[Floats, Floats]:
    """The table of P0 and the last M, as `integrate` returns them."""
    step, w = _Step(q, gamma, tau, rule), rule.weight
    table = np.ones((2, plan.times.size, q.size))
    ring_p, ring_full, ring_m = np.ones((3, ORDER, w.size, q.size))
    ring_n = np.ones((ORDER, 1, q.size))

    p, full, m, n = (ring[0].copy() for ring in (ring_p, ring_full, ring_m, ring_n))
    for t in range(1, 2 * plan.exact + 1):
        f = w @ full
        p = step.p_decay.factor * p + step.p_source(f, m, 1)
        full = step.full_decay.factor * full + step.full_source(f, n, m, p)
        n = n + step.n_change(f, n, m, 1)
        m += (p - m) / (t + 1)
        table[t % 2, (t + 1) // 2] = w @ p
        if t % 2 == 0:
            slot = t // 2 % ORDER
            ring_p[slot], ring_full[slot], ring_m[slot], ring_n[slot] = p, full, m, n

    # The suffixes 0, 1 and 2 stand for the times T − 2, T − 1 and T.
    f0, f1, n0 = _LEVEL, _LEVEL + _RISE, _MASS
    for i, (c, weights) in enumerate(zip(plan.reach, plan.weights, strict=True), plan.exact + 1):
        end, slot = plan.times[i], i % ORDER
        base_p, guess_p2 = combined(weights[::2], ring_p)
        base_full, base_n = combined(weights[0], ring_full), combined(weights[0], ring_n)
        base_m, m0, m2 = combined(weights, ring_m)
        m1 = m2 + (m2 - guess_p2) / end

        _, p1, p2 = step.p_decay.stride(base_p, c, step.p_source(f0, m0, _ONE), step.p_source(f1, m1, _ONE))
        first = step.n_change(f0, n0, m0, _ONE)
        n1 = n0 + first
        both = first + step.n_change(f1, n1, m1, _ONE)
        sources = step.full_source(f0, n0, m0, p1), step.full_source(f1, n1, m1, p2)
        full0, full1, full2 = step.full_decay.stride(base_full, c, *sources)
        conditions = (w[None] @ full0 - f0, w[None] @ full1 - f1, base_n * _ONE + c * both - n0)
        solution = _solved(np.stack(conditions)[:, :, 0])
        p1, p2, full2, n2 = (np.einsum("ijk,ik->jk", x, solution) for x in (p1, p2, full2, n0 + both))

        ring_p[slot], ring_full[slot], ring_n[slot] = p2, full2, n2
        m = ring_m[slot] = base_m + (c + 1) / end * (p1 - m0) + (c + 1) / (end + 1) * (p2 - m1)
        table[:, i] = w @ p2, w @ p1
    return table, m
