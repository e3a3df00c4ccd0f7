"""`Rule`: from what reviews see to what they order, for many states at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import LARGEST_WHOLE, Array, grouped_by, shown, whole_number
from markovinv.inventory._policies import Policy, order_sizes


class Observation(NamedTuple):
    """What a review sees, after the day's delivery. A rule of your own is a function of this.

    Attributes
    ----------
    position
        The net stock plus all units on order.
    net_stock
        The units on hand, less backorders.
    on_order
        The units due in 1, 2, … L − 1 periods.
    ages
        The units on hand by age, oldest first: `ages[0]` expires tonight. Stock that keeps has
        just one age.
    phase
        This period's phase, counted from 0.

    Examples
    --------
    >>> import markovinv as mi
    >>> def rule(seen: mi.Observation) -> int:
    ...     return max(0, 12 - seen.position + seen.ages[0] // 2)
    >>> rule(mi.Observation(position=9, net_stock=9, on_order=(), ages=(4, 0, 5), phase=0))
    5
    """

    position: int
    net_stock: int
    on_order: tuple[int, ...]
    ages: tuple[int, ...]
    phase: int


OrderFunction: TypeAlias = Callable[[Observation], int]
RuleLike: TypeAlias = Policy | OrderFunction | Sequence[Policy | OrderFunction]


class Observations(NamedTuple):
    """The `Observation` of many states at once. The last axis of each array is the state."""

    position: Array
    net_stock: Array
    ages: Array
    pipeline: Array
    """A row for each order under way, oldest first. The last is for the review's own order."""
    due_in: range
    """The periods until each of those orders arrives, the last aside. It stops at the lead time."""
    phase: Array

    def one_by_one(self) -> Iterator[Observation]:
        due = np.zeros((max(self.due_in.stop, 1), len(self.phase)), dtype=np.int64)
        due[self.due_in] = self.pipeline[:-1]
        on_order = map(tuple, due[1:].T.tolist())
        ages = map(tuple, self.ages.T.tolist())
        positions, net_stocks = self.position.tolist(), self.net_stock.tolist()
        return map(Observation, positions, net_stocks, on_order, ages, self.phase.tolist())


class Rule(ABC):
    """Any way of ordering, as the solvers take it. `read_rule` makes one from a user's policy."""

    policies: tuple[Policy, ...] = ()
    """A policy for each phase, where the rule is that simple. The fast solvers need them."""
    goes_by_position = False
    """Whether the rule looks at nothing but the position and the phase."""
    ceiling = 0
    """A position that the rule is known to order up to, at times."""

    @abstractmethod
    def orders(self, seen: Observations) -> Array:
        """The units that each review orders."""


class PolicyRule(Rule):
    """Follows a built-in policy in each phase."""

    goes_by_position = True

    def __init__(self, *policies: Policy) -> None:
        self.policies = policies
        self._are_all_equal = len(set(policies)) == 1

    def orders(self, seen: Observations) -> Array:
        if self._are_all_equal:
            return np.asarray(order_sizes(self.policies[0], seen.position))
        orders = np.empty_like(seen.position)
        for members in grouped_by(seen.phase, np.arange(len(orders))):
            policy = self.policies[seen.phase[members[0]]]
            orders[members] = order_sizes(policy, seen.position[members])
        return orders


class FunctionRule(Rule):
    """Calls the user's own code, once for each state."""

    def __init__(self, *by_phase: Policy | OrderFunction) -> None:
        self._by_phase = by_phase
        self.goes_by_position = all(isinstance(rule, Policy) for rule in by_phase)

    def order(self, seen: Observation) -> int:
        rule = self._by_phase[seen.phase]
        units = rule.order_quantity(seen.position) if isinstance(rule, Policy) else rule(seen)
        if type(units) is int and 0 <= units <= LARGEST_WHOLE:
            return units
        return whole_number(f"the rule's order at {seen}", units, least=0)

    def orders(self, seen: Observations) -> Array:
        return np.fromiter(map(self.order, seen.one_by_one()), np.int64, len(seen.phase))


class TabledRule(Rule):
    """A rule that the library has computed, and that is quick on whole arrays.

    Users can call it with an `Observation`, like a function of their own.
    """

    def __init__(self) -> None:
        self._known: dict[Observation, int] = {}

    def order(self, seen: Observation) -> int:
        if seen not in self._known:
            self._known[seen] = self._order(seen)
        return self._known[seen]

    def __call__(self, seen: Observation) -> int:
        return self.order(seen._replace(on_order=tuple(seen.on_order), ages=tuple(seen.ages)))

    @abstractmethod
    def due_in(self) -> range:
        """`Observations.due_in` in the system that the rule was made for."""

    def _order(self, seen: Observation) -> int:
        due_in = self.due_in()
        due = (0, *seen.on_order)
        if not self.goes_by_position and len(due) != max(due_in.stop, 1):
            raise InputError(
                f"this rule is for a lead time of {due_in.stop}, and cannot take {seen}"
            )
        pipeline = [] if self.goes_by_position else [due[wait] for wait in due_in]
        position, net_stock, phase = np.c_[[seen.position, seen.net_stock, seen.phase]]
        ages = np.c_[list(seen.ages)]
        orders = np.c_[[*pipeline, 0]]
        return int(self.orders(Observations(position, net_stock, ages, orders, due_in, phase))[0])


def read_rule(given: Any, phases: int) -> Rule:
    """The rule for a policy or a function, or for a list with one of those for each phase."""
    if _is_built_in(given):
        return PolicyRule(*[given] * phases)
    if isinstance(given, TabledRule):
        return PolicyRule(*given.policies) if len(given.policies) == phases else given
    is_list = isinstance(given, list | tuple)
    by_phase = list(given) if is_list else [given] * phases
    for rule in by_phase:
        is_function = callable(rule) and not isinstance(rule, type)
        if not (isinstance(rule, Policy) or is_function):
            raise InputError(
                "policy must be MinMax(s, S), FixedQuantity(s, Q) or BaseStock(S), a function of "
                f"what a review sees, or a list with one for each phase, not {shown(rule)}"
            )
    if len(by_phase) != phases:
        noun = "phases" if phases > 1 else "phase"
        raise InputError(
            f"policy is a list of {len(by_phase)}, but demand has {phases} {noun}: "
            "give one for each phase, or one for all"
        )
    if all(map(_is_built_in, by_phase)):
        return PolicyRule(*by_phase)
    return FunctionRule(*by_phase)


def _is_built_in(rule: object) -> bool:
    return isinstance(rule, Policy) and type(rule).order_quantity is Policy.order_quantity


def check_policy(policy: object, purpose: str) -> None:
    """Refuse all but a built-in policy, for a `purpose` that uses only s, S, pack and max_order."""
    if _is_built_in(policy):
        return
    if isinstance(policy, Policy):
        raise InputError(
            f"{type(policy).__name__} overrides order_quantity, but {purpose} follows only s, S, "
            "pack and max_order, and would give the figures of another policy"
        )
    raise InputError(
        f"for {purpose}, policy must be MinMax(s, S), FixedQuantity(s, Q) or BaseStock(S), "
        f"not {shown(policy)}"
    )
