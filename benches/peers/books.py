"""Claims of any law in continuous time, against Pollaczek-Khinchine by FFT and a lattice stepped in NumPy.

The claims are simulated, unless RUINSWEEP_CLAIMS names a folder with `soa.csv` and `danishuni.csv`, as `write.csv`
exports them from R's ReIns and CASdatasets. Both sides are timed by the processor time that they take.
"""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import ndtr

from harness import ROOT, Array, Bench, Figure, duration, require_agreement, speed_up, timed

POINTS = 2**20
LOOSE = ("--tolerance", "1e-6")
LOADINGS = 46

RUIN = """
[parameters]
u = {surpluses}

[model]
kind = "continuous"
surplus = "u"
premium = {{ loading = 0.2 }}
arrivals = {{ process = "poisson", rate = 1 }}
claims = {{ law = "data", file = "{file}", column = "size" }}

[measures]
psi = "ruin_probability"
"""

CAPITAL = """
[parameters]
loading = {{ from = 0.05, to = 0.5, count = {count} }}
capital = {{ from = 0, to = {most} }}

[model]
kind = "continuous"
surplus = "capital"
premium = {{ loading = "loading" }}
arrivals = {{ process = "poisson", rate = 1 }}
claims = {{ law = "data", file = "{file}", column = "size" }}

[measures]
psi = "ruin_probability"

[optimize]
over = "capital"
minimize = "capital"
subject_to = ["psi <= 0.005"]
"""


def claims(name: str, column: str, count: int, shape: float) -> tuple[str, Array]:
    """A description, and the claims of a real file; or so many from a Pareto law like it."""
    if folder := os.environ.get("RUINSWEEP_CLAIMS"):
        with (Path(folder) / name).open(newline="") as file:
            sizes = np.array([float(row[column]) for row in csv.DictReader(file)])
        return f"the {len(sizes):,} claims of {name}", sizes
    return f"{count:,} simulated claims", 1 + np.random.default_rng(15).pareto(shape, count)


def saved(bench: Bench, name: str, sizes: Array) -> str:
    np.savetxt(bench.folder / name, sizes, fmt="%.17g", header="size", comments="")
    return name


