"""A config that names a rule of the user's own."""

import json
from pathlib import Path

import pytest

from memwalk.config import Sweep, echo, load_sweep, sweep_from_mapping
from memwalk_kernels.source import code_digest

SOURCE = """\
import numpy as np
from numba.extending import overload
raise SystemExit("a config reader must not run this")

def walk(rng, t_max, q, d, L, *, a):
    return np.zeros((3, 1))
"""


@pytest.fixture
def ring(load, text):
    """The text of a config, with the rule written beside it. The key model is on line 9."""

    def ring(source=SOURCE, **values):
        Path("ring.py").write_text(source)
        return text(**{"model": "ring.py", "parameters": "{a: 1, L: [20, 10]}"} | values)

    return ring


def test_parameters_are_axes(load, ring):
    sweep = load(ring())
    assert tuple(sweep.axes) == ("q", "gamma", "mu", "d", "tau", "L", "a", "seed")
    assert sweep.dims == ("q", "gamma", "mu", "d", "L", "seed")
    assert (repr(sweep.axes["L"]), sweep.axes["a"], sweep.n_cells) == ("(10.0, 20.0)", (1,), 16)
    assert (sweep.recipe.to_json()["model"], sweep.recipe.user_code) == (code_digest(SOURCE), "ring.py")
    assert load(ring(), "parameters.L=5").parameters == {"L": 5, "a": 1}
    assert "L: 2 values (10, 20)\na = 1," in echo(sweep)
    assert echo(sweep).endswith("model: the function walk in ring.py")


def test_a_dump_holds_the_code(load, ring):
    sweep = load(ring())
    Path("ring.py").unlink()
    assert json.loads(sweep.model_dump_json())["model"] == {"file": "ring.py", "source": SOURCE}
    assert Sweep.model_validate_json(sweep.model_dump_json()) == sweep
    assert sweep_from_mapping(sweep.model_dump(), "dump") == load(sweep.model_dump_json()) == sweep


def test_a_file_is_found_from_where_it_was_named(ring):
    Path("far").mkdir()
    Path("far/s.yaml").write_text(ring())
    Path("far/ring.py").write_text(f"# far\n{SOURCE}", encoding="utf-16")
    sweep = load_sweep("far/s.yaml")
    assert (sweep.model.file, sweep.model.source) == ("ring.py", f"# far\n{SOURCE}")
    assert load_sweep("far/s.yaml", ["model=ring.py"]).model.source == SOURCE
    assert sweep_from_mapping(sweep.model_dump() | {"model": Path("ring.py")}, "call").model.source == SOURCE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a):", "a)", "ring.py:5: not valid Python"),
        ("raise", "return", "ring.py:3: not valid Python: 'return' outside function"),
        ("def walk", "def stroll", "ring.py defines none of step, walk"),
        ("    return", "    import scipy.special\n    return", "ring.py:6: imports scipy.special, but only"),
        ("numba.extending", ".numba", "ring.py:2: imports .numba"),
        ("rng, ", "", "ring.py:5: walk must take the random generator first"),
        ("*, a", "a, **more", "ring.py:5: walk must name each of its arguments"),
        ("q, d", "q, d, seed", "walk in ring.py takes seed, which is none of t_max"),
        ("q, d", "d", "walk in ring.py does not take q"),
    ],
)
def test_bad_code(refusal, ring, old, new, cause):
    assert refusal(ring(SOURCE.replace(old, new))).startswith(f"s.yaml:9: model: {cause}")


@pytest.mark.parametrize(
    ("values", "start"),
    [
        ({"model": "absent.py"}, "9: model: absent.py: cannot be read: no such file"),
        ({"model": "ring"}, "9: model: ring is not a Python file"),
        ({"model": "null"}, "10: parameters: are the arguments of a rule of your own"),
        ({"gamma": "[0, 1]"}, "9: model: walk in ring.py does not take gamma"),
        ({"tau": 0.5}, "9: model: walk in ring.py does not take tau"),
        ({"x0": "[1]"}, "9: model: walk in ring.py does not take x0"),
        ({"x0": "[[0], [1]]"}, "9: model: walk in ring.py does not take x0"),
        ({"history": 64}, "11: history: cannot go with model"),
        ({"traps": "[{at: 1, gamma: 1}]"}, "11: traps: cannot go with model"),
        ({"forget_time": 5}, "11: forget_time: cannot go with model"),
        ({"parameters": "\n  L: 1\n  a: 1\n  c: 1"}, "13: parameters.c: walk in ring.py does not take c"),
        ({"parameters": "{L: ten}"}, "10: parameters.L: ten is not a number"),
        ({"parameters": "{L: , a: 1}"}, "10: parameters.L: has no value"),
        ({"parameters": "[L, a]"}, "10: parameters: expected key: value"),
        ({"parameters": "{my-L: 1}"}, "10: parameters.my-L: is not a name"),
        ({"parameters": "{lambda: 1}"}, "10: parameters.lambda: is not a name"),
        ({"parameters": "{L: 1, l: 2}"}, "10: parameters.L: the name l is taken"),
        *(
            ({"parameters": f"{{{name}: 1}}"}, f"10: parameters.{name}: the name {name.lower()} is taken")
            for name in ("q", "forget_time", "walkers", "sigmas", "R", "msd_err")
        ),
    ],
)
def test_bad_settings(refusal, ring, values, start):
    assert refusal(ring(**values)).startswith(f"s.yaml:{start}")


def test_null_drops_a_parameter(load, ring):
    assert load(ring(SOURCE.replace(", L", "")), "parameters.L=null").parameters == {"a": 1}


def test_a_parameter_that_is_set_without_its_section(refusal, ring):
    assert refusal(ring(), "L=3").endswith("L belongs under parameters")
