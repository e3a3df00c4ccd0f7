"""`markovinv plan` and `markovinv backtest`: a whole catalogue, from a forecast.

With --report, `plan` replays the rival methods too, and so takes longer.
"""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv.catalog import NO_STOCK, Backtest, Job, Plan, options_of, read_aim
from markovinv.cli._catalogue import FILES, CatalogueOptions, StockOptions, exit_if_any_failed
from markovinv.cli._command import tell, write_result
from markovinv.cli._model import (
    CostOptions,
    FamilyOptions,
    LotOptions,
    PolicyOptions,
    SystemOptions,
    TargetOptions,
    read_lead_time,
    share,
)
from markovinv.cli._options import FileOptions, ToleranceOptions, option, parameter, whole
from markovinv.cli._progress import share_done, working
from markovinv.cli._questions import stop_if_strict
from markovinv.core import USUAL_ERROR, Tolerance
from markovinv.distributions import Fit
from markovinv.files import (
    amount,
    check_destination,
    check_table_path,
    check_text_path,
    write_atomically,
    write_table,
)
from markovinv.report import METHODS, plan_report, require_matplotlib

_SCREENFUL = 50  # orders, past which they are not shown beside a file
_PANEL = "The whole catalogue: give --fill-rate or --budget"


@dataclass(frozen=True)
class AimOptions:
    budget: Annotated[
        str | None, option(_PANEL, "--budget", "The most that the stock may be worth.", "X")
    ] = None
    each: Annotated[bool, option(_PANEL, "--each", "The fill rate is for every item.")] = False
    weight: Annotated[
        str, option(_PANEL, "--weight", "Count demand in units (the default) or value.", "KIND")
    ] = "units"
    floor: Annotated[
        str | None, option(_PANEL, "--floor", "The least fill rate of any item.", "SHARE")
    ] = None
    horizon: Annotated[
        str | None, option(_PANEL, "--horizon", "Periods until the next plan.", "N")
    ] = None
    dynamic: Annotated[
        bool, option(_PANEL, "--dynamic", "Follow the forecast, with a level for each period.")
    ] = False
    lead_time_sd: Annotated[
        str, option("System", "--lead-time-sd", "The standard deviation of -L.", "X")
    ] = "0"

    def read(self, fill_rate: float | None) -> Any:
        """The aim for the whole catalogue, as a `Job` takes it."""
        budget = floor = horizon = None
        if self.budget is not None:
            budget = parameter("--budget", self.budget, False)
        if self.floor is not None and self.floor not in ("0", "0%"):
            floor = share("--floor", self.floor)
        if self.horizon is not None:
            horizon = whole("--horizon", self.horizon, 1)
        return read_aim(fill_rate, budget, self.each, self.weight, floor, horizon, self.dynamic)


@dataclass(frozen=True)
class MoreFileOptions:
    report: Annotated[
        Path | None, option(FILES, "--report", "Also write a page. It needs Matplotlib.", "FILE")
    ] = None
    orders: Annotated[
        Path | None, option(FILES, "--orders", "Also write the order list alone.", "FILE")
    ] = None
    schedule: Annotated[
        Path | None, option(FILES, "--schedule", "Also write the levels of --dynamic.", "FILE")
    ] = None

    def check(self, others: list[Path | None], is_dynamic: bool) -> None:
        """Before the work. `others` are the files that these must not be written over."""
        for path in filter(None, (self.report, self.orders, self.schedule)):
            check_destination(path, *others)
            others = [*others, path]
        for path in filter(None, (self.orders, self.schedule)):
            check_table_path(path)
        if self.schedule and not is_dynamic:
            raise InputError("--schedule goes with --dynamic, which is missing")
        if self.report:
            check_text_path(self.report, "a web page", ".html", ".htm")
            require_matplotlib()

    def write(self, result: Plan, name: str) -> None:
        if self.orders:
            result.write_orders(self.orders)
            tell("done", f"the order list is in {self.orders}")
        if self.schedule and result.schedule:
            write_table(self.schedule, result.schedule, name="schedule")
            tell("done", f"the schedule is in {self.schedule}")
        if self.report:
            with working("drawing the page"):
                write_atomically(self.report, plan_report(result, title=f"Stock plan for {name}"))
            tell("done", f"the report is in {self.report}")


@dataclass(frozen=True)
class StartOptions:
    start: Annotated[
        str | None, option(_PANEL, "--start", "Periods before the first plan. Default: half.", "N")
    ] = None


