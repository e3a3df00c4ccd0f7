"""An item that replaces others takes over their histories.

Any table with a row for each item can name such items. A cell may list several codes with commas.
Stock that is still listed under an old code does not count for the new item.
"""

import re

import numpy as np

from markovinv.files._items import Catalog, Item
from markovinv.files._table import Table
from markovinv.files._words import code_key, counted, listed


def add_successors(catalog: Catalog, entries: list[Item]) -> None:
    """A successor that has not sold yet joins the catalogue, at each site of its predecessors."""
    known = {(code_key(item.code), item.site) for item in catalog.items}
    older = {code_key(entry.code): _predecessors(entry) for entry in entries}
    for entry in (one for one in entries if "replaces" in one.parameters):
        line = _ancestors(code_key(entry.code), older)
        for item in [one for one in catalog.items if code_key(one.code) in line]:
            if item.series is not None and (code_key(entry.code), item.site) not in known:
                known.add((code_key(entry.code), item.site))
                blank = np.full(len(item.series), np.nan)
                catalog.items.append(Item(entry.code, blank, site=item.site, periods=item.periods))


def pass_on_histories(catalog: Catalog, table: Table) -> None:
    """The items that are replaced leave the catalogue."""
    heirs = [item for item in catalog.items if "replaces" in item.parameters]
    if not heirs:
        return
    by_code = {(code_key(item.code), item.site): item for item in catalog.items}
    older = {code_key(item.code): _predecessors(item) for item in heirs}
    taken: dict[int, Item] = {}
    for heir in heirs:
        key = code_key(heir.code)
        if key in _ancestors(key, older):
            heir.fail("it replaces an item that replaces it")
        elif not any(key in codes for codes in older.values()):  # it is the last of its line
            codes = sorted(_ancestors(key, older))
            found = [by_code[x, heir.site] for x in codes if (x, heir.site) in by_code]
            _take_over(table, heir, found, taken)
    catalog.items = [item for item in catalog.items if id(item) not in taken]
    table.lacking = [item for item in table.lacking if id(item) not in taken]


def _take_over(table: Table, heir: Item, predecessors: list[Item], taken: dict[int, Item]) -> None:
    """`taken` has the heir of each item so far, by the item's id."""
    if not predecessors:
        fact = f"{heir.name!r} replaces {heir.parameters['replaces']!r}, which has no history"
        table.doubt("replaces", fact + ". If it has one, it is spelt otherwise or filtered out")
    for old in predecessors:
        if rival := taken.get(id(old)):
            for one in (heir, rival):
                one.fail(f"both {listed([rival.name, heir.name], 'and')} replace {old.name!r}")
        elif heir.series is None or old.series is None or len(heir.series) != len(old.series):
            heir.fail(old.error or f"it replaces {old.name!r}, which needs a history of both")
        else:
            heir.add_history_of(old)
            heir.fail(old.error)
            heir.notes.append(f"it takes over the history of {old.name!r}")
            taken[id(old)] = heir
        if id(old) in taken and old.position:
            units = counted(old.position, "unit")
            fact = f"{old.name!r} is replaced, and its {units} do not count for {heir.name!r}"
            table.doubt("replaces", fact + ". If they serve, list them under that code")


def _predecessors(item: Item) -> set[str]:
    """A cell may list several. An item that names itself has none."""
    cell = item.parameters.get("replaces", "")
    codes = {code_key(code) for code in (cell, *re.split("[,;|]", cell)) if code.strip()}
    return codes - {code_key(item.code)}


def _ancestors(code: str, older: dict[str, set[str]]) -> set[str]:
    found: set[str] = set()
    latest = {code}
    while latest := {old for one in latest for old in older.get(one, ())} - found:
        found |= latest
    return found
