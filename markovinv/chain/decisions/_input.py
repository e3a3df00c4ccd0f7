"""Reading a decision process and its questions from what users give."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from fractions import Fraction
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._limits import check_size
from markovinv._numbers import (
    SUM_TOLERANCE,
    Array,
    Scalar,
    array,
    check_total,
    finite_number,
    is_symbolic,
    is_sympy,
    non_negative,
    parse_number,
    publish,
    scalar,
    shown,
    whole_number,
)
from markovinv.chain._input import check_exact_states
from markovinv.chain._labels import Labels, State, by_state, plain, read_labels
from markovinv.chain._matrices import Matrix, check_dense, edges, from_edges, is_sparse, to_dense
from markovinv.chain.decisions._table import ActionTable, Figures, Pairs, figures_of

# --------------------------------------------------------------------------------------------------
# From users' costs and probabilities to a checked `ActionTable`. Errors name the state and action.


_PLAIN = {int, float, np.float64, np.int64}


def has_fractions(given: Matrix) -> bool:
    """Whether any entry asks for exact arithmetic."""
    if given.dtype != object or set(map(type, given.flat)) <= _PLAIN:
        return False
    return any(isinstance(value, Fraction | str) or is_sympy(value) for value in given.flat)


def read_number(name: str, value: Any, exact: bool) -> Any:
    """A finite number, which may be text such as "1/3"."""
    if isinstance(value, str) and (parsed := parse_number(value)) is not None:
        value = parsed
    if is_symbolic(value):
        raise InputError(f"{name} is {value}, but actions cannot be ranked by symbols")
    finite_number(name, value)
    if exact and is_sympy(value) and not value.is_Number:
        raise InputError(f"{name} is {value}, which is not a fraction: give it as a float")
    return value


def read_numbers(given: Array, name: Callable[[int], str], exact: bool) -> Array:
    """A vector of finite numbers: floats, or if `exact` the numbers as they were meant."""
    is_plain = given.dtype.kind in "fiub" or set(map(type, given)) <= _PLAIN
    if not (is_plain and np.isfinite(given.astype(float, copy=False)).all()):
        numbers = [read_number(name(i), value, exact) for i, value in enumerate(given.tolist())]
        given = np.array(numbers, dtype=object)
    return given if exact else given.astype(float, copy=False)


def chance_name(pairs: Pairs, row: int, column: int) -> str:
    return f"the probability that {pairs.name(row)} leads to {pairs.states[int(column)]!r}"


def checked_table(
    pairs: Pairs, costs: Array, matrix: Matrix, *, maximize: bool, exact: bool, normalize: bool
) -> ActionTable:
    """`matrix` has a row for each pair. It becomes the table's own."""
    idle = np.flatnonzero(np.diff(pairs.starts) == 0)
    if len(idle):
        raise InputError(
            f"state {pairs.states[int(idle[0])]!r} has no action. If the process ends there, give "
            "it one that stays there at a cost of 0."
        )
    exact = exact or has_fractions(costs) or has_fractions(matrix)
    if exact:
        check_exact_states(len(pairs.states))
        matrix = to_dense(matrix)
    noun = "reward" if maximize else "cost"
    costs = array(read_numbers(costs, lambda i: f"the {noun} of {pairs.name(i)}", exact), exact)
    # Single precision cannot sum to 1 as nearly as double.
    tolerance = 2e-6 if matrix.dtype == np.float32 else SUM_TOLERANCE
    matrix = _with_unit_rows(pairs, _read_chances(pairs, matrix, exact), tolerance, normalize)
    return ActionTable(pairs, figures_of(-costs if maximize else costs), matrix, maximize)


def _read_chances(pairs: Pairs, matrix: Matrix, exact: bool) -> Matrix:
    if matrix.dtype.kind not in "fiub":
        width = matrix.shape[1]
        entries = read_numbers(
            matrix.ravel(), lambda i: chance_name(pairs, *divmod(i, width)), exact
        )
        matrix = entries.reshape(matrix.shape)
    stored = matrix.data if is_sparse(matrix) else matrix
    if not (stored.min(initial=0) >= 0 and stored.max(initial=0) < np.inf):
        for row, column, chance in zip(*(part.tolist() for part in edges(matrix)), strict=True):
            if not 0 <= chance < np.inf:
                non_negative(chance_name(pairs, row, column), chance)
    return array(matrix, True) if exact else matrix.astype(float, copy=False)


