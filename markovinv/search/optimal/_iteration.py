"""The least cost: by backward induction over a horizon, and otherwise by value iteration.

Let T be the Bellman operator over a whole cycle of n periods, and B = βⁿ. For any V at all, with m
and M the least and the greatest entry of TV − V,

    m/n ≤ the least mean cost ≤ M/n,        TV + m·B/(1 − B) ≤ the least total ≤ TV + M·B/(1 − B),

and the orders that attain TV cost no more than the upper bound (Puterman, 1994). So V
may be improved in any way, and `_improvement` has three.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv._limits import check_size, limit, tightened
from markovinv._numbers import Array
from markovinv._progress import Counted, report_progress
from markovinv.chain import Bracket, brackets, half_step
from markovinv.inventory import Costs, Rule, chain_over_a_cycle
from markovinv.search.optimal._bellman import Bellman, Orders, Solved
from markovinv.search.optimal._problem import ADVICE
from markovinv.search.optimal._rule import OptimalRule, first_reviews

# --------------------------------------------------------------------------------------------------
# From V and TV, a V that is nearer the fixed point. A poor one costs time, and never accuracy.
#
# Usually it is the mix of the last few images whose residuals come nearest to cancelling, which is
# Anderson acceleration. Where orders are hundreds of periods apart that is slow, and Howard's
# policy iteration takes over: with P the chain under the best orders for V,
#
#     V  ←  V + (I − B·P)⁻¹ (TV − V),    up to a constant.
#
# If both stall, V goes half way to TV, which converges even where the chain is periodic.


_MEMORY, _IDLE_SWEEPS = 6, 15
_SLOW, _MOST_POLICIES = 120, 40  # sweeps before policy iteration, and its steps
_MOST_STATES, _MOST_ENTRIES = 150_000, 20_000_000
_LEAK = 1e-10  # keeps I − P regular, if the orders for V leave several recurrent classes


class Improver:
    """`greedy` gives the rule that is best for a V."""

    def __init__(self, bellman: Bellman, greedy: Callable[[Array], Rule]) -> None:
        self._bellman, self._greedy, self._mixer = bellman, greedy, _Mixer()
        self._best, self._narrowest = np.zeros(0), math.inf
        self._idle = self._stalls = self._plain_steps = 0
        self._policies = _MOST_POLICIES

    def __call__(self, bracket: Bracket) -> Array:
        sweeps, values, image, change, least, most = bracket
        width = most - least
        self._idle += 1
        if width < self._narrowest:
            self._best, self._narrowest, self._idle = half_step(bracket), width, 0
        if sweeps > _SLOW and self._policies and values.size <= _MOST_STATES:
            self._policies -= 1
            with contextlib.suppress(TooLargeError), tightened(max_entries=_MOST_ENTRIES):
                return values + self._howards_step(values, change)
            self._policies = 0
        if self._plain_steps:
            self._plain_steps, self._idle = self._plain_steps - 1, 0
            return half_step(bracket)
        if self._idle > _IDLE_SWEEPS:
            self._plain_steps, self._stalls = _IDLE_SWEEPS << self._stalls, self._stalls + 1
            self._mixer = _Mixer()
            return self._best.copy()
        return self._mixer(image, change)

    def _howards_step(self, values: Array, change: Array) -> Array:
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        bellman, problem, size = self._bellman, self._bellman.problem, values.size
        model, phases, states = bellman.bounded_model(), problem.phases_at(0), bellman.states()
        if model.given_phases:
            states = np.hstack([np.insert(states, 0, phase, axis=0) for phase in phases])
        matrix, listed = chain_over_a_cycle(model, self._greedy(values), states)
        seen = model.observe(listed)
        places = np.searchsorted(phases, seen.phase) * values.shape[1] + bellman.numbers(seen)
        factor = problem.discount**model.cycle * (1 - _LEAK)
        # The gain takes the place of the first state's value, which can be anything.
        system = sparse.eye_array(size) - factor * sparse.csr_array(matrix)
        system = sparse.hstack([np.ones((size, 1)), system.tocsc()[:, 1:]], format="csc")
        step = np.empty(size)
        step[places] = np.append(0, spsolve(system, change.ravel()[places])[1:])
        return step.reshape(values.shape)


class _Mixer:
    def __init__(self) -> None:
        self._images, self._residuals = deque[Array](maxlen=_MEMORY), deque[Array](maxlen=_MEMORY)
        self._products = np.zeros((0, 0))

    def __call__(self, image: Array, change: Array) -> Array:
        residual = (change - change.mean()).ravel()
        self._images.append(image)
        self._residuals.append(residual)
        count, known = len(self._residuals), self._products
        dropped = len(known) + 1 - count
        self._products = products = np.empty((count, count))
        products[:-1, :-1] = known[dropped:, dropped:]
        products[-1] = products[:, -1] = [one @ residual for one in self._residuals]
        # Least squares, with weights that sum to 1.
        lengths = np.sqrt(products.diagonal())
        cosines = products / np.outer(lengths, lengths) + 1e-12 * np.eye(count)
        weights = np.linalg.solve(cosines, 1 / lengths) / lengths
        mixed = np.zeros_like(image)
        for weight, one in zip(weights / weights.sum(), self._images, strict=True):
            mixed += weight * one
        return mixed


# --------------------------------------------------------------------------------------------------
# The least cost: by backward induction over a horizon, and otherwise by value iteration.


_ROUNDING = 1e-13  # as a share of the largest value
_TIE = 1e-11
_WORK_FOR_MORE_DIGITS = 20_000  # the work that may go to digits beyond the tolerance


class _Sweeps:
    """Passes back through the reviews: with the best orders, or else with the given ones."""

    def __init__(self, bellman: Bellman, costs: Costs, orders: Orders | None) -> None:
        self._bellman, self._costs, self._given = bellman, costs, orders

    def __call__(self, values: Array, record: Orders | None = None) -> Array:
        for time in reversed(self._bellman.problem.reviews):
            after = self._bellman.after_ordering(time, values, self._costs)
            if self._given:
                values = self._bellman.under(after, self._given[time])
            else:
                values = self._bellman.least(after)
            if record is not None and self._given:
                record[time] = self._given[time]
            elif record is not None:
                record[time] = self._bellman.best_orders(after, _TIE * np.abs(values).max())
        return values


def solve(
    bellman: Bellman,
    revenue: float = 0,
    costs: Costs | None = None,
    orders: Orders | None = None,
) -> Solved:
    """The tolerance holds for the cost less `revenue` too. With `orders`, it prices those."""
    problem, start = bellman.problem, bellman.number_of_start(bellman.start)
    costs, found = costs or problem.costs, Orders()
    sweep = _Sweeps(bellman, costs, orders)
    fixed = 0.0 if problem.is_average else bellman.unavoidable(bellman.start, costs)
    values = np.zeros((len(problem.phases_at(problem.reviews[-1] + problem.reviews.step)), 1))
    values = values.repeat(len(bellman.positions), axis=1)
    if math.isfinite(problem.horizon):
        what = "the rules of all periods have {} entries"
        check_size("max_entries", values.size * len(problem.reviews), what, ADVICE)
        totals = sweep(values, found)[0]
        error = _ROUNDING * float(totals.max())
        return Solved(bellman, totals, float(totals[start]) + fixed, error, found)

    factor = problem.discount**problem.model.cycle
    scale = 1 / problem.model.cycle if problem.is_average else factor / (1 - factor)
    work = bellman.work * len(values) * len(problem.reviews)
    improve = Improver(bellman, partial(_greedy, bellman, sweep))
    most_sweeps = math.ceil(limit("max_sweep_work") / work) + 1

    def improve_from_the_start(bracket: Bracket) -> Array:
        improved = improve(bracket)
        return np.asarray(improved - improved[0, start])

    iteration = brackets(sweep, values, improve_from_the_start)
    for count, latest, image, _, least, most in islice(iteration, most_sweeps):
        rounding = _ROUNDING * max(float(image.max()), -float(image.min()))
        later, error = scale * (least + most) / 2, scale * ((most - least) / 2 + rounding)
        cost = later if problem.is_average else float(image[0, start]) + later + fixed
        size = min(abs(cost), abs(cost - revenue))
        report_progress(Counted.SWEEPS, count, error / (size or 1))
        is_enough = error <= problem.tolerance * size / 8 and count * work > _WORK_FOR_MORE_DIGITS
        if is_enough or most - least <= 2 * rounding:
            sweep(latest, found)
            return Solved(bellman, image[0] + later * (not problem.is_average), cost, error, found)
    raise ConvergenceError(
        f"after {count:,} sweeps the least cost is only known to lie between "
        f"{cost - error:.6g} and {cost + error:.6g}, because the stock is so slow to forget its "
        "start. Allow a larger tolerance, count in longer periods, or raise "
        "markovinv.limits.max_sweep_work."
    )


def _greedy(bellman: Bellman, sweep: _Sweeps, values: Array) -> OptimalRule:
    orders = Orders()
    solved = Solved(bellman, sweep(values, orders), math.nan, math.nan, orders)
    return OptimalRule(solved, first_reviews(bellman.problem), lambda _: solved)
