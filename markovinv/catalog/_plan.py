"""`plan` and `backtest`, which read their arguments into a `Job` of `planning/` and run it."""

import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from markovinv._numbers import check_keywords
from markovinv.catalog._question import (
    DEFAULTS,
    options_of,
    reading_for,
)
from markovinv.catalog._results import Backtest, Plan, paths_of
from markovinv.catalog._running import Workers
from markovinv.catalog.planning import Job, read_aim
from markovinv.core import USUAL_ERROR
from markovinv.distributions import Fit
from markovinv.files import READING_ARGUMENTS, Files, enum_member, reading_of
from markovinv.inventory import Costs, Policy

_AIM_ARGUMENTS = ("fill_rate", "budget", "each", "weight", "floor", "horizon", "dynamic")
_OTHER_ARGUMENTS = (*READING_ARGUMENTS, *DEFAULTS)


def plan(
    source: Any,
    family: type[Policy] | None = None,
    *,
    fill_rate: float | None = None,
    budget: float | None = None,
    each: bool = False,
    weight: str = "units",
    floor: float | None = None,
    horizon: int | None = None,
    dynamic: bool = False,
    costs: Costs | None = None,
    lead_time: Any = 0,
    lead_time_sd: float = 0,
    review_period: float = 1,
    lost_sales: bool = False,
    continuous: bool = False,
    issue: str = "fifo",
    tolerance: float = USUAL_ERROR,
    fit: str = "forecast",
    parameters: Any = None,
    open_orders: Any = None,
    in_stock: Any = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    **others: Any,
) -> Plan:
    """The levels that deliver a fill rate over a whole catalogue, for the least value of stock.

    Demand is forecast from its history, with the error of that forecast, and the aim is corrected
    by what earlier plans would have delivered. A table of means is taken as known demand.

    Parameters
    ----------
    source, parameters, in_stock
        The table of demand, a second one with columns for each item, and the periods in which
        items were in stock, as for `batch`.
    open_orders
        A table with the `item`, the `quantity` and the `due` date of each order that is under way.
        Cancelled orders do not count. An overdue order counts, and raises a doubt.
    family
        The class of the policies, as for `batch`.
    fill_rate
        The share of all demand together that is to be served at once, such as 0.95.
    budget
        In place of a fill rate, the most that the mean stock on hand may be worth, in the money
        of the items' unit costs.
    each
        Whether the fill rate is for every item by itself.
    weight
        Whether the fill rate counts demand in "units" or by its "value" in money.
    floor
        The least fill rate of any one item, by its forecast. An item that never sold has no floor.
    horizon
        The whole periods until the next plan: by default 28 days, 4 weeks, or else 1 period.
    dynamic
        Whether the levels follow the forecast period by period, as `plan.schedule` lists them. All
        periods share the one target or budget. An item with a cap on its orders keeps one level.
        With lost sales, today's order goes by the stock that will be left when it arrives, unless
        the item has a shelf life. The rows' figures are still those of ordering by the levels.
    costs
        The `Costs`, as for `batch`. With them, it is the cost that is least.
    lead_time, lead_time_sd, review_period
        The lead time, its standard deviation, and the time between reviews. They are in periods of
        the history, and need not be whole. If they are not, or if a shelf life is under three
        periods and not whole, the plan counts in a finer unit such as days. The stock is then a
        mean over those days, which is more than the stock at the end of a period.
    lost_sales, continuous
        Whether demand that finds no stock is lost, and whether review is continuous.
    issue
        With a shelf life, "fifo" or "lifo". The forecast fit takes only "fifo".
    tolerance
        As for `evaluate`: the error that is accepted where a chain is slow to solve, as with lost
        sales or a shelf life. 0 insists on exact chains.
    fit
        "forecast", or one of `batch`'s other fits, which is then taken as known demand.
    workers, executor
        The number of local processes, or an executor in their place, as for `batch`.
    progress
        A function that is told the work done, and the work in all.
    **others
        `batch`'s other targets, which hold for each item, its levels and lot sizes,
        `shelf_life`, and its options for reading. Two more are for stock: `missing_stock` is
        "zero" or "skip", and `repeats` is "once" or "sum".

    Returns
    -------
    A `Plan` with a row for each item, and with a `summary`, a `curve` and a `backtest`.

    Notes
    -----
    The levels in a row are chosen for the corrected aim, but the row's measures are those of the
    plain forecast. So the rows add up to `summary["forecast_fill_rate"]`, and not to the target.
    Only `fill_rate` is corrected. A budget, the floors and the other service levels are not. The
    aim is never lowered with `each`, or where the plan counts in a finer unit than the history.

    A row's `on_hand` is a long-run mean, and not today's stock. Its `stockout_risk` assumes that
    the orders under way arrive in time, so the true risk may be higher. With `dynamic`, the row is
    for today's order, and its `mean` is the demand a period over the coming lead time and review
    period.

    With lost sales or a shelf life, the periods of a forecast are taken as independent. Where an
    item sold out, its lost demand is an estimate, which errs on the high side for very regular
    demand. If Poisson demand sells out half of the time, the forecast's mean is typically a tenth
    too high, and the plan may serve two percentage points more than its target.

    A doubt names each order of ten units or more that is over twice what the item ever used, or
    that would last for over three years.

    Examples
    --------
    >>> import markovinv as mi
    >>> items = [{"item": "nut", "mean": 6, "price": 1}, {"item": "pump", "mean": 1, "price": 300}]
    >>> [row["S"] for row in mi.plan(items, fill_rate=0.9, lead_time=1)]
    [16, 2]
    """
    arguments = locals()
    check_keywords(plan, others, _OTHER_ARGUMENTS)
    pool = Workers(workers, executor)
    return _job(arguments | others).plan(pool, progress)


