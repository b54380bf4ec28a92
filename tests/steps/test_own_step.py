"""A user's `step`: what runs on the lanes, what runs in plain Python, and what is refused."""

import textwrap

import numpy as np
import pytest

from memwalk_kernels import walks
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.own_step import OwnStep
from memwalk_kernels.steps.spaces import Box, Graph, Ring
from stepping import PAPER, cells, paths

HOLD = np.array([0.6, 0, 0])


def step_of(body, above="", arguments="x, past, jump, u, v, q, gamma"):
    """With one line above it, the body starts on line 4."""
    return (
        f"import math, numba, numpy as np\n{above}\ndef step({arguments}):\n{textwrap.indent(body, '    ')}\n"
    )


MOVE = "return past if v < q else x + jump"
PAPERS_BODY = f"if x == 0 and u < gamma:\n    return x\n{MOVE}"


@pytest.fixture
def steps_in_python(monkeypatch):
    taken, plain = [], OwnStep._in_plain_python
    monkeypatch.setattr(OwnStep, "_in_plain_python", lambda *given: taken.append(1) or plain(*given))
    return taken


@pytest.mark.parametrize(
    "source",
    [
        step_of(PAPERS_BODY, "@numba.njit(cache=True, fastmath=True)"),
        step_of(
            f"if x == 0 and u < hold[x]:\n    return x\n{MOVE}",
            arguments="x, /, past, jump, u, v, *, q, hold",
        ),
        step_of(f"if abs(x) < 3 and u < HOLD[abs(x)]:\n    return x\n{MOVE}", "HOLD = np.array([0.6, 0, 0])"),
        step_of(
            f"if holds(x, u):\n    return x\n{MOVE}",
            "holds = numba.njit(lambda x, u, p=0.6: not x and u < p)",
        ),
        step_of(f"while x == 0 and u < gamma:\n    return 0\n{MOVE}"),
        step_of(f"if x == 0 and u < gamma:\n    return x * 0.5\n{MOVE}"),
        step_of(
            f"if x == 0 and u < ℓ / 5 and 7 % ℓ:\n    return x\n{MOVE}", arguments="x, past, jump, u, v, q, ℓ"
        ),
    ],
    ids=["decorated", "data", "table", "helper", "loop", "whole float", "parameter"],
)
def test_the_papers_rule_in_other_words_stays_on_the_lanes(source, steps_in_python):
    walk = cells(source, t_max=100, data={"hold": HOLD}, parameters={"ℓ": [3.0] * 3})
    assert np.array_equal(paths(walk), paths(cells(PAPER, t_max=100)))
    assert not steps_in_python


@pytest.mark.parametrize(
    ("source", "remark"),
    [
        (
            step_of(f"if x == 0:\n    if sorted([u, gamma])[0] == u:\n        return x\n{MOVE}"),
            "line 5: sorted([u, g",
        ),
        (step_of(f"seen = []\nseen.append(x)\n{PAPERS_BODY}"), "line 5: seen.append"),
        (
            step_of(f"if u < gamma * f(abs(x)):\n    return x\n{MOVE}", "f = lambda n: n < 1 or not f(0)"),
            "line 2: f",
        ),
        (
            step_of(PAPERS_BODY, "@numba.njit('i8(i8, i8, i8, f8, f8, f8, f8)')"),
            "line 3: the decorator of step",
        ),
    ],
    ids=["function", "list", "recursion", "signature"],
)
def test_what_the_lanes_cannot_run_has_the_same_bits_and_its_line_is_named(source, remark):
    walk = cells(source, t_max=60)
    assert np.array_equal(paths(walk), paths(cells(PAPER, t_max=60)))
    (said,) = walks.trial(walk)
    assert said.startswith(remark)
    assert "one lane at a time" in said


def test_a_declared_type_changes_a_step_as_it_would_outside():
    walk = cells(step_of("return x + 100", "@numba.njit('i1(i8)')", "x"), t_max=3)
    assert paths(walk)[0, :, 0, 0].tolist() == [0, 100, -56, 44]


