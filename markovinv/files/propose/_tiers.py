"""One name for each column, from a header that takes several rows.

    Item   Lead time   2024                2025
                       week 51   week 52   week 1
           days        pcs       pcs       pcs

gives "Item", "Lead time (days)", "2024 week 51 pcs", and so on. A row is used only for what it
adds to the meaning: a year, a unit, or the difference between equal names. So a title or a remark
above the table, or inside its header, does no harm.
"""

import re
from collections import Counter
from itertools import pairwise

from markovinv.files._reading import Period
from markovinv.files._words import carried_on, words_of
from markovinv.files.periods import MEASURES, Label, date_readings, read_labels
from markovinv.files.propose._roles import is_money, role_of, unit_of

_FINEST_FIRST = [Period.DAY, Period.WEEK, "period", Period.MONTH, Period.QUARTER, Period.YEAR]
_OTHER_UNIT = re.compile(r"\W*(%|h|hrs?|hours?|min(ute)?s?)\W*", re.IGNORECASE)


def is_counting(cells: list[str]) -> bool:
    """Whether the numbers go up by 1, or begin again at 1, as those of weeks do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    steps = [later in (earlier + 1, 1) and later != earlier for earlier, later in pairwise(numbers)]
    return bool(steps) and all(steps) and max(numbers) <= 53


def column_names(above: list[list[str]], header: list[list[str]]) -> list[str]:
    """`header` has the rows that surely belong to it, and `above` those that may."""
    tiers = [*above, *header]
    if len(tiers) == 1:
        return tiers[0]
    tiers = [[re.sub(r"^Unnamed: \d+$", "", cell) for cell in tier] for tier in tiers]  # by pandas
    tiers = [[_bare_year(cell) for cell in tier] for tier in tiers[:-1]] + tiers[-1:]
    tiers = [_with_unit(tier, tiers[:index]) for index, tier in enumerate(tiers)]
    labels = [read_labels(tier) for tier in tiers]
    spread = [carried_on(tier) for tier in tiers]
    own = range(len(above), len(tiers))
    periods = {
        column: tier
        for column in range(len(tiers[0]))
        if (tier := _period_tier([labels[tier][column] for tier in own], own)) is not None
    }
    parts = []  # for each column, the words from each tier that is used
    for column in range(len(tiers[0])):
        if column in periods:
            parts.append(_of_a_period(tiers, spread, labels, periods, column))
        else:
            cells = [tier[column] for tier in tiers]
            # "Year" and "Week" in the corner label the rows of the header, and not the column.
            is_corner = not column and len(periods) > 1 and _labels_periods(cells)
            parts.append({} if is_corner else _of_a_heading(cells, len(above)))
    for tier in reversed(range(len(tiers))):
        _tell_apart(parts, tier, spread[tier])
    return [_joined(words) for words in parts]


def _bare_year(cell: str) -> str:
    """Above other rows of a header, a year may come with its word in any language: "2025 год"."""
    match = re.fullmatch(r"([^\W\d]*) ?((?:19|20)\d\d) ?([^\W\d]*)\.?", cell)
    if not match or (match[1] and match[3]):
        return cell
    word = match[1] or match[3]
    is_more = (
        role_of(word) not in (None, "date")
        or _names_a_series(word)
        or read_labels([word] * 2)[0].kind
    )
    return cell if is_more else match[2]


def _labels_periods(cells: list[str]) -> bool:
    return sum(role_of(cell) == "date" for cell in cells) > 1 and all(
        _rank_of_heading(cell) for cell in cells
    )


def _joined(words: dict[int, str]) -> str:
    return " ".join(dict.fromkeys(words[tier] for tier in sorted(words)))


def _with_unit(tier: list[str], above: list[list[str]]) -> list[str]:
    """Bare numbers below years or months are periods. Their row's label may tell which."""
    if not is_counting(tier):
        return tier
    higher = {label.kind for row in above for label in read_labels(row)}
    last = max(int(cell) for cell in tier if cell.isdecimal())
    unit = next(filter(None, (unit_of(cell) for cell in tier if role_of(cell) == "date")), None)
    if unit is None and not higher & {"year", "month"}:
        return tier
    if unit is None and "month" in higher:
        word = "week" if last > 31 else "period"
    else:
        word = unit or ("week" if last > 13 else "month" if last == 12 else "period")
    return [f"{word} {cell}" if cell.isdecimal() else cell for cell in tier]


