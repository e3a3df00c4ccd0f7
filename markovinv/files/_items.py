"""What a file says of each item."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.files._doubts import Doubt
from markovinv.files._reading import STOCK_ROLES, Period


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

    @property
    def name(self) -> str:
        return " / ".join((self.code, *self.site))

    @property
    def history(self) -> Array | None:
        """The quantities that were observed, in order."""
        return None if self.series is None else self.series[~np.isnan(self.series)]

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

    def note_left_out(self, count: int, what: str) -> None:
        if count:
            self.notes.append(f"{count:,} {what} left out")


@dataclass
class DemandLines:
    """The lines of demand in a log. Each array has an entry for each."""

    rows: Array
    owners: Array
    """The place of its item."""
    quantities: Array
    moments: Array = field(init=False)
    """Its day, or else the number of its period, or −1. It is set once the log is dated."""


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
    doubts: list[Doubt] = field(default_factory=list)
    recipes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each file, what a saved recipe would hold."""
    mismatches: list[str] = field(default_factory=list)
    """Notes on the items that only one of two tables has."""

    def all_notes(self) -> list[str]:
        return list(dict.fromkeys(self.notes + self.mismatches))

    def warnings(self) -> list[str]:
        """The doubts in words, with the largest first."""
        return [doubt.as_warning() for doubt in sorted(self.doubts, key=lambda one: -one.size)]
