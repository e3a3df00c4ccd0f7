"""The least cost: by backward induction over a horizon, and otherwise by value iteration.

Let T be the Bellman operator over a whole cycle of n periods, and B = βⁿ. For any V at all, with m
and M the least and the greatest entry of TV − V,

    m/n ≤ the least mean cost ≤ M/n,        TV + m·B/(1 − B) ≤ the least total ≤ TV + M·B/(1 − B),

and the orders that attain TV cost no more than the upper bound (Puterman, 1994). So V may be
improved in any way. `Improver` has three ways, and `solve` stops when the bounds are close enough.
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
from markovinv.search.optimal._bellman import Bellman, OrderTables, Solved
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


_MEMORY = 6  # images that Anderson acceleration mixes
_IDLE_SWEEPS = 15  # without a narrower bracket, after which the mixing has stalled
_SWEEPS_BEFORE_POLICIES = 120
_MOST_POLICIES = 40  # steps of policy iteration
_MOST_STATES = 150_000  # for policy iteration
_MOST_ENTRIES = 20_000_000  # of the matrix of one policy
_LEAK = 1e-10  # keeps I − P regular, if the orders for V leave several recurrent classes


class Improver:
    """Chooses the next V after each sweep. `greedy` gives the rule that is best for a V."""

    def __init__(self, bellman: Bellman, greedy: Callable[[Array], Rule]) -> None:
        self._bellman = bellman
        self._greedy = greedy
        self._mixer = _AndersonMixer()
        self._narrowest = math.inf
        self._best: Array = np.zeros(0)  # a half step on from the narrowest bracket
        self._idle_sweeps = 0
        self._stalls = 0
        self._half_steps_left = 0
        self._policies_left = _MOST_POLICIES

    def __call__(self, bracket: Bracket) -> Array:
        width = bracket.most - bracket.least
        self._idle_sweeps += 1
        if width < self._narrowest:
            self._narrowest = width
            self._best = half_step(bracket)
            self._idle_sweeps = 0

        is_slow = bracket.sweeps > _SWEEPS_BEFORE_POLICIES
        if is_slow and self._policies_left and bracket.values.size <= _MOST_STATES:
            self._policies_left -= 1
            with contextlib.suppress(TooLargeError), tightened(max_entries=_MOST_ENTRIES):
                return bracket.values + self._howards_step(bracket.values, bracket.change)
            self._policies_left = 0  # the matrix is too large

        if self._half_steps_left:
            self._half_steps_left -= 1
            self._idle_sweeps = 0
            return half_step(bracket)

        if self._idle_sweeps > _IDLE_SWEEPS:
            # Go back to the best V, and take twice as many half steps as after the last stall.
            self._half_steps_left = _IDLE_SWEEPS * 2**self._stalls
            self._stalls += 1
            self._mixer = _AndersonMixer()
            return self._best.copy()
        return self._mixer(bracket.image, bracket.change)

    def _howards_step(self, values: Array, change: Array) -> Array:
        """(I − B·P)⁻¹ (TV − V), up to a constant. `change` is TV − V."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        bellman, problem = self._bellman, self._bellman.problem
        size = values.size
        model = bellman.bounded_model()
        phases = problem.phases_at(0)
        states = bellman.states()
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


class _AndersonMixer:
    """Mixes the last few images TV, with the weights that make their residuals least."""

    def __init__(self) -> None:
        self._images = deque[Array](maxlen=_MEMORY)
        self._residuals = deque[Array](maxlen=_MEMORY)
        self._products = np.zeros((0, 0))  # of each residual with each

    def __call__(self, image: Array, change: Array) -> Array:
        residual = (change - change.mean()).ravel()
        self._images.append(image)
        self._residuals.append(residual)
        count = len(self._residuals)
        known = self._products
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
# Sweeps back through the reviews: one over a horizon, or many until the bounds meet.


_ROUNDING = 1e-13  # as a share of the largest value
_TIE = 1e-11  # orders are equally good within this share of the largest value
_WORK_FOR_MORE_DIGITS = 20_000  # the work that may go to digits beyond the tolerance


