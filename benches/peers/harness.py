"""What every comparison uses: timing the binary and its peers, and stating a figure.

A topic is a module here with a function `compare(bench: Bench) -> Iterator[Figure]`.
It checks that both sides found the same numbers before it reports a ratio.
"""

import csv
import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Figure:
    """One line of the report."""

    what: str
    value: float
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None
    #: The measurements behind the value, such as "0.31 us against 9.1 us".
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


@dataclass(frozen=True)
class Run:
    """The whole process, from its start to the result file on disk."""

    seconds: float
    cpu_seconds: float
    peak_mib: float
    output: Path

    def column(self, name: str) -> Array:
        """A column of the result. Every row must have been answered within the tolerance."""
        with self.output.open(newline="") as file:
            rows = csv.reader(file)
            header = next(rows)
            place, status = header.index(name), header.index("status")
            values = []
            for row in rows:
                if row[status] not in ("ok", "at_bound"):
                    raise RuntimeError(f"{self.output.name}, instance {row[0]}: {row[status]}")
                values.append(float(row[place]))
        return np.array(values)


@dataclass(frozen=True)
class Bench:
    binary: Path
    #: Scratch space, removed afterwards.
    folder: Path

    def sweep(self, name: str, text: str) -> Path:
        path = self.folder / f"{name}.toml"
        path.write_text(text)
        return path

    def run(self, sweep: Path, *flags: str, threads: int = 1, repeats: int = 3) -> Run:
        """The quickest of some runs on the CPU."""
        output = self.folder / f"{sweep.stem}.csv"
        command = [str(self.binary), "run", str(sweep), "-o", str(output), "--force", "--quiet"]
        command += ["--backend", "cpu", "--threads", str(threads), *flags]
        return min((measure(command, output) for _ in range(repeats)), key=lambda run: run.seconds)


def measure(command: list[str], output: Path) -> Run:
    """Runs any command that writes `output`."""
    output.unlink(missing_ok=True)
    # A child's peak memory starts from its parent's, so GNU time, which is small, stands between.
    peak = output.with_suffix(".peak")
    start = time.perf_counter()
    process = subprocess.Popen(["time", "-f", "%M", "-o", str(peak), *command])
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Run(seconds, usage.ru_utime + usage.ru_stime, int(peak.read_text()) / 1024, output)


def timed(work: Callable[[], T], repeats: int = 3, clock: Callable[[], float] = time.perf_counter) -> tuple[float, T]:
    """The least seconds that `work` takes, and its result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def require_agreement(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-8) -> None:
    """A ratio means nothing unless both sides solved the same problem."""
    np.testing.assert_allclose(np.asarray(ours), np.asarray(theirs), rtol=tolerance, atol=0, err_msg=what)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def speed_up(what: str, ours: float, theirs: float, at_least: float | None = None) -> Figure:
    """How many times quicker we are, from the seconds that each side takes."""
    return Figure(what, theirs / ours, at_least=at_least, detail=f"{duration(ours)} against {duration(theirs)}")
