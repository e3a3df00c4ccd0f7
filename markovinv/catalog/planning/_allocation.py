"""One choice for each item, at the least total spend that keeps the total load within a limit.

For a fill rate, spend is the value or the cost of stock and load is the shortage. For a budget it
is the other way round. This is the multiple-choice knapsack problem.

Marginal analysis walks along each item's lower convex hull, always taking the step with the least
spend for the load that it removes: Sherbrooke's method for spare parts. If λ is that ratio at the
last step, and r ≥ 0 is by how much a choice exceeds its item's least spend + λ·load, then

    total spend = bound + Σ r + λ·(limit − total load)

for any selection, where the bound is the optimum if a step could be taken in part. So nothing beats
the bound, and a better selection than the walk's has Σ r below the walk's gap. That leaves few
choices, and dynamic programming over the undominated pairs of spend and load finds the best of
them. It takes the items with the longest steps first, and drops each pair that could not be best
even if the remaining items took their steps in part.
"""

from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array

_ROUNDING = 1e-12
_MOST_OPEN_ITEMS = 120
MOST_PAIRS = 4_000_000  # in all; past it, the least promising are dropped and nothing is proven


class Selection(NamedTuple):
    choices: Array
    """For each item, the index of its choice."""
    bound: float
    """No selection within the limit spends less."""


