"""`Optimum`: the result of a search within a family."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from markovinv._errors import MarkovInvError
from markovinv.chain import Displayed, Listing, TextTable, number_text
from markovinv.core import EXACT, Tolerance
from markovinv.inventory import FixedQuantity, evaluate_in_floats
from markovinv.search._goal import Family

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Optimum(Displayed):
    """The best policy that a search found.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lead_time=2)
    >>> best = mi.optimize(shop, mi.BaseStock, fill_rate=0.95)
    >>> best.policy, best.proven
    (BaseStock(S=14), True)
    """

    policy: Any
    """A `Policy`. For a `Model` it is the rule, and `parameters` says which. For a `Network` it
    is a dict with a policy for each location."""
    performance: Any
    """A `Performance`, the `MeanFlows` of a `Model`, or a `NetworkPerformance`."""
    cost: float | None
    """Per period. None if no costs were given."""
    proven: bool
    """Whether a theorem or a bound rules out every policy of the family that was not tried."""
    searched: str
    """In words, what was tried."""
    system: Any = field(compare=False)
    _family: Family | None = field(compare=False)
    profit: float | None = None
    """Per period. None unless the costs have a price."""
    _tolerance: Tolerance = field(default=EXACT, compare=False)
    _solved: dict[Any, Any] = field(default_factory=dict, compare=False)
    """The policies next to the best that the search has solved."""
    _costs: Any = field(default=None, compare=False)
    parameters: dict[str, Any] | None = field(default=None, hash=False)
    """For a `Model`, the best of the values in `over`. Otherwise None."""

    @property
    def method(self) -> str:
        """How the `performance` was found: "exact" or "estimate". An estimate is never proven."""
        return str(self.performance.method)

    def neighbours(self) -> dict[Any, Any]:
        """The policies one unit away: in level, and in lot size unless that was pinned.

        For a `Model` they are those that were tried one place away on the grid, by name. For a
        `Network` one location's level differs, and the key is that location's name and level.
        """
        if self._family is None:
            return dict(self._solved)
        family = self._family
        span, level = self.policy.span, self.policy.S
        moves = [(span, level - 1), (span, level + 1)]
        if family.span is None:
            moves += [(span - 1, level - 1), (span + 1, level + 1)]
            if family.kind is not FixedQuantity:
                moves += [(span + 1, level), (span - 1, level)]
        found = {}
        for move in moves:
            try:
                policy = family.policy(*move)
                known = self._solved.get(policy)
                found[policy] = known or evaluate_in_floats(self.system, policy, self._tolerance)
            except MarkovInvError:
                continue  # there is no such policy, or it is past a limit
        return found

    def to_pandas(self) -> "pd.DataFrame":
        """The measures of the best policy, as its `performance` gives them."""
        frame: pd.DataFrame = self.performance.to_pandas()
        return frame

    def _grids(self) -> list[TextTable]:
        lines = {
            "policy": parameters_in_words(self.parameters) if self.parameters else self.policy,
            "cost": self.cost,
            "profit": self.profit,
            "proven": self.proven,
            "searched": self.searched,
        }
        result, costs = self.performance, self._costs
        intervals = {}
        if costs and result.method == "estimate":
            ends = {"cost": result.cost_interval(costs)}
            if self.profit is not None:
                ends["profit"] = result.profit_interval(costs)
            intervals = {name: f"an estimate: {a:.6g} to {b:.6g}" for name, (a, b) in ends.items()}
        rows = [
            [name, number_text(value), intervals.get(name, "")]
            for name, value in lines.items()
            if value is not None
        ]
        return [Listing((), rows), *self.performance._grids()]


def parameters_in_words(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items())


def rank(best: Optimum) -> float:
    """A number that is lower for a better result: by profit, or else cost, or else stock."""
    if best.profit is not None:
        return -best.profit
    if best.cost is not None:
        return float(best.cost)
    return float(best.performance.on_hand)
