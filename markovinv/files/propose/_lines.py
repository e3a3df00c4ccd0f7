"""Which lines are demand, which sign demand has, and which periods were sold out.

Issues, sales and shipped orders are demand. Receipts, returns, transfers, adjustments, forecasts
and cancelled lines are not. A movement type or a status that is not known stops the reading, unless
each item keeps one value throughout.
"""

from dataclasses import replace

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Sign
from markovinv.files._recipe import STOCK_FLAGS, Kind
from markovinv.files._table import kind_in, without_digits
from markovinv.files._words import folded, listed, some_of, word_set, words_of
from markovinv.files.propose._line_kinds import kind_of_line, yes_or_no
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import role_of
from markovinv.files.propose._vocabulary import VOID_WORDS
from markovinv.files.sources import (
    Grid,
    column_of,
    group_count,
    is_missing,
    is_number,
    is_unreadable,
)

_MOST_KINDS = 50
_MOST_FLAG_VALUES = 5
_FLAG_WORDS = word_set(VOID_WORDS, "return returned")
_OF_SOMETHING_ELSE = word_set("payment pay paid tender marital day eat dine customer department")

Guesses = dict[str, Kind | None]
"""By the values of one column. None is a value that is not known."""


def propose_kinds(table: Proposal, owners: Array, is_log: bool) -> None:
    """`owners` has the item of each row, or its period where the items are in columns."""
    others = [j for j in table.hinted(None, "other", "code", "name") if table.is_free(j)]
    candidates = table.hinted("movement", "status") + [j for j in others if table.is_text(j)]
    saved = {
        j: kinds
        for name, kinds in table.saved.get("lines", {}).items()
        for j in table.find(name)[:1]
    }
    for column, kinds in saved.items():
        _follow_saved_kinds(table, column, kinds)
    guesses = {j: one for j in candidates if j not in saved and (one := _guesses(table, j))}
    # A column that is understood may leave out the very lines that another is unclear about.
    for column in sorted(guesses, key=lambda column: None in guesses[column].values()):
        is_open = table.kinds_of_lines() == 0
        cells = table.column(column, table.rows[is_open])
        present = {cell: guesses[column][_key(table, column, cell)] for cell in cells.values}
        is_of_item = group_count(owners[is_open], cells.places) == group_count(owners[is_open])
        if not is_of_item or (is_log and _is_telling(table, column, present)):
            _take_kinds(table, column, present, guesses[column])
        elif _is_headed(table, column) and table.is_free(column):
            # A value that each item keeps throughout, such as Active or Food, describes the item.
            table.set_aside(column, f"every row counts, whatever it has: {some_of(present)}")


def _is_headed(table: Proposal, column: int) -> bool:
    return table.hints[column] in ("movement", "status")


def _key(table: Proposal, column: int, cell: str) -> str:
    return cell if _is_headed(table, column) else without_digits(cell)


def _guesses(table: Proposal, column: int) -> Guesses:
    """Empty if the column has nothing to do with the kind of a line."""
    if (
        not _is_headed(table, column)
        and len({*map(without_digits, table.sample(column))}) > _MOST_KINDS
    ):
        return {}
    keys = dict.fromkeys(_key(table, column, cell) for cell in table.column(column).values)
    header = set(words_of(table.names[column]))
    is_headed = _is_headed(table, column) and not header & _OF_SOMETHING_ELSE
    if is_headed and header & _FLAG_WORDS:
        flags = {True: Kind.VOID, False: Kind.DEMAND, None: None}
        return {key: flags[yes_or_no(key or "no")] for key in keys}
    if not is_headed and len(keys) > _MOST_KINDS:
        return {}
    kinds = {key: kind_of_line(key, table.hints[column]) for key in keys}
    if header & _OF_SOMETHING_ELSE:  # a transfer may be a way to pay, but a refund is a refund
        kinds = {
            key: kind if kind is Kind.VOID or "refund" in key.lower() else Kind.DEMAND
            for key, kind in kinds.items()
        }
    if not is_headed and not _speaks_of_kinds(kinds):
        return {}
    if "" in kinds and set(kinds.values()) - {None} and Kind.DEMAND not in kinds.values():
        kinds[""] = Kind.DEMAND  # only the exceptions are marked
    demand = [key for key, kind in kinds.items() if kind is Kind.DEMAND]
    orders = [key for key in demand if {"sales", "order"} <= {*words_of(key)} or key == "SO"]
    if orders and len(demand) > len(orders):  # an order and its invoice would count twice
        kinds |= dict.fromkeys(demand)
    return kinds


