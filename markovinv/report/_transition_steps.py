"""Why one transition of an inventory chain has its probability."""

from collections.abc import Iterator
from typing import Any

from markovinv._numbers import is_exact, metered, publish
from markovinv.chain import MarkovChain, State
from markovinv.distributions import Law
from markovinv.inventory import (
    Kernel,
    PeriodicSetting,
    Policy,
    Setting,
    System,
    check_policy,
    check_standard,
    check_system,
    is_standard,
)
from markovinv.report import _chain_steps
from markovinv.report._chain_steps import MOST_TERMS, absorption, middle_transient
from markovinv.report._explanation import Explanation, Math, number, signs, total

_Lines = list[str | Math]
_Demand = tuple[int, bool]
"""A number of units, and whether any more would do as well."""


@metered
def transition(
    system: System,
    policy: Policy,
    source: State,
    target: State,
    *,
    after_order: bool = False,
    exact: bool = False,
) -> Explanation:
    """Why the step from `source` to `target` in `system.chain(policy)` has its probability.

    Parameters
    ----------
    system, policy
        A system with no shelf life and no phases, and one of the three kinds of policy.
    source, target
        Two states of that chain.
    after_order, exact
        As for `chain`.

    Examples
    --------
    >>> import markovinv as mi
    >>> shop = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
    >>> transition(shop, mi.MinMax(2, 6), 2, 4)
    The step from 2 to 4
      Stock 2 ≤ s = 2, so order 4, up to 6.
      Ending at 4 takes a demand of 2.
        P(D = 2) = 0.224042
    """
    check_system(system)
    check_standard(system, "a worked step")
    check_policy(policy, "a worked step")
    chain = system.chain(policy, after_order=after_order, exact=exact)
    setting = system._setting(exact)
    source, target = (chain._labels[chain._labels.index(state)] for state in (source, target))
    chance, lowest = chain.matrix[source, target], chain.states[0]
    if isinstance(setting, PeriodicSetting) and setting.lost_sales and setting.lead_time.mean:
        lines = _with_pipeline(setting, policy, source, target, after_order, chance)
    elif after_order:
        lines = _after_ordering(setting, policy, source, target, chance)
    else:
        name = "Stock" if setting.lost_sales else "Position"
        after = source + policy.order_quantity(source)
        is_open = target == lowest and (
            setting.lost_sales or setting.review_demand.support.last is None
        )
        lines = [
            _decision(name, source, policy),
            *_ending(setting, after - target, is_open, target, chance),
        ]
    return Explanation(f"The step from {source} to {target}", lines)


def _decision(name: str, position: int, policy: Policy) -> str:
    if position > policy.s:
        return f"{name} {position} > s = {policy.s}, so nothing is ordered."
    units = policy.order_quantity(position)
    return f"{name} {position} ≤ s = {policy.s}, so order {units}, up to {position + units}."


def _event(demand: _Demand, letter: str = "D") -> Math:
    return signs(f"P({letter} {'≥' if demand[1] else '='} {demand[0]})")


def _chance(law: Law, demand: _Demand) -> Any:
    units, head = demand[0], law.head(demand[0])
    return publish(head.sf(units - 1) if demand[1] else head.pmf(units))


def _during(setting: Setting) -> str:
    if not isinstance(setting, PeriodicSetting):
        return " from the next customer"
    return f" in the {setting.review_period} periods to the next review" * (
        setting.review_period > 1
    )


def _ending(setting: Setting, units: int, is_open: bool, target: int, chance: Any) -> _Lines:
    if units < 0:
        return [f"Demand cannot raise it to {target}, so the probability is 0."]
    lower = " or lower" * (is_open and not setting.lost_sales)
    demand = f"{units}{' or more' * is_open}{_during(setting)}"
    words = f"Ending at {target}{lower} takes a demand of {demand}."
    return [words, _event((units, is_open)) + " = " + number(chance)]


