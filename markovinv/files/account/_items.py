"""The account of the items: their codes, their matches between files, and what they lack."""

import re
from collections import Counter

from markovinv.files._doubts import Answer, Doubt, unsettled
from markovinv.files._items import Catalog, Item
from markovinv.files._reading import MissingStock, Period, Reading
from markovinv.files._recipe import MONEY_ROLES, Part
from markovinv.files._words import Headline, code_key, counted, folded, plain_letters, some_of
from markovinv.files.propose import Proposal
from markovinv.files.sources import group_count

_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)
_TIME_UNITS = (Period.DAY, Period.WEEK, Period.MONTH)


def _names(items: list[Item]) -> str:
    return some_of(item.name for item in items)


def _doubt(catalog: Catalog, items: list[Item], doubt: Doubt) -> None:
    """A doubt about these items is as large as their demand."""
    doubt.size = sum(item.mean for item in items)
    catalog.doubts.append(doubt)


def account_for_matches(catalog: Catalog, table: Proposal) -> None:
    """Every item is matched between the files, or listed."""
    lacking, strangers = _names(table.lacking), _names(table.strangers)
    if table.lacking:
        fate = "so the options apply" if table.part is Part.PARAMETERS else "and taken as in stock"
        count = counted(len(table.lacking), "item")
        catalog.mismatches.append(f"{count} not in {table.name}, {fate}: {lacking}")
    if table.strangers:
        catalog.mismatches.append(f"in {table.name} but not in {catalog.name}: {strangers}")
    # Stock under another spelling of a code, or under none, would be lost.
    known = {"", *(code_key(item.code) for item in catalog.items)} if table.strangers else set()
    is_near = any(code_key(item.code) in known and item.position for item in table.strangers)
    if is_near or (table.strangers and (table.lacking or table.part is Part.OPEN_ORDERS)):
        fact = f"{table.name} has {strangers}, which {catalog.name} has not"
        fact += f", and it lacks {lacking}" * bool(table.lacking)
        advice = ". If some are the same items, spell them alike"
        _doubt(catalog, table.lacking, Doubt("unmatched items", fact + advice))


def account_for_items(catalog: Catalog, first: Proposal | None, reading: Reading) -> None:
    """Codes that were damaged or repeated, and items that lack what the others have."""
    if rounded := [item for item in catalog.items if _ROUNDED_CODE.fullmatch(item.code)]:
        column = (
            "".join(f" under {first.names[j]!r}" for j in first.recipe.columns("item"))
            if first
            else ""
        )
        fact = (
            f"codes such as {_names(rounded)}{column} were rounded by a spreadsheet, so different "
            "items may be merged. Export the codes as text"
        )
        _doubt(catalog, rounded, Doubt("rounded codes", fact))
    _keep_namesakes_apart(catalog, first)
    sound = [item for item in catalog.items if not item.error]

    def lacking(*roles: str) -> list[Item]:
        found = [item for item in sound if item.parameters.keys().isdisjoint(roles)]
        return found if len(found) < len(sound) else []

    items = [item for item in sound if item.position is None]
    if items and catalog.lists_stock and reading.missing_stock is None:
        fact = f"the stock of {_names(items)} is not known, so no order is worked out"
        zero = Answer("there is none in stock", missing_stock=MissingStock.ZERO)
        skip = Answer("no order is wanted", missing_stock=MissingStock.SKIP)
        _doubt(catalog, items, Doubt("missing stock", fact, [zero], skip))
    if (items := lacking("lead_time")) and not reading.has_lead_time:
        fact = f"the lead time is blank, and so 0, for {_names(items)}: -L gives another"
        _doubt(catalog, items, Doubt("missing lead time", fact))
    free = [item for item in sound if not any(map(item.parameters.get, MONEY_ROLES))]
    if 0 < len(free) < len(sound):
        fact = (
            f"{counted(len(free), 'item')} with no unit cost, valued at the median: {_names(free)}"
        )
        if items := lacking(*MONEY_ROLES):
            _doubt(catalog, items, Doubt("missing cost", fact))
        else:  # the file says 0
            catalog.notes.append(Headline(fact))