class Frontier:
    """`owners` has the item of each choice, ascending from 0 with none left out."""

    def __init__(self, owners: Array, spend: Array, load: Array) -> None:
        self._owners, self._spend, self._load = owners, spend, load
        self._hull = hull = _lower_hulls(owners, spend, load)
        self._starts = np.flatnonzero(np.diff(owners[hull], prepend=-1))
        steps = np.flatnonzero(np.diff(owners[hull]) == 0)
        extra, relief = np.diff(spend[hull])[steps], -np.diff(load[hull])[steps]
        order = np.argsort(extra / relief, kind="stable")
        self._ratios, self._step_owners = (extra / relief)[order], owners[hull[steps[order]]]
        self._tails, self._heads = hull[steps[order]], hull[steps[order] + 1]
        """The choice that each step starts from, and the one that it leads to."""
        self._free_steps = int(np.searchsorted(self._ratios, 0, "right"))
        last = hull[np.append(self._starts[1:], len(hull)) - 1]
        self.loads = np.concatenate([[load[last].sum()], relief[order][::-1]]).cumsum()[::-1]

    def walk(self, limit: float) -> Array:
        """The choices after the first step that gets within the limit, or after the last."""
        return self._after(self._steps_to(limit))

    def best(self, limit: float, most_pairs: int = MOST_PAIRS) -> Selection:
        """The limit must be within reach. The bound equals the spend if the choices are optimal."""
        steps = self._steps_to(limit)
        choices = self._after(steps)
        spent = float(self._spend[choices].sum())
        if steps == self._free_steps:
            return Selection(choices, spent)
        price = float(self._ratios[steps - 1])
        worth = self._spend + price * self._load
        least = worth[choices]
        np.minimum.at(least, self._owners, worth)
        bound = min(float(least.sum()) - price * limit, spent)
        slack = limit * (1 + _ROUNDING) - float(self._load[choices].sum())
        gap = spent - bound + _ROUNDING * float(np.abs(least).sum())
        better, is_optimal = self._improved(
            steps, worth - least[self._owners] <= gap, slack, most_pairs
        )
        return Selection(better, float(self._spend[better].sum()) if is_optimal else bound)

    def _steps_to(self, limit: float) -> int:
        needed = int(np.searchsorted(-self.loads, -limit * (1 + _ROUNDING)))
        return min(max(needed, self._free_steps), len(self._ratios))

    def _after(self, steps: int) -> Array:
        taken = np.bincount(self._step_owners[:steps], minlength=len(self._starts))
        return np.asarray(self._hull[self._starts + taken])

    def _improved(
        self, steps: int, is_rival: Array, slack: float, most_pairs: int
    ) -> tuple[Array, bool]:
        """Better choices than after these steps, if any, and whether all rivals were tried.

        Spend and load count from those of the walk, whose load is `slack` below the limit.
        """
        choices = self._after(steps)
        is_rival[choices] = False
        rivals = np.flatnonzero(is_rival)
        items = np.unique(self._owners[rivals])
        if len(items) > _MOST_OPEN_ITEMS:  # among so many, one step is small and so is the gap
            return choices, False
        is_rival[choices] = True
        rest = self._open_steps(steps, is_rival, items)
        longest = np.zeros(len(choices))
        np.maximum.at(longest, rest.owners, rest.relief)
        rounding = _ROUNDING * float(np.abs(self._spend[choices]).sum())
        is_exhaustive, room = True, most_pairs // max(len(items), 1)
        spend, load, best, trail = np.zeros(1), np.zeros(1), 0.0, []
        for item in items[np.argsort(-longest[items], kind="stable")].tolist():
            own = np.append(choices[item], rivals[self._owners[rivals] == item])
            if len(own) * len(spend) > room:  # the pairs are in the order of their promise
                is_exhaustive, kept = False, max(room // len(own), 1)
                spend, load = spend[:kept], load[:kept]
            spend = np.add.outer(spend, self._spend[own] - self._spend[own[0]]).ravel()
            load = np.add.outer(load, self._load[own] - self._load[own[0]]).ravel()
            rest = _Steps(*(column[rest.owners != item] for column in rest))
            least, enough = rest.spend_within(slack - load)
            best = min(best, float((spend + enough).min(initial=0)))
            alive = np.flatnonzero(spend + least <= best + rounding)
            alive = alive[_undominated(spend[alive], load[alive])]
            alive = alive[np.argsort((spend + least)[alive], kind="stable")]
            spend, load = spend[alive], load[alive]
            trail.append((item, alive // len(own), own[alive % len(own)]))
        savings = np.where(load <= slack, -spend, 0)
        if len(savings) and savings.max() > 0:
            place = int(savings.argmax())
            for item, parents, picks in reversed(trail):
                choices[item], place = picks[place], parents[place]
        return choices, is_exhaustive

    def _open_steps(self, taken: int, is_rival: Array, items: Array) -> "_Steps":
        """The steps of these items that start or end at a rival, and that are not free."""
        is_near = (is_rival[self._tails] | is_rival[self._heads]) & np.isin(
            self._step_owners, items
        )
        steps = self._free_steps + np.flatnonzero(is_near[self._free_steps :])
        tails, heads = self._tails[steps], self._heads[steps]
        extra, relief = (
            self._spend[heads] - self._spend[tails],
            self._load[tails] - self._load[heads],
        )
        return _Steps(self._step_owners[steps], extra, relief, steps < taken)


class _Steps(NamedTuple):
    """Steps of marginal analysis, in their order."""

    owners: Array
    extra: Array
    relief: Array
    is_taken: Array
    """Whether the walk took it."""

    def spend_within(self, slack: Array) -> tuple[Array, Array]:
        """The spend that adds at most this load: with one step in part, and with whole ones."""
        spends = np.append(0, self.extra.cumsum()) - self.extra @ self.is_taken
        reliefs = np.append(0, self.relief.cumsum()) - self.relief @ self.is_taken
        rounding = _ROUNDING * (reliefs[-1] - reliefs[0])
        least = np.interp(-slack - rounding, reliefs, spends, right=np.inf)
        return least, np.append(spends, np.inf)[np.searchsorted(reliefs, rounding - slack)]


def _undominated(spend: Array, load: Array) -> Array:
    """The pairs that no other beats in both."""
    order = np.lexsort((spend, load))
    lowest_before = np.minimum.accumulate(np.append(np.inf, spend[order]))[:-1]
    return np.asarray(order[spend[order] < lowest_before])


def _lower_hulls(owners: Array, spend: Array, load: Array) -> Array:
    """The choices on each item's hull, from its highest load to its lowest."""
    from scipy.optimize import isotonic_regression

    is_same = np.diff(owners) == 0
    points = np.arange(len(owners))
    if (np.diff(load)[is_same] >= 0).any():
        points = np.lexsort((spend, -load, owners))
        points = points[np.append(True, ~is_same | (np.diff(load[points]) < 0))]
        is_same = np.diff(owners[points]) == 0
    relief = np.where(is_same, -np.diff(load[points]), 1)
    ratios = np.diff(spend[points]) / relief
    is_dent = is_same[1:] & is_same[:-1] & (np.diff(ratios) < 0)
    bounds = np.flatnonzero(np.diff(owners[points], prepend=-1, append=-1))
    is_kept = np.ones(len(points), dtype=bool)
    for item in np.unique(owners[points[1:-1][is_dent]]).tolist():
        # The slopes of the hull are the closest rising fit to those of the curve.
        first, last = bounds[item], bounds[item + 1] - 1
        corners = isotonic_regression(ratios[first:last], weights=relief[first:last]).blocks
        is_kept[first:last] = False
        is_kept[first + corners] = True
    return np.asarray(points[is_kept])