def _with_unit_rows(pairs: Pairs, matrix: Matrix, tolerance: float, normalize: bool) -> Matrix:
    totals = matrix.sum(axis=1)
    is_off = totals != 1 if matrix.dtype == object else np.abs(totals - 1) > tolerance
    for row in np.flatnonzero(is_off).tolist():
        check_total(publish(totals[row]), normalize, f"the probabilities of {pairs.name(row)}")
    if is_sparse(matrix):
        matrix.data /= np.repeat(totals, np.diff(matrix.indptr))
    else:
        matrix /= totals[:, None]
    return matrix


# --------------------------------------------------------------------------------------------------
# Reading what a question is asked with: a discount, a horizon, terminal values and a policy.


def read_discount(table: ActionTable, discount: Any, has_horizon: bool = False) -> Scalar | None:
    if discount is None:
        return None
    factor = read_number("discount", discount, table.exact)
    if not 0 <= factor <= 1:
        raise InputError(f"discount must be a factor from 0 to 1, such as 0.95, not {discount}")
    factor = scalar(factor, table.exact)
    if factor == 1 and not has_horizon:
        raise InputError(
            "discount must be below 1 unless there is a horizon. For the long-run average, "
            "leave it out."
        )
    return factor


def read_horizon(table: ActionTable, horizon: Any, terminal: Any) -> tuple[int, Figures]:
    """The number of periods, and the costs of ending in each state."""
    periods, states = whole_number("horizon", horizon, least=1), table.pairs.states
    if callable(terminal):
        terminal = [terminal(state) for state in states.all]
    given = by_state("terminal", {} if terminal is None else terminal, states)
    numbers = read_numbers(given, lambda i: f"the terminal value of {states[i]!r}", table.exact)
    values = array(numbers, table.exact)
    return periods, figures_of(-values if table.maximize else values)


def read_policy(pairs: Pairs, policy: Any) -> Array:
    """The row that a policy chooses in each state."""
    actions = _actions_of(pairs, policy)
    found = [pairs.actions.find(action) for action in actions]
    numbers = np.array([-1 if number is None else number for number in found])
    choice = pairs.first(pairs.action_of == numbers[pairs.state_of])
    for state in np.flatnonzero(choice == len(pairs)).tolist():
        allowed = [pairs.action(row) for row in pairs.rows_of(state)]
        raise InputError(
            f"the policy takes action {actions[state]!r} in state {pairs.states[state]!r}, "
            f"where the actions are {shown(allowed)}"
        )
    return choice


def _actions_of(pairs: Pairs, policy: Any) -> list[Any]:
    states = pairs.states
    if callable(policy):
        return [policy(state) for state in states.all]
    if hasattr(policy, "items"):
        given = {states.index(state): action for state, action in policy.items()}
        for index in range(len(states)):
            if index not in given:
                raise InputError(f"the policy has no action for state {states[index]!r}")
        return [given[index] for index in range(len(states))]
    if not isinstance(policy, Iterable) or isinstance(policy, str | Set):
        raise InputError(
            f"policy must be a dict by state, a list or a function, not {shown(policy)}"
        )
    actions = list(policy)
    if len(actions) != len(states):
        raise InputError(
            f"the policy has {len(actions):,} actions, but there are {len(states):,} states"
        )
    return actions


# --------------------------------------------------------------------------------------------------
# Reading a process from arrays, in the layouts of pymdptoolbox and QuantEcon.


Names = Iterable[State] | None


def read_arrays(
    costs: Any, transitions: Any, states: Names, actions: Names, by: str | None, maximize: bool
) -> tuple[Pairs, Array, Matrix]:
    """The pairs that are allowed, with their costs and probabilities still to be checked."""
    grid = _as_array(costs)
    if grid.ndim != 2 or not grid.size:
        raise InputError(
            "costs must have a row for each state, and in every row an entry for each action, "
            f"not {shown(costs)}"
        )
    size, count = grid.shape
    state_of, action_of = np.nonzero(_is_allowed(grid, maximize))
    pairs = Pairs(read_labels(states, size), _read_actions(actions, count), state_of, action_of)
    if _read_layout(transitions, by, size, count) == "state":
        matrix = _stacked(transitions, pairs, state_of, action_of, (size, count))
    else:
        matrix = _stacked(transitions, pairs, action_of, state_of, (count, size))
    return pairs, grid[state_of, action_of], matrix