def _keep_namesakes_apart(catalog: Catalog, table: Proposal | None) -> None:
    counts = Counter(item.name for item in catalog.items)
    plain = {name: folded(plain_letters(name).rstrip(".")) for name in counts}
    spellings = Counter(plain.values())
    if alike := [item for item in catalog.items if spellings[plain[item.name]] > 1]:
        fact = f"names that are nearly the same are kept apart: {_names(alike)}"
        _doubt(catalog, alike, Doubt("similar names", fact + ". If they are one, spell them alike"))
    repeated = [item for item in catalog.items if counts[item.name] > 1]
    if repeated:
        fact = f"duplicate names are kept apart as #1, #2, …: {_names(repeated)}"
        answers = _ways_to_tell_apart(table) if table else []
        _doubt(catalog, repeated, Doubt("duplicate names", fact, answers, is_always_told=True))
    seen = Counter[str]()
    for item in repeated:
        name, code = item.name, item.code
        item.notes.append(f"duplicate name {name!r}")
        while item.name in counts:
            seen[name] += 1
            item.code = f"{code} #{seen[name]}"


def _ways_to_tell_apart(table: Proposal) -> list[Answer]:
    if not (named := table.recipe.columns("item")):
        return []
    owners, answers = table.keys(named).places, []
    unread = [j for j in range(len(table.names)) if j not in table.recipe.roles]
    for column in sorted(unread, key=table.is_numeric):
        places, header = table.column(column).places, table.label(column)
        if group_count(owners, places) == len(places):
            answers.append(Answer(f"{header!r} tells them apart", by=header))
        if group_count(places) == len(places) and not table.is_numeric(column):
            answers.append(table.as_role("item", column, f"{header!r} names the items"))
    return answers


def account_for_times(catalog: Catalog, tables: list[Proposal], reading: Reading) -> str:
    """Doubt the lead times that are not read, or have no unit. Returns the units in words."""
    period, given = catalog.period, reading.lead_time_unit
    read = [
        (table, j) for table in tables for j in table.recipe.parameters if j.role == "lead_time"
    ]
    for table in tables:
        for column in table.unread_lead_times():
            _doubt_lead_time(table, column, is_needed=not read and not reading.has_lead_time)
    periods = f"{period or 'period'}s"
    length = f"a period is a {period}" if period else "the length of a period is not known"
    for table, parameter in read[-1:]:
        unit, header = table.recipe.lead_time_unit, parameter.header
        if unit not in (None, "period", period) and given is None:
            return f"{length}; lead times count {unit}s in {header!r}, and {periods} elsewhere"
        cells = [] if parameter.column is None else table.sample(parameter.column)
        is_in_cells = bool(cells) and all(cell[-1].isalpha() for cell in cells)  # as in "14 days"
        is_of_one_table = period is None and catalog.items[0].series is None  # beside its means
        if unit is None and period is not Period.DAY and not (is_in_cells or is_of_one_table):
            others = [f"{one}s" for one in _TIME_UNITS if one is not period]
            table.doubt(
                header,
                f"{length}, and {header!r} is taken as {periods}",
                *(Answer(f"it counts {one}", lead_time_unit=one) for one in others),
                as_read=Answer("that is right", lead_time_unit="periods"),
                is_always_told=True,
            )
    return f"{length}, and lead times count {periods if given in (None, 'period') else f'{given}s'}"


def _doubt_lead_time(table: Proposal, column: int, is_needed: bool) -> None:
    """Where there is no other lead time, a plan without it would be far off."""
    header, samples = table.label(column), table.sample(column)[:5]
    fact = f"{header!r} looks like a lead time, but is not read"
    answers = [
        Answer(f"it is one, in {unit}s", columns=f"lead_time={header}", lead_time_unit=f"{unit}s")
        for unit in _TIME_UNITS
    ]
    ignored = table.as_ignored(column, "it is none")
    if is_needed:
        raise unsettled(header, fact, *answers, ignored, samples=samples)
    if header not in {doubt.subject for doubt in table.doubts}:
        table.doubt(header, fact, *answers, as_read=ignored, samples=samples, is_always_told=True)
