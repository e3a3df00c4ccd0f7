"""The demand history of one item, from a table with a row per period and a column per item."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from markovinv._errors import InputError
from markovinv._numbers.checks import LARGEST_WHOLE, shown
from markovinv._numbers.parsing import parse_number
from markovinv.files._cells import DecimalSign, Numbers, is_missing, is_number
from markovinv.files._grid import Grid, read_grid

_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\s*:?", re.IGNORECASE)
_PERIOD = re.compile(
    r"(date|datum|day|week|month|quarter|year|period|time|index|t)s?", re.IGNORECASE
)


@dataclass(frozen=True)
class History:
    item: str
    quantities: list[float]
    notes: list[str]
    """What was left out or assumed, for the user to see."""


def read_history(
    path: Path, item: str | None, *, whole: bool, decimal: DecimalSign | None = None
) -> History:
    """A blank is a period that was not observed. With `whole`, a fraction is an error."""
    grid = read_grid(path)
    notes = list(grid.notes)
    if item is None and _is_bare_column(grid):
        notes.append(f"{grid.name} has no header, so its first line is taken as demand")
        first, column, name = 0, 0, path.stem
    else:
        first = _header_row(grid) + 1
        names = _distinct(grid.rows[first - 1])
        _check_widths(grid, first)
        column = _only_item(grid, first, names) if item is None else _find(grid, names, item)
        name = names[column]
    numbers = Numbers(grid, first, decimal)
    quantities, left_out = [], Counter[str]()
    for row in range(first, len(grid.rows)):
        cells = grid.rows[row]
        if is_missing(cells[column]):
            left_out["blank (not observed)"] += 1
        elif any(not cell.isdigit() and _SUMMARY.fullmatch(cell) for cell in cells[:3]):
            left_out["in a row of totals"] += 1
        elif cells == grid.rows[first - 1] and first:
            continue  # a header repeated at a page break
        elif (quantity := _quantity(grid, row, numbers.plain(row, column), name, whole)) < 0:
            left_out["negative"] += 1
        else:
            quantities.append(quantity)
    if left_out:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        notes.append(f"values of {name!r} left out: {reasons}")
    if not quantities:
        raise InputError(f"{grid.name} has no usable quantity for {name!r}")
    if sum(map(bool, quantities)) > 4 and quantities[-1] == sum(quantities[:-1]):
        notes.append(f"the last value of {name!r} is the sum of the others: remove it if a total")
    return History(name, quantities, notes)


def _quantity(grid: Grid, row: int, text: str, item: str, whole: bool) -> float:
    number = None if "/" in text or "%" in text else parse_number(text)
    if number is None or abs(number) > LARGEST_WHOLE:
        raise InputError(
            f"{grid.place(row)}: {shown(text)} under {item!r} is not a quantity. "
            "Write a number, or leave it blank if the period was not observed."
        )
    if whole and number > 0 and number.denominator != 1:
        raise InputError(
            f"{grid.place(row)}: {text} under {item!r} is not a whole number, which the "
            "empirical fit needs. Use --fit moments."
        )
    return float(number)


def _is_bare_column(grid: Grid) -> bool:
    """One column whose first cell looks like the quantities below it, not like an item's code."""
    if len(grid.rows[0]) > 1 or re.match(r"0\d", grid.rows[0][0]):
        return False
    first, *rest = (parse_number(row[0]) for row in grid.rows)
    return first is not None and first <= 10 + 10 * max(filter(None, rest), default=0)


def _header_row(grid: Grid) -> int:
    """The first row that is wider than a title. In one column, the last text above the numbers."""
    rows = grid.rows
    if len(rows[0]) == 1:
        data = (index for index, (cell,) in enumerate(rows) if is_number(cell) or is_missing(cell))
        return max(next(data, 1) - 1, 0)
    filled = [sum(map(bool, row)) for row in rows[:50]]
    header = next(index for index, count in enumerate(filled) if 2 * count > max(filled))
    # In a narrow table a title can be as wide as the header, or the header as narrow as a title.
    if (
        header
        and any(map(is_number, rows[header]))
        and not rows[header - 1][0]
        and filled[header] == 2
    ):
        return header - 1
    return header


def _distinct(names: list[str]) -> list[str]:
    """Columns that share a name become "name #1", "name #2", …"""
    names = [" ".join(name.split()) for name in names]
    counts, seen = Counter(names), Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name} #{seen[name]}" if name and counts[name] > 1 else name)
    return distinct


def _check_widths(grid: Grid, first: int) -> None:
    """A stray delimiter, such as an unquoted decimal comma, would shift a row's later cells."""
    if grid.rows[first - 1][-1]:
        return
    for row in range(first, len(grid.rows)):
        if is_number(grid.rows[row][-1]):
            raise InputError(
                f"{grid.place(row)} has more cells than the header on line "
                f"{grid.lines[first - 1]}. Name every column, and quote numbers that hold commas."
            )


def _find(grid: Grid, names: list[str], item: str) -> int:
    if item and item in names:
        return names.index(item)
    wanted = " ".join(item.split()).casefold()
    folded = [name.casefold() for name in names]
    if wanted and folded.count(wanted) == 1:
        return folded.index(wanted)
    namesakes = [name for name in names if re.sub(r" #\d+$", "", name).casefold() == wanted]
    if wanted and namesakes:
        raise InputError(f"{grid.name} has several columns {item!r}: choose {_listed(namesakes)}")
    near = [names[folded.index(name)] for name in difflib.get_close_matches(wanted, folded)]
    hint = f"Did you mean {_listed(near)}?" if near else f"Choose {_listed(names)}."
    raise InputError(f"{grid.name} has no column for the item {item!r}. {hint}")


def _only_item(grid: Grid, first: int, names: list[str]) -> int:
    columns = [[row[index] for row in grid.rows[first:]] for index in range(len(names))]
    items = [
        index
        for index, name in enumerate(names)
        if name and not _PERIOD.fullmatch(name) and any(map(is_number, columns[index]))
    ]
    if len(names) == 1:
        return 0
    if len(items) != 1:
        choices = [names[index] for index in items] or names
        raise InputError(f"name the item in {grid.name} with --item: choose {_listed(choices)}")
    labels = [column for index, column in enumerate(columns) if index != items[0]]
    if any(len(set(filter(None, column))) < sum(map(bool, column)) for column in labels):
        raise InputError(
            f"{grid.name} repeats values beside {names[items[0]]!r}, as a sales log would. If each "
            f"row is one period's demand for one item, say so with --item {names[items[0]]!r}."
        )
    return items[0]


def _listed(names: list[str]) -> str:
    *most, last = [repr(name) for name in names if name] or ["none"]
    if len(most) >= 10:
        return f"{', '.join(most[:8])} or one of {len(most) - 7:,} more"
    return f"{', '.join(most)} or {last}" if most else last
