"""`markovinv batch`, and what it shares with `plan` and `backtest`.

They share the options for the file and the workers, and the handling of Ctrl-C and SIGTERM.

Only `batch` has finished rows to keep when it is interrupted, since a plan chooses the levels of
all items together. The exit status is 130 after Ctrl-C, and 143 after SIGTERM.
"""

import itertools
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from markovinv._errors import InputError
from markovinv.catalog import (
    BATCH_OPTIONAL,
    Options,
    Row,
    Workers,
    check_system_of,
    dask_executor,
    failed_row,
    on_estimates,
    options_of,
    reading_for,
    run_for,
    without_unused,
)
from markovinv.cli._command import tell, write_result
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
from markovinv.cli._progress import items_done
from markovinv.cli._questions import Reader, prompt
from markovinv.cli._saved_options import options_to_save, saved_reading
from markovinv.distributions import Fit
from markovinv.files import (
    Catalog,
    Files,
    MissingStock,
    Repeats,
    Rows,
    SavedRecipe,
    Sheet,
    check_destination,
    check_table_path,
    check_text_path,
    counted,
    csv_text,
    json_lines,
    read_recipe,
    recipe_text,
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
class StockOptions:
    open_orders: Annotated[
        Path | None, option(FILES, "--open-orders", "Each order's item, quantity and due.", "FILE")
    ] = None
    missing_stock: Annotated[
        MissingStock | None,
        option(FILES, "--missing-stock", "Stock that is not listed: zero or skip.", "KIND"),
    ] = None
    repeats: Annotated[
        Repeats | None,
        option(FILES, "--repeats", "A figure on all an item's rows: once or sum.", "KIND"),
    ] = None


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
    in_stock: Annotated[
        Path | None,
        option(FILES, "--in-stock", "Like the sales, with False where sold out.", "FILE"),
    ] = None
    recipe: Annotated[
        Path | None, option(FILES, "--recipe", "Read and plan as this recipe says.", "FILE")
    ] = None
    save_recipe: Annotated[
        Path | None, option(FILES, "--save-recipe", "Save the reading and the options.", "FILE")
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

    def inputs(self, stock: StockOptions | None) -> list[Path | None]:
        return [self.file, self.parameters, self.in_stock, stock.open_orders if stock else None]

    def check(self, stock: StockOptions | None = None) -> None:
        if self.save_recipe:
            self._check_recipe_path(self.save_recipe, stock)
        if self.output:
            check_destination(self.output, *self.inputs(stock), self.recipe)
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

    def read(
        self, groups: list[Any], options: Options, stock: StockOptions | None = None
    ) -> tuple[Catalog, Reader]:
        """`groups` has all the command's options, and `stock` those that only a plan has."""
        files = next(group for group in groups if isinstance(group, FileOptions))
        saved = saved_reading(read_recipe(self.recipe)) if self.recipe else None
        reading = files.reading(
            saved, parameters_sheet=self.parameters_sheet, **vars(stock) if stock else {}
        )
        reader = Reader(files, reading_for(options, reading, for_plan=stock is not None))
        sources = Files(self.file, self.parameters, stock and stock.open_orders, self.in_stock)
        catalog = reader.read(sources, self.file.name)
        if path := self.save_recipe or (reader.has_answers and self._ask_where_to_save(stock)):
            recipe = SavedRecipe(
                options_to_save(groups, reader.reading, path.parent), catalog.recipes
            )
            write_atomically(path, recipe_text(recipe))
            tell("done", f"the recipe is in {path}")
        return catalog, reader

    def _check_recipe_path(self, path: Path, stock: StockOptions | None) -> None:
        check_destination(path, *self.inputs(stock), self.output)
        check_text_path(path, "a recipe", ".toml")

    def _ask_where_to_save(self, stock: StockOptions | None) -> Path | None:
        usual = self.recipe or self.file.with_suffix(".toml")
        while True:
            reply = prompt(
                "",
                "Save the answers as a recipe?",
                f"Type y for {usual}, or another name, or Enter for no: ",
            )
            if reply.lower() in ("", "n", "no"):
                return None
            path = usual if reply.lower() in ("y", "yes") else Path(reply)
            try:
                self._check_recipe_path(path, stock)
                if path.exists() and path != self.recipe:
                    raise InputError(f"{path} exists already: name another file")
            except InputError as error:
                tell("error", error)
            else:
                return path

    @contextmanager
    def at_work(self, finished_rows: Callable[[], Rows] = list) -> Iterator[Workers]:
        """Give the workers. If their work is interrupted, the finished rows are kept."""
        destination = self.output or Path("plan.jsonl" if self.as_json else "plan.csv")
        cluster = dask_executor(self.scheduler, partial(tell, "note")) if self.scheduler else None
        with keeping_rows(finished_rows, destination), cluster or nullcontext() as executor:
            yield Workers(whole("--workers", self.workers, 1), executor)

    def write(self, rows: Rows, sheets: Sequence[Sheet] = ()) -> None:
        if self.output is None:
            write_result(json_lines(rows) if self.as_json else csv_text(rows))
        elif self.as_json:
            write_atomically(self.output, json_lines(rows))
        else:
            write_table(self.output, rows, sheets)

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
    groups = list(locals().values())
    given.check()
    rates = costs.read(False)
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
    catalog, reader = given.read(groups, options)
    with reader.doubts_last(catalog):
        run = run_for(catalog, options, reader.reading)
        reader.tell(catalog.all_notes())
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
