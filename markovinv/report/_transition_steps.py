"""Why one transition of an inventory chain has its probability, and a chain's steps in order.

The chance of a step is the sum of P(D = d) over the demands d that lead from one state to the
other, given the policy's order. With lost sales and a lead time, a delivery can split the review
period in two, and the sum is then over the demands before and after the delivery.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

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


class _Demand(NamedTuple):
    """The event that demand is so many units."""

    units: int
    or_more: bool
    """Whether any larger demand would lead to the same state, and so belongs to the event."""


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
    chance = chain.matrix[source, target]
    lowest = chain.states[0]
    if isinstance(setting, PeriodicSetting) and setting.lost_sales and setting.lead_time.mean:
        lines = _with_pipeline(setting, policy, source, target, after_order, chance)
    elif after_order:
        lines = _after_ordering(setting, policy, source, target, chance)
    else:
        name = "Stock" if setting.lost_sales else "Position"
        after = source + policy.order_quantity(source)
        # The lowest state takes in all larger demands, unless bounded demand is backordered.
        has_open_end = setting.lost_sales or setting.review_demand.support.last is None
        demand = _Demand(after - target, or_more=target == lowest and has_open_end)
        lines = [_decision(name, source, policy), *_ending(setting, demand, target, chance)]
    return Explanation(f"The step from {source} to {target}", lines)


def _decision(name: str, position: int, policy: Policy) -> str:
    if position > policy.s:
        return f"{name} {position} > s = {policy.s}, so nothing is ordered."
    units = policy.order_quantity(position)
    return f"{name} {position} ≤ s = {policy.s}, so order {units}, up to {position + units}."


def _event(demand: _Demand, letter: str = "D") -> Math:
    relation = "≥" if demand.or_more else "="
    return signs(f"P({letter} {relation} {demand.units})")


def _chance(law: Law, demand: _Demand) -> Any:
    head = law.head(demand.units)
    if demand.or_more:
        return publish(head.sf(demand.units - 1))
    return publish(head.pmf(demand.units))


def _demand_in_words(setting: Setting, demand: _Demand) -> str:
    words = f"{demand.units} or more" if demand.or_more else str(demand.units)
    if not isinstance(setting, PeriodicSetting):
        return f"{words} from the next customer"
    if setting.review_period > 1:
        return f"{words} in the {setting.review_period} periods to the next review"
    return words


def _ending(setting: Setting, demand: _Demand, target: int, chance: Any) -> _Lines:
    """The lines for a step that one event of demand brings about."""
    if demand.units < 0:
        return [f"Demand cannot raise it to {target}, so the probability is 0."]
    end = str(target)
    if demand.or_more and not setting.lost_sales:
        end += " or lower"
    words = f"Ending at {end} takes a demand of {_demand_in_words(setting, demand)}."
    return [words, _event(demand) + " = " + number(chance)]


def _after_ordering(
    setting: Setting, policy: Policy, source: int, target: int, chance: Any
) -> _Lines:
    """The lines for a step between positions just after ordering."""
    demands, is_cut = _demands_leading_to(setting, policy, source, target)
    if not demands:
        return [
            f"No demand, with the order that follows it, leads from {source} to {target}, so the "
            "probability is 0."
        ]
    lines = [_outcome_in_words(setting, demand, source, target) for demand in demands]
    events = total(map(_event, demands), is_cut)
    if len(demands) > 1:
        chances = [number(_chance(setting.review_demand, demand)) for demand in demands]
        events += signs(" = ") + total(chances, is_cut)
    return [*lines, events + " = " + number(chance)]


def _demands_leading_to(
    setting: Setting, policy: Policy, source: int, target: int
) -> tuple[list[_Demand], bool]:
    """The demands that, with the next order, lead to `target`, and whether some are left out.

    Demands are followed until all larger ones end alike, or until enough have been listed.
    """
    always_reaches_S = policy.pack == 1 and policy.max_order is None
    last: int | None
    if always_reaches_S:
        last = max(source - policy.s, 0)
        if setting.lost_sales:
            last = min(source, last)
    elif setting.lost_sales:
        last = source
    else:
        last = setting.review_demand.support.last
    larger_end_alike = always_reaches_S or setting.lost_sales
    farthest = (
        policy.span
        + (policy.max_order or 0)
        + (MOST_TERMS + 1) * policy.pack
        + max(source - target, 0)
    )
    followed = farthest if last is None else min(last, farthest)
    demands = []
    for units in range(followed + 1):
        left = source - units
        if left + policy.order_quantity(left) == target:
            demands.append(_Demand(units, or_more=units == last and larger_end_alike))
    if not demands:
        return [], False
    stops_early = followed != last
    may_go_on = stops_early and policy.max_order is None and not demands[-1].or_more
    if len(demands) > MOST_TERMS or may_go_on:
        return demands[: MOST_TERMS // 2], True
    return demands, False


def _outcome_in_words(setting: Setting, demand: _Demand, source: int, target: int) -> str:
    left = source - demand.units
    words = f"A demand of {_demand_in_words(setting, demand)} leaves {left}"
    can_fall_further = left > 0 or not setting.lost_sales
    if demand.or_more and can_fall_further:
        words += " or less"
    if left == target:
        return f"{words}, and nothing is ordered."
    return f"{words}, and an order brings that to {target}."


def _with_pipeline(
    setting: PeriodicSetting,
    policy: Policy,
    source: State,
    target: State,
    after_order: bool,
    chance: Any,
) -> _Lines:
    """The lines for lost sales with a lead time, where a state also lists the orders under way."""
    kernel = Kernel(setting, policy.S)
    stock, *due = _as_tuple(source)[: kernel.pipeline_length]
    goal, *goal_due = _as_tuple(target)[: kernel.pipeline_length]
    position = stock + sum(due)
    arriving, *due = (*due, policy.order_quantity(position))
    lines: _Lines = [] if after_order else [_decision("Position", position, policy)]
    if due != goal_due:
        return [
            *lines,
            f"At the next review the orders under way are {due}, not {goal_due}, so the "
            "probability is 0.",
        ]
    lines.append(_delivery_in_words(kernel, arriving))
    if arriving and kernel.periods_after:
        return lines + _around_delivery(setting, kernel, stock, arriving, goal, chance)
    if goal < arriving:
        return [*lines, f"That leaves more than {goal}, so the probability is 0."]
    demand = _Demand(stock + arriving - goal, or_more=goal == arriving)
    return lines + _ending(setting, demand, goal, chance)


def _as_tuple(state: State) -> tuple[int, ...]:
    return state if isinstance(state, tuple) else (state,)


def _delivery_in_words(kernel: Kernel, arriving: int) -> str:
    if not arriving:
        return "Nothing is delivered before the next review."
    if not kernel.periods_after:
        return f"A delivery of {arriving} comes just before the next review."
    periods = "periods" if kernel.periods_before > 1 else "period"
    return f"A delivery of {arriving} comes after {kernel.periods_before} {periods}."


def _around_delivery(
    setting: PeriodicSetting, kernel: Kernel, stock: int, arriving: int, goal: int, chance: Any
) -> _Lines:
    """The pairs of demands, before and after a delivery, that take `stock` to `goal`."""
    ways = []
    for sold_before in range(stock + 1):
        sold_after = stock - sold_before + arriving - goal
        if sold_after >= 0:
            before = _Demand(sold_before, or_more=sold_before == stock)
            after = _Demand(sold_after, or_more=goal == 0)
            ways.append((before, after))
    if not ways:
        return [f"Even with no demand the stock stays below {goal}, so the probability is 0."]
    is_cut = len(ways) > MOST_TERMS
    if is_cut:
        ways = ways[: MOST_TERMS // 2]
    law_before = setting.demand.over(kernel.periods_before)
    law_after = setting.demand.over(kernel.periods_after)
    events, figures = [], []
    for before, after in ways:
        events.append(_event(before, "A") + "·" + _event(after, "B"))
        chance_before = number(_chance(law_before, before), is_factor=True)
        chance_after = number(_chance(law_after, after), is_factor=True)
        figures.append(chance_before + "·" + chance_after)
    return [
        f"With a demand A before it and B after it, these are the ways to end at {goal}:",
        total(events, is_cut),
        signs(" = ") + total(figures, is_cut) + " = " + number(chance),
    ]


# --------------------------------------------------------------------------------------------------
# All the worked steps for one chain, in the order in which a course teaches them.


_MOST_TRANSIENT_STATES = 200


def has_endings(chain: MarkovChain) -> bool:
    """Whether the chain has transient states, and is absorbing or has several recurrent classes."""
    is_absorbed = chain.is_absorbing or len(chain.recurrent_classes()) > 1
    return is_absorbed and bool(chain.transient_states())


def default_passage(chain: MarkovChain, policy: Policy | None) -> tuple[State, State]:
    """The source and the target of the passage that is shown if the user names none.

    With a policy, the passage is from a full shelf to an empty one, or to the recurrent state
    nearest to that. Without one, it is from a transient state to an ending, or else from the first
    state to the last.
    """
    states = chain.states
    if policy is None and has_endings(chain):
        source = middle_transient(chain)
        reached = chain._graph.reachable(chain._labels.indices(source))
        ends = [members[-1] for members in chain._graph.recurrent_classes if reached[members[-1]]]
        return source, states[ends[-1]]
    if policy is None:
        return states[0], states[-1]
    recurrent = {state for members in chain.recurrent_classes() for state in members}
    candidates = [state for state in states if state in recurrent]
    empty_shelf = min(policy.S - 1, 0)
    for state in candidates:
        if isinstance(state, tuple) or state >= empty_shelf:
            return states[-1], state
    return states[-1], candidates[0]


def _likely_ordering_step(chain: MarkovChain, policy: Policy) -> tuple[State, State]:
    """The likeliest step from the highest state that orders. If exact, the first possible step."""
    ordering = [state for state in chain.states if sum(_as_tuple(state)) <= policy.s]
    start = ordering[-1] if ordering else chain.states[0]
    row = chain.matrix[start].to_dict()

    def likelihood(state: State) -> Any:
        chance = row[state]
        return chance if isinstance(chance, float) else chance != 0

    return start, max(row, key=likelihood)


def worked_steps(
    chain: MarkovChain,
    source: State,
    targets: set[State],
    steps: int,
    origin: tuple[System, Policy, bool] | None,
) -> Iterator[Explanation]:
    """Each explanation that suits the chain, for a passage from `source` to `targets`.

    `origin` is the system, the policy and `after_order` that the chain was made from, if any.
    """
    target = chain._labels[int(chain._labels.indices(targets)[0])]
    if origin is not None and is_standard(origin[0]):
        system, policy, after_order = origin
        explain = {"after_order": after_order, "exact": is_exact(chain._matrix)}
        yield transition(system, policy, source, target, **explain)
        start, end = _likely_ordering_step(chain, policy)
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
