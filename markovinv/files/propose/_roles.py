"""What a column seems to be, going by its header and a sample of its values.

Beside the roles of a recipe, a header may hint at these:

code, name          an item's, where no column is headed as the item
movement, status    what kind of line a line is
like_lead_time      a time that may be the lead time
summary, calendar, other        no demand
"""

import re
from functools import lru_cache

from markovinv.files._reading import Period
from markovinv.files._recipe import (
    COST_ROLES,
    LOT_ROLES,
    MONEY_ROLES,
    PARAMETER_ROLES,
    SHARE_ROLES,
    Kind,
)
from markovinv.files._words import plain_letters, unit_of_measure, word_set, words_of
from markovinv.files.periods import LETTER_UNITS, UNITS
from markovinv.files.propose import _vocabulary as vocabulary
from markovinv.files.propose._line_kinds import kind_of_line, yes_or_no
from markovinv.files.sources import is_number

_COMPILED = {role: re.compile(pattern) for role, pattern in vocabulary.PATTERNS.items()}
_MAY_BE_SUMMARY = re.compile("tota|sum|somme|razem|gesamt|ytd|average|overall", re.IGNORECASE)
_FILLERS = word_set(vocabulary.FILLER_WORDS)
_COUNTS = word_set(vocabulary.COUNT_WORDS, "units")
_INFLOWS, _OUTFLOWS = word_set(vocabulary.INFLOW_WORDS), word_set(vocabulary.OUTFLOW_WORDS)
_LEVELS, _VOIDS = word_set(vocabulary.LEVEL_WORDS), word_set(vocabulary.VOID_WORDS)
_OF_A_LEVEL = word_set("on closing opening ending end level levels current running")
_MEASURES = word_set(
    "piece box boxe case pack pallet carton dozen set pair roll bag kg g lb t l ml m"
)
_MONEY = re.compile(r"[$€£¥]|\b(eur|usd|gbp|chf|value|amount|revenue|price)\b")
_NOT_THE_SETTING = {"actual", "achieved", "realised", "realized"}
_SPREAD_WORDS = {"std", "sd", "stdev", "stddev", "deviation", "variance", "variability", "sigma"}
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_OF_A_LINE = re.compile(r"^[\w ]*(lines?|ids|moves|operations)/", re.IGNORECASE)
_PER_SO_MANY = re.compile(
    r"(?:/|\b(?:per|pro|par|por|je|za)\b|\((?=\d+ ?(?:pc|st|un)))\s*(10{1,3}|1[., ]000)(?![\d%])",
    re.IGNORECASE,
)
_UNITS = "(qty|quantity|units|stock)"
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_CODES_OF_MOVEMENTS = [{"+", "-"}, {"s", "h"}, {"dr", "cr"}, {"i", "o"}, {"r", "i"}]
_BY_WORDS = {
    "out_of_stock": r"\b(out of stock|stock ?outs?|oos|sold out|rupture"
    r"|agotado|esgotado|ausverkauft)\b(?! costs?)",
    "in_stock": r"\b(in ?stock|available|availability|on shelf"
    r"|verfugbar|disponible|en stock|op voorraad|auf lager)\b",
    "shelf_life": r"^(best before|use by|expir(y|es|ation))( in| after)? (day|week|month)s$",
    "min_order": r"\bmoq\b(?! (value|cost))",
    "on_order": rf"^({_UNITS} )?(on order|in transit|due in|open pos?)( {_UNITS})?"
    r"( (w|week)? ?\d+)?$",
    "reserved": rf"^({_UNITS} )?(reserved|allocated|committed)( {_UNITS})?$",
    "expiry": r"^(expir(y|es|ation)|exp|best before|use by|sled bbd)( date| on)?$",
    "due": r"^due( date| in| on)?$",
    "price_per": r"^(price (unit|per)|per|preiseinheit|peinh)$",
    "backorders": rf"^({_UNITS} )?(back ?order(s|ed)?|backlog|owed|due out)( {_UNITS})?$",
    "calendar": r"^(day|week|month|quarter) (of|in) (the )?(week|month|year)"
    r"|^(is )?(working|trading|business|selling) ?days?$",
}


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    if re.fullmatch(r"\d[\d./-]{5,}", header):  # a table may have a thousand dates across
        return None
    header = _OF_A_LINE.sub("", header)  # Odoo writes "Order Lines/Product"
    many = _PER_SO_MANY.search(header)
    if many and (role := role_of(header[: many.start()].rstrip("( "))) in MONEY_ROLES:
        return role
    bare, words = _BRACKETS.sub(" ", header).strip(), words_of(header)
    role = _role_of_phrase(words) or _role_of_pattern(bare)
    if role == "lead_time" and _SPREAD_WORDS & {*words}:
        return "lead_time_sd"
    if role in PARAMETER_ROLES and not _is_a_setting(role, header):
        return "like_lead_time" if role == "lead_time" else "other"
    if role in (None, "calendar") and re.search(vocabulary.LIKE_A_LEAD_TIME, " ".join(words)):
        return "like_lead_time"
    if role is None and _COUNTS & {*words} and not any(sign.isdigit() for sign in header):
        role = "other" if {"returned", "returns", "reserved", *_LEVELS} & {*words} else "quantity"
    if role in ("quantity", "mean", "sd") and is_money(header):
        return "other"
    is_takings = len(words) == 2 and {"net", "gross", "sales"} & {*words} and header.isascii()
    is_in_currency = _MONEY.fullmatch(_in_brackets(header)) or (is_takings and is_money(header))
    return "other" if role is None and is_in_currency else role