def read_pairs(
    costs: Any,
    transitions: Any,
    indices: tuple[Any, Any],
    states: Names,
    actions: Names,
    maximize: bool,
) -> tuple[Pairs, Array, Matrix]:
    """The same from a cost, a row of probabilities, a state and an action for each pair."""
    costs = _as_array(costs)
    matrix = transitions if is_sparse(transitions) else _as_array(transitions)
    if costs.ndim != 1 or matrix.ndim != 2 or not 0 < len(costs) == matrix.shape[0]:
        raise InputError(
            "costs must have an entry, and transitions a row, for each pair of a state and an "
            f"action, but their shapes are {costs.shape} and {matrix.shape}"
        )
    size = matrix.shape[1]
    state_of = _read_indices("state_indices", indices[0], len(costs), size)
    action_of = _read_indices("action_indices", indices[1], len(costs), math.inf)
    names = _read_actions(actions, int(action_of.max()) + 1)
    pairs = Pairs(read_labels(states, size), names, state_of, action_of)
    order = np.lexsort([action_of, state_of])
    is_repeat = (np.diff(state_of[order]) == 0) & (np.diff(action_of[order]) == 0)
    if is_repeat.any():
        raise InputError(f"{pairs.name(order[is_repeat.argmax()])} is listed more than once")
    order = order[_is_allowed(costs, maximize)[order]]
    if is_sparse(matrix):
        return pairs.take(order), costs[order], _sparse_rows([matrix], order)
    check_dense(len(order), size)
    return pairs.take(order), costs[order], matrix[order]