def _after_ordering(
    setting: Setting, policy: Policy, source: int, target: int, chance: Any
) -> _Lines:
    """Follow each demand until all larger ones end alike, or enough have been listed."""
    law, demands = setting.review_demand, list[_Demand]()
    forgets = policy.pack == 1 and policy.max_order is None
    last = max(source - policy.s, 0) if forgets else law.support.last
    if setting.lost_sales:
        last = source if last is None or not forgets else min(source, last)
    farthest = (
        policy.span
        + (policy.max_order or 0)
        + (MOST_TERMS + 1) * policy.pack
        + max(source - target, 0)
    )
    for units in range((farthest if last is None else min(last, farthest)) + 1):
        left = source - units
        if left + policy.order_quantity(left) == target:
            demands.append((units, units == last and (forgets or setting.lost_sales)))
    if not demands:
        return [
            f"No demand, with the order that follows it, leads from {source} to {target}, so the "
            "probability is 0."
        ]
    is_cut = len(demands) > MOST_TERMS or (
        policy.max_order is None and not demands[-1][1] and (last is None or last > farthest)
    )
    demands = demands[: MOST_TERMS // 2] if is_cut else demands
    lines: _Lines = [
        f"A demand of {units}{' or more' * is_open}{_during(setting)} leaves {source - units}"
        + " or less" * ((is_open and units < source) or (is_open and not setting.lost_sales))
        + (
            f", and an order brings that to {target}."
            if source - units != target
            else ", and nothing is ordered."
        )
        for units, is_open in demands
    ]
    events = total(map(_event, demands), is_cut)
    if len(demands) > 1:
        events += signs(" = ") + total((number(_chance(law, demand)) for demand in demands), is_cut)
    return [*lines, events + " = " + number(chance)]


def _with_pipeline(
    setting: PeriodicSetting,
    policy: Policy,
    source: State,
    target: State,
    after_order: bool,
    chance: Any,
) -> _Lines:
    kernel = Kernel(setting, policy.S)
    (stock, *due), (goal, *goal_due) = (
        (state if isinstance(state, tuple) else (state,))[: kernel.pipeline_length]
        for state in (source, target)
    )
    position = stock + sum(due)
    arriving, *due = (*due, policy.order_quantity(position))
    lines: _Lines = [] if after_order else [_decision("Position", position, policy)]
    if due != goal_due:
        return [
            *lines,
            f"At the next review the orders under way are {due}, not {goal_due}, so the "
            "probability is 0.",
        ]
    when = (
        f"after {kernel.periods_before} period{'s' * (kernel.periods_before > 1)}"
        if kernel.periods_after
        else "just before the next review"
    )
    lines.append(
        f"A delivery of {arriving} comes {when}."
        if arriving
        else "Nothing is delivered before the next review."
    )
    if not arriving or not kernel.periods_after:
        if goal < arriving:
            return [*lines, f"That leaves more than {goal}, so the probability is 0."]
        return lines + _ending(setting, stock + arriving - goal, goal == arriving, goal, chance)
    ways = [
        ((first, first == stock), (stock - first + arriving - goal, goal == 0))
        for first in range(stock + 1)
        if stock - first + arriving >= goal
    ]
    if not ways:
        return [
            *lines,
            f"Even with no demand the stock stays below {goal}, so the probability is 0.",
        ]
    laws = setting.demand.over(kernel.periods_before), setting.demand.over(kernel.periods_after)
    listed = ways[: MOST_TERMS // 2] if len(ways) > MOST_TERMS else ways
    events = total(
        (_event(a, "A") + "·" + _event(b, "B") for a, b in listed), len(ways) - len(listed)
    )
    figures = total(
        (
            number(_chance(laws[0], a), True) + "·" + number(_chance(laws[1], b), True)
            for a, b in listed
        ),
        len(ways) - len(listed),
    )
    words = f"With a demand A before it and B after it, these are the ways to end at {goal}:"
    return [*lines, words, events, signs(" = ") + figures + " = " + number(chance)]


# --------------------------------------------------------------------------------------------------
# All the worked steps for one chain, in the order of a class.


_MOST_TRANSIENT_STATES = 200


def has_endings(chain: MarkovChain) -> bool:
    """Whether the chain is one to ask of when and where it is absorbed."""
    is_absorbed = chain.is_absorbing or len(chain.recurrent_classes()) > 1
    return is_absorbed and bool(chain.transient_states())


def default_passage(chain: MarkovChain, policy: Policy | None) -> tuple[State, State]:
    """From the last state, which is a full shelf, to an empty one or the nearest to that.

    Without a policy it is from the first state to the last, or from a transient state to an ending.
    """
    states = chain.states
    if policy is None and has_endings(chain):
        source = middle_transient(chain)
        reached = chain._graph.reachable(chain._labels.indices(source))
        ends = [members[-1] for members in chain._graph.recurrent_classes if reached[members[-1]]]
        return source, states[ends[-1]]
    if policy is None:
        return states[0], states[-1]
    met = {state for members in chain.recurrent_classes() for state in members}
    lows = [state for state in states if state in met]
    return states[-1], next(
        (state for state in lows if isinstance(state, tuple) or state >= min(policy.S - 1, 0)),
        lows[0],
    )


def worked_steps(
    chain: MarkovChain,
    source: State,
    targets: set[State],
    steps: int,
    origin: tuple[System, Policy, bool] | None,
) -> Iterator[Explanation]:
    """`origin` is the system, the policy and `after_order` that the chain was made from."""
    target = chain._labels[int(chain._labels.indices(targets)[0])]
    if origin is not None and is_standard(origin[0]):
        system, policy, after_order = origin
        explain = {"after_order": after_order, "exact": is_exact(chain._matrix)}
        yield transition(system, policy, source, target, **explain)
        # And a step that is likely, from the highest state that orders.
        ordering = [x for x in chain.states if (sum(x) if isinstance(x, tuple) else x) <= policy.s]
        start = ordering[-1] if ordering else chain.states[0]
        row = chain.matrix[start].to_dict()
        end = max(
            row, key=lambda state: row[state] if isinstance(row[state], float) else row[state] != 0
        )
        if (start, end) != (source, target):
            yield transition(system, policy, start, end, **explain)
    transient = chain.transient_states()
    if origin is None and has_endings(chain) and len(transient) <= _MOST_TRANSIENT_STATES:
        yield absorption(chain, source if source in transient else None)
    yield _chain_steps.balance(chain, source)
    yield _chain_steps.first_passage(chain, source, targets, steps)
    yield _chain_steps.mean_first_passage(chain, source, targets)
    if origin is not None or target not in chain.absorbing_states():
        yield _chain_steps.recurrence_time(chain, target)