def _role_of_phrase(words: list[str]) -> str | None:
    """The roles that turn on small words, such as the "in" of "Qty in"."""
    for role, pattern in _BY_WORDS.items():
        if re.search(pattern, " ".join(words)):
            return role
    rest = set(words) - _COUNTS
    if rest & _VOIDS or rest in ({"is", "return"}, {"is", "returned"}):
        return "status"
    if rest & _INFLOWS and rest <= {*_INFLOWS, "stock", "goods"}:
        return "inflow"
    is_level = rest & {*_LEVELS, "opening", "closing"} and rest <= _LEVELS | _OF_A_LEVEL
    return "on_hand" if is_level or rest == {"after", "transaction"} else None


def _role_of_pattern(header: str) -> str | None:
    words = words_of(header)
    if words in (["s"], ["current", "s"]):
        return header[-1] if header[-1] in "sS" else "s"
    if len(words) == 2 and len(words[1]) == 1 and _COMPILED["item"].fullmatch(words[0]):
        return None  # "Part S" is not "parts"
    kept = [word for word in words if word not in _FILLERS and word not in UNITS]
    if "per" in words and kept[-1:] == ["order"]:
        return "order_cost" if "cost" in kept else None
    if "per" in words and kept[-1:] == ["period"]:
        kept.pop()
    whole = "".join(kept)
    if UNITS.keys() & words and re.fullmatch(vocabulary.OF_A_PERIOD, whole):
        return "date"
    if whole == "delivery" and UNITS.keys() & words:
        return "lead_time"
    if words in (["unit"], ["unit", "of", "measure"], ["unit", "of", "entry"]):
        return "uom"
    if not whole:
        return "quantity" if "units" in words else "other" if words else None
    for text in (whole, whole.removeprefix("unit") or whole, "".join(words)):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(text):
                return role
    return "summary" if words[-1] in ("total", "subtotal") else None


def _is_a_setting(role: str, header: str) -> bool:
    """Unlike "Fill rate (actual)", "Min (weeks)" and "Holding cost (%)"."""
    words = set(words_of(header))
    if words & (_NOT_THE_SETTING | _SPREAD_WORDS) or ("current" in words and role in SHARE_ROLES):
        return False
    if role in ("s", "S", *LOT_ROLES):
        return not unit_of(header) and not re.search("[$€£¥]", header)
    return role not in COST_ROLES or not ("%" in header or words & {"pct", "percent"})


def is_count(header: str) -> bool:
    """Whether it can only be a number of units."""
    words = words_of(header)
    return bool(_COUNTS.intersection(words)) or "".join(words).startswith(("quantity", "qty"))


