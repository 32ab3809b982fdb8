"""Ten times the slots, partitioned by date and by slot, and a year of hourly prices, on two threads.

python tests/benchmarks/scale.py [SLOTS]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from measuring import adquote, table


def sample(folder, slots, periods, step):
    adquote("sample", "--slots", slots, "--periods", periods, "--step", step, "--out", folder)
    return folder / "history.parquet"


def partition(history, folder):
    """A hive data set with a folder for each day."""
    rows = pq.read_table(history)
    rows = rows.append_column("day", rows["time"].cast(pa.date32())).sort_by("day")
    ds.write_dataset(rows, folder, format="parquet", partitioning=["day"], partitioning_flavor="hive")


def main(folder, slots):
    small, large = (sample(folder / str(count), count, 365, "1d") for count in (slots, 10 * slots))
    with ProcessPoolExecutor(1) as apart:  # A child's peak memory is never below its parent's.
        apart.submit(partition, large, folder / "by-date").result()
    inputs = {
        f"{slots:,} slots, 365 days": small,
        f"{10 * slots:,} slots, in row groups by slot": large,
        f"{10 * slots:,} slots, in a folder for each date": folder / "by-date",
        f"{slots // 10:,} slots, 8,760 hours": sample(folder / "hourly", slots // 10, 8760, "1h"),
    }
    adquote("demo", "--out", folder / "demo")  # Fills Numba's cache.
    costs = {
        name: adquote("run", path, "--out", folder / "out", "--workers", 2) for name, path in inputs.items()
    }
    reference, rows = next(iter(costs.values())), []
    for name, cost in costs.items():
        per_row = cost.seconds / ds.dataset(inputs[name]).count_rows()
        ratio = cost.seconds / reference.seconds
        rows.append(
            [name, f"{cost.seconds:.0f}", f"{ratio:.1f}", f"{per_row * 1e6:.1f}", f"{cost.gigabytes:.2f}"]
        )
    table(["input", "seconds", "ratio", "µs a row", "peak GB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
