"""A recipe: all that must be decided about a table before its numbers can be read.

`propose` makes one, and is the only step that guesses. `apply` follows it. The part that holds for
next week's file too is what `_saved_recipes.py` stores.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from markovinv._numbers import Array
from markovinv.files._reading import (
    STOCK_ROLES,
    DateOrder,
    DecimalSign,
    Layout,
    Period,
    Sign,
    TimeUnit,
)
from markovinv.files.periods import Timeline
from markovinv.inventory import TARGETS

SHARE_ROLES = (*TARGETS, "target")
COST_ROLES = tuple(
    f"{name}_cost" for name in ("holding", "backorder", "shortage", "stockout", "order", "waste")
)
LOT_ROLES = ("Q", "span", "pack", "max_order", "min_order")
PARAMETER_ROLES = (
    *("lead_time", "review_period", "shelf_life", "s", "S"),
    *(*LOT_ROLES, *COST_ROLES, *SHARE_ROLES),
)
MOMENT_ROLES = ("mean", "sd", "variance")
MONEY_ROLES = ("unit_cost", "price")
TIME_ROLES = ("lead_time", "lead_time_sd", "review_period", "shelf_life")
TEXT_ROLES = ("description", "supplier", "discontinued", "replaces")
PLAN_ROLES = (*MONEY_ROLES, *STOCK_ROLES, "lead_time_sd")
"""Those that only a plan reads."""
STOCK_FLAGS = ("in_stock", "out_of_stock")
DATE_PARTS = ("year", "quarter", "month", "week", "day")
ROLES = (
    *("item", "date", *DATE_PARTS, "quantity", "periods", "demand", *STOCK_FLAGS),
    *(*MOMENT_ROLES, *PARAMETER_ROLES, *PLAN_ROLES, "price_per", "expiry", "due", "received"),
    *TEXT_ROLES,
)
"""Those that a user may assign. `periods` are across, and `demand` is the column of one item."""
OWN_ROLES = ("kind", "site", "by", "where", "uom", "inflow", "time_unit", "label")
"""Those that only the reader gives:

kind            what kind of line a line is
site, by        where it is; `by` splits the items by that
where           read only by a condition
uom, time_unit  the unit of the line's quantity, and of its lead time
inflow          the receipts of a stock ledger
label           a name for the period of a row
"""
POWER_OF_TIME = {"holding_cost": 1, "backorder_cost": 1, "mean": 1, "variance": 1, "sd": 0.5}
"""How these rates grow with the length of time that they are given for."""


class Part(StrEnum):
    """What a table is read for."""

    HISTORY = "history"
    PARAMETERS = "parameters"
    OPEN_ORDERS = "open_orders"
    IN_STOCK = "in_stock"


class Kind(StrEnum):
    """Of a line."""

    DEMAND = "demand"
    REVERSAL = "reversal"
    """It undoes a line of demand."""
    VOID = "cancelled"
    """It was never carried out."""
    RETURN = "return"
    OTHER = "other"
    """A receipt, a count, a forecast, and so on."""

    @property
    def place(self) -> int:
        """How an array holds it. Demand is 0."""
        return list(Kind).index(self)


class Parameter(NamedTuple):
    """Where the items' values of one parameter are: in a column, or else in a row."""

    role: str
    header: str
    column: int | None
    row: int | None = None
    unit: Period | None = None
    per: float = 1
    """The number of units that a price is for."""


class SiteRows(NamedTuple):
    """In a table with a cell for each item and period, the rows of one site and their periods."""

    site: tuple[str, ...]
    rows: Array
    timeline: Timeline


@dataclass
class Recipe:
    """Columns go by their place. One that has no role and is not set aside is not understood."""

    layout: Layout = Layout.PARAMETERS
    roles: dict[int, str] = field(default_factory=dict)
    aside: dict[int, str] = field(default_factory=dict)
    """Why each of these columns is not read."""
    kinds: dict[int, dict[str, Kind]] = field(default_factory=dict)
    """By column, the kind of line that each value stands for."""
    flags: dict[int, dict[str, bool]] = field(default_factory=dict)
    """By column, whether each value means sold out. It is empty for a level of stock."""
    flagged_items: dict[int, int] = field(default_factory=dict)
    """For each column of flags, the column of the item that it speaks of."""
    parameters: list[Parameter] = field(default_factory=list)
    lead_time_unit: TimeUnit | None = None
    decimal: DecimalSign | None = None
    date_order: DateOrder | None = None
    period: Period | None = None
    sign: Sign = Sign.POSITIVE
    """Of the demand."""
    marks_sold_out: bool = False
    """In a table of flags, whether a yes means sold out, and not in stock."""
    ended: set[str] = field(default_factory=set)
    """The values that say that an item is discontinued."""
    blocks: list[SiteRows] = field(default_factory=list)

    # For a stock file alone:
    lots_by: list[int] = field(default_factory=list)
    """The columns that may tell an item's bins or lots apart."""
    chooses_lots: bool = False
    """Whether the conditions choose among an item's rows, and not among the items."""
    counted_once: list[int] = field(default_factory=list)
    """The columns of stock that repeat an item's total on each of its rows."""

    # For a log alone:
    date_columns: list[int] = field(default_factory=list)
    """One column, or the parts of a date from the year down."""
    date_unit: Period | None = None
    """What a date such as 202507 may count."""
    fineness: Period | None = None
    """The shortest period that the dates can tell."""
    has_receipts: bool = False
    """Whether the lines with the other sign are receipts, and not returns."""
    rising_balances: list[int] = field(default_factory=list)
    """A running balance, whose rises are all that marks the receipts."""
    balance_by: list[int] = field(default_factory=list)
    """The columns, such as a site, for each of whose values an item has a balance of its own."""
    conditions_on_time: list[int] = field(default_factory=list)
    conditions_on_kinds: list[int] = field(default_factory=list)
    """The other conditions choose items or sites."""

    def columns(self, *roles: str) -> list[int]:
        return sorted(column for column, role in self.roles.items() if role in roles)
