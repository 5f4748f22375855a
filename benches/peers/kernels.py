"""The kernels alone, from `ruinsweep bench`: their share of the peak, and a roofline for real GPUs."""

import csv
import subprocess
from collections.abc import Iterator

from harness import Bench, Figure

#: Published rates: operations and bytes a second, and the bytes in a number.
CARDS = {
    "Tesla V100, f64": (7.8e12, 897e9, 8),
    "RTX 4090, f64": (1.29e12, 1008e9, 8),
    "Arc A770M, f32": (16.8e12, 512e9, 4),
}
#: PCIe 3.0 x16, the slowest bus among them.
BUS_BYTES_PER_SECOND = 15.75e9
#: The sizes that should reach 60 % of the peak, and those whose roofline is shown.
TARGETED = {"qbd": (8, 16, 32), "fluid": (8, 16, 32), "lattice": (1536,)}
ESTIMATED = {"qbd": (4, 8, 32, 128), "ladder": (8,), "lattice": (1536,), "fluid": (8, 32)}


def roofline(row: dict[str, str], flops: float, bandwidth: float, size: int) -> str:
    """The rate that the tightest of arithmetic, memory and bus would allow."""
    # A compiled sweep's results are doubles in either precision.
    size = 8 if row["compile_seconds"] else size
    seconds = {
        "arithmetic": float(row["flops_per_instance"]) / flops,
        "memory": float(row["bytes_per_instance"]) * size / 8 / bandwidth,
        "bus": float(row["bus_bytes_per_instance"]) * size / 8 / BUS_BYTES_PER_SECOND,
    }
    bound = max(seconds, key=seconds.__getitem__)
    return f"{1e-6 / seconds[bound]:.2g} M/s ({bound})"


def compare(bench: Bench) -> Iterator[Figure]:
    output = bench.folder / "bench.csv"
    command = [str(bench.binary), "bench", "--threads", "1", "-o", str(output)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    with output.open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        if row["type"] == "cpu" and row["percent_of_peak"]:
            target = 60 if int(row["size"]) in TARGETED.get(row["kernel"], ()) else None
            detail = f"{row['gflops']} GFLOP/s; {float(row['instances_per_second']):,.0f} a second"
            what = f"`{row['kernel']}` {row['size']}, of the peak"
            yield Figure(what, float(row["percent_of_peak"]), "%", at_least=target, detail=detail)
    for row in rows:
        is_shown = bool(row["compile_seconds"]) or int(row["size"]) in ESTIMATED.get(row["kernel"], ())
        if row["type"] != "cpu" and row["precision"] == "f64" and is_shown:
            counts = (
                f"{float(row['bytes_per_instance']) / 1e3:,.0f} kB in memory and "
                f"{float(row['bus_bytes_per_instance']) / 1e3:.3g} kB by bus; "
                f"host {row['host_microseconds_per_instance'] or '?'} µs; "
                f"{row['dispatches_per_batch']} dispatches for {row['batch']}"
            )
            estimates = "; ".join(f"{card}: {roofline(row, *rates)}" for card, rates in CARDS.items())
            flops = float(row["flops_per_instance"]) / 1e3
            yield Figure(f"`{row['kernel']}` {row['size']}", flops, "kFLOP", detail=f"{counts}. Estimates: {estimates}")
