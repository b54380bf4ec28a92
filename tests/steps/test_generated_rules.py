"""Random rules, on the lanes and in plain Python: the same positions, and an error at the same step."""

import random
from functools import cache

import numpy as np
import pytest

from memwalk_kernels import walks
from memwalk_kernels.steps.own_step import OwnStep
from stepping import cells, plain_states, variates_of

STEPS = 25
DATA = {"whole": np.array([[3, -9, 0], [2**40, 7, -1]]), "real": np.array([0.25, -1.5, 1e-3, 0.0, 7.0])}
PARAMETERS = {"n": [3, 7, -2, 40_000, 1], "m": [2, 0.5, -3, 1e6 + 0.25, 0]}
PREAMBLE = """
import math
SHORT, LONG = (4, -2, 0.5), [3, 1, 4, 1, 5, 9, 2]

def helper(p, r=2):
    if p > r:
        return p - r
    elif p == 0:
        return r
    return -p

def step(x, past, jump, u, v, w, t, state, q, n, m, whole, real):
    a, b, f, g = x, state, u, q
"""
# Each {kind} is filled in at random: i with a whole number, f with any number, c with a condition.
LEAVES = {
    "i": "x past jump t state n a b 0 1 -1 2 3 -7 10 127 128 32767 2**31 -2**53 2**62",
    "f": "u v w q m f g 0.5 -2.25 0.0 1e18 x n",
    "c": "u<q v>=q q>w u<=m x==0 jump>0 True state",
}
FORMS = {
    "i": """{i} + {i}; {i} - {i}; {i} * {i}; {i} // {i}; {i} % {i}; {i} % 7; {i} // -3; {i} % 8; {i} // 4; {i} % n;
        ~{i}; {i} & {i}; {i} | {i}; {i} ^ {i}; {i} << {i} % 70; {i} >> {i} % 70; {i} >> 9; {i} ** 2; {i} ** 3;
        -{i}; abs({i}); 2 ** ({i} % 60); min({i}, {i}); max({i}, {i}, {i}); int({f}); round({f});
        math.floor({f}); math.ceil({f});
        {i} if {c} else {i}; {c} + {c}; {i} and {i}; {i} or {i}; helper({i}); helper(r={i}, p={i}); LONG[{i} % 14 - 7];
        LONG[x] if -7 <= x < 7 else {i}; {i} // x if x else 0; int(whole[{i} % 2, {i} % 3]); int(whole[jump][{i} % 3]);
        divmod({i}, {i} | 1)[{i} % 2]; sum(k * {i} for k in (1, x))""",
    "f": """{f} + {f}; {f} - {f}; {f} * {f}; {f} / {f}; {i} / {i}; {f} % {f}; {f} // {f}; {f} ** 2; abs({f}) ** {f};
        {i}; -{f}; abs({f}); min({f}, {f}); max({f}, {i}); float({i}); {f} if {c} else {i}; helper({f});
        SHORT[{i} % 3]; float(real[{i} % 5]); math.exp(-abs({f}));
        math.log(u); math.log(abs({f}) + 1, 3); math.sqrt(abs({f}));
        math.sin({f}); math.tanh({f}); math.atan2({f}, {f}); math.copysign({f}, {f}); math.sqrt(x) if x > 0 else 0;
        math.gamma(1 + q); math.hypot(x, past); m * {i}""",
    "c": """{f} < {f}; {i} <= {f}; {i} == {i}; {f} != {f}; {i} > {i}; {i} < {i} <= {i}; {c} and {c}; {c} or {c};
        not {c}; {i} in (0, 2, n); {i} not in LONG; bool({f}); any([{c}, {c}])""",
}
STATEMENTS = [
    *["a = {i}", "b = {i}", "f = {f}", "g += {f}", "a, b = b, {i}", "b -= {i}"] * 2,
    "if {c}:\n{block}",
    "if {c}:\n{block}\nelif {c}:\n{block}\nelse:\n{block}",
    "if {c}:\n    return past, {i} % 1009",
    "if u < q:\n    c = {i}\nif u < q or w < 0.01:\n    a = c",
    "for k in range(3):\n    if {c}:\n        continue\n    a += k\n{block}\n    if {c}:\n        break",
    "for j in range({i} % 4, 6, 2):\n    b += j\n{block}",
    "left = {i} % 5\nwhile left > 0:\n    left -= 1\n    if {c}:\n        break\n    g = g * 0.5 + {f}",
    "for j in range(20):\n    found = {i}\n    if j > x % 3:\n        break\n"
    "    if {c}:\n        return jump, j\na = found",
]
ENDING = (
    "return (a + jump + int(math.fmod(f, 9) * 1e9)) % 41 - 20, (b + int(math.fmod(g, 9) * 2**40)) % 100003"
)


class Writer(dict):
    """Fills in a template."""

    def __init__(self, rng, depth):
        self.rng, self.depth = rng, depth

    def __missing__(self, kind):
        inner = Writer(self.rng, self.depth - 1)
        if kind == "block":
            choices = STATEMENTS if self.depth > 1 else STATEMENTS[:12]
            lines = "\n".join(self.rng.choice(choices).format_map(inner) for _ in range(self.depth))
            return "\n".join(f"    {line}" for line in lines.split("\n"))
        if self.depth <= 0 or self.rng.random() < 0.2:
            return f"({self.rng.choice(LEAVES[kind].split())})"
        return f"({self.rng.choice(FORMS[kind].split(';')).strip().format_map(inner)})"


def rule(seed):
    return PREAMBLE + Writer(random.Random(seed), 3)["block"] + f"\n    {ENDING}\n"


def walk_of(source, mu=2):
    return cells(source, q=[0.1, 0.5, 0.9, 0, 1], mu=mu, t_max=STEPS, data=DATA, parameters=PARAMETERS)


@cache
def variates(mu):
    return [variates_of(walk_of(rule(0), mu), 0)]


def plain_path(walk, cell):
    """As far as it gets."""
    path = []
    try:
        for sites, _ in plain_states(walk, cell, 0, variates(walk.mu)):
            path.append(sites[0][0])
    except (ArithmeticError, ValueError, IndexError, TypeError, UnboundLocalError):
        pass
    return path


def steps_that_agree(walk):
    expected = [plain_path(walk, cell) for cell in range(len(walk.q))]
    length = min(map(len, expected))
    found = walks.positions(walk, range(1), range(length))[0, :, 0].T.tolist()
    assert found == [path[:length] for path in expected], walk.model.source
    if length <= STEPS:
        with pytest.raises(walks.RuleError):
            walks.positions(walk, range(1), [length])
    return (length - 1) * len(walk.q)


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 150), marks=pytest.mark.slow)])
def test_the_lanes_equal_plain_python(seeds, monkeypatch):
    in_python, plain = [], OwnStep._in_plain_python
    monkeypatch.setattr(OwnStep, "_in_plain_python", lambda *given: in_python.append(1) or plain(*given))
    compared = 0
    for seed in seeds:
        walk = walk_of(rule(seed), mu=0.1 if seed % 5 == 0 else 2)
        compared += steps_that_agree(walk.cells(slice(seed % 5, seed % 5 + 1)) if seed % 3 == 0 else walk)
    # Or the test would mostly compare Python with itself.
    assert compared > 40 * len(seeds)
    assert len(in_python) < compared / 3
