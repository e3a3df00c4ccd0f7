"""python -m tests.benchmarks.catalogue [FILE]

Base stock for a 95% fill rate, from file to file, on arrays of items and one by one. Without a
FILE, the items are made up.

"One by one" gives every item to the general solvers, as `batch` does for other questions. The peak
memory covers both ways.
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

import markovinv as mi
from tests.benchmarks.timing import best_of, report
from tests.catalog.paths import one_by_one


def made_up(count):
    """Lumpy demand over 84 months, with lead times of up to two years."""
    rng = np.random.default_rng(0)
    sizes = rng.geometric(1 / (1 + rng.lognormal(1, 1.3, (count, 1))), (count, 84))
    table = np.column_stack(
        [range(count), rng.integers(0, 25, count), sizes * (rng.random(sizes.shape) < 0.1)]
    )
    header = ",".join(["item", "lead time", *(f"M{month}" for month in range(1, 85))])
    return "\n".join([header, *(",".join(map(str, row)) for row in table.tolist())])


def measure(path, output, runs, workers=1):
    def run():
        plan = mi.batch(path, mi.BaseStock, fill_rate=0.95, workers=workers)
        plan.write(output)
        assert not plan.failures
        return [row["S"] for row in plan]

    def run_one_by_one():
        with one_by_one():
            return run()

    peers = {"one by one": run_one_by_one} if workers == 1 else {}
    times, (levels, *others) = best_of(runs, run, *peers.values())
    assert all(other == levels for other in others)
    ours, *theirs = (time / len(levels) for time in times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    what = f"{len(levels):,} items, {workers} workers, peak so far {peak:.0f} MB, an item"
    report(what, ours, **dict(zip(peers, theirs, strict=True)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "items.csv"), Path(folder, "plan.csv")
        if sys.argv[1:]:
            measure(sys.argv[1], output, 3)
        for count, runs in [] if sys.argv[1:] else [(5_000, 3), (50_000, 1)]:
            source.write_text(made_up(count))
            measure(source, output, runs)
            measure(source, output, 1, workers=2)