def _speaks_of_kinds(kinds: Guesses) -> bool:
    """Of a column whose header does not: it has short values, and marks some lines as no demand."""
    known = {kind for key, kind in kinds.items() if kind and len(words_of(key)) <= 3}
    if known <= {Kind.DEMAND}:
        return False
    return Kind.VOID in known or "" in kinds or len(known) > 1


def _is_telling(table: Proposal, column: int, kinds: Guesses) -> bool:
    is_mixed = len(set(kinds.values()) - {None}) > 1
    is_known = all(kind or is_unreadable(cell) for cell, kind in kinds.items())
    return _is_headed(table, column) and (is_known or is_mixed)


def _as_chosen(table: Proposal, column: int, kind: Kind | None) -> Kind | None:
    """The user's own choice of values stands. Leaving some out vouches for the unknown rest."""
    operators = {one.operator for j, one in table.conditions if j == column}
    is_chosen = "=" in operators and kind is not Kind.REVERSAL
    return Kind.DEMAND if is_chosen or (operators and not kind) else kind


def _take_kinds(table: Proposal, column: int, present: Guesses, guesses: Guesses) -> None:
    header = table.label(column)
    kinds = {
        x: _as_chosen(table, column, kind) for x, kind in present.items() if not is_unreadable(x)
    }
    named = {cell: cell or "(blank)" for cell in kinds}
    if None in kinds.values() or Kind.DEMAND not in kinds.values():
        sure = [named[cell] for cell, kind in kinds.items() if kind is Kind.DEMAND]
        unclear = [named[cell] for cell, kind in kinds.items() if not kind]
        choices = [sure] * bool(sure) + [[*sure, cell] for cell in unclear[:4]]
        fact = f"it is not clear which lines of {table.name} are demand"
        if not choices:
            fact = f"every line of {table.name} is a receipt, or else cancelled or no demand"
        raise unsettled(
            header,
            f"{fact}: {header!r} has {listed(named.values(), 'and')}",
            *(only_these(header, values) for values in choices if len(values) < len(kinds)),
            table.as_ignored(column, "all lines are demand"),
        )
    known = {key: kind for key, kind in guesses.items() if kind}
    table.recipe.kinds[column] = known | {
        _key(table, column, x): one for x, one in kinds.items() if one
    }
    table.take("kind", column)
    if set(kinds.values()) == {Kind.DEMAND}:
        table.notes.append(f"every line is demand by its {header!r}: {some_of(kinds)}")
    elif not _is_headed(table, column):
        others = some_of(_key(table, column, x) for x in kinds if kinds[x] is not Kind.DEMAND)
        note = f'{header!r} marks lines as no demand by {others}: --ignore "{header}" keeps them'
        table.notes.append(note)


def only_these(header: str, values: list[str]) -> Answer:
    meaning = f"only the lines with {listed(values, most=4)} are demand"
    return Answer(meaning, where=f"{header}={','.join(values)}")


def _follow_saved_kinds(table: Proposal, column: int, saved: dict[str, Kind]) -> None:
    """A value that the recipe has not seen is a doubt, unless a condition names it."""
    header, kept = table.label(column), set(table.column(column).values)
    is_read = table.saved["columns"].get(header) == "kind" and table.hints[column] != "ignored"
    named = {folded(x) for j, one in table.conditions if j == column for x in one.values}
    kinds = {
        key: _as_chosen(table, column, kind) if key in kept else kind for key, kind in saved.items()
    }
    for cell in table.column(column, table.all_rows).values:
        if cell in kinds or without_digits(cell) in saved or is_unreadable(cell):
            continue
        guess = kind_of_line(cell, table.hints[column]) if is_read else None
        kind = _as_chosen(table, column, guess) or Kind.DEMAND
        kinds[cell], shown = kind if cell in kept else Kind.OTHER, cell or "(blank)"
        if folded(shown) not in named and not (
            table.hints[column] == "ignored" and table.saved["columns"].get(header) != "ignored"
        ):
            demand = [key or "(blank)" for key, kind in kinds.items() if kind is Kind.DEMAND]
            counts = Answer(
                "they are demand", where=f"{header}={','.join(dict.fromkeys([*demand, shown]))}"
            )
            does_not = Answer("they are no demand", where=f"{header}!={shown}")
            is_counted = kinds[cell] is Kind.DEMAND
            table.doubt(
                f"{header}={shown}",
                f"the recipe has not seen {shown!r} under {header!r}, and those lines are "
                f"{'counted as' if is_counted else 'left out as no'} demand",
                does_not if is_counted else counts,
                as_read=counts if is_counted else does_not,
                is_always_told=True,
            )
    if is_read:
        table.recipe.kinds[column] = {key: kind for key, kind in kinds.items() if kind}
        table.take("kind", column)