def backtest(
    source: Any, family: type[Policy] | None = None, *, start: int | None = None, **arguments: Any
) -> Backtest:
    """Make plans at past dates, and replay them on the demand that really followed.

    A plan is made every `horizon` periods, each from the history before it alone. Beside `plan`,
    it replays `batch`, the normal formula and the current policies, if there are any.

    Parameters
    ----------
    source, family
        These are as for `plan`, but the source must hold histories.
    start
        The whole periods of history before the first plan. By default it is half of them.
    **arguments
        The other arguments of `plan`. The fit must be "forecast", and the review periodic.

    Returns
    -------
    A `Backtest` with a row for each method.

    Notes
    -----
    With a `fill_rate`, `batch` and the normal formula aim at it for each item by itself. They take
    no account of the `floor`.

    An item starts with S on hand, and its first lead time does not count. A period that was not
    observed has no demand, and does not count either. Exceptional orders do count, although no plan
    expected them. Where the plan counts in a finer unit than the history, each period's demand is
    spread evenly, which flatters a short lead time.

    Examples
    --------
    >>> import markovinv as mi
    >>> sales = {"bolt": [3, 0, 5, 2, 4, 1] * 6, "nut": [9, 12, 7, 15, 11, 8] * 6}
    >>> [row["method"] for row in mi.backtest(sales, fill_rate=0.95, lead_time=1, horizon=6)]
    ['plan', 'batch', 'normal']
    """
    named = inspect.signature(plan).parameters
    check_keywords(
        backtest, arguments, [*(name for name in named if name != "others"), *_OTHER_ARGUMENTS]
    )
    given = {name: one.default for name, one in named.items()} | arguments
    pool = Workers(given["workers"], given["executor"])
    job = _job(given | {"source": source, "family": family})
    return job.backtest(start, pool, given["progress"])


def _job(given: dict[str, Any]) -> Job:
    aim = read_aim(*(given[name] for name in _AIM_ARGUMENTS))
    defaults = {name: given[name] for name in ("lead_time", "lead_time_sd", "review_period")}
    defaults |= {name: given[name] for name in DEFAULTS if given.get(name) is not None}
    defaults.pop("fill_rate", None)  # which is for all items together
    fit = enum_member(Fit, "fit", given["fit"]) or Fit.FORECAST
    tolerance = USUAL_ERROR if given["tolerance"] is None else given["tolerance"]
    options = options_of(
        defaults,
        given["costs"],
        given["family"],
        fit,
        lost_sales=given["lost_sales"],
        continuous=given["continuous"],
        issue=given["issue"],
        tolerance=tolerance,
    )
    reading = reading_for(options, reading_of(given), for_plan=True)
    sources = [given[name] for name in ("source", "parameters", "open_orders", "in_stock")]
    return Job(Files(*sources).read(reading), options, reading, aim, paths_of(*sources))
