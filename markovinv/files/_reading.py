"""What a user may say about a file, where recognising it is not enough.

Arguments in Python, options on the command line, a saved recipe and the answer to a doubt all
become a `Reading` in the same way, by `Reading.amended`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from markovinv._errors import InputError
from markovinv._messages import term
from markovinv._numbers import flag, shown, whole_number
from markovinv.files._doubts import Answer
from markovinv.files._words import cell_text, folded

E = TypeVar("E", bound=StrEnum)


class Layout(StrEnum):
    COLUMNS = "columns"
    ROWS = "rows"
    LOG = "log"
    PARAMETERS = "parameters"


class Period(StrEnum):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"

    @property
    def rank(self) -> int:
        """Higher for a longer period."""
        return list(Period).index(self)


class DecimalSign(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class Blanks(StrEnum):
    MISSING = "missing"
    ZERO = "zero"


class Sign(StrEnum):
    POSITIVE = "positive"
    NEGATIVE = "negative"


class HiddenRows(StrEnum):
    READ = "read"
    SKIP = "skip"


class MissingStock(StrEnum):
    ZERO = "zero"
    SKIP = "skip"


class Repeats(StrEnum):
    ONCE = "once"
    SUM = "sum"


TimeUnit: TypeAlias = Period | Literal["period"]
STOCK_ROLES = ("on_hand", "on_order", "reserved", "backorders")
"""These add up, over the columns that have one of them and over an item's bins and lots."""
_REPEATABLE_ROLES = (*STOCK_ROLES, "demand", "periods")


class Condition(NamedTuple):
    """Keeps the rows whose cell under `header` passes a test."""

    header: str
    operator: str
    """One of =, !=, <, <=, > and >=."""
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.header}{self.operator}{','.join(self.values)}"

    def overrides(self, earlier: "Condition") -> bool:
        """A list of values replaces all that was said of a column, and a bound its like."""
        is_like_bound = self.operator[0] in "<>" and self.operator[0] == earlier.operator[0]
        is_same_column = folded(self.header) == folded(earlier.header)
        return is_same_column and (self.operator == "=" or is_like_bound)


