"""Every public function reads well in `help()`, and its example runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import memwalk
from memwalk import config

PUBLIC = {name: getattr(memwalk, name) for name in ("paths", "run", "simulate")}
PUBLIC |= {f"config.{name}": getattr(config, name) for name in ("load_sweep", "sweep_from_mapping")}
for module in ("figures", "fits", "theory"):
    PUBLIC |= {
        f"{module}.{n}": getattr(getattr(memwalk, module), n) for n in getattr(memwalk, module).__all__
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_real_types_and_documents_each_parameter(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    hints = [signature.return_annotation, *(one.annotation for one in signature.parameters.values())]
    assert all(
        hint is not signature.empty and len(str(hint)) < 70 and "Any" not in str(hint) for hint in hints
    )
    listed = re.search(r"Parameters\n-+\n(.*?)\nReturns\n-+\n", text, re.DOTALL)[1]
    names = ",".join(re.findall(r"^\w[\w, ]*", listed, re.MULTILINE)).replace(" ", "").split(",")
    assert set(names) == set(signature.parameters)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("fi")) for name in PUBLIC]
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert tried > 0 == failed
