"""`solve_qbd`."""

import numpy as np
import pytest
import ruinsweep as rs


def blocks(count, order):
    rows = np.random.default_rng(order).dirichlet(np.ones(order), size=(3, count, order))
    return rows * np.reshape([0.45, 0.3, 0.25], (3, 1, 1, 1))


def assert_solves(solution, down, local, up):
    g, r = np.zeros_like(down), np.zeros_like(down)
    for _ in range(300):
        g, r = down + local @ g + up @ g @ g, up + r @ local + r @ r @ down
    np.testing.assert_allclose(solution.g, g, rtol=1e-10)
    np.testing.assert_allclose(solution.r, r, rtol=1e-10)
    assert np.shape(solution.error) == down.shape[:-2] and np.all(solution.error <= 1e-8)


def test_it_agrees_with_plain_iteration():
    stacks = blocks(1100, 3)
    assert_solves(rs.solve_qbd(*stacks), *stacks)
    assert_solves(rs.solve_qbd(*stacks[:, 5]), *stacks[:, 5])


def test_a_gpu_agrees_too(gpu):
    stacks = blocks(20, 3)
    assert_solves(rs.solve_qbd(*stacks, backend="gpu"), *stacks)


def test_layouts_and_types_change_no_bit():
    down, local, up = blocks(10, 4)
    expected = rs.solve_qbd(down, local, up).g
    assert (rs.solve_qbd(np.asfortranarray(down), local.astype(">f8"), up.tolist()).g == expected).all()
    assert (rs.solve_qbd(down[::-2], local[::-2], up[::-2]).g == expected[::-2]).all()
    assert (rs.solve_qbd(down, local[3], up).g[3] == expected[3]).all()
    assert rs.solve_qbd([[1]], [[0]], np.zeros((1, 1), np.int8)).g.tolist() == [[1]]
    assert rs.solve_qbd(down[:0], local[:0], up[:0]).g.shape == (0, 4, 4)


def test_a_missed_tolerance_is_told():
    with pytest.warns(rs.SweepWarning, match="2 of 2 instances miss"):
        rs.solve_qbd(*blocks(2, 3), tolerance=1e-17)


@pytest.mark.parametrize(
    ("up", "message"),
    [
        (np.zeros((2, 2, 3)), r"`up` has the shape \(2, 2, 3\)"),
        (np.zeros((3, 2, 2)), "one count"),
        (np.zeros((1, 1)), "one order"),
        (0.25, r"`up` has the shape \(\)"),
        ([[0, 0], [0]], "rows of different lengths"),
        (np.zeros((2, 2), complex), "complex128"),
        ([np.zeros((2, 2)), [[0, np.nan], [0, 0]]], r"instance 1: up\[1\]\[2\] is NaN"),
        (np.eye(2), "instance 0: row 1 of down . local . up sums to 1.75"),
    ],
)
def test_a_mistake_is_named(up, message):
    with pytest.raises(rs.SweepError, match=message):
        rs.solve_qbd(*blocks(2, 2)[:2], up)
