"""The row of `batch` for each item: its demand, its policies, and the normal formula's choice.

`_at_once` answers the commonest questions for many items together, and the other items are solved
here one by one. `plan` shares the notes on simulated figures and the treatment of a shelf life.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import cache, partial
from typing import Any, TypeGuard

import numpy as np

from markovinv._errors import MarkovInvError
from markovinv._numbers import Array
from markovinv.approx import formula_for, level_of, textbook_choice
from markovinv.catalog._at_once import figures_at_once
from markovinv.catalog._fitting import cover_of, fit_item
from markovinv.catalog._question import Options, Question, question_of
from markovinv.catalog._running import WorkQueue
from markovinv.core import Tolerance
from markovinv.files import MOMENT_ROLES, Item, counted
from markovinv.inventory import (
    ESTIMATE_COLUMNS,
    MEANINGS,
    TARGETS,
    Costs,
    Performance,
    PeriodicReview,
    Policy,
    System,
    average_setting,
    changed_system,
    estimate_columns,
    evaluate_in_floats,
    forgets_its_start,
    most_wasted_share,
    policy_fields,
    state_count,
)
from markovinv.search import Family, Goal, Optimum, best_policy, goal_for

Row = dict[str, Any]

# --------------------------------------------------------------------------------------------------
# How the rows of a catalogue say that their figures were simulated.


_WHOSE = {"": "its", "current_": "the current policy's", "normal_": "the normal formula's"}


def as_estimate(
    prefix: str, columns: dict[str, Any], doubt: str | None, notes: list[str]
) -> dict[str, Any]:
    """Note that figures are estimates, and return the columns of intervals for the row.

    `prefix` says whose figures they are. Only the row's own policy, which has none, gets the
    columns.
    """
    if not columns:
        return {}
    fill_rate = f"{columns['fill_rate_low']:.3%} to {columns['fill_rate_high']:.3%}"
    on_hand = f"{columns['on_hand_low']:,.3f} to {columns['on_hand_high']:,.3f}"
    notes.append(
        f"{_WHOSE[prefix]} figures are estimates by simulation (99.9% intervals: fill rate "
        f"{fill_rate}, on hand {on_hand})"
    )
    if doubt:
        notes.append(doubt)
    return {} if prefix else columns


def on_estimates(rows: list[dict[str, Any]]) -> str | None:
    """A note on the uncertainty of totals over these rows, or None if no row is an estimate."""
    estimated = [row for row in rows if row.get("method") == "estimate"]
    if not estimated:
        return None
    widths = [row["mean"] * (row["fill_rate_high"] - row["fill_rate_low"]) / 2 for row in estimated]
    demand = sum(row["mean"] for row in rows if row["fill_rate"] is not None)
    return (
        f"the figures of {counted(len(estimated), 'item')} are estimates by simulation, which "
        f"leaves the share of all units served uncertain by up to {sum(widths) / demand:.3%}"
    )


# --------------------------------------------------------------------------------------------------
# When a catalogue follows an item's shelf life, and when it leaves that out.
#
# A catalogue gives a shelf life for tins as for milk, and the chain of a long one is far too large.
# Under FIFO a unit expires only if demand fails to clear the stock ahead of it, and the chance of
# that bounds the share of purchases that is wasted. Where the share is small, the item is solved as
# if it kept, and its note gives the bound.


_NEGLIGIBLE_WASTE = 1e-9  # counts as none
_SMALL_WASTE = 0.001  # may be ignored in comparing levels
_TOLERABLE_WASTE = 0.01  # may be ignored if the chain is too large
MOST_STATES = 50_000
"""The most states of a chain that is quick enough to solve for each of many levels."""


class Treatment(Enum):
    LEFT_OUT = auto()
    FOLLOWED = auto()
    TOO_LARGE = auto()
    """The shelf life matters, and its chain has more states than were allowed."""


def treatment(system: PeriodicReview, policy: Policy, most_states: int = MOST_STATES) -> Treatment:
    """Whether to solve this policy with the item's shelf life, or as if the item kept."""
    share = most_wasted_share(system, policy.S)
    if share <= _NEGLIGIBLE_WASTE and forgets_its_start(system._in_floats):
        return Treatment.LEFT_OUT
    if state_count(system, policy) <= most_states:
        return Treatment.FOLLOWED
    return Treatment.LEFT_OUT if share <= _TOLERABLE_WASTE else Treatment.TOO_LARGE


