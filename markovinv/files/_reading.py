"""What a user may say about a file, where recognising it is not enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum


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


class DecimalSign(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@dataclass(frozen=True)
class Reading:
    layout: Layout | None = None
    period: Period | None = None
    sheet: str | None = None
    header_row: int | None = None
    """The line that names the columns, or 0 if none does."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From a role, such as "item" or "lead_time", to the header of its column."""
    ignore: Sequence[str] = ()
    decimal: DecimalSign | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    wanted_item: str | None = None
    """A name that is an item, whatever else it may look like."""
