"""The chain of a system whose state is one number, the position."""

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers.arithmetic import Array, sum_by_index
from markovinv.chain._input import check_exact_states
from markovinv.chain._labels import Labels
from markovinv.chain._matrices import Matrix, assemble
from markovinv.distributions._distribution import LISTED_TAIL
from markovinv.distributions._law import NEGLIGIBLE, Law
from markovinv.inventory._policies import Policy, order_sizes


def chain_before_ordering(demand: Law, policy: Policy) -> tuple[Matrix, Labels]:
    """With backorders. For unbounded demand, the lowest state stands for all below it too."""
    largest = demand.support.last
    if largest is None:
        if demand.exact:
            raise InputError(
                "with backorders and unbounded demand the position has no lowest value, so this "
                "chain has no exact form: use after_order=True, whose chain is finite"
            )
        largest = demand.reach(LISTED_TAIL) + 1
    states = range(policy.s + 1 - largest, policy.S + 1)
    demands, chances = _lumped(demand, len(states) - 1)
    positions = _checked_positions(states, len(demands), demand.exact)
    after = positions + order_sizes(policy, positions)
    return _chain(states, np.maximum(after[:, None] - demands, states[0]), chances)


def chain_after_ordering(demand: Law, policy: Policy, lost_sales: bool) -> tuple[Matrix, Labels]:
    """With backorders, or with lost sales and no lead time."""
    if lost_sales:
        states = range(max(policy.s + 1, 0), policy.S + 1)
        demands, chances = _lumped(demand, policy.S)
    else:
        states = range(policy.s + 1, policy.S + 1)
        demands, chances = _by_remainder(demand, policy)
    seen = _checked_positions(states, len(demands), demand.exact)[:, None] - demands
    if lost_sales:
        np.maximum(seen, 0, out=seen)
    return _chain(states, seen + order_sizes(policy, seen), chances)


def _lumped(demand: Law, last: int) -> tuple[Array, Array]:
    """The possible demands and their chances, where `last` stands for all above it too."""
    head = demand.head(last)
    demands, chances = head.up_to(last - 1)
    demands, chances = np.append(demands, last), np.append(chances, head.sf(last - 1))
    possible = np.flatnonzero(chances)
    return demands[possible], chances[possible]


def _by_remainder(demand: Law, policy: Policy) -> tuple[Array, Array]:
    """Of a demand that is sure to bring an order, only its remainder modulo the pack matters."""
    span, last = policy.span, demand.support.last
    if policy.pack == 1:
        return _lumped(demand, span)
    if last is None:
        if demand.exact:
            raise InputError(
                "with backorders, packs and unbounded demand the transition probabilities are "
                "infinite sums, so this chain has no exact form. evaluate(exact=True) has one."
            )
        last = demand.reach(NEGLIGIBLE * demand.head(span + policy.pack).sf(span + policy.pack))
    demands, chances = _lumped(demand, last)
    demands, index = np.unique(
        np.where(demands < span, demands, span + (demands - span) % policy.pack),
        return_inverse=True,
    )
    return demands, sum_by_index(index, chances, len(demands))


def _checked_positions(states: range, demands: int, exact: bool) -> Array:
    if exact:
        check_exact_states(len(states))
    check_size(
        "max_entries",
        len(states) * demands,
        f"the chain has {len(states):,} states and {{}} transitions",
        "evaluate() gives the measures without it.",
    )
    return np.arange(states.start, states.stop)


def _chain(states: range, targets: Array, chances: Array) -> tuple[Matrix, Labels]:
    """`targets[i, k]` is where the i-th state goes with the k-th of `chances`."""
    size = len(states)
    rows = np.repeat(np.arange(size), len(chances))
    matrix = assemble(rows, targets.ravel() - states[0], np.tile(chances, size), size)
    return matrix, Labels(states)