def pollaczek_khinchine(sizes: Array, loading: float, reach: float) -> tuple[Array, Array]:
    """Surpluses up to `reach`, and their ruin probabilities. Ladder heights are rounded to the nearest point."""
    ordered, steps = np.sort(sizes), np.arange(POINTS)
    edges = (steps + 0.5) * 4 * reach / POINTS
    first = np.searchsorted(ordered, edges)
    onwards = np.append(np.cumsum(ordered[::-1])[::-1], 0.0)
    tails = (onwards[first] - edges * (len(ordered) - first)) / onwards[0]
    # The tilt keeps the sums that pass the end from wrapping round.
    tilt, chance = np.exp(-24.0 * steps / POINTS), 1 / (1 + loading)
    heights = np.fft.rfft(-np.diff(tails, prepend=1.0) * tilt)
    masses = np.fft.irfft((1 - chance) / (1 - chance * heights))[: POINTS // 4] / tilt[: POINTS // 4]
    return edges[: POINTS // 4], 1 - np.cumsum(masses)


def stepped_lattice(span: float, surpluses: list[float], horizons: list[float]) -> Array:
    """The book of `any-book-horizon`, with each claim split between its neighbours, for one span of premium a step."""
    rate, mean, variance = 2000.0, 8000.0, math.log(10.0)
    period = span / (1.15 * rate * mean)
    ends = [round(horizon / period) for horizon in horizons]
    levels = round(max(surpluses) / span) + max(ends) + 1
    sizes = span * np.arange(1, levels + 1)
    low = (math.log(mean) - variance / 2 - np.log(sizes)) / math.sqrt(variance)
    losses = np.append(mean, mean * ndtr(low + math.sqrt(variance)) - sizes * ndtr(low))
    masses = -np.diff(-np.diff(losses) / span, prepend=1.0)
    step = np.fft.irfft(np.exp(rate * period * (np.fft.rfft(masses, 8 * levels) - 1)))[:levels]
    size = next_fast_len(2 * levels, real=True)
    spectrum, at_once = np.fft.rfft(step, size), 1 - np.cumsum(step)
    ruin, found = np.zeros(levels), []
    for done in range(1, max(ends) + 1):
        ruin = at_once + np.fft.irfft(spectrum * np.fft.rfft(ruin[1:], size), size)[:levels]
        if done in ends:
            found += [ruin[round(surplus / span)] for surplus in surpluses]
    return np.array(found)


def growth(what: str, small: float, large: float) -> Figure:
    detail = f"{duration(large)} against {duration(small)}"
    return Figure(f"Ten times {what}, in time", large / small, at_most=15, detail=detail)


def ultimate(bench: Bench) -> Iterator[Figure]:
    what, sizes = claims("soa.csv", "size", 75_000, 2.4)
    surpluses = [float(sizes.mean()) * means for means in (1, 5, 20)]

    def sweep(name: str, sizes: Array, surpluses: list[float]) -> Path:
        return bench.sweep(name, RUIN.format(surpluses=surpluses, file=saved(bench, f"{name}-claims.csv", sizes)))

    whole = sweep("ultimate", sizes, surpluses)
    theirs, curve = timed(lambda: pollaczek_khinchine(sizes, 0.2, 1.1 * max(surpluses)), clock=process_time)
    loose, exact = bench.run(whole, *LOOSE), bench.run(whole)
    require_agreement("the FFT", exact.column("psi"), np.interp(surpluses, *curve), 1e-6)
    yield speed_up(f"Ultimate ruin on {what} to 1e-6, against an FFT on 2²⁰ points", loose.cpu_seconds, theirs, 1)
    yield speed_up("The same to 1e-8, against that FFT", exact.cpu_seconds, theirs, 0.1)
    yield growth("the claims", bench.run(sweep("few", sizes[::10], surpluses), *LOOSE).cpu_seconds, loose.cpu_seconds)
    higher = sweep("higher", sizes, [10 * surplus for surplus in surpluses])
    yield growth("the surplus", loose.cpu_seconds, bench.run(higher, *LOOSE).cpu_seconds)


def capital(bench: Bench) -> Iterator[Figure]:
    what, sizes = claims("danishuni.csv", "Loss", 2167, 1.4)
    text = CAPITAL.format(count=LOADINGS, most=1500 * float(sizes.mean()), file=saved(bench, "fires.csv", sizes))
    run = bench.run(bench.sweep("capital", text), *LOOSE, repeats=2)
    loading, needed = float(run.column("loading")[0]), float(run.column("capital")[0])
    theirs, curve = timed(lambda: pollaczek_khinchine(sizes, loading, 1.1 * needed), clock=process_time)
    require_agreement("the FFT", np.interp(needed, *curve), 0.005, 1e-4)
    title = f"The least capital for {LOADINGS} loadings on {what}, against an FFT for each"
    yield speed_up(title, run.cpu_seconds, LOADINGS * theirs, 1)


def horizon(bench: Bench) -> Iterator[Figure]:
    case = ROOT / "tests/cases/any-book-horizon.toml"
    run = bench.run(case, *LOOSE)
    theirs, found = timed(lambda: stepped_lattice(2000.0, [1e6, 2.4e6], [0.1, 1.0]), repeats=1, clock=process_time)
    # The lattice adds a thousandth to the claims' variance.
    require_agreement("the lattice", run.column("psi"), found, 1e-2)
    yield speed_up(
        "Ruin within a year for 2,000 lognormal claims, against a lattice of span 2,000", run.cpu_seconds, theirs, 10
    )
    one, ten = (bench.run(case, *LOOSE, "--set", f"t={years}").cpu_seconds for years in (1, 10))
    yield growth("the horizon", one, ten)


def compare(bench: Bench) -> Iterator[Figure]:
    yield from ultimate(bench)
    yield from capital(bench)
    yield from horizon(bench)
