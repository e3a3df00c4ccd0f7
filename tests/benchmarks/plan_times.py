"""python -m tests.benchmarks.plan_times FOLDER [CHECKOUT]

`plan` on three small catalogues. With a CHECKOUT of another version, that is timed beside this one.
Each run is a process of its own, and its time includes the imports that `plan` calls for.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RUN = """
import sys, time, markovinv as mi
start = time.perf_counter()
mi.plan(sys.argv[1], fill_rate=0.95, **eval(sys.argv[2]))
print(time.perf_counter() - start)
"""


def made_up(path, means, periods, dates):
    rng = np.random.default_rng(0)
    levels = means[:, None] * rng.gamma(6, 1 / 6, (len(means), periods))
    lines = [["Item", *dates], *([f"P{n}", *row] for n, row in enumerate(rng.poisson(levels)))]
    path.write_text("\n".join(",".join(map(str, line)) for line in lines))
    return path


def seconds(checkout, path, options):
    line, settings = [sys.executable, "-c", RUN, path, repr(options)], {"PYTHONPATH": str(checkout)}
    run = subprocess.run(
        line, cwd=checkout, env=os.environ | settings, capture_output=True, check=True
    )
    return float(run.stdout)


if __name__ == "__main__":
    folder, *others = (Path(name).resolve() for name in sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        months, days = (
            np.datetime64("2025-01") + range(12),
            np.datetime64("2023-01-02") + range(900),
        )
        monthly = made_up(Path(scratch, "m.csv"), np.geomspace(2, 20_000, 16), 12, months)
        daily = made_up(Path(scratch, "d.csv"), np.geomspace(0.2, 50, 149), 900, days)
        cases = {
            "16 items, 12 months": (monthly, {"lead_time": 3}),
            "149 items, 900 days": (daily, {"lead_time": 7}),
            "599 items, 157 weeks": (
                folder / "vn2_sales.csv",
                {"lead_time": 2, "lost_sales": True},
            ),
        }
        for name, case in cases.items():
            ours, *theirs = (seconds(one, *case) for one in (Path.cwd(), *others))
            print(name, f"{ours:.1f} s", *(f"beside {x:.1f} s: {x / ours:.1f}" for x in theirs))
