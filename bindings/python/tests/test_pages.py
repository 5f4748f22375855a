"""The code of the documentation runs, and finds what it says."""

import doctest
import re

import pytest
import ruinsweep as rs
from conftest import ROOT, SWEEPS


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    (tmp_path / "sweeps").symlink_to(SWEEPS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "svg")

    def run(page):
        names = {}
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)), names)
        return names

    return run


def test_the_page(run_page, tmp_path):
    names = run_page("docs/python.md")
    assert rs.run(names["sweep"], set={"loading": names["loading"]}).psi.item() == pytest.approx(0.01, rel=1e-4)
    assert "Probability of ruin" in (tmp_path / "ruin.svg").read_text() and len(names["risky"]) > 0


def test_the_readme(run_page):
    assert len(run_page("README.md")["frame"]) == 110_000


def test_the_docstring():
    failed, attempted = doctest.testmod(rs)
    assert attempted > 0 and failed == 0
