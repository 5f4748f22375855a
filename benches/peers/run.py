"""Builds ruinsweep, times it beside its peers, and prints the tables of docs/performance.md."""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Before NumPy loads: the peers get one thread, as we do, and the best kernels for this processor.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
for pinned in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(pinned, None)

from harness import ROOT, Bench, Figure

TOPICS = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - {"run", "harness"})


def line(figure: Figure, targets: bool) -> str:
    unit = "×" if figure.unit == "x" else f" {figure.unit}"
    bounds = (("≥", figure.at_least), ("≤", figure.at_most))
    target = ", ".join(f"{sign} {bound:,g}{unit}" for sign, bound in bounds if bound is not None)
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
    verdict = f" {target}{'' if figure.met else ' (missed)'} |" if targets else ""
    return f"| {figure.what} | {value}{unit} | {figure.detail} |{verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"some of {', '.join(TOPICS)} (default: all)")
    parser.add_argument("--binary", type=Path, help="time this binary instead of building one")
    parser.add_argument("--targets", action="store_true", help="add a column with the figures that we aim for")
    arguments = parser.parse_args()
    for topic in set(arguments.topics) - set(TOPICS):
        parser.error(f"there is no topic {topic}")
    if arguments.binary is None:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    binary = (arguments.binary or ROOT / "target/release/ruinsweep").resolve()
    for topic in arguments.topics or TOPICS:
        heads = ["Figure", "Measured", *(["Target"] if arguments.targets else [])]
        print(f"\n### {topic}\n\n| | {' | '.join(heads)} |\n|---|{'---|' * len(heads)}")
        with tempfile.TemporaryDirectory() as folder:
            for figure in importlib.import_module(topic).compare(Bench(binary, Path(folder))):
                print(line(figure, arguments.targets))
                sys.stdout.flush()


if __name__ == "__main__":
    main()
