"""What a column is, going by its header."""

import re
from functools import lru_cache

from markovinv.files._dates import plain_letters
from markovinv.files._reading import Period
from markovinv.inventory._performance import TARGETS

SHARE_ROLES = (*TARGETS, "target")
COST_ROLES = ("holding_cost", "backorder_cost", "shortage_cost", "stockout_cost", "order_cost")
LOT_ROLES = ("Q", "span", "pack", "max_order")
PARAMETER_ROLES = (
    "lead_time",
    "review_period",
    "s",
    "S",
    *LOT_ROLES,
    *COST_ROLES,
    *SHARE_ROLES,
)
MOMENT_ROLES = ("mean", "sd", "variance")
ROLES = ("item", "date", "quantity", *MOMENT_ROLES, *PARAMETER_ROLES)
"""Those that a user may assign. The rest, "code", "name", "summary" and "other", are no demand."""

_DEMAND = "(demand|sales|usage|consumption)"
_ID = "(id|no|nr|num|number|nummer|code|ref|reference|key)"
_THING = (
    "(item|sku|part|product|produkt|produit|producto|article|artikel|articulo|material|matl|model"
    "|ingredient)"
)
_YEAR = "((19|20)[0-9]{2}|[qh][1-4])"
_EVENT = "(invoice|order|sales?|transaction|posting|ship|shipping|delivery|document)"
_COUNT = "(quantity|qty|menge|anzahl|quantite|cantidad|pieces|pcs)"
_OF_A_PERIOD = f"{_ID}?|start(ing)?|end(ing)?|fiscal|calendar|iso"
# Each pattern must match all of a header, once brackets, units and spaces are gone.
_PATTERNS = {
    "lead_time": "(?!min|max)[a-z]*leadtimes?|lt|lieferzeit|deliverytime|l|lead",
    "review_period": "review(period|interval|time|cycle)?r?|r",
    "s": "reorder(point|level)s?|rop|min(imum)?(stock|level)?|(small|lower)s",
    "S": "orderupto(level|point)?s?|basestock(level)?|max(imum)?(stock|level)?|(big|upper)s",
    "Q": "q|(re)?order(quantity|qty|size)q?|(batch|lot)(size|quantity|qty)q?|eoq|roq",
    "span": "span",
    "pack": "(case)?pack(size|quantity|qty)?|casesize|ordermultiple",
    "max_order": "max(imum)?order(quantity|qty|size)?|ordercap",
    "holding_cost": "(holding|carrying)(costs?)?",
    "backorder_cost": "(backorder|backlog)(ing)?costs?",
    "shortage_cost": "(shortage|lostsales?)costs?",
    "stockout_cost": "stockoutcosts?",
    "order_cost": "(fixed)?(order|ordering|setup)costs?",
    "fill_rate": "(target)?fill(rate)?(target)?",
    "cycle_service_level": "(target)?(cycleservice(level)?|csl)(target)?",
    "period_service_level": "(target)?periodservice(level)?(target)?",
    "ready_rate": "(target)?readyrate(target)?",
    "target": "target|(target)?service(level)?(target)?",
    "mean": f"{_DEMAND}?(mean|avg|average|mu|μ|mittelwert){_DEMAND}?{_COUNT}?|demandrate",
    "sd": f"{_DEMAND}?(sd|std|(std?|standard)dev(iation|s|p)?|sigma|σ){_DEMAND}?{_COUNT}?",
    "variance": f"{_DEMAND}?(var|variance){_DEMAND}?",
    "item": f"{_THING}s?{_ID}*|stock{_ID}+|ean|upc|gtin|plu|uniqueid",
    "code": "id|code|ref",
    "name": f"{_THING}?(name|description|desc|bezeichnung)",
    "date": f"{_EVENT}?(date|datum|fecha)(time)?|timestamp|time|period|periode|index|ds",
    "quantity": f"{_DEMAND}?{_COUNT}?(sold|shipped|ordered|issued)?|{_DEMAND}?volume",
    "summary": f"(grand|sub)?(totals?|sum|summe|gesamt|ytd){_DEMAND}?{_COUNT}?{_YEAR}?"
    f"|({_DEMAND}|{_YEAR})(total|sum)",
    "other": "(list|sales?|selling|purchase|net|gross|std|standard|line|total|avg|average)?"
    "(price|preis|prix|precio|cost|amount|value|revenue|turnover)s?(eur|usd|gbp|chf)?"
    f"|(invoice|customer|supplier|vendor|order|store|row|line|unnamed){_ID}?[0-9]*"
    "|category|group|class|country|region|location|warehouse|currency|uom|weight|notes?|comments?"
    "|status|(safety)?stock(onhand)?|onhand|inventory|moq|weekday|dow|holiday|promo(tion)?"
    "|discount|forecast",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_MAY_BE_SUMMARY = re.compile("total|sum|gesamt|ytd|average|overall", re.IGNORECASE)
_UNITS = {
    word: period
    for period, words in {
        Period.DAY: "day days daily tag tage tagen jours dias",
        Period.WEEK: "week weeks weekly wk wks woche wochen semaines",
        Period.MONTH: "month months monthly mo mos mth mths monat monate monaten mois",
        Period.QUARTER: "quarter quarters quarterly",
        Period.YEAR: "year years yearly annual annum yr yrs jahr",
    }.items()
    for word in words.split()
}
_LETTER_UNITS = {"d": Period.DAY, "w": Period.WEEK, "m": Period.MONTH}
_FILLERS = {"per", "in", "of", "the", "current", "unit", "units", "periods", "pct", "percent"}
_COUNTS = {*_COUNT.strip("()").split("|"), "units"}
_MONEY = re.compile(r"[$€£¥]|\b(eur|usd|gbp|chf|value|amount|revenue|price)\b")
_NOT_THE_SETTING = {"actual", "achieved", "realised", "realized", "std", "sd", "stdev", "variance"}
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")


def _words(header: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?i:(?<=time)(?=(day|week|month)s$))", " ", header)
    return re.findall(r"[^\W_]+", plain_letters(spaced))


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    role, words = _role_of_words(_BRACKETS.sub(" ", header).strip()), set(_words(header))
    is_money = bool(_MONEY.search(" ".join(_words(header))) or _MONEY.search(header))
    if role in ("quantity", "mean", "sd") and is_money:
        return "other"
    if role is None and words & _COUNTS and not any(sign.isdigit() for sign in header):
        return "other" if is_money or words & {"stock", "hand", "returned"} else "quantity"
    if role is None:
        is_currency = header.isascii() and len(words) == 2 and words & {"net", "gross", "sales"}
        return "other" if is_money and is_currency else None
    is_reported = words & _NOT_THE_SETTING or ("current" in words and role in SHARE_ROLES)
    is_cover = role in ("s", "S", *LOT_ROLES) and unit_of(header)  # as in "Min (weeks)"
    is_of_price = role in COST_ROLES and ("%" in header or words & {"pct", "percent"})
    return "other" if role in PARAMETER_ROLES and (is_reported or is_cover or is_of_price) else role


def _role_of_words(header: str) -> str | None:
    words = _words(header)
    if words in (["s"], ["current", "s"]):
        return header[-1] if header[-1] in "sS" else "s"
    if len(words) == 2 and len(words[1]) == 1 and re.fullmatch(_THING, words[0]):
        return None  # "Part S" is not "parts"
    kept = [word for word in words if word not in _FILLERS and word not in _UNITS]
    if "per" in words and kept[-1:] == ["order"]:
        return "order_cost" if "cost" in kept else None
    if "per" in words and kept[-1:] == ["period"]:
        kept.pop()
    whole = "".join(kept)
    if _UNITS.keys() & words and re.fullmatch(_OF_A_PERIOD, whole):
        return "date"
    if not whole:
        return "quantity" if "units" in words else "other" if words else None
    for text in (whole, whole.removeprefix("unit") or whole, "".join(words)):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(text):
                return role
    return "summary" if words[-1] in ("total", "subtotal") else None


def is_count(header: str) -> bool:
    """Whether it can only be a number of units."""
    return bool(_COUNTS.intersection(_words(header)))


def is_summary(label: str) -> bool:
    """Whether a row with this label holds totals."""
    if not _MAY_BE_SUMMARY.search(label):
        return False
    return role_of(label) == "summary" or label.lower() in ("average", "overall result")


@lru_cache(maxsize=256)
def unit_of(header: str) -> Period | None:
    """The unit of time that a header names, as in "Lead time (weeks)"."""
    named = (_UNITS[word] for word in _words(header) if word in _UNITS)
    return next(named, None) or _LETTER_UNITS.get(_in_brackets(header))


def has_unknown_unit(header: str) -> bool:
    """Of a header for a time."""
    remark = set(_words(_in_brackets(header))) - {"l", "r", "in", "period", "periods"}
    is_working_time = bool({"working", "business", "work"}.intersection(_words(header)))
    return is_working_time or (bool(remark) and unit_of(header) is None)


def _in_brackets(header: str) -> str:
    found = _BRACKETS.search(header)
    return (found[1] or found[2] or "").strip().lower() if found else ""
