"""`Outlook`: what to expect in each of the next periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from markovinv._numbers import Number, publish_array, scalar
from markovinv.chain import Labels, StateMatrix, StateVector
from markovinv.inventory._flows import Flows
from markovinv.inventory._item import ItemModel

if TYPE_CHECKING:
    import pandas as pd


_FLOWS = {
    "on_hand": "on_hand",
    "backorders": "backorders",
    "shortage": "shortage",
    "stockout_probability": "stockouts",
    "waste": "waste",
}
"""For each attribute of an `Outlook`, the field of `Flows` that gives it."""


@dataclass(frozen=True, repr=False, eq=False)
class Outlook:
    """What to expect in each of the next periods. Each attribute is indexed by period, from 1.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lead_time=2, lost_sales=True)
    >>> round(shop.outlook(mi.BaseStock(12), 4, start=5).stockout_probability[2], 4)
    0.5501
    """

    on_hand: StateVector
    """Mean units on hand at the end of the period."""
    backorders: StateVector
    """Mean units owed at the end of the period."""
    shortage: StateVector
    """Mean units of the period's demand that are not served at once."""
    stockout_probability: StateVector
    """The chance that some of the period's demand is not served at once."""
    waste: StateVector | None = None
    """Mean units thrown away at the end of the period. None without a shelf life."""

    def to_dict(self) -> dict[str, list[Number]]:
        """A list for each attribute, period 1 first."""
        return {name: list(values) for name, values in vars(self).items() if values is not None}

    def to_pandas(self) -> pd.DataFrame:
        return outlook_table(self).to_pandas()

    def __repr__(self) -> str:
        return repr(outlook_table(self))

    def _repr_html_(self) -> str | None:
        return outlook_table(self)._repr_html_()


def by_period(periods: list[Flows], flow: str, name: str, exact: bool) -> StateVector:
    """One flow of each period, as a vector that is called `name` and is indexed from 1."""
    values = np.array([getattr(period, flow) for period in periods]) + scalar(0, exact)
    return StateVector(publish_array(values), Labels(range(1, len(values) + 1), "period"), name)


def outlook_of(periods: list[Flows], model: ItemModel) -> Outlook:
    names = [name for name in _FLOWS if name != "waste" or model.shelf_life]
    exact = model.setting.exact
    return Outlook(**{name: by_period(periods, _FLOWS[name], name, exact) for name in names})


def outlook_table(outlook: Outlook) -> StateMatrix:
    columns = {name: values for name, values in vars(outlook).items() if values is not None}
    values = np.column_stack(list(columns.values()))
    return StateMatrix(values, outlook.on_hand._rows, Labels(list(columns), "measure"), "value")