@dataclass(frozen=True)
class Reading:
    layout: Layout | None = None
    period: Period | None = None
    sheet: str | None = None
    parameters_sheet: str | None = None
    header_row: int | None = None
    """The line that names the columns, or 0 if none does."""
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a role, such as "item" or "lead_time", and the header of its column."""
    ignore: tuple[str, ...] = ()
    decimal: DecimalSign | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    where: tuple[Condition, ...] = ()
    by: tuple[str, ...] = ()
    """The headers of the columns, such as a site, by which an item is split."""
    count_lines: bool = False
    demand_sign: Sign | None = None
    blanks: Blanks | None = None
    since_first_sale: bool = False
    lead_time_unit: TimeUnit | None = None
    hidden_rows: HiddenRows | None = None
    missing_stock: MissingStock | None = None
    repeats: Repeats | None = None
    """How a figure of stock counts that is the same on all the rows of an item."""
    keep_exceptional: bool = False
    """Whether a forecast takes an exceptional order as it takes any other."""
    accept: tuple[str, ...] = ()
    """The subjects of the doubts that the user has seen, and found to be no fault."""

    # The rest is not the user's to say. It tells the reader what the files are wanted for.
    for_plan: bool = False
    """Whether to read prices and stock too, and to keep times that are not whole periods."""
    is_forecast: bool = False
    """Whether the histories are for a forecast, and not for another fit."""
    has_lead_time: bool = True
    """Whether the options give one, for the items that have none of their own."""
    needs_spread: bool = True
    """Whether the sd beside a mean would be used."""
    wanted_item: str | None = None
    """A name that is an item, whatever else it may look like."""
    history_headers: tuple[str, ...] = ()
    """For a table beside the history, since a condition may be meant for the history alone."""
    saved: Mapping[str, Any] = field(default_factory=dict)
    """The tables of a saved recipe, by the part that each plays."""

    @property
    def named_headers(self) -> list[str]:
        assigned = [header for role, header in self.columns if role != "periods"]
        return [*assigned, *self.ignore, *self.by, *(one.header for one in self.where)]

    def amended(self, options: Iterable[tuple[str, Any]]) -> "Reading":
        """With these options too. Where one contradicts an earlier one, the later counts."""
        reading, options = self, [pair for pair in options if pair[1] is not None]
        added = [one for name, given in options if name == "where" for one in _conditions(given)]
        kept = [old for old in self.where if not any(new.overrides(old) for new in added)]
        for name, given in options:
            if name == "columns":
                for role, header in _pairs(given):
                    reading = reading._with_role(role, header)
            elif name in ("ignore", "by", "accept"):
                reading = reading._with_headers(name, [str(one) for one in as_list(given)])
            elif name != "where":
                reading = replace(reading, **{name: _single_value(name, given)})
        return replace(reading, where=tuple(dict.fromkeys(kept + added)))

    def answered(self, answer: Answer) -> "Reading":
        return self.amended(answer.options)

    def as_options(self) -> dict[str, Any]:
        """What `amended` would make this from, in texts, numbers and lists of texts."""
        options = {name: getattr(self, name) for name in READING_ARGUMENTS}
        options["columns"] = [f"{role}={header}" for role, header in self.columns]
        options["where"] = [str(condition) for condition in self.where]
        is_unset = {
            name: value in (None, (), []) or value is False for name, value in options.items()
        }
        return {name: value for name, value in options.items() if not is_unset[name]}

    def _with_role(self, role: str, header: str) -> "Reading":
        def stays(old_role: str, old_header: str) -> bool:
            is_rival = old_role == role and role not in _REPEATABLE_ROLES
            return not is_rival and folded(old_header) != folded(header)

        columns = [pair for pair in self.columns if stays(*pair)]
        ignore = [name for name in self.ignore if folded(name) != folded(header)]
        return replace(self, columns=(*columns, (role, header)), ignore=tuple(ignore))

    def _with_headers(self, name: str, headers: list[str]) -> "Reading":
        merged: Any = tuple(dict.fromkeys([*getattr(self, name), *headers]))
        return replace(self, **{name: merged})


_KINDS: dict[str, type[StrEnum]] = {
    "layout": Layout,
    "period": Period,
    "decimal": DecimalSign,
    "date_order": DateOrder,
    "demand_sign": Sign,
    "blanks": Blanks,
    "hidden_rows": HiddenRows,
    "missing_stock": MissingStock,
    "repeats": Repeats,
}
READING_ARGUMENTS = (
    *("layout", "period", "sheet", "header_row", "columns", "ignore", "decimal", "date_order"),
    *("encoding", "where", "by", "count_lines", "demand_sign", "blanks", "since_first_sale"),
    *("lead_time_unit", "hidden_rows", "missing_stock", "repeats", "accept", "parameters_sheet"),
    "keep_exceptional",
)


def reading_of(given: Mapping[str, Any]) -> Reading:
    """From those of the arguments that say how to read."""
    return Reading().amended((name, given.get(name)) for name in READING_ARGUMENTS)


def _single_value(name: str, given: Any) -> Any:
    if name in _KINDS:
        return enum_member(_KINDS[name], name, given)
    if name in ("count_lines", "since_first_sale", "keep_exceptional"):
        return flag(name, given)
    if name == "header_row":
        return whole_number(term(name), given, 0)
    if name == "lead_time_unit":
        return _time_unit(given)
    return str(given)


def enum_member(kind: type[E], name: str, value: str | None) -> E | None:
    """The member of `kind` that the argument `name` gives as text, or None for None."""
    if value is None:
        return None
    if value not in tuple(kind):
        raise InputError(f"{name} must be one of {', '.join(kind)}, not {shown(value)}")
    return kind(value)


def _pairs(given: Any) -> list[tuple[str, str]]:
    """From "item=SKU", a list of such, or a dict from each role to one header or several."""
    if isinstance(given, Mapping):
        return [(role, str(name)) for role, names in given.items() for name in as_list(names)]
    pairs = []
    for pair in as_list(given):
        text = "=".join(pair) if isinstance(pair, tuple) else str(pair)
        role, equals, header = text.partition("=")
        if not equals:
            raise InputError(f"--column takes a role and a header, as in item=SKU, not {text!r}")
        pairs.append((role.replace("-", "_"), header))
    return pairs


def _conditions(given: Any) -> list[Condition]:
    """From a text such as "Status=Shipped,Paid", a list of such, or a dict of wanted values."""
    if isinstance(given, Mapping):
        return [
            Condition(str(header), "=", tuple(map(cell_text, as_list(values))))
            for header, values in given.items()
        ]
    conditions = []
    for text in as_list(given):
        forms = (r"(.*?)([!<>]?=)(.*)", r"(.*)([<>])(.*)")  # a header may hold a < or a >
        matches = (re.fullmatch(form, text, re.S) for form in forms if isinstance(text, str))
        if not (match := next(filter(None, matches), None)):
            raise InputError(
                term("where") + " takes a header and values, as in Status=Shipped,Paid or "
                f"Status!=Cancelled or Date>=2025-01-01, not {shown(text)}"
            )
        conditions.append(Condition(match[1], match[2], tuple(match[3].split(","))))
    return conditions


def _time_unit(given: Any) -> TimeUnit:
    unit = str(given).lower().removesuffix("s")
    if unit not in (*Period, "period"):
        raise InputError(
            term("lead_time_unit")
            + f" must be days, weeks, months, quarters, years or periods, not {shown(given)}"
        )
    return "period" if unit == "period" else Period(unit)


def as_list(given: Any) -> list[Any]:
    """One value stands for a list of it."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
