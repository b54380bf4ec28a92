"""What a new user types gets its cause and what to write, a warning, or an echo that shows the slip."""

import re
import warnings

import numpy as np
import pytest

from memwalk.config import ConfigWarning, echo, load_model
from memwalk.errors import ConfigError
from memwalk.execution.cluster.resources import Resources


def test_a_lone_number_of_seeds_warns(load, text):
    typed = text(seed=10).replace("seed", "Seeds")
    with pytest.warns(ConfigWarning, match=r"^s\.yaml:6: seeds: 10 is one seed, number 10; .* n_seeds: 10"):
        assert load(typed).grid.seed == (10,)
    with pytest.warns(ConfigWarning, match="^--set seeds=4: "):
        load(text(), "seeds=4")
    with warnings.catch_warnings(action="error"):
        for override in ("seed=10", "seeds=[10]", "n_seeds=10"):
            load(typed, override)


@pytest.mark.parametrize(
    ("key", "typed", "advice"),
    [
        *(("mu", typed, "for nearest neighbours write 2") for typed in ("inf", "[1, .Inf]", "∞", "3")),
        ("t_max", "infinity", "the theory for t = ∞"),
        ("forget_time", "inf", "never forgets, leave the key out"),
        ("t_max", "[1e4, 1e5]", "give only the largest"),
        ("t_max", "{start: 10, stop: 100}", "give only the largest"),
        ("walkers", "[10, 100]", "one sweep for each value"),
        ("q", "linspace(0, 1, 5, endpoint=False)", "is code, which is not run; write a number, a list, or"),
        ("q", "np.array([0.1, 0.2])", "is code"),
        ("q", "arange(0, 1, 0)", "is code"),
        ("T", "1", "did you mean t_max?"),
        ("N", "1", "did you mean t_max or walkers or history?"),
        ("steps", "1", "did you mean t_max?"),
        ("num_seeds", "1", "did you mean n_seeds?"),
        ("q_values", "1", "did you mean q?"),
        ("dimension", "1", "did you mean d?"),
        ("description", "a scan", "as a comment"),
        *((key, "1", "the keys here are") for key in ("nodes", "debug", "queue", "output")),
    ],
)
def test_advice(refusal, text, key, typed, advice):
    assert advice in refusal(text(**{key: typed}))


@pytest.mark.parametrize(
    "call",
    [
        "linspace(0,1,11)",
        "np.linspace(0.1, 0.9, num=5)",
        "np.arange(0, 1, 0.25)",
        "arange(0.1, 0.95, 0.1)",
        "np.logspace(-3, 0, 4)",
        "geomspace(0.01, 1, 3)",
        "list(range(2))",
    ],
)
def test_the_range_advised_for_a_call_has_its_values(load, refusal, text, call):
    values = eval(call.removeprefix("np."), dict(vars(np)))
    for message in (refusal(text(q=call)), refusal(text(), f"grid={{q: [{call}], d: 1}}")):
        (advised,) = re.findall(r"grid\.q: .* is code, which is not run; write (\{.*\})", message)
        assert load(text(q=advised)).grid.q == pytest.approx(values)


@pytest.mark.parametrize(
    "content", ["[grid]\nq = [0.1]\n", "# note: a scan\nt_max = 1e5\n\n[grid]\nq = {start = 0, stop = 1}\n"]
)
def test_toml(refusal, content):
    assert refusal(content).startswith("s.yaml: this looks like TOML or INI, but a config is YAML; write")


@pytest.fixture
def site(tmp_path):
    def site(text):
        (tmp_path / "site.yaml").write_text(f"scheduler: slurm\n{text}\n")
        return load_model(Resources, tmp_path / "site.yaml")

    return site


def test_a_site_in_the_words_of_a_batch_system(site):
    typed = "partition: a\nProject: b\ntime: 02:00:00\nmem: 8GB\n--cpus-per-task: 4\ndriver: {partition: c}"
    plain = "queue: a\naccount: b\nwalltime: 02:00:00\nmemory: 8GB\ncores: 4\ndriver: {queue: c}"
    assert site(typed) == site(plain)


def test_shell_lines_are_left_alone(site):
    lines = ["a=(1, 2)", "echo range(3)", "(1, 2)", "x: (1, 2)\n"]
    assert (
        list(site(f"prologue:\n- {lines[0]}\n- {lines[1]}\n- '{lines[2]}'\n- |\n  {lines[3]}").prologue)
        == lines
    )


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("nodes: 4", "nodes: unknown key; did you mean max_jobs?"),
        ("qos: long", "qos: unknown key; did you mean directives?"),
        ("queue: a\npartition: b", "queue: repeated key; it is already set as queue on line 2"),
    ],
)
def test_site_refusals(site, typed, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)):
        site(typed)


def test_echo_shows_slips(load, text):
    assert echo(load(text(q="[0, 1, 0.05]", d=3, x0="[0, 5, 10]", seed=10))).splitlines() == [
        "q: 3 values (0, 0.05, 1)",
        "gamma = 0.8, mu = 2, d = 3, t_max = 1e5",
        "1 seed (number 10) with 250 walkers",
        "x0: one start, at the site (0, 5, 10)",
    ]


def test_echo_of_long_axes_and_optional_keys(load, text):
    typed = text(
        q="{start: 0.05, stop: 0.95, num: 19}",
        gamma="[0.1, {start: 0.5, stop: 0.6, num: 11}]",
        t_max=123456,
        tau=0.5,
        forget_power="[1, 2]",
        x0="[[0], [5]]",
        traps="{at: [5, 1], gamma: 0.9}",
        target_error="1e-3",
        streams="independent",
        record="{map_times: [100, 25000], fill_in: true}",
        tolerance="{sigmas: 4}",
    )
    assert echo(load(typed, "n_seeds=10")).splitlines() == [
        "q: 19 values (0.05 to 0.95 in steps of 0.05)",
        "gamma: 12 values (0.1, 0.5, 0.51, …, 0.59, 0.6)",
        "d: 2 values (2, 3)",
        "forget_power: 2 values (1, 2)",
        "mu = 2, tau = 0.5, t_max = 123456",
        "10 seeds (0 to 9), each with 250 walkers",
        "traps: 1 besides the origin's, at (5, 1, …) with gamma 0.9",
        "x0: 2 starts, at (0, 0, …), (5, 0, …)",
        "target_error: each point uses as many seeds as p0_err ≤ 0.001 needs",
        "streams: each cell has its own random numbers",
        "maps: to 24 sites from the trap, at t = 100, 2.5e4",
        "fill_in: stored cells that lack a newer observable are computed again",
        "tolerance: 4 standard errors + 0.002",
    ]
    assert "t_max = 1e300\n" in (said := echo(load(text(history=4096, t_max="1e300"))))
    assert said.endswith("history: each walker keeps 4,096 positions")


@pytest.mark.parametrize("word", ["nearest", "nearest neighbours", "NN"])
def test_a_word_for_mu_is_told_to_write_2(refusal, text, word):
    assert "for nearest neighbours write 2" in refusal(text(mu=word))


@pytest.mark.parametrize("section", ["record", "tolerance"])
def test_a_misplaced_n_seeds_is_shown_its_place(refusal, text, section):
    assert "n_seeds belongs at the top level" in refusal(text(**{section: "{n_seeds: 3}"}))


def test_n_seeds_in_place_of_the_seeds_is_shown_its_place(refusal, text):
    assert "write n_seeds: 3 in place of seed" in refusal(text(seed="{n_seeds: 3}"))