class _Sweeps:
    """Passes back through the reviews: with the best orders, or else with the given ones."""

    def __init__(self, bellman: Bellman, costs: Costs, orders: OrderTables | None) -> None:
        self._bellman = bellman
        self._costs = costs
        self._given = orders

    def __call__(self, values: Array, record: OrderTables | None = None) -> Array:
        """TV. The orders of each review are written to `record`, if there is one."""
        for time in reversed(self._bellman.problem.reviews):
            after = self._bellman.after_ordering(time, values, self._costs)
            if self._given:
                values = self._bellman.under(after, self._given[time])
            else:
                values = self._bellman.least(after)
            if record is None:
                continue
            if self._given:
                record[time] = self._given[time]
            else:
                record[time] = self._bellman.best_orders(after, _TIE * np.abs(values).max())
        return values


def solve(
    bellman: Bellman,
    revenue: float = 0,
    costs: Costs | None = None,
    orders: OrderTables | None = None,
) -> Solved:
    """The least cost and the best orders, or with `orders`, the cost of those.

    `costs` replaces the problem's own. The problem's tolerance holds for the cost, and also for the
    cost less `revenue`.
    """
    problem = bellman.problem
    costs = costs or problem.costs
    sweep = _Sweeps(bellman, costs, orders)
    unavoidable = 0.0 if problem.is_average else bellman.unavoidable(bellman.start, costs)
    end = problem.reviews[-1] + problem.reviews.step
    final_values = np.zeros((len(problem.phases_at(end)), len(bellman.positions)))
    if math.isfinite(problem.horizon):
        return _backward_induction(bellman, sweep, final_values, unavoidable)
    return _value_iteration(bellman, sweep, final_values, unavoidable, revenue)


def _backward_induction(
    bellman: Bellman, sweep: _Sweeps, values: Array, unavoidable: float
) -> Solved:
    """One sweep from the final `values`. `unavoidable` is the cost that V leaves out."""
    what = "the rules of all periods have {} entries"
    check_size("max_entries", values.size * len(bellman.problem.reviews), what, ADVICE)
    orders: OrderTables = {}
    totals = sweep(values, orders)[0]
    cost = float(totals[bellman.number_of_start(bellman.start)]) + unavoidable
    error = _ROUNDING * float(np.abs(totals).max())
    return Solved(bellman, totals, cost, error, orders)


def _value_iteration(
    bellman: Bellman, sweep: _Sweeps, values: Array, unavoidable: float, revenue: float
) -> Solved:
    """Sweeps from these first `values`, until the bounds on the cost are close enough."""
    problem = bellman.problem
    start = bellman.number_of_start(bellman.start)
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
        middle = scale * (least + most) / 2  # the mean cost, or else the total after this sweep
        error = scale * ((most - least) / 2 + rounding)
        cost = middle if problem.is_average else float(image[0, start]) + middle + unavoidable
        size = min(abs(cost), abs(cost - revenue))
        report_progress(Counted.SWEEPS, count, error / (size or 1))
        is_within_tolerance = error <= problem.tolerance * size / 8
        are_more_digits_dear = count * work > _WORK_FOR_MORE_DIGITS
        is_within_rounding = most - least <= 2 * rounding
        if (is_within_tolerance and are_more_digits_dear) or is_within_rounding:
            orders: OrderTables = {}
            sweep(latest, orders)
            totals = image[0].copy()
            if not problem.is_average:
                totals += middle
            return Solved(bellman, totals, cost, error, orders)
    raise ConvergenceError(
        f"after {count:,} sweeps the least cost is only known to lie between "
        f"{cost - error:.6g} and {cost + error:.6g}, because the stock is so slow to forget its "
        "start. Allow a larger tolerance, count in longer periods, or raise "
        "markovinv.limits.max_sweep_work."
    )


def _greedy(bellman: Bellman, sweep: _Sweeps, values: Array) -> OptimalRule:
    """The rule whose orders attain TV, for these `values` V."""
    orders: OrderTables = {}
    solved = Solved(bellman, sweep(values, orders), math.nan, math.nan, orders)
    return OptimalRule(solved, first_reviews(bellman.problem), lambda _: solved)
