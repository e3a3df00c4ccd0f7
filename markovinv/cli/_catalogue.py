"""`markovinv batch`, and what it shares with `plan` and `backtest`.

They share the options for the file and the workers, and the handling of Ctrl-C and SIGTERM.
"""

import itertools
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from markovinv._errors import InputError
from markovinv.catalog import (
    BATCH_OPTIONAL,
    Row,
    Workers,
    check_system_of,
    dask_executor,
    failed_row,
    on_estimates,
    options_of,
    run_for,
    without_unused,
)
from markovinv.cli._command import tell, tell_notes, write_result
from markovinv.cli._model import (
    CostOptions,
    FamilyOptions,
    LotOptions,
    PolicyOptions,
    SystemOptions,
    TargetOptions,
    WaitOptions,
    read_lead_time,
)
from markovinv.cli._options import FOR_MANY_CHAINS, FileOptions, ToleranceOptions, option, whole
from markovinv.cli._progress import items_done, working
from markovinv.distributions import Fit
from markovinv.files import (
    Catalog,
    Reading,
    Rows,
    check_destination,
    check_table_path,
    counted,
    csv_text,
    json_lines,
    read_catalog,
    write_atomically,
    write_table,
)

# --------------------------------------------------------------------------------------------------
# Ctrl-C and SIGTERM in the middle of a catalogue: the finished rows are kept.


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which is dealt with as Ctrl-C is."""


@contextmanager
def keeping_rows(finished_rows: Callable[[], Rows], output: Path) -> Iterator[None]:
    """If interrupted, write the finished rows to a new file. `output` is left alone."""
    try:
        with _handling(signal.SIGTERM, _terminate):
            yield
    except KeyboardInterrupt as interrupt:
        with _handling(signal.SIGINT, signal.SIG_IGN):  # a second Ctrl-C must not cost the rows
            tell("stopped", _saved(finished_rows(), output))
        number = signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT
        raise typer.Exit(128 + number) from None


def _terminate(*_: object) -> None:
    raise _Terminated


@contextmanager
def _handling(number: int, handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def _saved(rows: Rows, output: Path) -> str:
    """Write the rows beside `output`, or else to the temporary folder, and say where they are."""
    if not rows:
        return "no item was finished, and nothing was written"
    try:
        write_table(path := _unused_name(output), rows)
    except InputError:
        write_table(path := _unused_name(Path(tempfile.gettempdir(), output.name)), rows)
    return f"the {len(rows):,} finished items are in {path}"


def _unused_name(output: Path) -> Path:
    """The first free name of plan.partial.csv, plan.partial-2.csv and so on, for plan.csv."""
    marks = itertools.chain(["partial"], (f"partial-{number}" for number in itertools.count(2)))
    names = (output.with_name(f"{output.stem}.{mark}{output.suffix or '.csv'}") for mark in marks)
    return next(path for path in names if not path.exists())


# --------------------------------------------------------------------------------------------------
# What `batch`, `plan` and `backtest` share: their input, their workers and their output.


FILES = "Input and output"
_WORKERS = "Workers"


@dataclass(frozen=True)
class CatalogueOptions:
    file: Annotated[
        Path, typer.Argument(help="A CSV file or a workbook.", metavar="FILE", show_default=False)
    ]
    output: Annotated[
        Path | None,
        option(FILES, "-o --output", "A .csv, .xlsx or .jsonl file for the result.", "FILE"),
    ] = None
    as_json: Annotated[bool, option(FILES, "--json", "Write JSON Lines, not CSV.")] = False
    fit: Annotated[
        Fit | None,
        option(FILES, "--fit", "moments (batch), forecast (plan), empirical or poisson.", "FIT"),
    ] = None
    parameters: Annotated[
        Path | None, option(FILES, "--parameters", "A second file, with a row per item.", "FILE")
    ] = None
    parameters_sheet: Annotated[
        str | None, option(FILES, "--parameters-sheet", "Its sheet.", "NAME")
    ] = None
    min_order: Annotated[
        str | None, option("Order sizes", "--min-order", "The fewest units in one order.", "N")
    ] = None
    workers: Annotated[str, option(_WORKERS, "--workers", "Local processes. Default: 1.", "N")] = (
        "1"
    )
    scheduler: Annotated[
        str | None, option(_WORKERS, "--scheduler", "Run on this Dask scheduler.", "ADDRESS")
    ] = None

    def check(self) -> None:
        if self.output:
            check_destination(self.output, self.file, self.parameters)
            check_table_path(self.output)
            if self.as_json and self.output.suffix.lower() in (".csv", ".tsv", ".xlsx"):
                raise InputError(
                    f"--json cannot be written to {self.output}: end its name in .jsonl"
                )
        if whole("--workers", self.workers, 1) > 1 and self.scheduler:
            raise InputError("--workers and --scheduler cannot be combined: give one of them")

    def defaults(self) -> dict[str, Any]:
        if self.min_order is None:
            return {}
        return {"min_order": whole("--min-order", self.min_order, 1)}

    def read(self, reading: Reading) -> Catalog:
        with working(f"reading {self.file.name}"):
            return read_catalog(self.file, reading, self.parameters, self.parameters_sheet)

    @contextmanager
    def at_work(self, finished_rows: Callable[[], Rows] = list) -> Iterator[Workers]:
        """Give the workers. If their work is interrupted, the finished rows are kept."""
        destination = self.output or Path("plan.jsonl" if self.as_json else "plan.csv")
        cluster = dask_executor(self.scheduler, partial(tell, "note")) if self.scheduler else None
        with keeping_rows(finished_rows, destination), cluster or nullcontext() as executor:
            yield Workers(whole("--workers", self.workers, 1), executor)

    def write(self, rows: Rows) -> None:
        if self.output is None:
            write_result(json_lines(rows) if self.as_json else csv_text(rows))
        elif self.as_json:
            write_atomically(self.output, json_lines(rows))
        else:
            write_table(self.output, rows)

    def tell_counts(self, rows: Rows, lost_sales: bool) -> None:
        failed = sum(bool(row["error"]) for row in rows)
        noted = sum(bool(row["note"]) for row in rows)
        shortages = "lost sales" if lost_sales else "backorders"
        message = (
            f"{counted(len(rows), 'item')} with {shortages}, "
            f"{failed:,} with an error and {noted:,} with a note"
        )
        if self.output:
            message += f", written to {self.output}"
        tell("done", message)


def exit_if_any_failed(rows: Rows) -> None:
    for row in rows:
        if row["error"]:
            tell("error", f"the first is {row['item']!r}: {row['error']}")
            raise typer.Exit(1)


# --------------------------------------------------------------------------------------------------
# `markovinv batch`: each item of a file by itself.


def batch(
    given: CatalogueOptions,
    system: SystemOptions,
    family: FamilyOptions,
    policy: PolicyOptions,
    lots: LotOptions,
    costs: CostOptions,
    targets: TargetOptions,
    wait: WaitOptions,
    accuracy: ToleranceOptions,
    files: FileOptions,
) -> None:
    """Fit each item's demand, and evaluate its policy, find the best one, or both.

    Columns of the file, such as a lead time, override the options for their item.

    Example: markovinv batch parts.csv --policy base-stock --fill-rate 95% -L 2 -o plan.csv
    """
    given.check()
    rates = costs.read(False)
    reading = files.reading()
    defaults = given.defaults() | policy.levels() | family.read(lots, rates)[1] | targets.read()
    defaults["lead_time"] = read_lead_time(system.lead_time, False, not system.continuous)
    defaults["review_period"] = whole("--review-period", system.review_period, 1)
    options = options_of(
        within=wait.read(),
        tolerance=accuracy.read(FOR_MANY_CHAINS),
        given=defaults | system.ageing(),
        costs=rates,
        family=family.named_family(),
        fit=given.fit or Fit.MOMENTS,
        lost_sales=system.lost_sales,
        continuous=system.continuous,
        issue=system.issue,
    )
    check_system_of(options)
    catalog = given.read(reading)
    run = run_for(catalog, options, reading)
    tell_notes(catalog.all_notes())
    with (
        given.at_work(lambda: without_unused(run.finished(), *BATCH_OPTIONAL)) as workers,
        items_done(len(catalog.items)) as progress,
    ):
        rows = without_unused(run.results(workers, progress, failed_row), *BATCH_OPTIONAL)
    given.write(rows)
    given.tell_counts(rows, system.lost_sales)
    _tell_totals(rows)
    exit_if_any_failed(rows)


def _tell_totals(rows: list[Row]) -> None:
    solved = [row for row in rows if row["fill_rate"] is not None and row["mean"]]
    demand = sum(row["mean"] for row in solved)
    for prefix, whose in (
        ("", "these policies"),
        ("current_", "the current policies"),
        ("normal_", "the normal formula's"),
    ):
        if solved and all(row.get(f"{prefix}fill_rate") is not None for row in solved):
            served = sum(row["mean"] * row[f"{prefix}fill_rate"] for row in solved) / demand
            stock = sum(row[f"{prefix}on_hand"] for row in solved)
            tell(
                "done", f"{whose} serve {served:.2%} of all demand, with {stock:,.1f} units on hand"
            )
    if remark := on_estimates(rows):
        tell("note", remark)
