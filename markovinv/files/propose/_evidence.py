"""Tests of a column's values, for where its header says nothing or may mislead."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np

from markovinv._numbers import Array

_STATISTICS: dict[str, Callable[..., Array]] = {
    "least": np.nanmin,
    "greatest": np.nanmax,
    "sum": np.nansum,
    "mean": np.nanmean,
}
_PARTS_OF_A_DATE: dict[str, list[Callable[[date], int]]] = {
    "month": [lambda day: day.month],
    "quarter": [lambda day: (day.month + 2) // 3],
    "week": [lambda day: day.isocalendar().week],
    "day of the month": [lambda day: day.day],
    "day of the year": [lambda day: day.timetuple().tm_yday],
    "weekday": [
        date.weekday,
        date.isoweekday,
        lambda day: day.isoweekday() % 7,
        lambda day: day.isoweekday() % 7 + 1,
    ],
}
_BY_CHANCE = 0.01
_HINT = re.compile(r"\b(total|sum|all|overall|combined|min|max)\b", re.IGNORECASE)
_MOST_SERIES = 200  # among more, some agree by chance


def only_rises(values: Array, least_steps: int) -> bool:
    """Whether they never fall, and go up at least so many times."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps >= 0).all() and (steps > 0).sum() >= least_steps)


def is_numbering(values: Array, least_steps: int = 3) -> bool:
    """Whether they rise as ticket numbers do: mostly one by one, and from far above that."""
    if not only_rises(values, least_steps):
        return False
    numbers = np.unique(values[np.isfinite(values)])
    step = np.median(np.diff(numbers))
    return bool(numbers[0] >= 100 and (step == 1 or numbers[0] >= 10_000 * step))


def are_years(values: Array) -> bool:
    """Whether they are a run of recent years, which a demand near 2,000 would hardly be."""
    years = np.unique(values)
    is_recent = 1 < len(years) < len(values) and years[0] >= 1990 and years[-1] <= 2050
    return bool(is_recent and (np.diff(years) == 1).all())


def statistic_of(column: Array, block: Array) -> str | None:
    """Which statistic of its row of `block` each value is, if the same one fits them all."""
    block = np.where(np.isfinite(block), block, np.nan)
    is_known = np.isfinite(column) & ~np.isnan(block).all(axis=1)
    column, block = column[is_known], block[is_known]
    for name, statistic in _STATISTICS.items():
        if len(column) and np.allclose(column, statistic(block, axis=1), rtol=1e-9, atol=0):
            return name
    return None


def derived_series(values: Array, names: list[str]) -> dict[int, str]:
    """The rows of `values` that are the sum, the least or the greatest of others, and which."""
    if len(values) < 3:
        return {}
    values = np.where(np.isfinite(values), values, 0)
    derived: dict[int, str] = {}

    def holds(index: int, others: Array, statistic: str, rivals: int) -> bool:
        """The more places were searched, the less likely by chance it must be."""
        allowed = 1 if _HINT.search(names[index]) else _BY_CHANCE / rivals
        return _chance(values[index], others, statistic) < allowed

    for index, run in _candidate_sums(values):
        if holds(index, values[run], "sum", rivals=6 * len(values)):
            derived[index] = "sum"
    for _ in range(2):  # the greatest of the others may stand beside the least
        kept = [index for index in range(len(values)) if index not in derived]
        for index in {*kept[:2], *kept[-2:]}:
            others = np.delete(values, [index, *derived], axis=0)
            for statistic in _STATISTICS if len(others) > 1 and index not in derived else ():
                if holds(
                    index, others, statistic, rivals=4 if index in (kept[0], kept[-1]) else 40
                ):
                    derived[index] = statistic
    return derived


def _candidate_sums(values: Array) -> list[tuple[int, slice]]:
    """Series that may total a run of others, which begins or ends at them or at an edge.

    A weighted sum of each series stands for it, so that running sums find these in one pass.
    """
    count = len(values)
    weights = np.random.default_rng(0).integers(1, 2**62, values.shape[1])
    marks = (values.clip(-1e12, 1e12) * 1e6).round().astype(np.int64) @ weights  # may wrap round
    running = np.concatenate([[0], marks.cumsum()])
    places = {mark: place for place, mark in enumerate(running.tolist())}
    found = []
    for index in range(count) if count <= _MOST_SERIES else (0, count - 1):
        here = marks[index : index + 1]
        for start in (0, index + 1):
            found.append((index, slice(start, places.get((running[start] + here).item(), 0))))
        for stop in (index, count):
            found.append((index, slice(places.get((running[stop] - here).item(), count), stop)))
    return [
        (i, run) for i, run in found if run.stop - run.start > 1 and not run.start <= i < run.stop
    ]


def _chance(series: Array, others: Array, statistic: str) -> float:
    """Roughly, that an item of its size would equal this statistic. It is 1 if it does not."""
    for periods in ([series.argmax()], slice(None)):  # one period nearly always settles it
        found = _STATISTICS[statistic](others[:, periods], axis=0)
        if not np.allclose(series[periods], found, rtol=1e-9, atol=0):
            return 1
    # In sparse, flat or proportional data, such an equality comes about by itself.
    is_telling = np.count_nonzero(others, axis=0) > 1
    if statistic != "sum":
        is_telling &= np.ptp(others, axis=0) > 0
    is_copy = (others == series).all(axis=1).any()
    if is_copy or len(np.unique(series[is_telling])) < 2 or np.linalg.matrix_rank(others[:50]) < 2:
        return 1
    # A Poisson count hits a given value near its mean m once in about √(2πm) tries.
    tries = 1 + np.sqrt(2 * np.pi * np.abs(series[is_telling]))
    return float(np.exp(-np.log(tries if statistic in ("sum", "mean") else np.sqrt(tries)).sum()))


def part_of_date(series: Array, days: list[date]) -> str | None:
    """The part of its date that each value is, if it is one."""
    if len(days) > 1 and series[0] == days[0].year and series.tolist() == [d.year for d in days]:
        return "year"
    for name, codings in _PARTS_OF_A_DATE.items():
        for coding in codings:
            if series[0] == coding(days[0]) and series.tolist() == list(map(coding, days)):
                # Demand may be 1, 2, 3 or 1, 1, 1 too, but does not turn when the calendar does.
                steps = np.diff(series)
                is_turning = (steps < 0).any() or ((steps > 0).any() and (steps == 0).any())
                return name if is_turning and len(days) >= 7 else None
    return None
