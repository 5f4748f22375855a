"""What may stand in a sweep, and what is said of the rest."""

from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
import ruinsweep as rs
from conftest import SWEEPS, assert_same, classical


def unaligned(values):
    return np.frombuffer(b"\0" + np.array(values, float).tobytes(), float, offset=1)


@pytest.mark.parametrize(
    "values",
    [
        range(0, 6, 2),
        (0, np.int8(2), Fraction(4)),
        [np.float32(0), Decimal(2), np.array(4)],
        np.arange(6)[::2],
        np.array([4.0, 2, 0])[::-1],
        np.array([0, 2, 4], ">f8"),
        np.array([0, 2, 4], np.uint8),
        np.array([0, 2, "1 + 3"], object),
        np.ma.array([0, 2, 4]),
        unaligned([0, 2, 4]),
        pd.Series([0, 2, 4], index=[7, 8, 9], dtype="Int64"),
        MappingProxyType({"from": 0, "to": 4, "step": 2, "count": None}),
    ],
)
def test_any_sequence_of_numbers_is_a_list(values):
    assert rs.run(classical(), set={"u": values}).u.tolist() == [0, 2, 4]


def test_a_matrix_is_read_by_rows_in_any_layout():
    def psi(matrix):
        return rs.run(classical(claims={"law": "phase_type", "initial": np.array([1, 0]), "matrix": matrix})).psi.item()

    matrix, erlang = np.array([[-2, 2], [0, -2]]), rs.run(classical(claims={"law": "erlang", "shape": 2, "rate": 2}))
    for form in (matrix, np.asfortranarray(matrix, float), pd.DataFrame(matrix), list(matrix)):
        assert psi(form) == pytest.approx(erlang.psi.item(), rel=1e-12)


def test_claims_are_those_of_a_file(tmp_path):
    values, weights = np.array([1.234, 1e-7, 0.1 + 0.2, np.nan, 2.0]), [1, 2, 3, 4, 0.5]
    pd.DataFrame({"paid": values, "n": weights}).to_csv(tmp_path / "claims.csv", index=False)
    law = {"law": "data", "skip": ["missing"]}
    listed = rs.run(classical(claims=law | {"values": values, "weights": weights}))
    assert_same(
        listed, rs.run(classical(claims=law | {"file": tmp_path / "claims.csv", "column": "paid", "weights": "n"}))
    )


def test_scenarios_are_those_of_a_file(monkeypatch):
    monkeypatch.chdir(SWEEPS.parent)
    path, frame = SWEEPS / "scenarios.toml", pd.read_csv(SWEEPS / "scenarios.csv")
    for scenarios in (frame, frame.set_index("scenario"), frame.to_dict("list"), "sweeps/scenarios.csv"):
        assert_same(rs.run(path, scenarios=scenarios), rs.run(path))
    assert rs.run(path, scenarios=frame.tail(1)).scenario.tolist() == ["all at once"] * 3


def test_labels_and_numbers_pass_through_unharmed():
    scenarios = {
        "c": [1.1 + 1e-15, 1.234, 1e22],
        "name": pd.Categorical(["-10% premium", None, 'Total, "€"']),
        "code": ["007", "8", "9"],
        "policy": [2**60 + 1, 2, 3],
        "day": pd.to_datetime(["2026-01-31", None, "2026-03-31"]),
        "gappy": [1.5, np.nan, 1e-9],
    }
    frame = rs.run(classical(), scenarios=pd.DataFrame(scenarios)).astype(object).fillna("gap")
    assert frame.c.tolist() == scenarios["c"] and frame.code.tolist() == scenarios["code"]
    assert frame.name.tolist() == ["-10% premium", "gap", 'Total, "€"']
    assert frame.policy.tolist() == [str(2**60 + 1), "2", "3"]
    assert frame.day.tolist() == ["2026-01-31", "gap", "2026-03-31"] and frame.gappy.tolist() == [1.5, "gap", 1e-9]


def holding_itself():
    items = []
    items += [items, items]
    return items


