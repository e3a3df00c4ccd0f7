"""python -m tests.benchmarks.plan [FILE]

`plan` beside `batch`, for a 95% fill rate. Without a FILE, the items are made up.

The items are those of `catalogue.py`. The plan has a horizon of 6 periods, and its time includes
its own backtest.
"""

import resource
import sys
import tempfile
from pathlib import Path

import markovinv as mi
from tests.benchmarks.catalogue import made_up
from tests.benchmarks.timing import best_of, report


def measure(path, runs):
    (ours, theirs), (plan, _) = best_of(
        runs,
        lambda: mi.plan(path, mi.BaseStock, fill_rate=0.95, horizon=6),
        lambda: mi.batch(path, mi.BaseStock, fill_rate=0.95),
    )
    assert not plan.failures
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    report(f"{len(plan):,} items, peak so far {peak:.0f} MB", ours, batch=theirs)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1], 3)
    for count, runs in [] if sys.argv[1:] else [(5_000, 2), (50_000, 1)]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "items.csv").write_text(made_up(count))
            measure(Path(folder, "items.csv"), runs)
