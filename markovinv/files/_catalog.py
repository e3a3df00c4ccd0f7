"""The one reader of demand. It runs the three steps on each file, and joins the files.

To find what a doubt could change, the files are read again under its other answers. That work is
bounded, so for a file of millions of lines only the first few answers are tried.
"""

import difflib
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv.files._doubts import Answer, Doubt, UnsettledError, refusal
from markovinv.files._items import Applied, Catalog, Item
from markovinv.files._launches import drop_before_first_sale, note_late_starts
from markovinv.files._reading import Layout, MissingStock, Reading
from markovinv.files._recipe import Part
from markovinv.files._saved_recipes import as_saved
from markovinv.files._words import Headline, folded, listed
from markovinv.files.account import (
    account_for_columns,
    account_for_conditions,
    account_for_exceptions,
    account_for_items,
    account_for_lines,
    account_for_matches,
    account_for_times,
    headline_of,
    measure,
)
from markovinv.files.apply import (
    add_in_stock,
    add_listed_flags,
    add_open_orders,
    add_second_table,
    apply_columns,
    apply_log,
    apply_means,
    apply_rows,
    fill_missing_stock,
    listed_items,
    pass_on_histories,
)
from markovinv.files.propose import Proposal, propose
from markovinv.files.sources import Source

_APPLY = {
    Layout.COLUMNS: apply_columns,
    Layout.ROWS: apply_rows,
    Layout.LOG: apply_log,
    Layout.PARAMETERS: apply_means,
}
_CELLS_TO_READ_AGAIN = 30_000_000  # in all, to try out answers
_CELLS_FOR_A_TEXT = 20  # as costly as parsing one distinct text is
_MOST_READINGS = 100
_MOST_QUESTIONS = 8


