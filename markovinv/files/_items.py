"""What a file says of each item."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Doubt
from markovinv.files._reading import STOCK_ROLES, Period
from markovinv.files._words import folded


@dataclass(slots=True)
class Item:
    code: str
    """Its name in the file."""
    series: Array | None = None
    """The demand in each period, or NaN if not observed. None if `parameters` has the moments."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """By role."""
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    """Why the item cannot be planned."""
    site: tuple[str, ...] = ()
    """Its values in the columns of `Reading.by`."""
    periods: Array | None = None
    """The number in the calendar of each period of `series`, if the history has dates."""
    at_least: Array | None = None
    """The sales of each period that sold out, which is NaN in `series`. The others are NaN here."""
    arrivals: list[tuple[float, float]] = field(default_factory=list)
    """For each open order with a date, the periods until it is due, and its units."""

    @property
    def name(self) -> str:
        return " / ".join((self.code, *self.site))

    @property
    def history(self) -> Array | None:
        """The quantities that were observed, in order."""
        return None if self.series is None else self.series[~np.isnan(self.series)]

    @property
    def sales(self) -> Array | None:
        """`series`, with the sales of the periods that sold out."""
        if self.series is None or self.at_least is None:
            return self.series
        return np.asarray(np.fmax(self.series, self.at_least))

    @property
    def mean(self) -> float:
        """Of its demand in a period, or 0 if that is not known."""
        history = self.history
        if history is None:
            return float(self.parameters.get("mean", 0))
        return float(history.mean()) if len(history) else 0

    @property
    def position(self) -> float | None:
        """Today's, if the stock is known."""
        if "on_hand" not in self.parameters:
            return None
        on_hand, due, reserved, owed = (self.parameters.get(role, 0) for role in STOCK_ROLES)
        return round(float(on_hand + due - reserved - owed), 9)

    def fail(self, reason: str | None) -> None:
        """The first reason is the one that is told."""
        self.error = self.error or reason

    def mark_sold_out(self, is_out: Array) -> None:
        """Demand is not observed in these periods, but was at least their sales."""
        sales = self.sales
        if sales is None or self.series is None or not is_out.any():
            return
        if self.at_least is None:
            self.at_least = np.full(len(sales), np.nan)
        self.at_least[is_out] = np.nan_to_num(sales[is_out])
        self.series[is_out] = np.nan
        self.notes.append(
            f"{int(is_out.sum()):,} out of stock, which a forecast takes as at least their sales, "
            "and other fits leave out"
        )

    def add_history_of(self, other: "Item") -> None:
        """The sum is sold out where one of them sold out after some sales, or both did."""
        series = np.array([self.series, other.series])
        sales = np.array([self.sales, other.sales])
        total = np.where(np.isnan(sales).all(axis=0), np.nan, np.nansum(sales, axis=0))
        is_cut = (np.isnan(series) & (sales > 0)).any(axis=0)
        is_out = (is_cut | np.isnan(series).all(axis=0)) & ~np.isnan(total)
        self.series = np.where(is_out, np.nan, total)
        self.at_least = np.where(is_out, total, np.nan) if is_out.any() else None

    def note_left_out(self, count: int, what: str) -> None:
        if count:
            self.notes.append(f"{count:,} {what} left out")


def aligned(histories: Sequence[Array | None]) -> Array:
    """The histories as rows that all end today. A shorter history begins with NaN."""
    length = max(len(own) for own in histories if own is not None)
    table = np.full((len(histories), length), np.nan)
    for row, own in zip(table, histories, strict=True):
        if own is not None:
            row[length - len(own) :] = own
    return table


@dataclass
class DemandLines:
    """The lines of demand in a log. Each array has an entry for each."""

    rows: Array
    owners: Array
    """The place of its item."""
    quantities: Array
    moments: Array = field(init=False)
    """Its day, or else the number of its period, or −1. It is set once the log is dated."""
    periods: Array = field(init=False)
    """The place of its period in the histories, or −1. It is set with `moments`."""


class Applied(NamedTuple):
    """What following the recipe for a history gives."""

    items: list[Item]
    today: date | None = None
    lines: DemandLines | None = None


@dataclass
class Catalog:
    name: str
    items: list[Item]
    period: Period | None
    notes: list[str]
    """What was recognised, assumed or left out, for the user to see."""
    is_log: bool = False
    today: date | None = None
    """The last day of the history, if it has dates."""
    unread_headers: list[str] = field(default_factory=list)
    """A few of the history's, one of which may name the items as another file does."""
    lists_stock: bool = False
    """Whether a column was read as the stock on hand, even if it is blank."""
    records_stock_outs: bool = False
    """Whether flags, or a ledger's balance, would have told of a period that sold out."""
    doubts: list[Doubt] = field(default_factory=list)
    recipes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each file, what a saved recipe would hold."""
    mismatches: list[str] = field(default_factory=list)
    """Notes on the items that only one of two tables has."""

    def all_notes(self) -> list[str]:
        return list(dict.fromkeys(self.notes + self.mismatches))

    def accept(self, subjects: Iterable[str]) -> None:
        """The doubts on these subjects become notes."""
        accepted = set(map(folded, subjects))
        self.notes += [f"accepted: {x.fact}" for x in self.doubts if folded(x.subject) in accepted]
        self.doubts = [x for x in self.doubts if folded(x.subject) not in accepted]

    def warnings(self) -> list[str]:
        """The doubts in words, with the largest first."""
        return [doubt.as_warning() for doubt in sorted(self.doubts, key=lambda one: -one.size)]
