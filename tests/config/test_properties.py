import json
from decimal import Decimal

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from memwalk.config import TEMPLATE, Sweep, sweep_from_mapping
from memwalk.errors import ConfigError

# Each example overwrites the one file that the fixtures make, so they can be shared.
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)


def axes(values):
    return st.lists(values, min_size=1, max_size=4)


unit = st.floats(0, 1)
configs = st.fixed_dictionaries(
    {
        "q": axes(unit),
        "gamma": unit,
        "mu": axes(st.floats(0.05, 2)),
        "d": axes(st.integers(2, 8)),
        "seed": axes(st.integers(0, 2**63 - 1)),
        "t_max": st.integers(1, 4 * 10**9),
        "walkers": st.integers(1, 10**9),
        "tau": unit | axes(unit),
        "x0": st.lists(st.integers(-(10**9), 10**9), max_size=2),
    }
)


@seeded
@given(configs)
def test_every_way_in_gives_the_same_sweep(load, data):
    sweep = sweep_from_mapping(data, "data")
    assert sweep.grid.seed == tuple(sorted(set(data["seed"])))
    assert load("".join(f"{key.upper()}: {value}\n" for key, value in reversed(data.items()))) == sweep
    assert load(json.dumps(data, separators=(",", ":"))) == sweep
    assert load("t_max: 1", *(f"{key}={value}" for key, value in data.items())) == sweep
    assert Sweep.model_validate_json(sweep.model_dump_json()) == sweep


@seeded
@given(st.integers(0, 400), st.integers(1, 20), st.integers(2, 30), st.integers(3, 7))
def test_ranges_and_numpy_give_the_typed_decimals(load, text, first, stride, num, places):
    typed = [Decimal(first + i * stride).scaleb(-places) for i in range(num)]
    expected = tuple(map(float, typed))
    for spacing in (f"num: {num}", f"step: {typed[1] - typed[0]}"):
        assert load(text(q=f"{{start: {typed[0]}, stop: {typed[-1]}, {spacing}}}")).grid.q == expected
    assert load(text(q=np.linspace(expected[0], expected[-1], num).tolist())).grid.q == expected


@seeded
@given(st.lists(st.integers(1, 999), min_size=2, max_size=5))
def test_a_list_with_decimal_commas_is_never_misread(refusal, text, digits):
    assert "decimal comma" in refusal(text(q=f"[{', '.join(f'0,{n}' for n in digits)}]"))


pieces = st.sampled_from([*"[]{}:,-?&*!|>'\"#%\\\t\n 0e.", ": ", "\n  ", "---", "~"]) | st.characters(
    codec="utf-8"
)


@settings(seeded, max_examples=120)
@given(st.data())
def test_a_damaged_file_loads_or_is_refused_in_one_line(load, text, data):
    content = data.draw(st.sampled_from([TEMPLATE, text(tau="{start: 0, stop: 1, step: 0.5}", x0="[1,2]")]))
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(pieces) + content[at + data.draw(st.integers(0, 3)) :]
    try:
        load(content)
    except ConfigError as error:
        lines = str(error).splitlines()
    else:
        return
    assert len(lines) == 1
    assert lines[0].startswith("s.yaml:")
