"""Which lines are demand, where a table also has receipts, cancelled orders or forecasts."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from markovinv._errors import InputError
from markovinv.files._words import Caution, counted, listed, some_of, word_set, words_of
from markovinv.files.sources import is_unreadable
from markovinv.files.table import VOID_WORDS, Kind, Table, kind_of_line, yes_or_no

_MOST_KINDS = 50
_FLAG_WORDS = word_set(VOID_WORDS, "return returned")
_OF_SOMETHING_ELSE = word_set("payment pay paid tender marital day eat dine customer department")

Kinds = dict[str, Kind | None]
"""By the values of one column. None is a value that is not known."""


@dataclass
class Movements:
    kinds: dict[int, Kind] = field(default_factory=dict)
    """By row, for those that are not demand."""
    faults: dict[int, str] = field(default_factory=dict)
    """By row, for those whose kind cannot be read."""
    columns: list[int] = field(default_factory=list)
    """Those that tell the kind of a line."""
    are_issues: bool = False
    """Whether a movement type vouches that the other lines leave the stock, whatever their sign."""


def sort_lines(table: Table, rows: list[int], keys: Sequence[Hashable], is_log: bool) -> Movements:
    """`keys` has the item of each row, or the period where the items are in columns."""
    found = Movements()
    key_of = dict(zip(rows, keys, strict=True))
    kinds = {column: one for column in _candidates(table) if (one := _kinds(table, column, rows))}
    # A column that is understood may leave out the very lines that another is unclear about.
    for column in sorted(kinds, key=lambda column: None in kinds[column].values()):
        rest = [row for row in rows if row not in found.kinds]
        cells = table.cells(column, rest)
        present = {cell: kinds[column][cell] for cell in cells}
        items = [key_of[row] for row in rest]
        is_of_item = len(set(zip(items, cells, strict=True))) == len(set(items))
        if _tells_kinds(table, column, present, is_of_item, is_log):
            _keep_demand(table, column, present, rest, found)
    return found


def _candidates(table: Table) -> list[int]:
    """Those that are headed so, and any other text that may turn out to be such."""
    others = [j for j in table.with_role(None, "other", "code", "name") if j not in table.used]
    return table.with_role("movement", "status") + [j for j in others if table.is_text(j)]


def _kinds(table: Table, column: int, rows: list[int]) -> Kinds:
    """Empty if the column has nothing to do with the kind of a line."""
    role, cells = table.roles[column], dict.fromkeys(table.cells(column, rows))
    header = set(words_of(table.names[column]))
    is_headed = role in ("movement", "status") and not header & _OF_SOMETHING_ELSE
    if is_headed and header & _FLAG_WORDS:
        flags = {True: Kind.VOID, False: Kind.DEMAND, None: None}
        return {cell: flags[yes_or_no(cell or "no")] for cell in cells}
    # The number of a document may hold its kind, as WH/OUT/0042 does.
    stems = {cell: cell if is_headed else re.sub(r"\d+", "", cell) for cell in cells}
    if not is_headed and len(set(stems.values())) > _MOST_KINDS:
        return {}
    by_stem = {stem: kind_of_line(stem, role) for stem in set(stems.values())}
    if header & _OF_SOMETHING_ELSE:  # a transfer may be a way to pay, but a refund is a refund
        by_stem = {
            stem: kind if kind is Kind.VOID or "refund" in stem.lower() else Kind.DEMAND
            for stem, kind in by_stem.items()
        }
    if not is_headed and not _speaks_of_kinds(by_stem):
        return {}
    if set(by_stem.values()) - {None} and Kind.DEMAND not in by_stem.values():
        by_stem[""] = Kind.DEMAND  # only the exceptions are marked
    demand = [stem for stem, kind in by_stem.items() if kind is Kind.DEMAND]
    orders = [stem for stem in demand if {"sales", "order"} <= {*words_of(stem)} or stem == "SO"]
    if orders and len(demand) > len(orders):  # an order and its invoice would count twice
        by_stem |= dict.fromkeys(demand)
    return {cell: by_stem[stem] for cell, stem in stems.items()}


def _speaks_of_kinds(kinds: Kinds) -> bool:
    """Of a column whose header does not: it has short values, and marks some lines as no demand."""
    known = {kind for stem, kind in kinds.items() if kind and len(words_of(stem)) <= 3}
    if known <= {Kind.DEMAND}:
        return False
    return Kind.VOID in known or "" in kinds or len(known) > 1


def _tells_kinds(table: Table, column: int, kinds: Kinds, is_of_item: bool, is_log: bool) -> bool:
    """A value that each item keeps throughout, such as Active or Food, describes the item."""
    is_headed = table.roles[column] in ("movement", "status")
    is_mixed = len(set(kinds.values()) - {None}) > 1
    is_known = all(kind or is_unreadable(cell) for cell, kind in kinds.items())
    if not is_of_item or (is_headed and is_log and (is_known or is_mixed)):
        return True
    if is_headed and column not in table.used:
        table.used.add(column)
        table.notes.append(
            f"every row counts, whatever its {table.names[column]!r}: {some_of(kinds)}"
        )
    return False


def _keep_demand(
    table: Table, column: int, kinds: Kinds, rows: list[int], found: Movements
) -> None:
    header, conditions = table.names[column], [one for j, one in table.conditions if j == column]
    faulty = set(filter(is_unreadable, kinds))
    is_chosen = any(condition.is_wanted for condition in conditions)
    # The user's own choice of values stands. Leaving some out vouches for the unknown rest.
    kinds = {
        cell: Kind.DEMAND
        if cell in faulty or (conditions and not kind) or (is_chosen and kind is not Kind.REVERSAL)
        else kind
        for cell, kind in kinds.items()
    }
    if None in kinds.values() or Kind.DEMAND not in kinds.values():
        unclear = [cell for cell, kind in kinds.items() if not kind] or list(kinds)
        raise InputError(
            f"it is not clear which lines of {table.grid.name} are demand: {header!r} has "
            f"{listed((cell or '(blank)' for cell in unclear), 'and')}. Keep those that are with "
            f'--where "{header}=VALUE,VALUE", or all lines with --ignore "{header}".'
        )
    others = []
    for row, cell in zip(rows, table.cells(column, rows), strict=True):
        if cell in faulty:
            found.faults[row] = table.unreadable(row, column, "a kind of line")
        elif (kind := kinds[cell]) and kind is not Kind.DEMAND:
            found.kinds[row] = kind
            others.append(cell)
    if others:
        note = f"left out {counted(len(others), 'line')} as no demand, for the {header!r} "
        note += some_of(others)
        is_sure = table.roles[column] in ("movement", "status")
        table.notes.append(note if is_sure else Caution(f'{note}. --ignore "{header}" keeps them.'))
    elif not conditions:
        table.notes.append(f"every line is demand by its {header!r}: {some_of(kinds)}")
    table.used.add(column)
    found.columns.append(column)
    found.are_issues |= table.roles[column] == "movement" or Kind.OTHER in kinds.values()
