"""What the benchmarks share. They print ratios, and assert only that the answers agree."""

import time


def best_of(runs, *calls):
    """The least time of each call and its answer. The calls take turns, so noise hits all alike."""
    times, answers = [float("inf")] * len(calls), [None] * len(calls)
    for _ in range(runs):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            answers[index] = call()
            times[index] = min(times[index], time.perf_counter() - start)
    return times, answers


def report(what, ours, **peers):
    ratios = "".join(
        f"; {name} {_seconds(theirs)}, which is {theirs / ours:.3g} times ours"
        for name, theirs in peers.items()
    )
    print(f"{what}: {_seconds(ours)}{ratios}", flush=True)


def _seconds(time):
    return f"{time:.3g} s" if time >= 1 else f"{1000 * time:.3g} ms"
