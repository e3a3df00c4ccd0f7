"""`batch`: fit each item's demand, and evaluate or find its policy, apart from the other items."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers import check_keywords
from markovinv.catalog._fitting import add_forecasts
from markovinv.catalog._question import (
    DEFAULTS,
    Options,
    generic_target,
    in_periods_of,
    options_of,
    question_of,
    reading_for,
)
from markovinv.catalog._results import Plan, paths_of
from markovinv.catalog._rows import BATCH_OPTIONAL, Row, batch_run, failed_row, without_unused
from markovinv.catalog._running import Workers, WorkQueue
from markovinv.distributions import Fit, poisson
from markovinv.files import (
    MOMENT_ROLES,
    Catalog,
    Files,
    Headline,
    Item,
    Reading,
    enum_member,
    reading_of,
)
from markovinv.inventory import Costs, Policy


def batch(
    source: Any,
    family: type[Policy] | None = None,
    *,
    costs: Costs | None = None,
    lead_time: Any = 0,
    review_period: int = 1,
    lost_sales: bool = False,
    continuous: bool = False,
    issue: str = "fifo",
    within: int = 0,
    tolerance: float | None = None,
    fit: str = "moments",
    parameters: Any = None,
    parameters_sheet: str | None = None,
    in_stock: Any = None,
    layout: str | None = None,
    period: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    by: str | Sequence[str] = (),
    count_lines: bool = False,
    demand_sign: str | None = None,
    blanks: str | None = None,
    since_first_sale: bool = False,
    keep_exceptional: bool = False,
    lead_time_unit: str | None = None,
    hidden_rows: str | None = None,
    accept: str | Sequence[str] = (),
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    **defaults: float | None,
) -> Plan:
    """For each item: fit its demand, and evaluate its policy, find the best one, or both.

    The figures are exact if the fitted demand is the true one. `plan` allows for its error. A
    period is that of the demand in `source`. An item's own columns override the costs, the times
    and the `defaults`. The arguments from `layout` to `accept` say how to read the tables,
    where recognising them is not enough.

    Parameters
    ----------
    source
        The items' demand: a path, a pandas frame, a list of dicts, or a dict from names to
        histories.
    family
        The class `MinMax`, `FixedQuantity` or `BaseStock` to search. By default it is that of the
        item's current policy, or else follows from the lot size and the costs. The search keeps the
        current lot size, unless there is an order cost. An item with a policy and costs, but no
        target, is searched only if `family` is given.
    costs
        The `Costs`, whose holding and backorder rates are per unit and period. Their `unit` cost
        and `price` count in the cost and the profit. Columns with those names do not, since they
        only value the stock in `plan`.
    lead_time
        The periods from an order to its delivery, as the system takes them: a number, a dict or
        a distribution. Periodic review needs whole periods.
    review_period
        The whole periods from one review to the next.
    lost_sales
        Whether demand that finds no stock is lost. Otherwise it is backordered.
    continuous
        Whether review is continuous. That needs the "poisson" fit, and has no review period.
    issue, within
        As for `PeriodicReview` and for `optimize`.
    tolerance
        As for `optimize`. Rows that are estimates say so, and have intervals.
    fit
        How a history becomes a distribution: "moments", "empirical", "poisson" or "forecast". The
        last is the forecast of `plan`, but it is for the next order only, and the target is not
        corrected by past plans.
    parameters, parameters_sheet
        A second table, with columns for each item, and its sheet. A sheet alone is one of the
        workbook `source`.
    in_stock
        A table shaped like `source`, with False for the periods in which an item was sold out.
        The forecast takes their demand as at least their sales. Other fits leave them out.
    layout
        "columns" has a column for each item, "rows" a row for each item, "log" a line for each
        sale, and "parameters" a mean for each item.
    period
        "day", "week", "month", "quarter" or "year". Finer demand is summed to it.
    sheet, header_row
        The sheet of a workbook, and the line that names the columns: from 1, or 0 if none does.
    columns, ignore
        A dict from roles to headers, such as `{"item": "SKU"}`, and the headers to leave out. A
        role of stock may have a list of headers, whose columns are summed. The roles "year",
        "quarter", "month", "week" and "day" name the parts of a date, and "demand" names a column
        that is one item. The role "periods" takes "FIRST..LAST", where FIRST is the oldest, or a
        pattern such as "Usage*". Only a pattern takes in the periods that a later export adds.
    decimal, date_order, encoding
        The decimal sign, "point" or "comma"; the order "dmy", "mdy" or "ymd"; and a code page.
    where
        The rows to keep: a text such as "Status=Shipped,Paid", "Status!=Void" or "Qty<500", a
        list of such texts, or a dict from headers to the values wanted. A row must meet all the
        conditions, and the case of letters does not matter. A blank fails a comparison such as `<`,
        except among open orders. A condition on a column that only `parameters` has chooses the
        items.
    by
        The headers of columns, such as a site, by which each item is split.
    count_lines
        Whether each line of a log is one unit.
    demand_sign
        Whether the "positive" or the "negative" quantities are the demand.
    blanks
        Whether a blank cell is "missing", as by default, or "zero".
    since_first_sale
        Whether each history begins at its first sale.
    keep_exceptional
        Whether the forecast fit counts an exceptional order, which it otherwise sets aside.
    lead_time_unit
        The unit of `lead_time`, and of a column of lead times that names none: "days", "weeks",
        "months", "quarters", "years" or "periods".
    hidden_rows
        Whether to "read" or to "skip" the rows that a workbook hides.
    accept
        The subjects of the doubts that you have looked into, and found to be no fault. This hides
        every doubt on those subjects, including new ones in a later export.
    workers
        The number of local processes. With more than one, a script must guard its start with
        `if __name__ == "__main__":`.
    executor
        A `concurrent.futures.Executor` to use in place of local processes, such as a Dask client's
        `get_executor()`. Its workers need markovinv. If a worker dies, its items are handed out
        again. If the executor itself fails, the finished rows are kept and the others get an
        `error`.
    progress
        A function that is told the items done, and their total.
    **defaults
        The targets of `optimize`, as shares such as `fill_rate=0.95`; and `s`, `S`, `Q`, `span`,
        `pack`, `max_order` and `min_order`, in units; and `shelf_life`, in periods.

    Returns
    -------
    A `Plan` with a row for each item. An item that fails has an `error`, and the others go on.

    Notes
    -----
    A minimum order keeps S − s at least that large, in whole packs or batches. Base stock then
    becomes min-max, since it would otherwise order single units.

    A long shelf life makes a very large chain, but little of such stock can expire. So under FIFO,
    if the chain has over 50,000 states and at most 1% of the units bought can expire, the item is
    solved as if it kept. Its `waste` is then None, and its note gives the bound. If more can expire
    and the chain is too large to solve, the item needs a `tolerance`, or else gets an `error`.

    Examples
    --------
    >>> import markovinv as mi
    >>> items = [{"item": "A", "mean": 1.5, "sd": 2}, {"item": "B", "mean": 8, "sd": 3}]
    >>> plan = mi.batch(items, mi.BaseStock, fill_rate=0.95, lead_time=3, review_period=2)
    >>> plan[0]["S"], plan[0]["normal_S"]
    (16, 14)
    """
    arguments = locals()
    check_keywords(batch, defaults, DEFAULTS)
    given = {name: value for name, value in defaults.items() if value is not None}
    given |= {"lead_time": lead_time, "review_period": review_period}
    kind = enum_member(Fit, "fit", fit) or Fit.MOMENTS
    options = options_of(
        given, costs, family, kind, lost_sales, continuous, issue, within, tolerance
    )
    check_system_of(options)
    reading = reading_for(options, reading_of(arguments), for_plan=False)
    pool = Workers(workers, executor)
    catalog = Files(source, parameters, in_stock=in_stock).read(reading)
    rows = run_for(catalog, options, reading).results(pool, progress, failed_row)
    rows = without_unused(rows, *BATCH_OPTIONAL)
    return Plan(
        rows, catalog.all_notes(), paths_of(source, parameters, in_stock), catalog.warnings()
    )


def check_system_of(options: Options) -> None:
    """Check the system's options before any item, so that a mistake gives one error in all."""
    if options.continuous and options.fit is not Fit.POISSON:
        raise InputError("continuous review needs the poisson fit, and has no review period")
    options.system(poisson(1), options.defaults)


def run_for(catalog: Catalog, options: Options, reading: Reading) -> WorkQueue[Item, Row]:
    """The work on the catalogue, once the options are checked against what its columns give."""
    options = in_periods_of(catalog, options, reading)
    roles = {role for item in catalog.items for role in item.parameters}
    if "target" in roles:
        catalog.notes.append(f"the column of targets is taken as the {generic_target(options)}")
    if roles <= {*MOMENT_ROLES, "lead_time", "review_period", "shelf_life"}:
        question_of(options, {})  # no column adds to the question, so the options must be enough
    if options.fit is Fit.FORECAST:
        add_forecasts(catalog, options.defaults, reading)
        catalog.notes.append(
            Headline("the figures are estimates from a forecast: plan also tests them")
        )
    elif any(item.series is not None for item in catalog.items):
        catalog.notes.append(
            "the figures assume that the fitted demand is the true one: plan allows for its error"
        )
    return batch_run(catalog.items, options)