def _as_array(given: Any) -> Array:
    """Lists keep their own numbers, which may be fractions, text or None."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiub":
        return np.asarray(given)
    try:
        return np.array(given, dtype=object)
    except ValueError:
        raise InputError(f"the rows of {shown(given)} must all have the same length") from None


def _is_allowed(costs: Array, maximize: bool) -> Array:
    worst = -math.inf if maximize else math.inf
    if costs.dtype != object:
        return np.asarray(costs != worst)
    allowed = [cost is not None and cost != worst for cost in costs.flat]
    return np.array(allowed, dtype=bool).reshape(costs.shape)


def _read_actions(actions: Names, count: int) -> Labels:
    if actions is None:
        return Labels(range(count), "action")
    try:
        names = [plain(action) for action in actions]
        is_right = len(set(names)) == len(names) == count and not isinstance(actions, set)
    except TypeError:
        is_right = False
    if not is_right:
        raise InputError(f"actions must list {count:,} different names, not {shown(actions)}")
    return Labels(names, "action")


def _read_indices(name: str, given: Any, count: int, end: float) -> Array:
    indices = np.asarray(given)
    if indices.shape != (count,) or indices.dtype.kind not in "iu":
        raise InputError(f"{name} must list {count:,} whole numbers, not {shown(given)}")
    for index in (indices.min(), indices.max()):
        if not 0 <= index < end:
            raise InputError(f"{name} has {index}, which is out of range: they count from 0")
    return indices.astype(int)


def _read_layout(transitions: Any, by: str | None, size: int, count: int) -> str:
    """Whether there is a matrix for each action or for each state. It is never guessed."""
    if by not in (None, "action", "state"):
        raise InputError(f'by must be "action" or "state", not {shown(by)}')
    is_list = hasattr(transitions, "__len__") and not isinstance(transitions, str | Mapping)
    if is_sparse(transitions) or not is_list:
        raise InputError(f"transitions must be a list of matrices, not {shown(transitions)}")
    lengths = {"action": count, "state": size}
    fitting = [name for name in lengths if lengths[name] == len(transitions) and by in (None, name)]
    if not fitting:
        raise InputError(
            f"costs has {size:,} states and {count:,} actions, but transitions has "
            f"{len(transitions):,} matrices: give one for each {by or 'action'}"
        )
    if len(fitting) > 1 and size > 1 and not any(map(is_sparse, transitions)):
        raise InputError(
            "with as many actions as states, the shape of transitions does not show its layout. "
            'Give by="action" for transitions[action][state][next state], or by="state" for '
            "transitions[state][action][next state]."
        )
    return fitting[0]


def _stacked(
    matrices: Any, pairs: Pairs, matrix_of: Array, row_of: Array, shape: tuple[int, int]
) -> Matrix:
    """For each pair, its row of its matrix. `shape` counts the matrices, and the rows of each."""
    size, height = len(pairs.states), shape[1]
    for number, matrix in enumerate(matrices):
        found = matrix.shape if hasattr(matrix, "shape") else (_length(matrix), size)
        if found != (height, size):
            raise InputError(
                f"transitions[{number}] must have {height:,} rows and {size:,} columns, "
                f"but is {shown(matrix)}"
            )
    if all(map(is_sparse, matrices)):
        return _sparse_rows(matrices, matrix_of * height + row_of)
    check_dense(len(pairs), size)
    if isinstance(matrices, np.ndarray) and matrices.dtype.kind in "fiub":
        return matrices[matrix_of, row_of]
    dense = [to_dense(one) if hasattr(one, "shape") else one for one in matrices]
    rows = [_as_array(dense[i][j]) for i, j in zip(matrix_of, row_of, strict=True)]
    for number, row in enumerate(rows):
        if row.shape != (size,):
            raise InputError(
                f"{pairs.name(number)} must have a probability for each of {size:,} states, "
                f"not {shown(row.tolist())}"
            )
    return np.array(rows).reshape(len(pairs), size)


def _length(rows: Any) -> int | None:
    return len(rows) if isinstance(rows, list | tuple) else None


def _sparse_rows(matrices: Any, rows: Array) -> Matrix:
    """A copy of some rows of the matrices, which are counted as if one stood below the other."""
    from scipy.sparse import csr_array, vstack

    entries = sum(matrix.nnz for matrix in matrices)
    check_size("max_entries", entries, "the process has {} transitions")
    taken = vstack([csr_array(matrix) for matrix in matrices], format="csr")[rows]
    taken.sum_duplicates()
    taken.eliminate_zeros()
    return taken


# --------------------------------------------------------------------------------------------------
# Reading a process from {state: {action: (cost, {next state: probability})}}.


_FEW_ENTRIES = 10_000


def read_mapping(model: Any, exact: bool) -> tuple[Pairs, Array, Matrix]:
    """The pairs, with their costs and probabilities still to be checked."""
    pairs = _pairs_of(model)
    outcomes = [outcome for offered in model.values() for outcome in offered.values()]
    for row, outcome in enumerate(outcomes):
        is_pair = isinstance(outcome, Sequence) and len(outcome) == 2
        if not (is_pair and hasattr(outcome[1], "items")):
            raise InputError(
                f"{pairs.name(row)} must be (cost, {{next state: probability}}), "
                f"not {shown(outcome)}"
            )
    costs = np.fromiter((cost for cost, _ in outcomes), dtype=object)
    steps = [chances for _, chances in outcomes]
    return pairs, costs, _matrix_of(pairs, steps, exact or has_fractions(costs))


def _pairs_of(model: Any) -> Pairs:
    if not isinstance(model, Mapping) or not model:
        raise InputError(
            "model must be {state: {action: (cost, {next state: probability})}}, not "
            f"{shown(model)}. For arrays, use DecisionProcess.from_arrays."
        )
    numbers: dict[Any, int] = {}
    action_of = []
    for state, offered in model.items():
        if not isinstance(offered, Mapping):
            raise InputError(f"state {state!r} must have a dict by action, not {shown(offered)}")
        action_of += [numbers.setdefault(action, len(numbers)) for action in offered]
    state_of = np.repeat(np.arange(len(model)), [len(offered) for offered in model.values()])
    actions = Labels([plain(action) for action in numbers], "action")
    return Pairs(read_labels(list(model), len(model)), actions, state_of, np.array(action_of))


def _matrix_of(pairs: Pairs, steps: list[Any], exact: bool) -> Matrix:
    counts = [len(chances) for chances in steps]
    check_size("max_entries", sum(counts), "the process has {} transitions")
    rows = np.repeat(np.arange(len(pairs)), counts)
    targets = [target for chances in steps for target, _ in chances.items()]
    found = [pairs.states.find(target) for target in targets]
    if None in found:
        entry = found.index(None)
        raise InputError(
            f"{pairs.name(rows[entry])} leads to {targets[entry]!r}, which is not a state. "
            "Every state needs an entry with at least one action."
        )
    columns = np.array(found, dtype=int)
    given = np.fromiter((p for chances in steps for _, p in chances.items()), dtype=object)
    exact = exact or has_fractions(given)
    shape = len(pairs), len(pairs.states)
    if exact:
        check_exact_states(len(pairs.states))
    if not exact and shape[0] * shape[1] > _FEW_ENTRIES:
        chances = read_numbers(given, lambda i: chance_name(pairs, rows[i], columns[i]), exact)
        return from_edges(rows, columns, chances, shape)
    check_dense(*shape)
    matrix = np.zeros(shape, dtype=object)
    matrix[rows, columns] = given
    return matrix
