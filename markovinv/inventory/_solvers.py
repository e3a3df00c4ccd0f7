"""Which solver takes which case.

`SOLVERS` lists them from the most special to the most general, and `answer` asks the first that
accepts a case. One of them is defined here: it solves a long shelf life as stock that keeps.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from markovinv._errors import ConvergenceError, TooLargeError
from markovinv.inventory._enumeration import ENUMERATION
from markovinv.inventory._flows import SIMULATE, Solution, Solver
from markovinv.inventory._item import ItemModel
from markovinv.inventory._rules import Rule
from markovinv.inventory._setting import PeriodicSetting
from markovinv.inventory.fast import (
    EXPLICIT_PIPELINE,
    MATRIX_FREE_PIPELINE,
    PHASE_AND_POSITION,
    RENEWAL,
    Dynamics,
)

# --------------------------------------------------------------------------------------------------
# A shelf life so long that nothing is ever thrown away, to the last digit.
#
# Under FIFO, all that the position holds after a review is sold before any newer unit. So at most
# (S − D)⁺ of that review's order expires, where D is the demand that can take from it: that of the
# m periods of its shelf life, and with backorders also that of the lead time. Where the mean of
# this is lost in rounding, the stock may as well keep. That matters, because a long shelf life has
# far too many states to list.


_UNSEEN = 1e-13  # units of waste a period that are lost in rounding


def periods_to_sell(setting: PeriodicSetting, shelf_life: int) -> int:
    """The periods whose demand can take from one order before it expires."""
    if setting.lost_sales:
        return shelf_life
    return shelf_life + setting.fixed_lead_time


def most_waste(model: ItemModel, rule: Rule) -> float:
    """A bound on the mean units thrown away in a period. It is inf where no bound is known."""
    life = model.shelf_life
    if not (life and model.is_fifo and rule.policies):
        return math.inf
    top = max(0, *(policy.S for policy in rule.policies))
    demand = model.setting.demand
    periods = periods_to_sell(model.setting, life)
    if top > periods * demand.mean:
        return math.inf
    if not model.given_phases:
        return float(demand.over(periods).head(top).leftover(top))
    full = {phase: (np.array([top]), np.ones(1)) for phase in range(len(model.phases.demands))}
    left = Dynamics(model, rule).later(full, periods).values()
    return float(sum(weights @ np.maximum(levels, 0) for levels, weights in left))


def outlasts_its_stock(model: ItemModel, rule: Rule) -> bool:
    """Whether the shelf life is so long that the stock can be solved as if it kept."""
    if not model.shelf_life or model.setting.exact:
        return False
    return forgets_its_start(model.setting) and most_waste(model, rule) <= _UNSEEN


def forgets_its_start(setting: PeriodicSetting) -> bool:
    """Whether the long run is the same from S, where stock that keeps starts, as from 0."""
    first, step, _ = setting.demand.support
    return step == 1 and not (first and setting.lost_sales)


# --------------------------------------------------------------------------------------------------
# The solvers, in the order in which they are asked.


def _as_if_it_kept(model: ItemModel, rule: Rule) -> Solution:
    solution: Solution = answer("long_run", model.changed(shelf_life=None, initial_stock=0), rule)
    return solution._replace(error=solution.error + most_waste(model, rule) * max(solution.top, 1))


LONG_SHELF_LIFE = Solver(outlasts_its_stock, _as_if_it_kept)

SOLVERS = (
    RENEWAL,  # stock that keeps, under one policy, with backorders
    MATRIX_FREE_PIPELINE,  # the same with lost sales, and many states
    EXPLICIT_PIPELINE,  # the same with lost sales, and few states or exact numbers
    PHASE_AND_POSITION,  # stock that keeps, backorders, and any rule of the phase and the position
    LONG_SHELF_LIFE,  # a perishable that is all but never wasted, which goes round again
    ENUMERATION,  # any model under any rule
)


def _methods(question: str, model: ItemModel, rule: Rule) -> Iterator[Callable[..., Any]]:
    for solver in SOLVERS:
        if (method := getattr(solver, question)) and solver.accepts(model, rule):
            yield method


def answer(question: str, model: ItemModel, rule: Rule, *arguments: Any) -> Any:
    """The answer of the first solver that accepts the case, and has the function `question`."""
    methods = _methods(question, model, rule)
    try:
        return next(methods)(model, rule, *arguments)
    except ConvergenceError as doubt:
        # An iteration could not vouch for its answer. The next solver eliminates, if that fits.
        method = next(methods, None)
        if method is None:
            raise
        try:
            return method(model, rule, *arguments)
        except TooLargeError:
            raise ConvergenceError(f"{doubt}. " + SIMULATE) from None
