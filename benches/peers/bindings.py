"""What the Python package costs: against building a frame, against the command line, and against Rust."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import ruinsweep as rs

from harness import ROOT, Bench, Figure, T, duration, measure, require_agreement

#: The two sides take turns, so that a change in the machine's speed meets both.
TURNS = 5
#: The calls of `solve_qbd` in a turn.
CALLS = 4

SMALL = {
    "model": {
        "kind": "continuous",
        "surplus": 10,
        "premium": 1.25,
        "arrivals": {"process": "poisson", "rate": 1},
        "claims": {"law": "exponential", "rate": 1},
    },
    "measures": {"psi": "ruin_probability"},
}


def median_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(500):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def small_call() -> Figure:
    """With the default settings, from dicts; less what pandas takes to make the same frame from arrays."""
    columns = {name: column.to_numpy() for name, column in rs.run(SMALL).items()}
    sides = (lambda: rs.run(SMALL), lambda: pd.DataFrame(columns, copy=False))
    turns = [[median_seconds(side) for side in sides] for _ in range(TURNS)]
    call, frame = (min(seconds) for seconds in zip(*turns, strict=True))
    detail = f"{duration(call)}, against {duration(frame)} for `DataFrame(arrays)`"
    return Figure(
        "A call for one small model, beyond its frame", 1e6 * (call - frame), "µs", at_most=200, detail=detail
    )


def cpu_seconds(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def ratio(what: str, ours: list[float], theirs: list[float], at_most: float) -> Figure:
    detail = f"{duration(min(ours))} against {duration(min(theirs))}"
    return Figure(what, min(ours) / min(theirs), at_most=at_most, detail=detail)


def million(bench: Bench) -> Figure:
    path, frames, files = ROOT / "sweeps/million-models.toml", [], []
    for _ in range(TURNS):
        seconds, frame = cpu_seconds(lambda: rs.run(path, backend="cpu", threads=1, progress=False))
        run = bench.run(path, repeats=1)
        frames.append(seconds)
        files.append(run.cpu_seconds)
    require_agreement("the million models", frame.psi, run.column("psi"), tolerance=0)
    return ratio("The million models into a frame, over into CSV", frames, files, at_most=1)


def build_example() -> Path:
    command = ["cargo", "build", "--release", "--quiet", "--package", "ruinsweep-python", "--example", "repeat_qbd"]
    subprocess.run(command, cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/examples/repeat_qbd"


def qbd(bench: Bench, example: Path, order: int, count: int) -> Figure:
    rows = np.random.default_rng(order).dirichlet(np.ones(order), size=(3, count, order))
    blocks, file, total = rows * np.reshape([0.4, 0.3, 0.3], (3, 1, 1, 1)), bench.folder / "blocks", bench.folder / "g"
    blocks.tofile(file)

    def in_python() -> float:
        for _ in range(CALLS):
            solution = rs.solve_qbd(blocks[0], blocks[1], blocks[2], threads=1)
        return float(solution.g.sum())

    def in_rust(calls: int) -> float:
        return measure([str(example), str(order), str(calls), str(file), str(total)], total).cpu_seconds

    # A process that makes one call stands for the start, the reading and the first call's fresh pages.
    start = min(in_rust(1) for _ in range(TURNS))
    turns = [(cpu_seconds(in_python)[0] / CALLS, (in_rust(1 + CALLS) - start) / CALLS) for _ in range(TURNS)]
    require_agreement("G", in_python(), float(total.read_text()))
    python, rust = map(list, zip(*turns, strict=True))
    return ratio(f"`solve_qbd` from NumPy over from Rust, {count:,} of order {order}", python, rust, at_most=1.3)


def compare(bench: Bench) -> Iterator[Figure]:
    yield small_call()
    yield million(bench)
    example = build_example()
    yield qbd(bench, example, 4, 50_000)
    yield qbd(bench, example, 32, 500)
