"""Quasi-birth-death processes from arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _inputs, _native
from ._inputs import Adapter, Backend, Precision
from ._messages import error, warn

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class QbdSolution:
    """The matrices of `solve_qbd`, in the shape of its blocks."""

    #: The minimal non-negative solutions of G = down + local G + up G².
    g: NDArray[np.float64]
    #: The minimal non-negative solutions of R = up + R local + R² down.
    r: NDArray[np.float64]
    #: The estimated relative error of each instance's entries, of shape (count,); a number for a single instance.
    error: NDArray[np.float64]


def solve_qbd(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    *,
    backend: Backend = "auto",
    tolerance: float = 1e-8,
    threads: int | None = None,
    precision: Precision = "auto",
    adapter: Adapter = None,
) -> QbdSolution:
    """Solves quasi-birth-death processes in discrete time, by logarithmic reduction.

    Each block holds probabilities, in the shape (count, n, n) or (n, n). A single matrix beside stacks serves every
    instance. The rows of ``down + local + up`` may sum to less than 1. The keywords are those of `run`, but ``"auto"``
    takes the CPU.

    Raises
    ------
    SweepError
        If the shapes do not fit, or an instance is no QBD. The first such is named, counting from 0.

    Warns
    -----
    SweepWarning
        If an instance's error exceeds the tolerance.
    """
    import numpy as np

    settings = _inputs.settings(backend, precision, tolerance, threads, adapter)
    blocks = [_block(down, "down"), _block(local, "local"), _block(up, "up")]
    shape = max((block.shape for block in blocks), key=len)
    if any(block.shape not in (shape, shape[-2:]) for block in blocks):
        shapes = "`down`, `local` and `up` have the shapes {}, {} and {}".format(*(block.shape for block in blocks))
        raise error(shapes, "give them one order n, and one count")
    blocks = [block if block.shape == shape else np.broadcast_to(block, shape).copy() for block in blocks]
    g, r, errors = (np.frombuffer(memoryview(memory)) for memory in _native.solve_qbd(shape[-1], blocks, settings))
    if inexact := errors.size - np.count_nonzero(errors <= tolerance):
        warn(f"{inexact} of {errors.size} instances miss the tolerance; `error` says by how much")
    return QbdSolution(g.reshape(shape), r.reshape(shape), errors.reshape(shape[:-2])[()])


def _block(value: ArrayLike, name: str) -> NDArray[np.float64]:
    import numpy as np

    remedy = "give real numbers in the shape (count, n, n) or (n, n)"
    try:
        array = np.asanyarray(value)
    except ValueError as why:
        raise error(f"`{name}` has rows of different lengths", remedy) from why
    if array.dtype.kind not in "fiub":
        raise error(f"`{name}` is an array of {array.dtype}", remedy)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise error(f"`{name}` has the shape {array.shape}", remedy)
    return _inputs.floats(array)
