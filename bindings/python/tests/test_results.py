"""Frames hold what the command line writes."""

import logging
import subprocess
import sys
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import ruinsweep as rs
from conftest import ENDLESS, PROGRAM, SCRIPT, SWEEPS, assert_same, classical, command_line


def test_the_million_models():
    path = SWEEPS / "million-models.toml"
    frame = rs.run(path, backend="cpu")
    assert frame.shape == (1_000_000, 8)
    assert_same(frame, command_line(path))


@pytest.mark.parametrize("name", ["qbd", "gm1", "scenarios", "required-capital", "delayed-claims"])
def test_a_file_and_its_dicts(name, monkeypatch):
    path = SWEEPS / f"{name}.toml"
    expected = command_line(path)
    with warnings.catch_warnings(action="ignore"):
        assert_same(rs.run(str(path)), expected)
        monkeypatch.chdir(SWEEPS)
        assert_same(rs.run(tomllib.loads(path.read_text())), expected)


def test_arrays_meet_the_closed_form():
    frame = rs.run(SWEEPS / "cramer-lundberg.toml", set={"c": np.linspace(1.1, 2, 10_000), "u": [0, 7]})
    assert (frame.c == np.linspace(1.1, 2, 10_000).repeat(2)).all() and (frame.status == "ok").all()
    np.testing.assert_allclose(frame.psi, np.exp(-(1 - 1 / frame.c) * frame.u) / frame.c, rtol=1e-10)
    assert frame.dtypes.iloc[:-1].tolist() == [np.int64] + [np.float64] * 4
    frame.loc[0, "psi"] = 2
    assert frame.psi.max() == 2


def test_frames_are_as_the_constructor_of_pandas_makes_them(monkeypatch):
    options = {"scenarios": {"name": ["a", None, "b"], "c": [2, 3, 4]}}
    rs.run(classical(), **options).columns.name = "changed"
    quick = rs.run(classical(), **options)
    monkeypatch.setattr("ruinsweep._frames._from_blocks", lambda: None)
    pd.testing.assert_frame_equal(quick, rs.run(classical(), **options), check_exact=True)


def test_rows_without_answers_are_told_and_have_gaps(tmp_path):
    path = tmp_path / "search.toml"
    path.write_text(
        """[parameters]
        c = [2, -1, 1.001]
        batch = { choices = [1, 2.5] }
        size = { choices = { large = { law = "exponential", mean = 1 }, small = { law = "exponential", mean = 0.9 } } }
        [model]
        kind = "continuous"
        surplus = "10 * batch"
        premium = "c"
        arrivals = { process = "poisson", rate = 1 }
        claims = "size"
        [measures]
        psi = "ruin_probability"
        [optimize]
        over = "size"
        maximize = "psi"
        subject_to = ["psi < 0.1"]"""
    )
    with pytest.warns(rs.SweepWarning, match="2 invalid of 6; instance 2 is invalid: .*premium") as caught:
        frame = rs.run(path)
    assert [warning.filename for warning in caught] == [__file__]
    assert frame["size"].isna().tolist() == [False, False, True, True, True, False]
    assert_same(frame, command_line(path))


def test_the_summary_and_the_indices(tmp_path):
    path, changes = SWEEPS / "sensitivity.toml", {"sampling.count": 64}
    flags = ["--set", "sampling.count=64", "--tolerance", "1e-4", "--quiet", "-o", tmp_path / "out.csv"]
    subprocess.run([PROGRAM, "run", path, *flags], check=True)
    for table in ("summary", "indices"):
        assert_same(rs.run(path, set=changes, table=table, tolerance=1e-4), pd.read_csv(tmp_path / f"out.{table}.csv"))
    alone = rs.run(path, set=changes | {"summary.rows": False, "sensitivity.indices": False}, tolerance=1e-4)
    assert_same(alone, pd.read_csv(tmp_path / "out.summary.csv"))
    assert alone["count"].dtype == np.int64


@pytest.mark.parametrize("rows", [7, 3000, 9000, 10**6])
def test_chunks_add_up_to_the_frame(rows):
    labels = pd.DataFrame({"name": [f"case {at}" for at in range(300)], "c": np.linspace(1.1, 2, 300)})
    options = {"scenarios": labels, "set": {"u": range(1 if rows < 10 else 30)}}
    whole, parts = rs.run(classical(), **options), list(rs.chunks(classical(), rows, **options))
    assert [len(part) for part in parts] == [min(rows, len(whole) - first) for first in range(0, len(whole), rows)]
    pd.testing.assert_frame_equal(pd.concat(parts), whole, check_exact=True)


def test_a_sweep_too_large_for_memory_is_refused_but_comes_in_chunks():
    with pytest.raises(rs.SweepError, match="10000000000 rows need .* GB"):
        rs.run(ENDLESS | {"measures": {f"g{at}": ENDLESS["measures"]["g"] for at in range(2000)}})
    first = next(rs.chunks(ENDLESS, 10, backend="cpu"))
    np.testing.assert_allclose(first.g, first.p / (1 - first.p), rtol=1e-12)


def test_a_gpu_answers_again_and_again(gpu, caplog):
    for top in (0.3, 0.4):
        with caplog.at_level(logging.INFO, "ruinsweep"):
            frame = rs.run(ENDLESS, set={"p": np.linspace(0.1, top, 500)}, backend="gpu")
        np.testing.assert_allclose(frame.g, frame.p / (1 - frame.p), rtol=1e-10)
        assert caplog.messages[-1].startswith("solved on") and "CPU" not in caplog.messages[-1]


def test_the_command_comes_with_the_package(tmp_path):
    path = SWEEPS / "qbd.toml"
    ours, theirs = (subprocess.check_output([program, "run", "--quiet", path]) for program in (SCRIPT, PROGRAM))
    assert ours == theirs
    assert subprocess.check_output([SCRIPT, "--version"], text=True) == f"ruinsweep {rs.__version__}\n"
    assert subprocess.run([SCRIPT, "run", tmp_path / "none.toml"], capture_output=True).returncode == 2
    for start in ([SCRIPT], [sys.executable, "-m", "ruinsweep"]):
        slurm = [*start, "slurm", path, "--shards", "2", "--dry-run", "-o", tmp_path / "out.csv"]
        assert f"{SCRIPT} run " in subprocess.check_output(slurm, text=True).replace("'", "")


def test_the_command_starts_without_numpy():
    subprocess.run(
        [sys.executable, "-c", "import sys, ruinsweep.__main__; sys.exit('numpy' in sys.modules)"], check=True
    )
