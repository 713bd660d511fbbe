"""How the time to read a table grows with its rows: python benchmarks/reading.py

Each table is read at 10,000 and 100,000 rows, beside pandas loading the same file without making a model of it.
The times are CPU seconds. Reading is linear if the growth is near 10.
"""

import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import reliakit as rk

SIZES = (10_000, 100_000)


def blocks(size):
    rows = [(f"P-{i}", f"group {i // 3}", "2oo3", 1000 + i, 8, "see the log") for i in range(size - size % 3)]
    return pd.DataFrame(rows, columns=["Tag", "Block", "Need", "MTBF (h)", "MTTR (h)", "Notes"]), {}


def feeder(size):
    """`fed by` is in another letter case than the names."""
    rows = [(f"Line {i}", f"LINE {(i - 1) // 2}" if i else "", 0.1, 5, 20) for i in range(size)]
    return pd.DataFrame(rows, columns=["Name", "Fed by", "Failure rate (1/yr)", "MTTR (h)", "Customers"]), {}


def ring(size):
    rows = [(f"Station {i}", f"Station {(i + 1) % size}", 0.1, 5) for i in range(size)]
    frame = pd.DataFrame(rows, columns=["From bus", "To bus", "Failure rate (1/yr)", "MTTR (h)"])
    return frame, {"source": "Station 0", "terminal": "Station 5"}


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def main():
    warnings.simplefilter("ignore", rk.ModelWarning)
    print(f"{'table':14}{'10,000':>9}{'100,000':>9}{'growth':>8}{'pandas':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for table, suffix in ((blocks, "csv"), (feeder, "csv"), (ring, "csv"), (blocks, "xlsx")):
            path, times = Path(folder, f"table.{suffix}"), []
            for size in SIZES:
                frame, options = table(size)
                (frame.to_csv if suffix == "csv" else frame.to_excel)(path, index=False)
                times.append(seconds(rk.read_model, path, **options))
            peer = seconds(pd.read_csv if suffix == "csv" else pd.read_excel, path)
            name = f"{table.__name__}.{suffix}"
            print(f"{name:14}{times[0]:9.2f}{times[1]:9.2f}{times[1] / times[0]:8.1f}{peer:8.2f}", flush=True)


if __name__ == "__main__":
    main()