@pytest.mark.parametrize(
    ("body", "more", "message"),
    [
        (
            "return 2 * x + 1",
            {},
            "at x = 4611686018427387903 step returns 9223372036854775807, but a coordinate over",
        ),
        ("return x + x + jump", {"mu": 0.5}, "a coordinate overflows"),
        ("return x + (1, 1, 1)[x]", {}, "line 4: step raises IndexError"),
        ("return x + 3 // (3 - x)", {}, "line 4: step raises ZeroDivisionError"),
        ("return x + 1 + int(math.sqrt(4 - x))", {}, "line 4: step raises ValueError"),
        (
            "if x > 5:\n    raise ValueError('too far')\nreturn x + 1",
            {},
            "line 5: step raises ValueError: too far",
        ),
        ("return x + 0.5", {}, "must be a whole number"),
        ("if x < 3:\n    return x + 1", {}, "at x = 3 step returns None"),
        ("return nothing", {}, "line 4: step raises NameError"),
        ("return x + 1", {"space": Box(4)}, r"at x = 4 step returns 5, but \[5\] is no site"),
        ("return 1", {"x0": (0, 0)}, "a position has 2 coordinates"),
        (
            "return x if x > 0 else past",
            {"x0": (0, 0)},
            "line 4: step raises TypeError: positions with several",
        ),
        (
            "return x + int(np.random.random() * 9)",
            {},
            "line 4: np.random.random is not reproducible from u, v",
        ),
        ("global N\nN += 1\nreturn N", {}, "other results for the same arguments"),
    ],
)
def test_no_wrong_number_passes_silently(body, more, message):
    with pytest.raises(walks.RuleError, match=message):
        walks.trial(cells(step_of(body, "N = 0"), q=[0.3], **more))


def test_a_step_that_takes_state_must_return_it():
    with pytest.raises(walks.RuleError, match="must return a position and a state"):
        walks.trial(cells("def step(x, state):\n    return x"))


def test_a_number_may_outgrow_64_bits_within_a_step():
    walk = cells("def step(x):\n    return (x**5 + 3) % (2**61 - 1)", q=[0], t_max=9)
    expected = [0]
    for _ in range(9):
        expected.append((expected[-1] ** 5 + 3) % (2**61 - 1))
    assert paths(walk)[0].ravel().tolist() == expected


def test_a_very_long_rule_stays_on_the_lanes(steps_in_python):
    chain = "".join(f"elif x == {k}:\n    return {k + 2}\n" for k in range(1, 1100))
    total = " + ".join(["x", *["0"] * 1500])
    walk = cells(
        step_of(f"if x == 0:\n    return {total} + 1\n{chain}return 0", arguments="x"), q=[0], t_max=552
    )
    assert paths(walk, range(1)).ravel().tolist() == [0, *range(1, 1102, 2), 0]
    assert not steps_in_python


def test_ctrl_c_in_plain_python_reaches_the_caller():
    with pytest.raises(KeyboardInterrupt):
        paths(cells(step_of("raise KeyboardInterrupt")))


def test_a_mu_that_the_step_does_not_use_has_no_say_in_what_is_recorded():
    assert "square_displacement" in walks.run(cells("def step(x):\n    return x + 1", mu=0.5), range(1))
    assert "square_displacement" not in walks.run(cells(PAPER, mu=0.5), range(1))


GRAPH, LONG = Graph.from_edges([(0, 4), (4, 7)]), Schedule(10**6, history=64)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"source": "def step(x, t): ...", "t_max": LONG}, "step takes t"),
        ({"source": "def observe_a(path): ...", "t_max": LONG}, "the whole path"),
        ({"distinct": True, "t_max": LONG}, "the whole path"),
        ({"source": "def walk(rng): ...", "group": 2}, "write a step"),
        ({"source": PAPER, "traps": (((1,), 0.5),)}, "takes no traps"),
        ({"source": PAPER, "space": GRAPH}, "graph"),
        ({"space": Box(3), "mu": 1}, "no Lévy jumps"),
        ({"landscape": Landscape(0.1, (0, 1), 0), "tau": 0.5}, "depleted"),
        ({"group": 2, "tau": 0.5}, "depleted"),
        ({"scattered": True}, "finite space"),
        ({"scattered": True, "space": Ring(3), "group": 4}, "a site for each member"),
        ({"space": Ring(4), "x0": (2,)}, "runs from -2 to 1"),
        ({"space": GRAPH, "traps": (((5,), 0.5),)}, r"\[5\] is no node"),
        ({"space": GRAPH, "x0": (0, 0)}, "no node"),
    ],
)
def test_a_combination_that_cannot_be_run_is_refused(settings, reason):
    with pytest.raises(ValueError, match=reason):
        cells(**settings)