def _period_tier(labels: list[Label], tiers: range) -> int | None:
    """The tier that names a column's period best: with a year, or else most finely."""
    ranks = {
        tier: (_FINEST_FIRST.index(label.kind), not date_readings(label.text)[0])
        for tier, label in zip(tiers, labels, strict=True)
        if label.kind in _FINEST_FIRST
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def _of_a_period(
    tiers: list[list[str]],
    spread: list[list[str]],
    labels: list[list[Label]],
    periods: dict[int, int],
    column: int,
) -> dict[int, str]:
    main = periods[column]
    words = {main: tiers[main][column]}
    label = labels[main][column]
    lacks_year = label.kind != "year" and not date_readings(label.text)[0]
    for tier, cells in enumerate(tiers):
        # A cell above the periods reaches to the right, as far as the next one.
        cell = spread[tier][column] if tier < main else cells[column]
        if lacks_year and re.fullmatch(r"(19|20)\d\d", cell):
            words[tier], lacks_year = cell, False
        elif _names_a_series(cell) and (cells[column] or cells.index(cell) in periods):
            words[tier] = cell
    return words


def _names_a_series(cell: str) -> bool:
    """Whether it says what the figures of a period are: units, money, a total or a forecast."""
    words = words_of(cell)
    if not cell or len(words) > 3:
        return False
    is_measure = bool(words) and all(word in MEASURES for word in words)
    return is_measure or is_money(cell) or role_of(cell) in ("summary", "on_hand", "inflow")


def _of_a_heading(cells: list[str], first_own: int) -> dict[int, str]:
    own = {tier: cell for tier, cell in enumerate(cells) if cell and tier >= first_own}
    above = {tier: cell for tier, cell in enumerate(cells[:first_own]) if cell}
    if not own or (all(map(_is_unit, own.values())) and any(map(role_of, above.values()))):
        own = dict([*(pair for pair in above.items() if role_of(pair[1]))][-1:]) | own
    units = {tier: cell for tier, cell in list(own.items())[1:] if _is_unit(cell)}
    names = {tier: cell for tier, cell in own.items() if tier not in units}
    # "Lead" above "time" is one heading, but "Bolts" above "pcs" is still an item.
    if role_of(_joined(names)) in (None, "quantity"):
        ranked = sorted(names.items(), key=lambda pair: _rank_of_heading(pair[1]))
        names = dict(ranked[:1])
    has_role = role_of(_joined(names))
    return names | {
        tier: f"({cell.strip('()[]')})"
        for tier, cell in units.items()
        if has_role or is_money(cell)
    }


def _rank_of_heading(cell: str) -> int:
    """Lowest is best: "Week" may label a row of the header, and "Item" below it the column."""
    role = role_of(cell)
    if role in ("item", "code", "name"):
        return 0
    return 2 if role in (None, "other", "uom", "quantity") else 1


def _is_unit(cell: str) -> bool:
    is_time = unit_of(f"({cell})") and role_of(cell) in (None, "date", "calendar")
    is_currency = is_money(cell) and not role_of(cell)
    return len(words_of(cell)) <= 2 and bool(is_time or is_currency or _OTHER_UNIT.fullmatch(cell))


def _tell_apart(parts: list[dict[int, str]], tier: int, cells: list[str]) -> None:
    """Add this tier to the names that occur twice, where it makes a difference."""
    names = [_joined(words) for words in parts]
    variants = Counter(name for name, _ in set(zip(names, cells, strict=True)))
    for words, name, cell in zip(parts, names, cells, strict=True):
        if name and cell and variants[name] > 1:
            words.setdefault(tier, cell)