def plan(
    given: CatalogueOptions,
    stock: StockOptions,
    more: MoreFileOptions,
    aim: AimOptions,
    targets: TargetOptions,
    system: SystemOptions,
    family: FamilyOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    costs: CostOptions,
    accuracy: ToleranceOptions,
    files: FileOptions,
) -> None:
    """Forecast demand, and find the least stock that delivers a fill rate over all items.

    Columns of the file give each item's lead time, unit cost, stock and so on.

    Example: markovinv plan sales.csv --fill-rate 95% -L 2 -o plan.xlsx --report plan.html
    """
    groups = dict(locals())
    more.check([*given.inputs(stock), given.output, given.recipe, given.save_recipe], aim.dynamic)
    with _job(**groups) as (job, tell_result):
        if more.orders and not job.knows_stock:
            raise InputError(NO_STOCK)
        with given.at_work() as workers, share_done("planning") as progress:
            result = job.plan(workers, progress, with_rivals=more.report is not None)
        stop_if_strict(files, len(result.doubts))  # an order may have raised one
        _write_plan(result, given)
        tell_result(result)
        more.write(result, given.file.name)
        given.tell_counts(result, system.lost_sales)
        exit_if_any_failed(result)


def _write_plan(result: Plan, given: CatalogueOptions) -> None:
    """A terminal gets a table to read, in place of CSV."""
    is_watched = sys.stdout.isatty() and not given.as_json
    if given.output or not is_watched:
        given.write(list(result), result._sheets())
    orders = result._order_list
    if not is_watched or orders is None:
        return
    fits_a_screen = 0 < len(orders.lines) <= _SCREENFUL
    if fits_a_screen or not given.output:
        write_result(orders.table(shutil.get_terminal_size().columns).text() + "\n")
    if not given.output:
        tell("note", "give -o plan.xlsx, or -o plan.csv, to keep the plan with all its columns")


def backtest(
    given: CatalogueOptions,
    stock: StockOptions,
    aim: AimOptions,
    first: StartOptions,
    targets: TargetOptions,
    system: SystemOptions,
    family: FamilyOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    costs: CostOptions,
    accuracy: ToleranceOptions,
    files: FileOptions,
) -> None:
    """Replay past plans on the demand that followed: those of plan, of batch and of the formula.

    Example: markovinv backtest sales.csv --fill-rate 95% -L 2 --horizon 3
    """
    groups = dict(locals())
    start = None if first.start is None else whole("--start", first.start)
    with _job(**groups) as (job, tell_result):
        with given.at_work() as workers, share_done("replaying") as progress:
            past = job.backtest(start, workers, progress)
        given.write(list(past))
        tell_result(past)
        for row in past:
            promise = "" if row["promised"] is None else f"promised {row['promised']:.1%} and "
            tell(
                "done",
                f"{METHODS[row['method']]} {promise}delivered {row['delivered']:.1%}, with stock "
                f"worth {amount(row['stock_value'])}",
            )


@contextmanager
def _job(
    stock: StockOptions,
    given: CatalogueOptions,
    aim: AimOptions,
    targets: TargetOptions,
    system: SystemOptions,
    family: FamilyOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    costs: CostOptions,
    accuracy: ToleranceOptions,
    **others: Any,
) -> Iterator[tuple[Job, Callable[[Plan | Backtest], None]]]:
    """The job, and a function that tells the notes which its result adds. The doubts come last."""
    groups = [given, stock, aim, targets, system, family, policy, lots, costs, accuracy]
    given.check(stock)
    rates = costs.read(False)
    levels = targets.read()
    goal = aim.read(levels.pop("fill_rate", None))
    defaults = given.defaults() | policy.levels() | family.read(lots, rates)[1] | levels
    defaults["lead_time"] = read_lead_time(system.lead_time, False, is_whole=False)
    defaults["lead_time_sd"] = parameter("--lead-time-sd", aim.lead_time_sd, False)
    defaults["review_period"] = parameter("--review-period", system.review_period, False)
    tolerance = accuracy.read(Tolerance(USUAL_ERROR))
    options = options_of(
        defaults | system.ageing(),
        rates,
        family.named_family(),
        given.fit or Fit.FORECAST,
        lost_sales=system.lost_sales,
        continuous=system.continuous,
        issue=system.issue,
        tolerance=tolerance,
    )
    catalog, reader = given.read([*groups, *others.values()], options, stock)
    with reader.doubts_last(catalog):
        job = Job(catalog, options, reader.reading, goal, [])
        reader.tell(job.notes)

        def tell_result(result: Plan | Backtest) -> None:
            reader.tell(result.notes[len(job.notes) : len(result.notes) - len(result.doubts)])

        yield job, tell_result