def data(**keys):
    return classical(claims={"law": "data", **keys})


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        (classical(claims={"law": "exponential", "rat": 1}), {}, r"^model.claims.rat: unknown key(?s:.*)mean `rate`"),
        (classical(premium="cc"), {}, "^model.premium: unknown name `cc`"),
        (classical(premium=float("nan")), {}, "`model.premium` is NaN"),
        (classical(premium=10**400), {}, "model.premium: this number is out of range"),
        (classical(premium=lambda u: u), {}, "model.premium: a value of type function"),
        (classical(premium=holding_itself()), {}, "model.premium: .* hold themselves"),
        (classical(claims={"law": "phase_type", "initial": [1], "matrix": np.ones((2, 3))}), {}, "claims.matrix"),
        ({}, {}, r"there is no \[model\]"),
        (data(values=[1, np.nan]), {}, "claims, row 2, .* a missing value(?s:.*)skip"),
        (data(values=np.array([1, -2])), {}, "claims, row 2, .*`-2`"),
        (data(values=np.ones((2, 2))), {}, r"claims.values\[1\]` is a list"),
        (data(values=np.array([])), {}, "empty list"),
        (data(values=[1, 2], weights=[1]), {}, "`values` has 2 entries, but `weights` has 1"),
        (data(values=[1], file="claims.csv"), {}, "`claims.file` is for a file"),
        (classical(), {"set": {"u": np.array([1, np.nan])}}, r"`parameters.u\[2\]` is NaN"),
        (classical(), {"set": {"u": np.ma.array([1, 2], mask=[0, 1])}}, r"`parameters.u\[2\]` is NaN"),
        (classical(), {"set": {"u": np.ones((2, 2))}}, r"`u\[1\]` must be a number"),
        (classical(), {"set": {"u": np.array([1j])}}, "set.u: an array of complex128"),
        (classical(), {"set": {"u": {1, 2}}}, "set.u: a value of type set"),
        (classical(), {"set": {"u": None}}, "set u: the value is None"),
        (classical(), {"set": {"uu": 1}}, ": set uu: there is no parameter `uu`"),
        (classical(), {"set": ["u=1"]}, "`set` is of type list"),
        (classical(), {"scenarios": pd.DataFrame({"c": [2, None]})}, r"scenarios, row 2, column 1 \(`c`\): a missing"),
        (classical(), {"scenarios": pd.DataFrame({"c": []})}, "empty list"),
        (classical(), {"scenarios": pd.DataFrame()}, "0 columns"),
        (classical(), {"scenarios": pd.DataFrame([[1, 2]], columns=["c", "c"])}, "two columns called `c`"),
        (classical(), {"scenarios": {"x": [1]}}, "no column .* names a parameter"),
        (classical(), {"scenarios": {"c": [2]}, "set": {"c": 3}}, "both set and the scenarios"),
        (classical(), {"scenarios": np.ones(3)}, "`scenarios` is of type ndarray"),
        (classical(), {"backend": "cuda"}, "no backend `cuda`"),
        (classical(), {"backend": "cpu", "adapter": 0}, "^adapter names a GPU"),
        (classical(), {"tolerance": float("nan")}, "the tolerance is NaN"),
        (classical(), {"tolerance": "1e-8"}, "`tolerance` is '1e-8'"),
        (classical(), {"threads": -1}, "`threads` is -1"),
        (classical(), {"threads": 10**6}, "cannot run on 1000000 threads"),
        (classical(), {"table": "summary"}, "asks for no summary"),
        (classical(), {"table": "indices"}, "asks for no indices"),
        (classical(), {"table": "all"}, "there is no table 'all'"),
        ("[model]\nkind = 'qbd'", {}, "tomllib"),
        (None, {}, "`sweep` is of type NoneType"),
    ],
)
def test_a_mistake_has_its_key_and_a_remedy(sweep, options, message):
    with pytest.raises(rs.SweepError, match=message) as caught:
        rs.run(sweep, **options)
    assert isinstance(caught.value, ValueError) and "\n  help: " in str(caught.value)


def test_a_mistake_in_a_file_has_its_line(tmp_path):
    path = tmp_path / "bad.toml"
    with pytest.raises(rs.SweepError, match="cannot read .*bad.toml"):
        rs.chunks(path)
    path.write_text((SWEEPS / "cramer-lundberg.toml").read_text().replace('"c"', '"d"'))
    with pytest.raises(rs.SweepError, match="bad.toml:9:11: unknown name `d`"):
        rs.run(path, set={"u": 1})


def test_the_warnings_of_the_command_line_are_given():
    with pytest.warns(rs.SweepWarning, match="`c` varies, but the model"):
        rs.run(classical(premium=2), set={"c": [2, 3]})
