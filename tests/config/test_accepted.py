"""Configs as people type them mean the same as a clean one."""

import json

import pytest

from memwalk.config import TEMPLATE, read_text


def test_clean_file(load, text):
    sweep = load(text())
    assert sweep.model_dump() == {
        "grid": {"q": (0.1, 0.2), "gamma": (0.8,), "mu": (2.0,), "d": (2, 3), "seed": (0, 1)},
        "t_max": 100_000,
        "walkers": 250,
        "x0": (),
        "tau": 1.0,
        "streams": "common",
        "record": {"map_times": (), "map_radius": 24},
        "tolerance": {"sigmas": 3.0, "absolute": 0.002},
    }
    assert (sweep.n_cells, sweep.taus) == (8, (1.0,))


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        *(("t_max", typed) for typed in ["1e5", "1.0E+5", "100_000", "'1e5'", "100000.0", "!!float 1e5"]),
        ("t_max", "100000.00000000001"),
        ("q", "[0.1,0.2]"),
        ("q", "[.2, 1e-1, 0.10, 0.20000000000000004,]"),
        ("q", "\n    - 0.1\n    - 0.2"),
        ("q", "{Start: 0.2, STOP: 0.1, step: -0.1}"),
        ("gamma", "\t[0.8]\t# a comment\t"),
        ("gamma", "\xa00.8"),
        ("d", "[3.0,2.000]"),
        ("seed", "[0,1]"),
        ("seed", "[00,01]"),
        ("x0", "[0, -0]"),
        ("streams", "Common"),
        ("record", ""),
    ],
)
def test_spellings_of_a_value(load, text, key, typed):
    assert load(text(**{key: typed})) == load(text())


@pytest.mark.parametrize(
    ("key", "typed"),
    [("gamma", "γ"), ("mu", "μ"), ("mu", "µ"), ("seed", "Seeds"), ("t_max", "T-Max"), ("tau", "τ")],
)
def test_spellings_of_a_key(load, text, key, typed):
    clean = text(tau=0.5)
    assert load(clean.replace(f"{key}:", f"{typed}:")) == load(clean)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(load, text, encoding, newline):
    expected, typed = load(text()), "# Lévy… 5 €\n" + text().replace("mu", "µ")
    assert load(typed.replace("\n", newline).encode(encoding)) == expected
    assert read_text("s.yaml") == typed


def test_any_code_page_in_a_comment(load, text):
    assert load(text(mu="2  # Ѓ блуждание").encode("cp1251")) == load(text())


@pytest.mark.parametrize("style", [{"indent": "\t"}, {"separators": (",", ":")}])
def test_json(load, text, style):
    sweep = load(text(tau="[0, 1]", x0="[1, 2]"))
    assert load(json.dumps(sweep.model_dump(), **style)) == sweep


def test_document_markers_and_aliases(load, text):
    assert load("---\n" + text(q="&a [0.1, 0.2]", gamma="*a") + "---\n").grid.gamma == (0.1, 0.2)


@pytest.mark.parametrize(
    ("key", "typed", "values"),
    [
        ("q", "{start: 0.1, stop: 0.3, num: 5}", (0.1, 0.15, 0.2, 0.25, 0.3)),
        ("q", "{start: 0.1, stop: 0.3, step: 0.1}", (0.1, 0.2, 0.3)),
        ("q", "{start: 0, stop: 1, step: 0.35}", (0, 0.35, 0.7)),
        ("q", "{start: 0, stop: 1, step: 0.16666666666666666}", tuple(round(i / 6, 12) for i in range(7))),
        ("q", "{start: 1e-4, stop: 1, num: 5, log: true}", (1e-4, 1e-3, 0.01, 0.1, 1)),
        ("q", "{start: 0.5, stop: 0.5, num: 1}", (0.5,)),
        ("q", "[0,1]", (0, 1)),
        ("q", "[0,0.5,1]", (0, 0.5, 1)),
        ("mu", "{start: 0.25, stop: 2, num: 4, log: yes}", (0.25, 0.5, 1, 2)),
        ("seed", "[0,1,2, 10,11]", (0, 1, 2, 10, 11)),
        ("seed", "{start: 1, stop: 100, num: 5, log: true}", (1, 3, 10, 32, 100)),
        ("seed", f"{{start: {2**63 - 3}, stop: {2**63 - 1}}}", (2**63 - 3, 2**63 - 2, 2**63 - 1)),
        ("seed", "9007199254740993.0", (2**53 + 1,)),
    ],
)
def test_axis_values(load, text, key, typed, values):
    assert getattr(load(text(**{key: typed})).grid, key) == values


def test_negative_zero_loses_its_sign(load, text):
    assert repr(load(text(q="-0.0")).grid.q) == "(0.0,)"


@pytest.mark.parametrize(("typed", "x0"), [("−3", (-3,)), ("[4, 0]", (4,)), ("[0,4]", (0, 4)), ("[]", ())])
def test_x0_is_canonical(load, text, typed, x0):
    assert load(text(x0=typed)).x0 == x0


def test_only_a_list_of_tau_is_a_dimension(load, text):
    assert load(text(tau="0.5")).tau == 0.5
    assert load(text(tau="[0.5]")).tau == (0.5,)
    sweep = load(text().replace("grid:", "grid:\n  tau: {start: 0, stop: 1, num: 3}"))
    assert (sweep.taus, sweep.n_cells) == ((0, 0.5, 1), 24)


def test_overrides(load, text):
    typed = text(q="{start: 0, stop: 1, num: 3}", t_max="wrong", tolerance="{absolute: 0.01}")
    overrides = "q={start: 0, stop: 1, step: 1}", "grid.γ=[0.1,0.2]", "t_max=5", "t_max = 1e4"
    expected = text(q="[0, 1]", gamma="[0.1, 0.2]", t_max=10000, tolerance="{absolute: 0.01, sigmas: 4}")
    assert load(typed, *overrides, "tolerance.sigmas=4") == load(expected)


def test_template_is_a_short_run_and_shows_the_defaults(load):
    sweep = load(TEMPLATE)
    assert sweep.n_cells * sweep.walkers * sweep.t_max <= 1e10
    required, optional = TEMPLATE.split("shows the defaults.")
    uncommented = load(required + optional.replace("\n# ", "\n"))
    assert uncommented.model_fields_set == set(type(sweep).model_fields)
    assert uncommented.model_dump() == sweep.model_dump()
