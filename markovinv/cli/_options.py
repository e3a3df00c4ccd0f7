"""How options are declared and become numbers, and the options for files and for the tolerance."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

import typer

from markovinv._errors import InputError
from markovinv._numbers import is_sympy, parse_number, parse_parameter, shown, whole_number
from markovinv.core import USUAL_ERROR, Tolerance
from markovinv.files import (
    READING_ARGUMENTS,
    Blanks,
    DateOrder,
    DecimalSign,
    HiddenRows,
    Layout,
    Period,
    Reading,
    Sign,
)


def option(panel: str, names: str, text: str, metavar: str = " ") -> Any:
    """Declare an option in a `panel` of the help. A flag has no `metavar`."""
    return typer.Option(
        *names.split(), help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def is_used(group: Any, *but: str) -> bool:
    """Whether any option of a group was given, apart from the fields `but`."""
    fields = (field for field in dataclasses.fields(group) if field.name not in but)
    return any(getattr(group, field.name) != field.default for field in fields)


def whole(name: str, text: str, least: int | None = None) -> int:
    number = parse_number(text)
    if number is None or "%" in text or abs(number) > 10**300:
        raise InputError(f"{name} must be a whole number, not {shown(text)}")
    return whole_number(name, _plain(number), least)


def parameter(name: str, text: str, exact: bool) -> Any:
    """A number, or a formula in symbols. With `exact`, no digit of a number is lost."""
    value = parse_parameter(name, text, any_word=exact)
    if is_sympy(value):
        return value
    if abs(value) > 10**300:
        raise InputError(f"{name} is too large: {text}")
    return value if exact else _plain(value)


def _plain(number: Fraction) -> int | float:
    return number.numerator if number.denominator == 1 else float(number)


def probabilities(name: str, text: str, exact: bool, whole_values: bool = True) -> Any:
    """Read "0.3,0.7" as a list, and "2:0.7,3:0.3" as a dict."""
    parts = text.split(",")
    if ":" not in text:
        return [parameter(f"each probability in {name}", part, exact) for part in parts]
    table = {}
    for part in parts:
        key, colon, chance = part.partition(":")
        if not colon:
            raise InputError(f"{name} takes pairs such as 2:0.7,3:0.3, but {part!r} has no colon")
        what = f"each value in {name}"
        value = whole(what, key, least=0) if whole_values else parameter(what, key, exact)
        if value in table:
            raise InputError(f"{name} gives the value {value} twice")
        table[value] = parameter(f"each probability in {name}", chance, exact)
    return table


# --------------------------------------------------------------------------------------------------
# The options that say how to read a file.


_PANEL = "Reading a file, where it is not recognised"
_DOUBTS = "Doubts about a file"


@dataclass(frozen=True)
class TableOptions:
    """Those that any table may need."""

    sheet: Annotated[str | None, option(_PANEL, "--sheet", "A workbook's sheet.", "NAME")] = None
    header_row: Annotated[
        str | None, option(_PANEL, "--header-row", "The header's line, or 0 for none.", "N")
    ] = None
    columns: Annotated[
        list[str] | None,
        option(_PANEL, "--column", "A role and its header, as in item=SKU.", "PAIR"),
    ] = None
    ignore: Annotated[
        list[str] | None, option(_PANEL, "--ignore", "A column to leave out.", "HEADER")
    ] = None
    decimal: Annotated[
        DecimalSign | None, option(_PANEL, "--decimal", "The decimal sign: point or comma.", "SIGN")
    ] = None
    encoding: Annotated[
        str | None, option(_PANEL, "--encoding", "A code page, such as cp1251.", "NAME")
    ] = None
    hidden_rows: Annotated[
        HiddenRows | None, option(_PANEL, "--hidden-rows", "In a workbook: read or skip.", "KIND")
    ] = None

    def reading(self, base: Reading | None = None, **more: Any) -> Reading:
        """These options and `more`, on top of those of a recipe."""
        line = None if self.header_row is None else whole("--header-row", self.header_row, 0)
        given = vars(self) | more | {"header_row": line}
        options = [(name, given.get(name)) for name in READING_ARGUMENTS]
        return (base or Reading()).amended(pair for pair in options if pair[1] is not False)


@dataclass(frozen=True)
class FileOptions(TableOptions):
    layout: Annotated[
        Layout | None,
        option(_PANEL, "--layout", "Items in columns or rows; log; parameters.", "KIND"),
    ] = None
    period: Annotated[
        Period | None,
        option(_PANEL, "--period", "Sum by day, week, month, quarter or year.", "UNIT"),
    ] = None
    date_order: Annotated[
        DateOrder | None, option(_PANEL, "--date-order", "dmy, mdy or ymd.", "ORDER")
    ] = None
    where: Annotated[
        list[str] | None,
        option(_PANEL, "--where", "Rows to keep: Status=Shipped, Status!=Void or Qty<500.", "TEST"),
    ] = None
    by: Annotated[
        list[str] | None, option(_PANEL, "--by", "Split each item by this, as by site.", "HEADER")
    ] = None
    count_lines: Annotated[
        bool, option(_PANEL, "--count-lines", "Each line of the log is one unit.")
    ] = False
    demand_sign: Annotated[
        Sign | None, option(_PANEL, "--demand-sign", "In a ledger: positive or negative.", "SIGN")
    ] = None
    blanks: Annotated[
        Blanks | None, option(_PANEL, "--blanks", "zero, or missing (the default).", "KIND")
    ] = None
    since_first_sale: Annotated[
        bool, option(_PANEL, "--since-first-sale", "Begin each history at its first sale.")
    ] = False
    keep_exceptional: Annotated[
        bool, option(_PANEL, "--keep-exceptional", "A forecast counts exceptional orders too.")
    ] = False
    lead_time_unit: Annotated[
        str | None, option(_PANEL, "--lead-time-unit", "days, weeks, months or periods.", "UNIT")
    ] = None
    accept: Annotated[
        list[str] | None, option(_DOUBTS, "--accept", "A doubt that is no fault.", "SUBJECT")
    ] = None
    ask: Annotated[bool, option(_DOUBTS, "--ask", "Ask about each doubt.")] = False
    strict: Annotated[bool, option(_DOUBTS, "--strict", "Stop on any doubt.")] = False
    verbose: Annotated[bool, option(_DOUBTS, "--verbose", "Print the whole account.")] = False


# --------------------------------------------------------------------------------------------------
# The option that allows estimates, and what a command does without it.


FOR_ONE_CHAIN = Tolerance(USUAL_ERROR, exact_budget=math.inf)
"""The default for one evaluation: only a chain that is past the limits is estimated."""
FOR_MANY_CHAINS = Tolerance(USUAL_ERROR, exact_budget=2_000_000)
"""The default for a search: a chain is also estimated if it would take a fifth of the allowance."""


@dataclass(frozen=True)
class ToleranceOptions:
    tolerance: Annotated[
        str | None,
        option(
            "Accuracy",
            "--tolerance",
            "Estimate to this error where that is quicker. 0 insists on exact figures. "
            "Default: 0.001, where a chain is too large.",
            "X",
        ),
    ] = None

    def read(self, default: Tolerance) -> Any:
        """What the library's `tolerance` takes."""
        if self.tolerance is None:
            return default
        number = parse_number(self.tolerance)
        if number is None or not 0 <= number < 1:
            raise InputError(
                f"--tolerance must be 0, or a share such as 0.001, not {shown(self.tolerance)}"
            )
        return Tolerance(float(number))
