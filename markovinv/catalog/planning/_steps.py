"""The unit of time that a plan counts in, and lead times in that unit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from markovinv._errors import InputError
from markovinv._messages import LEAD_TIME
from markovinv._numbers import non_negative, non_negative_numbers
from markovinv.distributions import as_distribution, fit_moments

_FINER_UNITS = {
    "week": {"day": 7},
    "month": {"day": 30},
    "quarter": {"month": 3, "day": 90},
    "year": {"month": 12, "day": 360},
}
_MOST_PARTS = 24
_SHORT_LIFE = 3  # periods, below which rounding a shelf life down would change it too much
_POINTS_PER_SD = 4
_TAIL = 1e-8


class TimeSteps(NamedTuple):
    per_period: int
    """In one period of the history."""
    name: str | None


def listed_times(given: Mapping[str, Any]) -> list[float]:
    """An item's lead times, its review period and any short shelf life, in periods."""
    time = given["lead_time"]
    times = [*(time if isinstance(time, Mapping) else [time]), given["review_period"]]
    if isinstance(life := given.get("shelf_life"), Real) and 0 < float(life) < _SHORT_LIFE:
        times.append(life)
    return [float(one) for one in times if isinstance(one, Real) and math.isfinite(one)]


def steps_for(times: Iterable[float], period: str | None) -> TimeSteps:
    """The longest step that all these times are whole numbers of, or else the shortest on offer."""
    distinct = set(times)
    parts = {f"1/{count} {period or 'period'}": count for count in range(2, _MOST_PARTS + 1)}
    finer = _FINER_UNITS.get(period or "", parts)
    offers = [TimeSteps(1, period), *(TimeSteps(count, name) for name, count in finer.items())]
    for steps in offers:
        if all(round(time * steps.per_period, 6).is_integer() for time in distinct):
            return steps
    return offers[-1]


def lead_time_in_steps(time: Any, sd: Any, steps: int, is_continuous: bool) -> Any:
    """A number, or a dict from numbers to their chances. They are whole unless `is_continuous`."""

    def in_steps(periods: Any) -> Any:
        non_negative(LEAD_TIME, periods)
        return periods if is_continuous else math.ceil(round(periods * steps, 6))

    non_negative_numbers(lead_time_sd=sd)
    if isinstance(time, Real | str | None):
        fixed = in_steps(time)
        return _with_spread(fixed, sd * steps) if sd and fixed else fixed
    if sd:
        raise InputError("a lead time that lists its chances has no use for an sd: leave one out")
    chances: dict[Any, float] = defaultdict(float)
    table = time if isinstance(time, Mapping) else as_distribution(LEAD_TIME, time).to_dict()
    for periods, chance in table.items():
        chances[in_steps(periods)] += chance
    return dict(chances)


def _with_spread(mean: float, sd: float) -> dict[int, float]:
    """Whole lead times with this mean and sd, and few enough to be worked through one by one."""
    stride = max(round(sd / _POINTS_PER_SD), 1)
    # Sharing a chance between two multiples of the stride keeps the mean, and adds to the variance.
    table = fit_moments(mean, sd**2 - (stride**2 - 1) / 6)[0]
    longest = table.quantile(1 - _TAIL)
    chances: dict[int, float] = defaultdict(float)
    for time, chance in table.to_dict().items():
        below, part = divmod(min(time, longest), stride)
        chances[below * stride] += chance * (1 - part / stride)
        chances[(below + 1) * stride] += chance * part / stride
    return {time: chance for time, chance in chances.items() if chance > 1e-15}
