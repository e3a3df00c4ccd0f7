"""What a column is, going by its header."""

import re
from functools import lru_cache

from markovinv.files._dates import plain_letters
from markovinv.files._reading import Period

TARGET_ROLES = ("fill_rate", "cycle_service_level", "period_service_level", "ready_rate")
COST_ROLES = ("holding_cost", "backorder_cost", "shortage_cost", "stockout_cost", "order_cost")
LOT_ROLES = ("Q", "span", "pack", "max_order")
PARAMETER_ROLES = (
    "lead_time",
    "review_period",
    "s",
    "S",
    *LOT_ROLES,
    *COST_ROLES,
    *TARGET_ROLES,
    "target",
)
MOMENT_ROLES = ("mean", "sd", "variance")
ROLES = ("item", "date", "quantity", *MOMENT_ROLES, *PARAMETER_ROLES)
"""Those that a user may assign. The rest are "name", "summary" and "other": none is demand."""

_DEMAND = "(demand|sales|usage|consumption)"
_ID = "(id|no|nr|num|number|nummer|code|ref|reference|key)"
_THING = (
    "(item|sku|part|product|produkt|produit|producto|article|artikel|articulo|material|ingredient)"
)
_EVENT = "(invoice|order|sales?|transaction|posting|ship|shipping|delivery|document)"
_COUNT = "(quantity|qty|menge|anzahl|quantite|cantidad|pieces|pcs)"
# Each pattern must match all of a header, once brackets, units and spaces are gone.
_PATTERNS = {
    "lead_time": "(mean|avg|average|supplier|replenishment)?(leadtimes?|lt|lieferzeit|deliverytime)"
    "|l|lead",
    "review_period": "review(period|interval|time|cycle)?r?|r",
    "s": "reorder(point|level)s?|rop|min(imum)?(stock|level)?|(small|lower)s",
    "S": "orderupto(level|point)?s?|basestock(level)?|max(imum)?(stock|level)?|(big|upper)s",
    "Q": "q|(re)?order(quantity|qty|size)q?|(batch|lot)(size|quantity|qty)q?|batch|eoq|roq",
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
    "mean": f"{_DEMAND}?(mean|avg|average|mu|μ|mittelwert){_DEMAND}?|demandrate",
    "sd": f"{_DEMAND}?(sd|std|std?dev(iation)?|standarddev(iation)?|sigma|σ){_DEMAND}?",
    "variance": f"{_DEMAND}?(var|variance){_DEMAND}?",
    "item": f"{_THING}s?{_ID}*|stock{_ID}+|id|code|ref|ean|upc|gtin|uniqueid",
    "name": f"{_THING}?(name|description|desc|bezeichnung)",
    "date": f"{_EVENT}?(date|datum|fecha)(time)?|timestamp|time|period|periode|index|ds",
    "quantity": f"{_DEMAND}?{_COUNT}?(sold|shipped|ordered|issued)?|{_DEMAND}?volume",
    "summary": f"(grand|sub)?(totals?|sum|summe|gesamt|ytd){_DEMAND}?{_COUNT}?[0-9]*"
    f"|{_DEMAND}(total|sum)|[0-9]+(total|sum)",
    "other": "(list|sales?|selling|purchase|net|gross|std|standard|line|total|avg|average)?"
    "(price|preis|prix|precio|cost|amount|value|revenue|turnover)s?(eur|usd|gbp|chf)?"
    f"|(invoice|customer|supplier|vendor|order|store|row|line|unnamed){_ID}?[0-9]*"
    "|category|group|class|country|region|location|warehouse|currency|uom|weight|notes?|comments?"
    "|status|(safety)?stock(onhand)?|onhand|inventory|moq|weekday|dow|holiday|promo(tion)?"
    "|discount|forecast",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_MAY_BE_SUMMARY = re.compile("total|sum|gesamt|ytd", re.IGNORECASE)
_UNITS = {
    word: period
    for period, words in {
        Period.DAY: "day days daily tag tage",
        Period.WEEK: "week weeks weekly wk wks woche wochen",
        Period.MONTH: "month months monthly mo mths monat monate",
        Period.QUARTER: "quarter quarters quarterly",
        Period.YEAR: "year years yearly annual annum yr jahr",
    }.items()
    for word in words.split()
}
_FILLERS = {"per", "in", "of", "the", "current", "unit", "units", "periods", "pct", "percent"}


def _words(header: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", header)
    return re.findall(r"[^\W_]+", plain_letters(spaced))


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    outside = re.sub(r"\(.*?\)|\[.*?\]", " ", header).strip()
    if outside in ("s", "S"):
        return outside
    words = _words(outside)
    if words in (["s"], ["current", "s"]):
        return "S" if outside.endswith("S") else "s"
    kept = [word for word in words if word not in _FILLERS and word not in _UNITS]
    if kept[-1:] == ["period"] and "per" in words:
        kept.pop()
    if kept[-1:] == ["order"] and "per" in words:
        return "order_cost" if "cost" in kept else None
    core = "".join(kept).removeprefix("unit").removeprefix("total") or "".join(kept)
    if any(word in _UNITS for word in words) and re.fullmatch(
        f"{_ID}?|start(ing)?|end(ing)?|fiscal|calendar|iso", core
    ):
        return "date"
    if not core:
        return "quantity" if "units" in words else "other" if words else None
    whole = "".join(kept)
    for text in (whole, core, "".join(words)):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(text):
                return role
    return None


def is_summary(label: str) -> bool:
    """Whether a row with this label holds totals."""
    return bool(_MAY_BE_SUMMARY.search(label)) and role_of(label) == "summary"


@lru_cache(maxsize=256)
def unit_of(header: str) -> Period | None:
    """The unit of time that a header names, as in "Lead time (weeks)"."""
    return next((_UNITS[word] for word in _words(header) if word in _UNITS), None)
