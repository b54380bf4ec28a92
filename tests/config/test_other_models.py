import pytest
from pydantic import BaseModel, Field

from memwalk.config import load_model
from memwalk.errors import ConfigError


class Job(BaseModel, extra="forbid"):
    cores: int = Field(1, ge=1)
    walltime: str = ""
    account: str | None = None
    prologue: list[str] = []


class Site(BaseModel, extra="forbid"):
    job: Job | None = None
    tls: bool = True


@pytest.fixture
def site(tmp_path):
    def site(text):
        (tmp_path / "site.yaml").write_text(text)
        return load_model(Site, tmp_path / "site.yaml")

    return site


def test_the_key_decides_the_type(site):
    typed = "TLS: no\njob:\n  cores: 1e2\n  walltime: 01:30:00\n  account: 0071\n  prologue: module load x\n"
    job = Job(cores=100, walltime="01:30:00", account="0071", prologue=["module load x"])
    assert site(typed) == Site(tls=False, job=job)


def test_lists_and_nulls(site):
    assert site("job: {prologue: [a, 1], account: null}").job == Job(prologue=["a", "1"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("core: 2", "job.core: unknown key; did you mean cores"),
        ("wall-time: 2", "job.walltime: repeated key"),
        ("cores: 0", "job.cores: 0 is not allowed: should be greater than or equal to 1"),
        ("cores: many", "job.cores: many is not a number$"),
        ("prologue: [{a: b}]", "job.prologue: .* should be a valid string"),
    ],
)
def test_refusals(site, line, message):
    with pytest.raises(ConfigError, match=rf"site\.yaml:3: {message}"):
        site(f"job:\n  walltime: 1\n  {line}\n")
