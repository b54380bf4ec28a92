"""A user's model file: its identity, all that it reads, and the forms in which people write it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from memwalk_kernels import model_file, source, walks
from memwalk_kernels.reading import files_named
from memwalk_kernels.source import ModelFile, code_digest, observables_digest, walk_digest
from stepping import cells, paths

STEP = """
import numpy as np
from math import exp
L = 5
HOLD = np.zeros(L)
def fill(value):
    HOLD[0] = value
fill(0.5)

def step(x, jump, u):
    return x if u < HOLD[x % L] * exp(-1) else x + jump
"""
WALK = """
import math, numba
import numpy as np
UNUSED = 3

@numba.njit
def walk(rng, t_max):
    return np.zeros(t_max + 1, np.int64)
"""
THEORY = """
import scipy.special
from math import sqrt
x = np.linspace(0, 1, 9)
def helper(q):
    return sqrt(q) + scipy.special.gamma(x[-1])

def p0_theory(q, gamma=0.5):
    return helper(q) * gamma
"""
OBSERVABLE = "\ndef observe_last(path):\n    return path[-1]\n"


def test_a_released_file_keeps_its_digest():
    released = (Path(__file__).parents[1] / "fixtures" / "release-0.2.0" / "own.py").read_text()
    assert walk_digest(released) == code_digest(released) == "3e7da198db02083bfce9"
    with_a_helper = WALK.replace("return np", "step(); return np") + "@numba.njit\ndef step(): pass"
    assert list(source.functions(with_a_helper)) == ["walk"]
    assert walk_digest(with_a_helper) == code_digest(with_a_helper)


@pytest.mark.parametrize("rule", [STEP, WALK], ids=["step", "walk"])
def test_the_theory_and_the_observables_are_no_part_of_the_walk(rule):
    edited = THEORY.replace("scipy.special", "scipy.stats").replace("9", "10").replace("sqrt", "log")
    assert {walk_digest(rule + more) for more in ("", THEORY, edited, OBSERVABLE + THEORY)} == {
        walk_digest(rule)
    }
    assert {module for _, module in source.imports(rule + THEORY)} <= set(source.LIBRARIES)
    assert observables_digest(rule + THEORY) is None
    assert observables_digest(rule + OBSERVABLE + THEORY) == observables_digest(rule + OBSERVABLE + edited)
    assert observables_digest(rule + OBSERVABLE) != observables_digest(rule + OBSERVABLE.replace("-1", "-2"))


def test_all_that_a_step_depends_on_is_part_of_its_digest():
    edits = [("L = 5", "L = 6"), ("0.5", "0.6"), ("HOLD[0]", "HOLD[1]"), ("import exp", "import sin as exp")]
    additions = ["ALIAS = HOLD\nALIAS[1] = 1", "HOLD.sort()", "for k in range(2):\n    fill(k)", "L += 1"]
    sources = [STEP, *(STEP.replace(*edit) for edit in edits), *(STEP + more for more in additions)]
    assert len(set(map(walk_digest, sources))) == len(sources)
    assert walk_digest(STEP.replace("import exp", "import exp, sqrt") + THEORY) == walk_digest(STEP)
    assert walk_digest(STEP + "if __name__ == '__main__':\n    print(step(0, 1, 0), HOLD)") == walk_digest(
        STEP
    )


def test_the_theory_may_import_anything_and_the_walk_does_not_run_it():
    assert model_file.theory(ModelFile(STEP + THEORY))({"q": 0.25, "mu": 2}) == 0.75
    broken = STEP + THEORY.replace("scipy.special", "no_such_module")
    assert np.array_equal(paths(cells(broken)), paths(cells(STEP)))
    with pytest.raises(walks.RuleError, match="line 13: importing it raises ModuleNotFoundError"):
        model_file.theory(ModelFile(broken))
    with pytest.raises(walks.RuleError, match="line 17: p0_theory raises ValueError"):
        model_file.theory(ModelFile(STEP + THEORY))({"q": -1})


def stepping_by(table):
    """A step that moves by the first entry of a table, which this code makes from line 2 on."""
    return f"import numpy as np\n{table}\ndef step(x):\n    return x + int(TABLE[0])\n"


def first_move(text):
    walk = replace(cells(t_max=1), model=ModelFile(text, files=files_named(text)))
    walks.trial(walk)
    return paths(walk)[0, 1, 0, 0]


@pytest.mark.parametrize(
    "table",
    [
        "TABLE = np.loadtxt('in/t1.txt')",
        "TABLE = np.loadtxt('FOLDER/in/t1.txt')",
        "DIR = 'FOLDER/in'\nTABLE = np.genfromtxt(fname=DIR + '/t1' + '.txt')",
        "TABLE = [float(open(f'in/t{k}.txt').readline()) for k in range(1, 2)]",
        "from numpy import fromfile as read\nTABLE = read('%s/t%d.txt' % ('in', 1), sep=' ')",
        "def table(name):\n    return np.loadtxt('in/{}.txt'.format(name))\nTABLE = table('t1')",
    ],
)
def test_a_file_that_a_rule_reads_is_found_by_parsing(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, file = stepping_by(table.replace("FOLDER", str(tmp_path))), tmp_path / "in" / "t1.txt"
    file.parent.mkdir()
    (file.parent / "notes.md").write_text("not read")
    for move in (3, 4):
        file.write_text(f"{move}\n0\n")
        assert [Path(path).name for path in files_named(text)] == ["t1.txt"]
        assert first_move(text) == move


def test_a_file_that_has_changed_or_cannot_be_told_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.txt").write_text("1\n2\n")
    text = stepping_by("TABLE = np.loadtxt('a.txt')")
    walk = replace(cells(), model=ModelFile(text, files=files_named(text)))
    Path("a.txt").write_text("5\n2\n")
    with pytest.raises(walks.RuleError, match=r"a\.txt differs here"):
        paths(walk)
    with pytest.raises(walks.RuleError, match="give the file under data"):
        first_move(stepping_by("TABLE = np.loadtxt('txt.a'[::-1])"))
    assert not files_named(stepping_by("TABLE, NAME = [1], 'a.txt'"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("TABLE = np.random.default_rng().random(3)", "line 2: np.random.default_rng has no seed"),
        (
            "from numpy.random import default_rng\nTABLE = default_rng().integers(2, size=1)",
            "line 3: default_rng has",
        ),
        ("TABLE = np.random.rand(3)", "line 2: np.random.rand has no seed"),
        ("SEED = None\nTABLE = np.random.default_rng(SEED).random(3)", "TABLE differs each time"),
        ("TABLE = np.random.rand(3)\nnp.random.seed(1)", "TABLE differs each time"),
    ],
)
def test_a_table_from_an_unseeded_generator_is_refused(table, message):
    with pytest.raises(walks.RuleError, match=message):
        first_move(stepping_by(table))


def test_a_table_from_a_seeded_generator_is_accepted():
    seeded = "TABLE = np.random.default_rng(7).integers(1000, size=3)"
    assert first_move(stepping_by(seeded)) == np.random.default_rng(7).integers(1000)
    legacy = "np.random.seed(7)\nTABLE = np.random.randint(1000, size=3)"
    assert first_move(stepping_by(legacy)) == np.random.RandomState(7).randint(1000)


DECORATED = """
import numba
import numpy as np
from numba import float32, int8, njit, vectorize