class Files:
    """A history, and the tables beside it. Each is a path, a frame or records."""

    def __init__(
        self, history: Any, parameters: Any = None, open_orders: Any = None, in_stock: Any = None
    ) -> None:
        given = dict(zip(Part, (history, parameters, open_orders, in_stock), strict=True))
        self._sources = {part: Source(one) for part, one in given.items() if one is not None}
        self._sources.setdefault(Part.HISTORY, Source(history))
        self._cells: dict[Part, int] = {}

    def read(self, reading: Reading) -> Catalog:
        """With its account and its doubts. A refusal lists all that is unsettled."""
        try:
            catalog = self._read(reading, is_trial=False)
        except UnsettledError as error:
            raise refusal(*self._all_unsettled(reading, error.doubts[0])) from None
        catalog.accept(reading.accept)

        def trial(answer: Answer) -> Catalog:
            return self._read(reading.answered(answer), is_trial=True)

        measure(catalog, trial, self._readings_allowed())
        return catalog

    def _readings_allowed(self) -> int:
        return min(_CELLS_TO_READ_AGAIN // (sum(self._cells.values()) or 1), _MOST_READINGS)

    def _all_unsettled(self, reading: Reading, doubt: Doubt) -> list[Doubt]:
        """The first answer that works leads to the next question, if there is one."""
        found, readings = [doubt], self._readings_allowed()
        while len(found) < _MOST_QUESTIONS and readings >= len(doubt.answers):
            readings -= len(doubt.answers)
            if (following := self._try_answers(reading, doubt)) is None:
                break
            reading, doubt = reading.answered(doubt.answers[0]), following
            found.append(doubt)
        return found

    def _try_answers(self, reading: Reading, doubt: Doubt) -> Doubt | None:
        """Drop those that fail or settle nothing. Returns the doubt that follows the first."""
        outcomes: dict[Answer, Doubt | None] = {}
        failures = []
        for answer in doubt.answers:
            try:
                self._read(reading.answered(answer), is_trial=False)
                outcomes[answer] = None
            except UnsettledError as error:
                if error.doubts[0].fact != doubt.fact:
                    outcomes[answer] = error.doubts[0]
            except MarkovInvError as error:
                failures.append(f". With {answer}, the reading stops too: {error}".rstrip("."))
        doubt.answers = list(outcomes)
        if failures and not outcomes:
            doubt.fact += failures[0]
        return next(iter(outcomes.values()), None)

    def _read(self, reading: Reading, is_trial: bool) -> Catalog:
        """A trial only shows what an answer would change, and needs no account."""
        if reading.count_lines and reading.layout not in (None, Layout.LOG):
            raise InputError(f"--count-lines is for a log, and --layout is {reading.layout}")
        first, applied, catalog = self._history(reading)
        if first and not is_trial:  # before the other files change its items
            account_for_lines(first, applied)
        headers = tuple(first.names) if first else ()
        beside = self._add_others(catalog, first, replace(reading, history_headers=headers))
        tables = [first, *beside] if first else beside
        _check_headers(reading, first, tables)
        stock = (
            one for table in tables for one in table.recipe.parameters if one.role == "on_hand"
        )
        catalog.lists_stock = any(stock)
        has_balance = bool(first and applied.lines and first.recipe.columns("on_hand"))
        has_flags = Part.IN_STOCK in self._sources or bool(first and first.recipe.flags)
        catalog.records_stock_outs = has_balance or has_flags
        if reading.missing_stock is MissingStock.ZERO:
            fill_missing_stock(catalog)
        if reading.since_first_sale:
            drop_before_first_sale(catalog)
        elif not reading.for_plan and not is_trial:  # a forecast allows for new items by itself
            note_late_starts(catalog)
        for item in catalog.items:
            usable = item.sales if reading.is_forecast else item.series
            if usable is not None and np.isnan(usable).all():
                item.fail("no period has a usable quantity")
        account_for_items(catalog, first, reading)
        if not is_trial:
            _account(catalog, tables, applied, reading)
            account_for_exceptions(catalog, first, applied, reading)
        return catalog

    def _table(self, part: Part, reading: Reading, catalog: Catalog | None = None) -> Proposal:
        source = self._sources.get(part, self._sources[Part.HISTORY])
        option = {Part.HISTORY: "sheet", Part.PARAMETERS: "parameters_sheet"}.get(part, "")
        grid = source.grid(getattr(reading, option, None), reading.encoding, option)
        self._cells[part] = grid.codes.size + _CELLS_FOR_A_TEXT * len(grid.texts)
        if catalog is None:
            return propose(grid, reading, part)
        codes = {item.code for item in catalog.items}
        return propose(grid, replace(reading, header_row=None), part, catalog.period, codes)

    def _history(self, reading: Reading) -> tuple[Proposal | None, Applied, Catalog]:
        given = self._sources[Part.HISTORY].given
        if isinstance(given, Mapping):
            table, name, period = None, "the histories", reading.period
            applied = Applied(listed_items(given, reading))
        else:
            table = self._table(Part.HISTORY, reading)
            applied = _APPLY[table.recipe.layout](table)
            name, period = table.name, table.recipe.period
        if not applied.items:
            raise InputError(f"{name} has no items")
        catalog = Catalog(
            name, list(applied.items), period, [], is_log=bool(applied.lines), today=applied.today
        )
        if table:
            unread = filter(table.is_free, range(len(table.names)))
            catalog.unread_headers = [table.label(column) for column in islice(unread, 8)]
        return table, applied, catalog

    def _add_others(
        self, catalog: Catalog, first: Proposal | None, reading: Reading
    ) -> list[Proposal]:
        tables = []
        if Part.PARAMETERS in self._sources or reading.parameters_sheet is not None:
            tables.append(table := self._table(Part.PARAMETERS, reading, catalog))
            # A condition on a column that it alone has chooses the items.
            selects = any(not (first and first.find(one.header)) for _, one in table.conditions)
            add_second_table(catalog, table, selects)
        elif first:
            pass_on_histories(catalog, first)
        if Part.OPEN_ORDERS in self._sources and self._sources[Part.OPEN_ORDERS].has_no_rows():
            catalog.notes.append(Headline("there are no open orders"))
        elif Part.OPEN_ORDERS in self._sources:
            tables.append(table := self._table(Part.OPEN_ORDERS, reading, catalog))
            add_open_orders(catalog, table)
        if Part.IN_STOCK not in self._sources:
            return tables
        if isinstance(given := self._sources[Part.IN_STOCK].given, Mapping):
            add_listed_flags(catalog, given)
            return tables
        layout = reading.layout if reading.layout in (Layout.ROWS, Layout.COLUMNS) else None
        of_flags = replace(reading, layout=layout, period=catalog.period, for_plan=False)
        of_flags = replace(of_flags, count_lines=False, demand_sign=None, wanted_item=None)
        tables.append(table := self._table(Part.IN_STOCK, of_flags, catalog))
        flags = _APPLY[table.recipe.layout](table).items
        table.headline = "flags of being in stock"
        add_in_stock(catalog, table, flags)
        return tables


def _account(catalog: Catalog, tables: list[Proposal], applied: Applied, reading: Reading) -> None:
    """Complete each table's account, and gather the notes and the doubts in the catalogue."""
    for table in tables:
        is_history = table.part is Part.HISTORY
        if not is_history:
            account_for_lines(table, None)
            account_for_matches(catalog, table)
        account_for_columns(table, catalog, applied.lines if is_history else None)
    account_for_conditions(tables, reading)
    with_settings = [table for table in tables if table.part in (Part.HISTORY, Part.PARAMETERS)]
    times = account_for_times(catalog, with_settings, reading)
    notes = [] if tables and tables[0].part is Part.HISTORY else [times]
    for table in tables:
        notes += [*table.grid.notes, headline_of(table, times), *table.notes]
        catalog.doubts += {doubt.fact: doubt for doubt in table.doubts}.values()
        catalog.recipes[table.part] = as_saved(table)
    catalog.notes = list(dict.fromkeys(notes + catalog.notes))


def _check_headers(reading: Reading, first: Proposal | None, tables: list[Proposal]) -> None:
    """A recipe's columns may be gone by now, and the account tells of that."""
    saved = {header for table in tables for header in table.saved.get("columns", {})}
    for header in reading.named_headers:
        searched = tables[: bool(first)] if header in reading.by else tables
        is_needed = header in (*reading.by, *(one.header for one in reading.where))
        is_found = any(table.find(header) or header in table.former_names for table in searched)
        if not is_found and (is_needed or header not in saved):
            names = [name for table in searched for name in table.names]
            raise InputError(f"there is no column {header!r}: choose {listed(names)}")


def item_named(catalog: Catalog, name: str | None) -> Item:
    """One item needs no name."""
    names = [item.name for item in catalog.items]
    if name is None and len(names) > 1:
        raise InputError(f"name the item in {catalog.name} with --item: choose {listed(names)}")
    item = catalog.items[0 if name is None else _place_of(name, names, catalog.name)]
    if item.error:
        raise InputError(f"{item.name!r} cannot be used: {item.error}")
    return item


def _place_of(name: str, names: list[str], where: str) -> int:
    wanted, known = folded(name), [one.casefold() for one in names]
    if name in names or known.count(wanted) == 1:
        return names.index(name) if name in names else known.index(wanted)
    if namesakes := [one for one in names if re.sub(r" #\d+$", "", one).casefold() == wanted]:
        raise InputError(f"{where} has several items {name!r}: choose {listed(namesakes)}")
    near = [names[known.index(one)] for one in difflib.get_close_matches(wanted, known[:100_000])]
    hint = f"Did you mean {listed(near)}?" if near else f"Choose {listed(names)}."
    raise InputError(f"{where} has no item {name!r}. {hint}")
