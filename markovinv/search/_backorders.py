"""With backorders: every level of every span, until a bound rules out all longer spans.

This is branch and bound on the span S − s. The economic order quantity gives a first policy. Its
cost bounds the levels and the spans of any better one (`_bounds`). Those that remain are searched
in blocks where the family allows it (`_blocks`), and else priced span by span (`_curves`). If the
`Allowance` of work does not reach, the spans are sampled and nothing is proven. Where the costs are
simple enough, a classical algorithm does all this faster, and those come first in the file.

With no backorder cost and no target, a policy can give up: hold no stock, and order ever more
rarely. Its cost tends to p·λ, the shortage cost times the demand rate. The bound on spans works
only once some policy *gains*, which means that it costs less than p·λ. If none gains and none ties,
no policy is cheapest. `_SpanSearch._look_for_a_gain` shows where a gain must lie, if there is any.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from markovinv._errors import InputError
from markovinv._messages import worded
from markovinv._numbers import Array
from markovinv.inventory import Costs, FixedQuantity, MinMax, Setting, renewal_mass
from markovinv.search._blocks import BlockSearch
from markovinv.search._bounds import BackorderBounds
from markovinv.search._curves import (
    Allowance,
    Candidate,
    Curves,
    convolution_work,
    renewal_work,
    span_work,
)
from markovinv.search._goal import Family, Found, Goal, index_of_span
from markovinv.search._levels import LevelTable, mean_closing_demand, spread

# --------------------------------------------------------------------------------------------------
# The classical algorithms, for backorders with holding, backorder and order costs alone.
#
# The cost a period G(y) of a position y is then convex. With order cost K, demand D between
# reviews, its renewal mass function u, and time counted in reviews,
#
#     (s,S):   cost = (K·P(D > 0) + Σ u(z)·G(S − z)) / Σ u(z),    z = 0 … S − s − 1
#     (s,nQ):  cost = (K·E min(D, Q) + Σ G(y)) / Q,               y = s + 1 … s + Q
#
# Zheng and Federgruen, "Finding optimal (s,S) policies is about as simple as evaluating a single
# policy" (1991), minimize the first. Federgruen and Zheng, "An efficient algorithm for computing an
# optimal (r,Q) policy in continuous review stochastic inventory systems" (1992), minimize the
# second.


_SPARE_POSITIONS = 3


def is_classical(setting: Setting, family: Family, goal: Goal) -> bool:
    """Whether a classical algorithm applies, and the allowance covers its work."""
    costs = goal.costs
    if costs is None or goal.targets or costs.shortage or costs.stockout:
        return False
    if not family.is_open or family.min_order > 1:
        return False
    if family.kind is FixedQuantity:  # the position must be uniform
        return setting.review_demand.support.lattice == 1
    positions = _guess_cost(setting, costs) * (1 / costs.backorder + 1 / costs.holding)
    return family.pack == 1 and convolution_work(positions, positions) <= Allowance().left


def search_classical(setting: Setting, family: Family, costs: Costs) -> Found:
    """The best policy, by a classical algorithm on a table of G.

    The best policy uses no position that costs more than the policy does. So the table is widened
    until both of its ends cost more. By convexity, so does every position beyond them.
    """
    algorithm, authors = _zheng_federgruen, "Zheng and Federgruen"
    if family.kind is FixedQuantity:
        algorithm, authors = _federgruen_zheng, "Federgruen and Zheng"
    centre = mean_closing_demand(setting)
    guess = _guess_cost(setting, costs)
    while True:
        lowest = int(centre - guess / costs.backorder) - _SPARE_POSITIONS
        highest = int(centre + guess / costs.holding) + _SPARE_POSITIONS
        G = LevelTable(setting, lowest, highest).cost(costs)
        span, S, cost = algorithm(setting, G, costs.order * setting.review_rate)
        if cost < min(G[0], G[-1]):
            policy = family.policy(span, lowest + S)
            return Found(policy, True, f"all policies, by the algorithm of {authors}")
        guess *= 2


def _guess_cost(setting: Setting, costs: Costs) -> float:
    """The cost of the economic order quantity with backorders, raised for random demand."""
    h, b = costs.holding, costs.backorder
    demand = setting.protection_demand
    economic_squared = 2 * costs.order * setting.demand_rate * h * b / (h + b)
    newsvendor_squared = h * b * (spread(demand) ** 2 + 1)
    between_reviews = h * b / (h + b) * (demand.mean - mean_closing_demand(setting))
    return float(math.sqrt(economic_squared + newsvendor_squared) + between_reviews)


def _zheng_federgruen(setting: Setting, G: Array, K: float) -> tuple[int, int, float]:
    """The span, S and cost of the best (s,S) policy. Positions are indices into G.

    The cost is inf if G is too short.
    """
    size = len(G)
    mass = renewal_mass(setting.review_demand, size)
    cycle_lengths = mass.cumsum()
    fixed = K * setting.review_demand.head(0).sf(0)
    reversed_G, listed_G = G[::-1].copy(), G.tolist()  # faster to slice, and to index

    def cost(s: int, S: int) -> float:
        from_S_down = reversed_G[size - 1 - S : size - 1 - s]
        return float((fixed + mass[: S - s].dot(from_S_down)) / cycle_lengths[S - s - 1])

    # With S at the minimum of G, lower s until cost(s, S) ≤ G(s).
    best_S = int(G.argmin())
    by_span = (fixed + (mass[:best_S] * G[best_S:0:-1]).cumsum()) / cycle_lengths[:best_S]
    stops = np.flatnonzero(by_span <= G[:best_S][::-1])
    if not len(stops):
        return 1, best_S, math.inf
    s = best_S - 1 - int(stops[0])
    least = float(by_span[stops[0]])

    # Raise S while G(S) ≤ the least cost. After each improvement, raise s while that helps.
    for S in range(best_S + 1, size):
        if listed_G[S] > least:
            break
        trial = cost(s, S)
        if trial < least:
            while s + 1 < S and trial <= listed_G[s + 1]:
                s += 1
                trial = cost(s, S)
            best_S, least = S, trial
    return best_S - s, best_S, least


def _federgruen_zheng(setting: Setting, G: Array, K: float) -> tuple[int, int, float]:
    """Q, S and the cost of the best (s,nQ) policy. Positions are indices into G.

    The best s for a given Q covers the Q cheapest positions.
    """
    sizes = np.arange(1, len(G) + 1)
    orders = setting.review_demand.head(len(G)).capped_mean(sizes)  # in Q reviews
    by_size = (K * orders + np.sort(G, kind="stable").cumsum()) / sizes
    Q = int(by_size.argmin()) + 1
    totals = G.cumsum()
    window_totals = totals[Q - 1 :] - np.append(0, totals[:-Q])
    S = Q - 1 + int(window_totals.argmin())
    return Q, S, float(by_size[Q - 1])


# --------------------------------------------------------------------------------------------------
# Branch and bound on the span, for any costs, targets, packs and caps.


_GIVING_UP_TIE = 1e-8  # wider than the bounds' margin, so that a gain is one that they can see
_FURTHER = 4  # how many times as far to look for a gain on giving up, where no bound says
_FIRST_SAMPLE, _LATER_SAMPLE, _LEAST_SAMPLE = 32, 10, 5  # spans; fewer would not close in
_SAMPLE_SHARE = 1 / 3  # of the work that is left, for one round of samples
_GUESSED_LATE_SHARE = 0.1


def search_bounded(setting: Setting, family: Family, goal: Goal) -> Found:
    """The best policy for any goal. A target for the fill rate is for P(wait ≤ `goal.within`)."""
    curves = Curves(setting, family, goal)
    if family.span is not None or goal.costs is None:
        best = _best_of_all_levels(curves, goal.costs, family.span or 1)
        return Found(family.policy(best.span, best.level), True, "all levels")
    return _SpanSearch(curves, BackorderBounds(setting, goal, goal.costs)).run()


def _best_of_all_levels(curves: Curves, costs: Costs | None, span: int) -> Candidate:
    """Double the safety stock on offer until no higher level can be better."""
    setting = curves.setting
    shortfall = curves.shortfall(span)
    mean_shortfall = shortfall.mean
    order_frequency = setting.review_rate * shortfall.ordered.sum()
    safety_stock = 4 * spread(setting.protection_demand) + 3  # nearly always enough
    while True:
        highest = int(setting.protection_demand.mean + mean_shortfall + safety_stock)
        best = curves.best_level(span, shortfall, 0, highest)
        least_value_above: float = highest
        if costs:
            net_stock = highest - mean_shortfall - mean_closing_demand(setting)
            least_value_above = costs.holding * net_stock + costs.order * order_frequency
        if best.value <= least_value_above:
            return best
        safety_stock *= 2


class _SpanSearch:
    """Finds the cheapest span and level, starting from the economic order quantity."""

    def __init__(self, curves: Curves, bounds: BackorderBounds) -> None:
        self._curves = curves
        self._bounds = bounds
        self._family = curves.family
        self._plain = Curves(curves.setting, Family(MinMax, None, 1, None), curves.goal)
        self._lattice = curves.setting.review_demand.support.lattice
        self._spans = spans = self._family.spans(self._lattice)
        self._allowance = Allowance()
        self._is_sampled = False
        self._is_rest_ruled_out = True
        costs = bounds.costs
        self._giving_up = math.inf
        if self._family.is_open and not (costs.backorder or bounds.goal.targets):
            self._giving_up = costs.shortage * curves.setting.demand_rate
        cost_per_order = costs.order + costs.stockout * _GUESSED_LATE_SHARE
        economic = math.sqrt(2 * cost_per_order * curves.setting.demand_rate / costs.holding)
        guess = index_of_span(spans, economic)
        self._best = min(_best_of_all_levels(curves, costs, spans[index]) for index in {0, guess})

    def run(self) -> Found:
        if self._family.is_open:
            longest = self._scan_open_family()
            extent, rest = f"with S − s up to {longest:,}", ", and a bound rules out the rest"
        else:
            # With a cap only finitely many spans act differently, so no bound need end them.
            self._scan(self._spans)
            extent, rest = "within max_order", ""
        policy = self._family.policy(self._best.span, self._best.level)
        if self._is_sampled:
            searched = f"all levels of some lot sizes {extent}: a better one may lie between them"
            return Found(policy, False, searched)
        if not self._is_rest_ruled_out:
            return Found(policy, False, f"all policies {extent}: a better one may lie beyond them")
        return Found(policy, True, f"all policies {extent}{rest}")

    def _scan_open_family(self) -> int:
        """Scan all the spans that can matter, and return the longest."""
        bounds, family = self._bounds, self._family
        giving_up = self._giving_up
        longest = 0
        if not _gains(self._best, giving_up):
            longest = self._look_for_a_gain()
        if _gains(self._best, giving_up):
            # The smallest order of a span is less than a pack below it.
            longest = max(bounds.largest_order(self._best.value) + family.pack, family.least_span)
            self._scan(range(family.least_span, longest + 1))
            self._is_rest_ruled_out = True
        elif self._best.value > giving_up * (1 + _GIVING_UP_TIE):
            raise InputError(
                worded(
                    "no policy is cheapest: with no backorder cost, it always pays to let "
                    "customers wait longer and order less often. Give a backorder cost or a target "
                    "such as {fill_rate}, or pin the lot size."
                )
            )
        return longest

    def _look_for_a_gain(self) -> int:
        """Scan the spans in which a policy may beat giving up, and return the longest.

        Let G(y) be the cost of a position, and y − m its mean net stock, as in `_levels`. With
        review period R, a policy gains when this sum over one cycle has a negative mean:

            order and stock-out costs + R·Σ (G(y) − p·λ),    over the position y after each review.

        The term is 0 for y ≤ 0. With holding cost h, it is positive for y > H = m + p·λ/h. So only
        the positions 1 … H help, and a long span can be cut back to them.

        - Under (s,S), raising a negative s to 0 drops only terms that are 0, and makes no order
          more likely to be late. A cycle that starts above H adds positive terms, and then either
          ends or goes on as a cycle of (s,y) for some y ≤ H. So if any policy gains, one with a
          span of at most H does.
        - Under (s,nQ), let demand come in multiples of d. The position is uniform on those of
          s + 1 … s + Q that it can reach. If Q ≥ H + d, then Q can fall by d while only positions
          outside 1 … H are dropped. Over Q reviews that adds no order and no late order. So if any
          policy gains, one does whose Q is below H + d, or within d of the least Q allowed.
        - Under (s,S) with packs or a least order, the cut fails. With packs, the span decides how
          often a cycle starts at each of S, S − 1, …, and a longer span may favour the better
          starts. A least order may forbid the shorter policy. But each cycle is still a cycle of
          some plain (s,y), which has neither. So if no plain policy gains, none of these does.

        The search tries the spans up to H + least span + pack·d. One case is then still open: a
        plain policy gains, but none of those tried with packs or a least order does. The search
        then looks `_FURTHER` times as far. If it still finds no gain, a policy that ties is not
        called proven. If none ties, the search refuses the question, and that refusal rests on the
        spans tried and not on a proof. So does a refusal after the allowance ran out.
        """
        family, giving_up = self._family, self._giving_up
        highest = self._bounds.highest_mean_position(giving_up)
        longest = highest + family.least_span + family.pack * self._lattice
        self._scan(range(family.least_span, longest + 1))
        is_conclusive = family.kind is FixedQuantity or family.least_span == 1
        if is_conclusive or self._is_sampled or _gains(self._best, giving_up):
            return longest
        to_beat = Candidate(giving_up, 0, 0)
        best, is_complete = self._in_blocks(self._plain, range(1, highest + 2), to_beat)
        if _gains(best, giving_up) or not is_complete:
            self._is_rest_ruled_out = False
            self._scan(range(longest + 1, _FURTHER * longest + 1))
            return _FURTHER * longest
        return longest

    def _scan(self, spans: Sequence[int]) -> None:
        """Try all these spans if the allowance of work has room for that, and else a sample."""
        if self._has_running_sums():
            every_span = range(spans[0], spans[-1] + 1)
            self._best, is_complete = self._in_blocks(self._curves, every_span, self._best)
            self._is_sampled |= not is_complete
            return
        levels = self._levels(self._best.value, spans[-1])
        work = len(spans) * (self._work(spans[0], levels) + self._work(spans[-1], levels)) / 2
        is_few = len(spans) <= _FIRST_SAMPLE and work <= self._allowance.left
        if not (is_few or self._allowance.covers_a_proof(work)):
            self._sample(spans, levels)
            return
        self._allowance.spend(work)
        for span in spans:
            self._try(span, levels.start)

    def _has_running_sums(self) -> bool:
        """Whether `BlockSearch` applies."""
        if not self._family.is_open:
            return False
        if self._family.kind is FixedQuantity:
            return self._lattice == 1  # else the position is not uniform
        return self._family.pack == 1

    def _levels(self, cost: float, longest: int) -> range:
        """The levels at which a policy with no cap and a span up to `longest` may cost `cost`."""
        highest = self._bounds.highest_mean_position(cost) + longest
        return range(self._bounds.lowest_level(cost), highest + 1)

    def _in_blocks(self, curves: Curves, spans: range, best: Candidate) -> tuple[Candidate, bool]:
        """The best of these spans and `best`, and whether the allowance lasted for them all."""
        demand = curves.setting.review_demand
        affordable = spans
        if curves.family.kind is MinMax:
            while affordable and renewal_work(demand, affordable[-1]) > self._allowance.left:
                affordable = affordable[: len(affordable) // 2]
            if not affordable:
                return best, False
            self._allowance.spend(renewal_work(demand, affordable[-1]))
        # A policy that costs more than giving up is of no interest.
        ceiling = min(best.value, self._giving_up * (1 + _GIVING_UP_TIE))
        levels = self._levels(ceiling, affordable[-1])
        search = BlockSearch(curves, affordable, levels, self._allowance)
        best, is_complete = search.improve(best, ceiling)
        return best, is_complete and affordable == spans

    def _sample(self, spans: Sequence[int], levels: range) -> None:
        """Try spans that are evenly spread, and then more and more closely around the best."""
        self._is_sampled = True
        if self._family.kind is MinMax:
            # The best span with no pack or cap may lie in a valley too narrow for a sample to find.
            hint, _ = self._in_blocks(self._plain, range(spans[0], spans[-1] + 1), self._best)
            self._allowance.spend(self._work(hint.span, levels))
            self._try(hint.span, levels.start)
        stride = len(spans)
        most = _FIRST_SAMPLE
        while stride > 1:
            here = bisect_left(spans, self._best.span)
            around = spans[max(here - stride, 0) : here + stride + 1]
            for_this_round = _SAMPLE_SHARE * self._allowance.left
            affordable = int(for_this_round / self._work(around[-1], levels))
            sample_size = min(max(affordable, _LEAST_SAMPLE), most)
            stride = math.ceil(len(around) / sample_size)
            for span in around[::stride]:
                work = self._work(span, levels)
                if work <= min(for_this_round, self._allowance.left):
                    self._allowance.spend(work)
                    self._try(span, levels.start)
            most = _LATER_SAMPLE

    def _work(self, span: int, levels: range) -> float:
        demand = self._curves.setting.review_demand
        return span_work(demand, self._family.policy(span, 0), len(levels))

    def _try(self, span: int, lowest: int) -> None:
        shortfall = self._curves.shortfall(span)
        highest = int(self._bounds.highest_mean_position(self._best.value) + shortfall.mean)
        candidate = self._curves.best_level(span, shortfall, lowest, max(highest, lowest) + 1)
        if candidate.beats(self._best):
            self._best = candidate


def _gains(candidate: Candidate, giving_up: float) -> bool:
    """Whether the candidate costs clearly less than giving up does."""
    return candidate.value < giving_up * (1 - _GIVING_UP_TIE)