@njit(int8(int8), cache=True)
def narrow(n):
    return n

@numba.jit(nopython=True, locals={"third": float32}, error_model="numpy")
def rough(n):
    third = n / 3
    return int(third * 1e9) + (1 / (n - n) > 0)

@vectorize(["int64(int64)"], cache=True)
def doubled(n):
    return 2 * n

def loop(rng, t_max, /, ℓ, *, shift=7):
    path = np.zeros(t_max + 1, np.int64)
    path[1] = narrow(int(ℓ))
    path[2] = rough(1)
    path[3] = doubled(shift)
    return path

walk = numba.njit(loop, cache=True)
"""


def test_numbas_decorators_mean_what_they_mean_outside():
    outside = {}
    exec(DECORATED.replace(", cache=True", ""), outside)
    expected = outside["walk"](None, 3, 200.0, shift=7).tolist()
    assert expected == [0, -56, 333333344, 14]
    assert paths(cells(DECORATED, q=[0], t_max=3, parameters={"ℓ": [200]}))[0].ravel().tolist() == expected


def test_a_walk_with_a_signature_still_checks_its_indices():
    text = WALK.replace("njit", "njit((numba.typeof(np.random.default_rng(0)), numba.int64))")
    with pytest.raises(walks.RuleError, match="line 8: walk raises IndexError"):
        walks.trial(cells(text.replace("np.int64)\n", "np.int64) + np.zeros(1, np.int64)[t_max]\n")))


def test_a_file_is_read_in_the_encoding_that_it_declares():
    text = "# coding: koi8-r\ndef step(x, шаг):\n    return x + шаг\n"
    assert source.functions(source.decode(text.encode("koi8-r")))["step"].arguments == ("x", "шаг")


def test_a_very_long_file_has_a_digest_and_one_beyond_python_an_error():
    texts = [f"def walk(rng):\n    return {'1 + ' * terms}1" for terms in (2500, 2501, 200_000)]
    assert walk_digest(texts[0]) != walk_digest(texts[1] + THEORY)
    with pytest.raises(SyntaxError, match="nested too deeply"):
        walk_digest(texts[2])