def are_all_sales(values: list[str]) -> bool:
    """As "Cash" and "Card" are."""
    return all(kind_of_line(value, None) is Kind.DEMAND for value in values)


def are_issues(table: Proposal) -> bool:
    """Whether a movement type vouches that the demand leaves the stock, whatever its sign."""
    return any(
        table.hints[column] == "movement"
        or any(kind_in(kinds, cell) is Kind.OTHER for cell in table.column(column).values)
        for column, kinds in table.recipe.kinds.items()
    )


def propose_sign(table: Proposal, quantities: Array, are_issues: bool, is_ledger: bool) -> None:
    """`are_issues` if all these lines leave the stock, and `is_ledger` if the negative ones do."""
    sign = table.reading.demand_sign or table.saved.get("demand_sign")
    below, above = (quantities < 0).sum(), ((quantities > 0) & np.isfinite(quantities)).sum()
    if sign is None and below and (is_ledger or (are_issues and below > above)):
        sign = Sign.NEGATIVE
        table.notes.append("the negative quantities leave the stock, and are read as the demand")
    table.recipe.sign = sign or Sign.POSITIVE
    table.recipe.has_receipts = sign is Sign.NEGATIVE and not are_issues


def stock_columns(table: Proposal) -> list[int]:
    """Flags and stock levels, by their headers or by values such as "Out of stock"."""
    for column in table.hinted(None, "other", "status"):
        if table.is_free(column) and table.is_text(column):
            values = table.column(column).values
            if len(values) <= _MOST_FLAG_VALUES and _speak_of_stock(values):
                table.hints[column] = "in_stock"
    return table.hinted(*STOCK_FLAGS, "on_hand")


def _speak_of_stock(values: list[str]) -> bool:
    are_known = all(
        role_of(value) in STOCK_FLAGS or value.lower() in ("", "ok") for value in values
    )
    return are_known and "out_of_stock" in map(role_of, values)


def propose_flags(table: Proposal, column: int) -> None:
    """Which values of a column of `stock_columns` mean that the item was sold out."""
    hint, header = str(table.hints[column]), table.label(column)
    flags = {x: _is_out(x, hint) for x in table.column(column).values if not is_missing(x)}
    unclear = sorted(cell for cell, flag in flags.items() if flag is None)
    levels = table.figures(column)
    are_shares = ((levels > 0) & (levels < 1)).any()
    if hint != "on_hand" and not unclear:
        # Where only the good periods are ticked, a blank is a no.
        blank = hint == "in_stock" and set(map(str.lower, flags)) == {"x"}
        table.recipe.flags[column] = {"": blank} | {x: bool(flag) for x, flag in flags.items()}
    elif hint == "on_hand" or (
        hint == "in_stock" and all(map(is_number, unclear)) and not are_shares
    ):
        table.recipe.flags[column] = {}
        hint = table.hints[column] = hint if table.hinted("on_hand") else "on_hand"
    else:
        raise unsettled(
            header,
            f"{header!r} in {table.name} seems to say when an item was in stock, but has "
            f"{listed(unclear, 'and')}. Write yes or no",
            table.as_ignored(column),
        )
    table.take(hint, column)


def _is_out(cell: str, hint: str) -> bool | None:
    if role_of(cell) in STOCK_FLAGS:
        return role_of(cell) == "out_of_stock"
    answer = yes_or_no(cell)
    return None if answer is None else answer == (hint == "out_of_stock")


def flags_as_numbers(grid: Grid) -> Grid:
    """With 1 for yes and 0 for no, in the columns that mostly hold those."""
    answers = [
        yes_or_no(text) if role_of(text) not in STOCK_FLAGS else role_of(text) == "in_stock"
        for text in grid.texts
    ]
    marks = {
        text.lower() for text, answer in zip(grid.texts, answers, strict=True) if answer is not None
    }
    if "x" in marks and False not in answers:  # only the periods in stock are ticked
        answers[0] = False
    texts = column_of([*grid.texts, "0", "1"])
    no, yes = texts.places[-2:]
    recoded = np.array([code if x is None else yes if x else no for code, x in enumerate(answers)])
    is_flag = np.array([answer is not None for answer in answers])[grid.codes]
    is_flag[0] = False  # the header
    is_flag &= 2 * (is_flag & (grid.codes > 0)).sum(axis=0) >= (grid.codes[1:] > 0).sum(axis=0)
    if not is_flag.any() and not any(map(is_number, grid.column(slice(1, None), -1).values)):
        values = listed(grid.column(slice(1, None), -1).values, "and", most=3)
        raise InputError(f"{grid.name} has {values}: write yes and no, True and False, or 1 and 0")
    return replace(
        grid, codes=np.where(is_flag, recoded[grid.codes], grid.codes), texts=texts.values
    )
