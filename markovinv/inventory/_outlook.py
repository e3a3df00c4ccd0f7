"""`Outlook`: what to expect in each of the next periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from markovinv._numbers.arithmetic import Array, Number, Scalar, publish_array
from markovinv.chain._labels import Labels
from markovinv.chain._results import StateMatrix, StateVector
from markovinv.distributions._head import Head

if TYPE_CHECKING:
    import pandas as pd


class PeriodFigures(NamedTuple):
    on_hand: Scalar
    backorders: Scalar
    shortage: Scalar
    stockout_probability: Scalar


def period_of(
    demand: Head, mean: Scalar, stock: Array, weights: Array, in_debt: Scalar, debt: Scalar
) -> PeriodFigures:
    """From the stock that meets the demand, and the chance and the mean of backorders before it."""
    shortage = weights @ demand.loss(stock) + in_debt * mean
    chance = weights @ demand.sf(stock) + in_debt * demand.sf(0)
    return PeriodFigures(weights @ demand.leftover(stock), shortage + debt, shortage, chance)


@dataclass(frozen=True, repr=False, eq=False)
class Outlook:
    """Each attribute is indexed by period, from 1."""

    on_hand: StateVector
    """Mean units on hand at the end of the period."""
    backorders: StateVector
    """Mean units owed at the end of the period."""
    shortage: StateVector
    """Mean units of the period's demand that are not served at once."""
    stockout_probability: StateVector
    """The chance that some of the period's demand is not served at once."""

    def to_dict(self) -> dict[str, list[Number]]:
        """A list for each attribute, period 1 first."""
        return {name: list(getattr(self, name)) for name in PeriodFigures._fields}

    def to_pandas(self) -> pd.DataFrame:
        return outlook_table(self).to_pandas()

    def __repr__(self) -> str:
        return repr(outlook_table(self))

    def _repr_html_(self) -> str | None:
        return outlook_table(self)._repr_html_()


def by_period(values: list[Scalar], name: str) -> StateVector:
    labels = Labels(range(1, len(values) + 1), "period")
    return StateVector(publish_array(np.array(values)), labels, name)


def outlook_of(periods: list[PeriodFigures], lost_sales: bool) -> Outlook:
    if lost_sales:
        periods = [period._replace(backorders=0 * period.backorders) for period in periods]
    columns = zip(PeriodFigures._fields, zip(*periods, strict=True), strict=True)
    return Outlook(**{name: by_period(list(values), name) for name, values in columns})


def outlook_table(outlook: Outlook) -> StateMatrix:
    values = np.column_stack([getattr(outlook, name) for name in PeriodFigures._fields])
    return StateMatrix(
        values, outlook.on_hand._rows, Labels(PeriodFigures._fields, "measure"), "value"
    )
