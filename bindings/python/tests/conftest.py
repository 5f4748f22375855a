"""The tests run against the installed package. RUINSWEEP_PROGRAM may name a binary to compare it with."""

import io
import os
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[3]
SWEEPS = ROOT / "sweeps"
SCRIPT = Path(sysconfig.get_path("scripts")) / "ruinsweep"
PROGRAM = os.environ.get("RUINSWEEP_PROGRAM", SCRIPT)

#: Ten thousand million small models, which no test waits for.
ENDLESS = {
    "parameters": {"p": {"from": 0.1, "to": 0.4, "count": 10**10}},
    "model": {"kind": "qbd", "down": [["p"]], "local": [[0]], "up": [["1 - p"]]},
    "measures": {"g": {"kind": "g", "entry": [1, 1]}},
}


def classical(**changes):
    """Exponential claims of mean 1, for which psi(u) = exp(-(1 - 1/c) u) / c."""
    model = {
        "kind": "continuous",
        "surplus": "u",
        "premium": "c",
        "arrivals": {"process": "poisson", "rate": 1},
        "claims": {"law": "exponential", "rate": 1},
    }
    return {"parameters": {"c": 1.25, "u": 10}, "model": model | changes, "measures": {"psi": "ruin_probability"}}


def command_line(*arguments):
    ended = subprocess.run([PROGRAM, "run", "--quiet", "--backend", "cpu", *arguments], capture_output=True)
    assert ended.returncode in (0, 1), ended.stderr
    return pd.read_csv(io.BytesIO(ended.stdout))


def assert_same(ours, theirs):
    """To the bit. CSV does not tell whole numbers from others."""
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_exact=True)


def python(code, **options):
    """Starts another interpreter, which has what this file defines."""
    start = (
        f"import sys; sys.path.append({str(Path(__file__).parent)!r})\nfrom conftest import *\nimport ruinsweep as rs\n"
    )
    command = [sys.executable, "-u", "-c", start + textwrap.dedent(code)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "text": True} | options)


@pytest.fixture
def gpu():
    if "f64" not in "".join(subprocess.check_output([PROGRAM, "devices"], text=True).split("\ngpu")[1:]):
        assert "RUINSWEEP_REQUIRE_GPU" not in os.environ
        pytest.skip("there is no adapter with f64")