def is_identifier(header: str) -> bool:
    """As "meal_id" is."""
    words = words_of(header)
    return len(words) > 1 and words[-1] in ("id", "nbr", "code", "sku")


def names_no_demand(header: str) -> bool:
    """Whether one of its words is for money, stock or a total, as in "Shipping costs"."""
    roles = {role_of(word) for word in words_of(header) if word not in (*_FILLERS, *UNITS)}
    return bool(
        roles & {"on_hand", "inflow", "other", "price", "unit_cost", "mean", "summary"}
    ) or is_money(header)


def is_unit_of_measure(cell: str) -> bool:
    return unit_of_measure(cell) in _MEASURES or cell[:1].isdigit()


def is_level(header: str) -> bool:
    """Whether it speaks of stock or orders, as "Total stock" does and "Safety stock" does not."""
    words = set(words_of(header))
    return bool(words & {*_LEVELS, "order", "orders"}) and "safety" not in words


def units_priced(header: str) -> int:
    """The number of units that a price is for, as 100 is in "Price per 100"."""
    many = _PER_SO_MANY.search(header.replace("_", " "))
    return int(re.sub(r"\D", "", many[1])) if many else 1


def is_spread(header: str) -> bool:
    return bool(_SPREAD_WORDS.intersection(words_of(header)))


def is_outflow(header: str) -> bool:
    return bool(_OUTFLOWS.intersection(words_of(header)))


def is_money(header: str) -> bool:
    return bool(_MONEY.search(" ".join(words_of(header))) or _MONEY.search(header))


def is_summary(label: str) -> bool:
    """Whether a row with this label holds totals."""
    is_date_or_code = label[:1].isdigit() and not label[-2:].isalpha()  # of which a log has many
    if is_date_or_code or not _MAY_BE_SUMMARY.search(label):
        return False
    return role_of(label) == "summary" or label.lower() in ("average", "overall result")


@lru_cache(maxsize=256)
def unit_of(header: str) -> Period | None:
    """The unit of time that a header names, as in "Lead time (weeks)"."""
    named = (UNITS[word] for word in words_of(header) if word in UNITS)
    return next(named, None) or LETTER_UNITS.get(_in_brackets(header))


def has_unknown_unit(header: str) -> bool:
    """Of a header for a time."""
    remark = set(words_of(_in_brackets(header))) - {"l", "r", "in", "period", "periods"}
    is_working_time = bool({"working", "business", "work"}.intersection(words_of(header)))
    return is_working_time or (bool(remark) and unit_of(header) is None)


def _in_brackets(header: str) -> str:
    found = _BRACKETS.search(header)
    return (found[1] or found[2] or "").strip().lower() if found else ""


def tested_role(header: str, role: str | None, values: set[str], is_named: bool) -> str | None:
    """Some headers have two meanings, and the values tell which."""
    header = plain_letters(header)
    if role == "shelf_life" and values and not any(is_number(x.split()[0]) for x in values):
        return "expiry"
    if role == "expiry" and values and all(len(x) < 5 and is_number(x) for x in values):
        return None
    if role in ("date", "lead_time", "like_lead_time"):
        return _of_a_time(role, values)
    if role == "uom" and not any(map(is_unit_of_measure, values)):
        return None if any(map(is_number, values)) else "site"  # such as a ward of a hospital
    if role in (None, "other", "site") and {*map(str.lower, values)} in _CODES_OF_MOVEMENTS:
        return "movement"
    if header in ("return", "returned") and values and None not in map(yes_or_no, values):
        return "status"
    if role in ("movement", "status"):
        known = {kind_of_line(value, role) for value in values} - {None}
        if header in ("state", "estado", "to", "destination") and known <= {Kind.OTHER}:
            return "site"  # IN may be Indiana
        if header in ("type", "typ", "tipo", "art", "kind") and not (known or is_named):
            return None  # the types are the items
    return role


def _of_a_time(role: str, values: set[str]) -> str:
    if values and all(map(_CLOCK.fullmatch, values)):
        return "calendar"
    if values and role != "date" and all(plain_letters(value) in UNITS for value in values):
        return "time_unit"
    if role == "like_lead_time" and not any(value[0].isdigit() for value in values):
        return "other"
    return role