def is_hardly_wasted(system: PeriodicReview, levels: Array) -> Array:
    """Whether these levels may be compared with one another as if the item kept."""
    is_alike = forgets_its_start(system._in_floats)
    return np.asarray((most_wasted_share(system, levels) <= _SMALL_WASTE) & is_alike)


def perishes(system: System) -> TypeGuard[PeriodicReview]:
    return isinstance(system, PeriodicReview) and system.shelf_life is not None


def keeping(system: PeriodicReview) -> PeriodicReview:
    return changed_system(system, shelf_life=None)


def waste_left_out(system: PeriodicReview, policy: Policy, notes: list[str]) -> float | None:
    """The waste of a policy that was solved as if the item kept.

    Negligible waste is 0. Any more is not known, so the result is None and a note gives the bound.
    """
    share = most_wasted_share(system, policy.S)
    if share <= _NEGLIGIBLE_WASTE:
        return 0.0
    notes.append(
        f"its chain with a shelf life is too large, so the figures for S = {policy.S:,} leave "
        f"waste out: at most {100 * share:.2g}% of the units bought would expire"
    )
    return None


# --------------------------------------------------------------------------------------------------
# The columns, and the work that fills them for one item.


_SYSTEM_ROLES = ("lead_time", "forecast", "shelf_life", *MOMENT_ROLES)
RESULT = ("s", "S", "Q", *MEANINGS, "cost")
_NORMAL = ("s", "S", "Q", *TARGETS[:3], "on_hand", "cost")
CURRENT = tuple(f"current_{name}" for name in RESULT)
SELDOM = (("shelf_life", "waste"), ("current_waste",), ("profit",), ("current_profit",))
COLUMNS = (
    *("item", "fit", "observations", "mean", "variance", "lead_time", "review_period"),
    *RESULT,
    "proven",
    *CURRENT,
    *(f"normal_{name}" for name in _NORMAL),
    "normal_promised_fill_rate",
    *(name for group in SELDOM for name in group),
    *ESTIMATE_COLUMNS,
    *("error", "note"),
)
BATCH_OPTIONAL = (CURRENT, *SELDOM, ESTIMATE_COLUMNS)
"""Groups of columns that are left out where no item has them."""


def batch_run(items: list[Item], options: Options) -> WorkQueue[Item, Row]:
    largest_chunk = 4 if options.lost_sales else 250  # an item with lost sales is far slower
    return WorkQueue(items, partial(_plan_items, options=options), largest_chunk)


def _plan_items(items: list[Item], options: Options) -> Iterator[Row]:
    questions: dict[str, Question] = {}

    def question_for(item: Item) -> Question:
        key = repr([pair for pair in item.parameters.items() if pair[0] not in _SYSTEM_ROLES])
        if key not in questions:
            questions[key] = question_of(options, item.parameters)
        return questions[key]

    for item, figures in zip(items, figures_at_once(items, options, question_for), strict=True):
        if figures is None:
            yield _plan_item(item, options, question_for)
        else:
            row = failed_row(item, None)
            row.update(figures)
            yield row


def failed_row(item: Item, error: str | None, columns: tuple[str, ...] = COLUMNS) -> Row:
    """A row with the item's name, notes and any `error`, and with no figures."""
    row = _blank_row(columns).copy()
    if item.site:
        row["code"] = item.code
        row["site"] = " / ".join(item.site)
    row["item"] = item.name
    row["error"] = error
    row["note"] = "; ".join(item.notes) or None
    return row


@cache
def _blank_row(columns: tuple[str, ...]) -> Row:
    return dict.fromkeys(columns)


def without_unused(rows: list[Row], *groups: tuple[str, ...]) -> list[Row]:
    """Remove, in place, each group of columns whose first column is blank in all rows.

    If the column `method` stays, the solved rows that are not estimates get "exact" in it.
    """
    for names in groups:
        if all(row.get(names[0]) is None for row in rows):
            for row in rows:
                for name in names:
                    row.pop(name, None)
    for row in rows:
        if "method" in row and row["S"] is not None:
            row["method"] = row["method"] or "exact"
    return rows


