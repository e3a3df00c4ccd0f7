"""Reading a log of 4 million lines, beside `pandas.read_csv` and a `groupby`.

Each side runs in a process of its own, so that its peak memory can be measured.

python -m tests.benchmarks.reading

The log has 2,000 items, and both sides sum it into weeks. Our side is `batch`, which also accounts
for the file and solves the items. The lines have no time of day. A log whose lines each have their
own time takes several times as long.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import report

LINES, ITEMS, DAYS = 4_000_000, 2_000, 728


def write_log(path):
    rng = np.random.default_rng(0)
    days = np.datetime64("2024-01-01") + np.sort(rng.integers(DAYS, size=LINES))
    lines = zip(days, rng.integers(ITEMS, size=LINES), 1 + rng.poisson(3, LINES), strict=True)
    with path.open("w") as file:
        file.write("Date,Item,Quantity\n")
        file.writelines(f"{day},P{item:05},{units}\n" for day, item, units in lines)


def ours(path):
    import markovinv as mi

    return {row["item"]: row["mean"] for row in mi.batch(path, fill_rate=0.95, period="week")}


def pandas(path):
    import pandas as pd

    log = pd.read_csv(path, parse_dates=["Date"])
    weeks = log.groupby(["Item", log["Date"].dt.to_period("W")])["Quantity"].sum()
    return weeks.unstack(fill_value=0).mean(axis=1).to_dict()


def measured(side, path):
    command = [sys.executable, "-m", "tests.benchmarks.reading", side, path]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main():
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "log.csv"))
        runs = [[measured(side, path) for side in ("ours", "pandas")] for _ in range(3)]
        size = path.stat().st_size
    own, peer = (min(side, key=lambda run: run["time"]) for side in zip(*runs, strict=True))
    assert all(np.isclose(mean, peer["means"][item]) for item, mean in own["means"].items())
    report(f"{LINES:,} lines ({size / 1e6:.0f} MB)", own["time"], pandas=peer["time"])
    print(f"peak memory: {own['memory']:.2f} GB; pandas {peer['memory']:.2f} GB")


if __name__ == "__main__" and len(sys.argv) > 1:
    __import__("markovinv" if sys.argv[1] == "ours" else "pandas")
    start = time.perf_counter()
    means = {"ours": ours, "pandas": pandas}[sys.argv[1]](sys.argv[2])
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(json.dumps({"time": time.perf_counter() - start, "memory": memory, "means": means}))
elif __name__ == "__main__":
    main()
