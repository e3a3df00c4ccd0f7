"""The locations of a network, from a table with a row for each.

Nothing is guessed from the values. Each header must name a field, or else be assigned or ignored.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from markovinv._errors import InputError
from markovinv._numbers import did_you_mean, parse_number
from markovinv.distributions import from_moments
from markovinv.files._reading import Reading
from markovinv.files._recipe import Part
from markovinv.files._words import listed, words_of
from markovinv.files.propose import Proposal, is_summary
from markovinv.files.sources import DASHES, Source, is_missing
from markovinv.inventory import Policy, policy_from
from markovinv.network import Location, Network, at_location

_OF_A_LOCATION = ("lead_time", "rate", "holding", "backorder", "repaired", "repair_time")
_FIELDS = ("name", "supplier", *_OF_A_LOCATION, "mean", "variance", "S", "s", "Q", "fill_rate")
_OTHER_NAMES = {
    "location": "name",
    "holding_cost": "holding",
    "backorder_cost": "backorder",
    "level": "S",
    "base_stock": "S",
    "reorder_point": "s",
    "q": "Q",
}
_SHARES, _COSTS = ("repaired", "fill_rate"), ("holding", "backorder")


@dataclass(frozen=True)
class NetworkFile:
    network: Network
    policies: dict[str, Policy]
    """Of the locations that have levels."""
    targets: dict[str, float]
    notes: list[str]
    warnings: list[str]


def read_network_file(path: Path, reading: Reading) -> NetworkFile:
    grid = Source(path).grid(reading.sheet, reading.encoding)
    table = Proposal(grid, replace(reading, columns=()), Part.PARAMETERS)
    columns = _columns(table, reading)
    # A row of totals would pass for a location that orders from the outside source.
    suppliers = table.column(columns.get("supplier", columns["name"]))
    labels = table.column(columns["name"])
    is_total = labels.each(lambda name: is_summary(name) and name not in suppliers.values)
    table.leave_out(is_total & suppliers.each(_is_blank), "as totals")
    names = {grid.cell(row, columns["name"]) for row in table.rows}
    locations, policies, targets = [], {}, {}
    for row in table.rows.tolist():
        cells = {field: grid.cell(row, column) for field, column in columns.items()}
        name, supplier = cells.pop("name"), cells.pop("supplier", "")
        is_outside = supplier not in names and _is_blank(supplier)
        given = {
            field: _number(table, row, columns[field], field)
            for field, cell in cells.items()
            if not _is_blank(cell)
        }
        try:
            if not name:
                raise InputError("the location has no name")
            locations.append(_location(name, None if is_outside else supplier, given))
            if policy := _policy(name, given):
                policies[name] = policy
        except InputError as error:
            raise InputError(f"{grid.place(row)}: {error}") from None
        if "fill_rate" in given:
            targets[name] = given["fill_rate"]
    notes = grid.notes + grid.sheet_notes()
    notes += [f"rows were left out {reason}" for reason in table.rows_left_out]
    warnings = [f"{doubt.fact}." for doubt in table.doubts]
    return NetworkFile(Network(locations), policies, targets, notes, warnings)


def _is_blank(cell: str) -> bool:
    return is_missing(cell) or cell in DASHES


def _columns(table: Proposal, reading: Reading) -> dict[str, int]:
    """The column of each field."""

    def found(header: str) -> list[int]:
        if not table.find(header):
            raise InputError(
                f"{table.name} has no column {header!r}: it has {listed(table.names, 'and')}"
            )
        return table.find(header)

    fields = {column: _field_named(header) for column, header in enumerate(table.names)}
    fields |= {found(header)[0]: _field_named(field) for field, header in reading.columns}
    for header in reading.ignore:
        for column in found(header):
            fields.pop(column, None)
    columns: dict[str, int] = {}
    for column, field in fields.items():
        label = table.label(column)
        if field not in _FIELDS:
            raise InputError(
                f"the column {label!r} of {table.name} is no field of a location."
                f"{did_you_mean(field, _FIELDS)} The fields are {', '.join(_FIELDS)}. Rename it, "
                f'or give --column "FIELD={label}" or --ignore "{label}".'
            )
        if columns.setdefault(field, column) != column:
            other = table.label(columns[field])
            raise InputError(f"{other!r} and {label!r} are both the {field}: --ignore one of them")
    for field in ("name", "lead_time"):
        if field not in columns:
            raise InputError(f"{table.name} needs a column for the {field} of each location")
    if "supplier" not in columns and len(table.rows) > 1:
        raise InputError(f"{table.name} needs a column for the supplier of each location")
    return columns


def _field_named(header: str) -> str:
    """Case matters only between S and s."""
    if header in _FIELDS:
        return header
    name = "_".join(words_of(header))
    return _OTHER_NAMES.get(name, name)


def _number(table: Proposal, row: int, column: int, field: str) -> float:
    text = table.numbers.plain(table.grid.cell(row, column), is_money=field in _COSTS)
    number = parse_number(text)
    if number is None or abs(number) > 1e300 or ("%" in text and field not in _SHARES):
        raise InputError(table.unreadable(row, column))
    return float(number)


def _location(name: str, supplier: str | None, given: dict[str, Any]) -> Location:
    demand = None
    with at_location(name):
        if "lead_time" not in given:
            raise InputError("lead_time is blank. For none, write 0.")
        if "mean" in given:
            demand = from_moments(given["mean"], given.get("variance", given["mean"]))
        elif "variance" in given:
            raise InputError("a variance needs a mean")
    own = {field: given[field] for field in _OF_A_LOCATION if field in given}
    if own.get("repaired") == 0:  # a sheet may have one repair time on all its rows
        own.pop("repair_time", None)
    return Location(name, supplier, demand=demand, **own)


def _policy(name: str, given: dict[str, Any]) -> Policy | None:
    levels: dict[str, Any] = {field: given[field] for field in ("S", "s", "Q") if field in given}
    with at_location(name):
        if levels and levels.keys() not in ({"S"}, {"s", "Q"}):
            raise InputError(
                f"it has {' and '.join(levels)}. Give S alone for base stock, or s and Q for "
                "batches. The case of s and S matters."
            )
        return policy_from(levels)