def _plan_item(item: Item, options: Options, question_for: Callable[[Item], Question]) -> Row:
    row = failed_row(item, item.error)
    notes = list(item.notes)
    if item.error:
        return row
    try:
        given = options.defaults | item.parameters
        independent_over = cover_of(given) if options.lost_sales or "shelf_life" in given else None
        demand, row["fit"], doubts = fit_item(item, options.fit, False, independent_over)
        notes += doubts
        row.update(
            mean=demand.mean,
            variance=demand.variance,
            observations=None if item.history is None else len(item.history),
        )
        system = options.system(demand, given)
        if isinstance(given["lead_time"], int | float):
            row["lead_time"] = given["lead_time"]
        else:
            row["lead_time"] = average_setting(system).lead_time_moments[0]
        row["review_period"] = getattr(system, "review_period", None)
        row["shelf_life"] = getattr(system, "shelf_life", None)
        _answer(row, notes, system, question_for(item), options.tolerance)
    except MarkovInvError as error:
        row["error"] = str(error)
    except Exception as error:  # even a fault of ours must not cost the other items their rows
        row["error"] = f"unexpected {type(error).__name__}: {error}"
    row["note"] = "; ".join(dict.fromkeys(notes)) or None
    return row


def _answer(
    row: Row, notes: list[str], system: System, question: Question, tolerance: Tolerance
) -> None:
    """Fill the row with the figures of the current policy, the best one and the normal formula."""
    costs = question.costs
    policy = question.current
    setting = average_setting(system)
    notes += question.notes

    def evaluate(policy: Policy) -> Performance:
        return evaluate_in_floats(_solved_as(system, policy), policy, tolerance, costs)

    def enter(prefix: str, policy: Policy, result: Performance) -> None:
        _fill_columns(row, prefix, RESULT, policy, result, costs)
        row.update(as_estimate(prefix, estimate_columns(result, costs), result._doubt, notes))
        if costs and costs.price:
            row[f"{prefix}profit"] = result.profit(costs)
        if perishes(system):
            if "waste" in result.to_dict():
                row[f"{prefix}waste"] = result.waste
            else:
                row[f"{prefix}waste"] = waste_left_out(system, policy, notes)

    if policy is not None:
        try:
            result = evaluate(policy)
            enter("current_" if question.search else "", policy, result)
        except MarkovInvError as error:
            if not question.search:
                raise
            row["error"] = f"the current policy: {error}"
    if question.search:
        best = _search(system, *question.search, tolerance)
        policy = best.policy
        result = best.performance
        row["proven"] = best.proven
        enter("", policy, result)
    allows_a_wait = question.search and question.search[1].within  # no formula covers a wait
    if policy is None or not setting.demand_rate or allows_a_wait:
        return
    try:
        if question.search:
            family, goal = question.search
            goal = goal_for(keeping(system) if perishes(system) else system, goal)
            formula, picked = textbook_choice(setting, family, goal, "normal")
            if picked != policy:
                result = evaluate(picked)
            _fill_columns(row, "normal_", _NORMAL, picked, result, costs)
            as_estimate("normal_", estimate_columns(result, costs), result._doubt, notes)
        else:
            formula = formula_for(setting, type(policy), policy.span, "normal")
            picked = policy
        row["normal_promised_fill_rate"] = formula.fill_rate(level_of(formula, picked))
    except MarkovInvError as error:
        notes.append(f"no figures for the normal formula: {error}")


def _solved_as(system: System, policy: Policy) -> System:
    if perishes(system) and treatment(system, policy) is Treatment.LEFT_OUT:
        return keeping(system)
    return system


def _search(system: System, family: Family, goal: Goal, tolerance: Tolerance) -> Optimum:
    """The best policy for stock that keeps is quick to find, and will do if little expires."""
    if perishes(system):
        with contextlib.suppress(MarkovInvError):  # as with a waste cost and no holding cost
            best = best_policy(keeping(system), family, goal, tolerance)
            if treatment(system, best.policy) is Treatment.LEFT_OUT:
                is_exact = waste_left_out(system, best.policy, []) is not None
                return replace(best, proven=best.proven and is_exact and goal.costs is None)
    return best_policy(system, family, goal, tolerance)


def _fill_columns(
    row: Row,
    prefix: str,
    names: tuple[str, ...],
    policy: Policy,
    result: Performance,
    costs: Costs | None,
) -> None:
    cost = None if costs is None else result.cost(costs)
    values = vars(result) | policy_fields(policy) | {"cost": cost}
    for name in names:
        row[prefix + name] = values[name]
