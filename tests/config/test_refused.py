"""What is wrong or ambiguous gets one line with the file, line, key and cause."""

import pytest

from memwalk.config import load_sweep
from memwalk.errors import ConfigError
from memwalk.parsing import axis, yaml_tree

PLACES = {"q": "2: grid.q", "mu": "4: grid.mu", "d": "5: grid.d", "seed": "6: grid.seed"}
PLACES |= {"t_max": "7: t_max", "walkers": "8: walkers"}


@pytest.mark.parametrize(
    ("key", "typed", "cause"),
    [
        ("q", "[0.5, 1.5]", "1.5 is out of range (allowed: 0 to 1)"),
        ("q", "-1e-9", "out of range"),
        ("q", "1e9999", "out of range"),
        ("mu", "0.04", "0.04 is out of range (allowed: 0.05 to 2)"),
        ("d", "9", "9 is out of range (allowed: whole numbers 1 to 8)"),
        ("d", "2.5", "2.5 is not a whole number"),
        ("seed", str(2**63), "(allowed: whole numbers 0 to 2^63-1)"),
        ("seed", "1000000000000000.5", "not a whole number"),
        ("seed", "9" * 200, "too long"),
        ("t_max", "4000000001", "add history"),
        ("walkers", "0", "(allowed: whole numbers 1 to 1e9)"),
        ("q", "0,5", "0,5 has a decimal comma"),
        ("q", "[0,5]", "0,5 looks like a decimal comma; write 0.5"),
        ("q", "[0,1, 0,2]", "0,1 looks like a decimal comma"),
        ("q", "[0,1, 1]", "0,1 looks like a decimal comma"),
        ("q", "[0,01]", "0,01 looks like a decimal comma"),
        ("q", "{start: 0,1, stop: 0,9, num: 3}", "start: 0,1 has a decimal comma"),
        ("t_max", "100,000", "thousands separator"),
        ("t_max", "100 000", "separators"),
        ("t_max", "100.000", "write 100000 or 100"),
        ("t_max", "10^5", "1e5"),
        ("t_max", "[1e4, 1e5]", "[1e4, 1e5] is not a number"),
        ("seed", "[1,000]", "1,000 looks like one number"),
        ("seed", "010", "octal"),
        ("seed", "0-9", "write a range"),
        ("q", "0.1, 0.2", "write a list"),
        ("q", "true", "true is not a number"),
        ("q", "[.nan]", "not a finite number"),
        ("q", "[[0.1]]", "[0.1] is not a number"),
        ("q", "[]", "is empty"),
        ("q", "", "has no value"),
        ("q", "!!python/object:os.system x", "not supported"),
        ("q", "&a [*a]", "no complete anchor"),
        ("q", "{start: 0, stop: 1}", "either num or step"),
        ("q", "{start: 0, stop: 1, num: 3, step: 0.5}", "either num or step"),
        ("q", "{start: 0, stop: 1, steps: 3}", "did you mean step?"),
        ("q", "{start:0, stop:1, num:3}", "a colon and a space"),
        ("q", "{start: 0, stop: 1, num: 3, num: 4}", "repeated key"),
        ("q", "{start: 0, stop: 1, num: 3, NUM: 4}", "repeats the key num"),
        ("q", "{start: 0, stop: 1, num: 1}", "both start and stop"),
        ("q", "{start: 0, stop: 2, num: 3}", "stop: 2 is out of range"),
        ("q", "{start: 0, stop: 1, step: 0}", "never leads"),
        ("q", "{start: 1, stop: 0, step: 0.1}", "never leads"),
        ("q", "{start: 0, stop: 1, num: 3, log: true}", "above 0"),
        ("q", "{start: 0.1, stop: 1, num: 3, log: 10}", "not true or false"),
        ("q", "{start: 0, stop: 1, step: 1e-12}", "limit of 1000000"),
        ("seed", "{start: 0, stop: 10, num: 4}", "not all whole numbers"),
        ("seed", "{start: 1, stop: 1e18, num: 4, log: true}", "exact only"),
        ("x0", "[1, 0, 0]", "[1, 0, 0] has 3 coordinates, but the smallest d is 2"),
        ("x0", "-2e9", "-1e9 to 1e9"),
        ("tau", "[0.5, 2]", "2 is out of range"),
        ("streams", "shared", "shared is not allowed: should be 'common' or 'independent'"),
        ("record", "{map_times: 2e5}", "map_times: 200000 is after t_max"),
        ("record", "{map_times: {start: 0, stop: 16}}", "17 times"),
        ("record", "{map_radius: 129}", "1 to 128"),
        ("record", "true", "map_times, map_radius"),
        ("walker", "3", "unknown key; did you mean walkers?"),
        ("sigmas", "3", "belongs under tolerance"),
        ("colour", "red", "the keys here are grid, t_max"),
    ],
)
def test_bad_value(refusal, text, key, typed, cause):
    message = refusal(text(**{key: typed}))
    assert message.startswith(f"s.yaml:{PLACES.get(key, f'9: {key}')}")
    assert cause in message


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ("gamma", "gama", "s.yaml:3: grid.gama: unknown key; did you mean gamma?"),
        ("mu: 2", "γ: 0.5", "s.yaml:4: grid.gamma: repeated key; it is already set as gamma on line 3"),
        ("walkers", "t_max", "s.yaml:8: t_max: repeated key"),
        ("walkers: 250", "q: 0.5", "s.yaml:8: grid.q: repeated key"),
        ("t_max", "  t_max", "s.yaml:7: grid.t_max: unknown key here; t_max belongs at the top level"),
        ("  mu", "\tmu", "s.yaml:4: mu: indented with a tab"),
        ("  mu: 2\n", "", "s.yaml:1: grid.mu: is required but missing"),
        ("walkers: 250", "", "s.yaml: walkers: is required but missing"),
        ("[0.1, 0.2]", "\n  - 0.1\n  - 7", "s.yaml:4: grid.q: 7 is out of range"),
        ("0.2]", "0.2", "s.yaml:2: q: [0.1, 0.2: not valid YAML"),
        ("t_max: ", "t_max = ", "s.yaml:7: t_max = 100000: write key: value"),
        ("q: ", "q:", "s.yaml:2: q:[0.1, 0.2]: write key: value"),
        ("grid", "// a scan\ngrid", "s.yaml:1: // a scan: start a comment with #"),
        ("grid", "```yaml\ngrid", "s.yaml:1: ```yaml: remove this Markdown fence"),
        ("0.8", "0.8\x07", "s.yaml:3: remove the control character U+0007"),
        ("walkers", "---\nwalkers", "s.yaml:9: a second document"),
        ("grid", "%YAML 1.7\n---\ngrid", "s.yaml:1: not valid YAML"),
    ],
)
def test_bad_layout(refusal, text, old, new, start):
    assert refusal(text().replace(old, new)).startswith(start)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("# a comment\n---\n", "empty"),
        ('// a scan\n{\n "grid": {}\n}', "s.yaml:1: // a scan: start a comment with #"),
        ("- 1\n", "expected key: value"),
        (b"PK\x03\x04\x14\0\0\0", "not a text file"),
        ("grid:".encode("utf-16")[:-1], "not valid UTF-16"),
        ("grid:\n  γ: 1".encode("cp1253"), "s.yaml:2: a character in an unknown code page"),
        ("#" * (2**20 + 1), "limit of 1 MiB"),
        ("q: " + "[" * 2000, "limit of 16 levels"),
        ("a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(99)), "limit of 16 levels"),
        (
            "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "aliases expanded",
        ),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_file(refusal, content, cause):
    assert cause in refusal(content)


def test_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.yaml: cannot be read: no such file"):
        load_sweep(tmp_path / "absent.yaml")


def test_a_huge_list_is_refused_before_it_is_parsed(refusal, text, monkeypatch):
    monkeypatch.delattr(yaml_tree, "YAML")
    assert refusal(text(seed=[1] * 200_000)).startswith("s.yaml:6: past the limit of 100000 values")


def test_too_many_cells_are_refused_before_a_range_is_built(refusal, text, monkeypatch):
    monkeypatch.delattr(axis.Range, "__iter__")
    message = refusal(text(q="{start: 0, stop: 1, num: 1e6}", tau="{start: 0, stop: 1, num: 11}"))
    assert message == "s.yaml:1: grid: at least 11000000 cells (1000000 q × 11 tau); the limit is 10000000"


def test_cell_limit_is_exact(load, refusal, text):
    typed = text(q="{start: 0, stop: 1, num: 1000}", seed="{start: 1, stop: 5000}")
    assert load(typed).n_cells == 10**7
    assert "15000000 cells" in refusal(typed, "d=[1,2,3]")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("q=2", "grid.q: 2 is out of range"),
        ("q=0,5", "decimal comma"),
        ("q=[0.1", "not valid YAML"),
        ("q=", "has no value"),
        ("q", "KEY=VALUE"),
        ("q.num=3", "set the whole range"),
        ("t_max.x=3", "not a number"),
        ("gama=0.5", "did you mean gamma?"),
    ],
)
def test_bad_override(refusal, text, override, cause):
    message = refusal(text(), override)
    assert message.startswith(f"--set {override}: ")
    assert cause in message
