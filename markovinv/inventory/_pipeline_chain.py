"""The lost-sales chain with its matrix written out, by exploring the states that can be reached."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from markovinv._limits import check_size
from markovinv.chain._input import check_exact_states
from markovinv.chain._labels import Labels
from markovinv.chain._matrices import Matrix, assemble
from markovinv.inventory._policies import Policy, order_sizes
from markovinv.inventory._shelf import Shelf

PipelineState: TypeAlias = tuple[int, ...]
"""What a review sees: the stock on hand, then the pipeline from oldest to newest."""
SizeCheck: TypeAlias = Callable[[int, int], None]
"""Is told the states and the transitions found so far, and raises to stop the search."""

_ENTRIES_PER_STATE = 200  # what a state costs in Python objects and in time


def starting_state(shelf: Shelf, stock: int) -> PipelineState:
    return (stock,) + (0,) * (shelf.slots - 1)


def explore(
    shelf: Shelf, policy: Policy, seeds: Iterable[PipelineState], check: SizeCheck
) -> tuple[Matrix, list[PipelineState]]:
    """The matrix on the states that `seeds` lead to, and those states in ascending order."""
    states = list(seeds)
    numbers: dict[PipelineState, dict[int, int]] = {}
    for number, state in enumerate(states):
        numbers.setdefault(state[1:], {})[state[0]] = number
    orders: dict[int, int] = {}
    columns, values, transitions = [], [], 0
    for state in states:  # which grows as the search goes
        position = sum(state)
        if position not in orders:
            orders[position] = int(order_sizes(policy, position))
        pipeline = (*state[1:], orders[position])
        levels, chances = shelf.outcomes(state[0], pipeline[0])
        rest, stocks = pipeline[1:], levels.tolist()
        known = numbers.setdefault(rest, {})
        for stock in stocks:
            if stock not in known:
                known[stock] = len(states)
                states.append((stock, *rest))
        columns.append(np.array([known[stock] for stock in stocks]))
        values.append(chances)
        transitions += len(stocks)
        check(len(states), transitions)
    order = sorted(range(len(states)), key=states.__getitem__)
    rank = np.argsort(order)
    rows = np.repeat(rank, [len(row) for row in columns])
    matrix = assemble(rows, rank[np.concatenate(columns)], np.concatenate(values), len(states))
    return matrix, [states[index] for index in order]


def size_check(shelf: Shelf, advice: str = "") -> SizeCheck:
    """The check against `markovinv.limits`."""

    def check(states: int, transitions: int) -> None:
        if shelf.exact:
            check_exact_states(states)
        entries = transitions + (_ENTRIES_PER_STATE + shelf.slots) * states
        if entries > 10_000:
            described = f"the chain has at least {states:,} states, which take {{}} entries"
            check_size("max_entries", entries, described, advice)

    return check


def pipeline_chain(shelf: Shelf, policy: Policy, after_order: bool) -> tuple[Matrix, Labels]:
    """The chain as users see it."""
    check = size_check(shelf, "evaluate() gives the measures without it.")
    if shelf.slots == 1 and not after_order:
        levels = range(policy.S + 1)
        check(len(levels), 0)
        return explore(shelf, policy, ((level,) for level in levels), check)[0], Labels(levels)
    matrix, states = explore(shelf, policy, [starting_state(shelf, policy.S)], check)
    if after_order:
        states = [(*state, policy.order_quantity(sum(state))) for state in states]
    return matrix, Labels(states)
