"""Reading a decision process, and the arguments of a question about it, from what users give.

A process may come as arrays, as a list of pairs or as nested dicts. The reader for each form gives
the pairs of a state and an action, their costs, and a matrix with a row of probabilities for each
pair. `checked_table` then checks the numbers and makes the `ActionTable`. An error names the state
and the action at fault.
"""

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
from markovinv.chain._input import PLAIN_TYPES, check_exact_states, differ_from_one
from markovinv.chain._labels import Labels, State, by_state, plain, read_labels
from markovinv.chain._matrices import (
    Matrix,
    check_dense,
    divide_rows,
    edges,
    from_edges,
    is_sparse,
    to_dense,
)
from markovinv.chain.decisions._table import ActionTable, Figures, Pairs, figures_of

# --------------------------------------------------------------------------------------------------
# The checks on costs and probabilities, whichever form they came in.


def has_fractions(given: Matrix) -> bool:
    """Whether any entry asks for exact arithmetic."""
    if given.dtype != object or set(map(type, given.flat)) <= PLAIN_TYPES:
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
    """Check a vector of finite numbers. `name(i)` is what an error calls the i-th.

    The result is in floats, unless `exact` asks to keep each number in the type that it has.
    """
    is_plain = given.dtype.kind in "fiub" or set(map(type, given)) <= PLAIN_TYPES
    if not (is_plain and np.isfinite(given.astype(float, copy=False)).all()):
        numbers = [read_number(name(i), value, exact) for i, value in enumerate(given.tolist())]
        given = np.array(numbers, dtype=object)
    return given if exact else given.astype(float, copy=False)


def chance_name(pairs: Pairs, row: int, column: int) -> str:
    return f"the probability that {pairs.name(row)} leads to {pairs.states[int(column)]!r}"


def checked_table(
    pairs: Pairs, costs: Array, matrix: Matrix, *, maximize: bool, exact: bool, normalize: bool
) -> ActionTable:
    """Check the costs and the probabilities, and make the table.

    `matrix` has a row for each pair. It may be changed in place, and the table may keep it.
    """
    without_action = np.flatnonzero(np.diff(pairs.starts) == 0)
    if len(without_action):
        state = pairs.states[int(without_action[0])]
        raise InputError(
            f"state {state!r} has no action. If the process ends there, give "
            "it one that stays there at a cost of 0."
        )
    exact = exact or has_fractions(costs) or has_fractions(matrix)
    if exact:
        check_exact_states(len(pairs.states))
        matrix = to_dense(matrix)
    noun = "reward" if maximize else "cost"
    costs = read_numbers(costs, lambda i: f"the {noun} of {pairs.name(i)}", exact)
    costs = array(costs, exact)
    if maximize:
        costs = -costs
    # Single precision cannot sum to 1 as nearly as double.
    tolerance = 2e-6 if matrix.dtype == np.float32 else SUM_TOLERANCE
    matrix = _read_chances(pairs, matrix, exact)
    totals = matrix.sum(axis=1)
    for row in np.flatnonzero(differ_from_one(totals, tolerance)).tolist():
        check_total(publish(totals[row]), normalize, f"the probabilities of {pairs.name(row)}")
    divide_rows(matrix, totals)
    return ActionTable(pairs, figures_of(costs), matrix, maximize)


def _read_chances(pairs: Pairs, matrix: Matrix, exact: bool) -> Matrix:
    """The matrix in the given arithmetic, checked to be finite and not negative."""
    if matrix.dtype.kind not in "fiub":
        width = matrix.shape[1]
        entries = read_numbers(
            matrix.ravel(), lambda i: chance_name(pairs, *divmod(i, width)), exact
        )
        matrix = entries.reshape(matrix.shape)
    stored = matrix.data if is_sparse(matrix) else matrix
    is_in_range = stored.min(initial=0) >= 0 and stored.max(initial=0) < np.inf
    if not is_in_range:
        rows, columns, chances = (part.tolist() for part in edges(matrix))
        for row, column, chance in zip(rows, columns, chances, strict=True):
            if not 0 <= chance < np.inf:
                non_negative(chance_name(pairs, row, column), chance)
    return array(matrix, True) if exact else matrix.astype(float, copy=False)


# --------------------------------------------------------------------------------------------------
# The arguments of a question: a discount, a horizon, terminal values and a policy.


def read_discount(table: ActionTable, discount: Any, has_horizon: bool = False) -> Scalar | None:
    """The discount factor in the table's arithmetic, or None. Only a horizon allows 1."""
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
    periods = whole_number("horizon", horizon, least=1)
    states = table.pairs.states
    if terminal is None:
        terminal = {}
    elif callable(terminal):
        terminal = [terminal(state) for state in states.all]
    given = by_state("terminal", terminal, states)
    numbers = read_numbers(given, lambda i: f"the terminal value of {states[i]!r}", table.exact)
    values = array(numbers, table.exact)
    if table.maximize:
        values = -values
    return periods, figures_of(values)


def read_policy(pairs: Pairs, policy: Any) -> Array:
    """The row that a policy chooses in each state."""
    actions = _actions_of(pairs, policy)
    found = [pairs.actions.find(action) for action in actions]
    numbers = np.array([-1 if number is None else number for number in found])
    is_chosen = pairs.action_of == numbers[pairs.state_of]
    choice = pairs.first(is_chosen)
    has_no_row = choice == len(pairs)
    if has_no_row.any():
        state = int(has_no_row.argmax())
        allowed = [pairs.action(row) for row in pairs.rows_of(state)]
        raise InputError(
            f"the policy takes action {actions[state]!r} in state {pairs.states[state]!r}, "
            f"where the actions are {shown(allowed)}"
        )
    return choice


def _actions_of(pairs: Pairs, policy: Any) -> list[Any]:
    """A policy's actions in the order of the states, from a function, a dict or a list."""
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
# A process from arrays, in the layouts of pymdptoolbox and QuantEcon.


Names = Iterable[State] | None


def read_arrays(
    costs: Any, transitions: Any, states: Names, actions: Names, by: str | None, maximize: bool
) -> tuple[Pairs, Array, Matrix]:
    """Read a grid of costs, and a matrix for each action or for each state.

    Returns the pairs that are allowed, with their costs and probabilities still to be checked.
    """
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
        matrix = _stacked(transitions, pairs, state_of, action_of, height=count)
    else:
        matrix = _stacked(transitions, pairs, action_of, state_of, height=size)
    return pairs, grid[state_of, action_of], matrix


def read_pairs(
    costs: Any,
    transitions: Any,
    indices: tuple[Any, Any],
    states: Names,
    actions: Names,
    maximize: bool,
) -> tuple[Pairs, Array, Matrix]:
    """Read a cost, a row of probabilities, a state and an action for each pair.

    Returns the pairs that are allowed, sorted by state and action, with their costs and
    probabilities still to be checked.
    """
    costs = _as_array(costs)
    matrix = transitions if is_sparse(transitions) else _as_array(transitions)
    shapes_fit = costs.ndim == 1 and matrix.ndim == 2 and len(costs) == matrix.shape[0]
    if not shapes_fit or len(costs) == 0:
        raise InputError(
            "costs must have an entry, and transitions a row, for each pair of a state and an "
            f"action, but their shapes are {costs.shape} and {matrix.shape}"
        )
    size = matrix.shape[1]
    state_of = _read_indices("state_indices", indices[0], len(costs), size)
    action_of = _read_indices("action_indices", indices[1], len(costs), math.inf)
    names = _read_actions(actions, int(action_of.max()) + 1)
    pairs = Pairs(read_labels(states, size), names, state_of, action_of)
    order = _by_state_and_action(pairs)
    order = order[_is_allowed(costs, maximize)[order]]
    if is_sparse(matrix):
        return pairs.take(order), costs[order], _sparse_rows([matrix], order)
    check_dense(len(order), size)
    return pairs.take(order), costs[order], matrix[order]


def _by_state_and_action(pairs: Pairs) -> Array:
    """The order of the pairs, of which none may repeat."""
    state_of, action_of = pairs.state_of, pairs.action_of
    state_steps = np.diff(state_of)
    if np.where(state_steps == 0, np.diff(action_of), state_steps).min(initial=1) > 0:
        return np.arange(len(pairs))
    order = np.lexsort([action_of, state_of])
    is_repeat = (np.diff(state_of[order]) == 0) & (np.diff(action_of[order]) == 0)
    if is_repeat.any():
        raise InputError(f"{pairs.name(order[is_repeat.argmax()])} is listed more than once")
    return order


def _as_array(given: Any) -> Array:
    """An array in which a list's entries keep their types: they may be fractions, text or None."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiub":
        return np.asarray(given)
    try:
        return np.array(given, dtype=object)
    except ValueError:
        raise InputError(f"the rows of {shown(given)} must all have the same length") from None


def _is_allowed(costs: Array, maximize: bool) -> Array:
    """A mask of the costs that allow their action: all but None and the worst infinity."""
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
    """Whether `transitions` has a matrix for each "action" or each "state". Doubt is an error."""
    if by not in (None, "action", "state"):
        raise InputError(f'by must be "action" or "state", not {shown(by)}')
    is_list = hasattr(transitions, "__len__") and not isinstance(transitions, str | Mapping)
    if is_sparse(transitions) or not is_list:
        raise InputError(f"transitions must be a list of matrices, not {shown(transitions)}")
    lengths = {"action": count, "state": size}
    layouts = list(lengths) if by is None else [by]
    fitting = [layout for layout in layouts if lengths[layout] == len(transitions)]
    if not fitting:
        raise InputError(
            f"costs has {size:,} states and {count:,} actions, but transitions has "
            f"{len(transitions):,} matrices: give one for each {by or 'action'}"
        )
    # Only pymdptoolbox's layout, a matrix for each action, comes with sparse matrices.
    is_ambiguous = len(fitting) > 1 and size > 1 and not any(map(is_sparse, transitions))
    if is_ambiguous:
        raise InputError(
            "with as many actions as states, the shape of transitions does not show its layout. "
            'Give by="action" for transitions[action][state][next state], or by="state" for '
            "transitions[state][action][next state]."
        )
    return fitting[0]


def _stacked(matrices: Any, pairs: Pairs, matrix_of: Array, row_of: Array, height: int) -> Matrix:
    """Gather the row of probabilities of each pair: row `row_of[k]` of matrix `matrix_of[k]`.

    `height` is the number of rows that each matrix must have.
    """
    size = len(pairs.states)
    for number, matrix in enumerate(matrices):
        if not _has_shape(matrix, height, size):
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


def _has_shape(matrix: Any, rows: int, columns: int) -> bool:
    """Whether a matrix has this shape. Of nested lists, only the number of rows is checked."""
    if hasattr(matrix, "shape"):
        return bool(matrix.shape == (rows, columns))
    return isinstance(matrix, list | tuple) and len(matrix) == rows


def _sparse_rows(matrices: Any, rows: Array) -> Matrix:
    """A copy of some rows of the matrices, which are counted as if one stood below the other."""
    from scipy.sparse import csr_array, vstack

    entries = sum(matrix.nnz for matrix in matrices)
    check_size("max_entries", entries, "the process has {} transitions")
    parts = [csr_array(matrix) for matrix in matrices]
    taken = (parts[0] if len(parts) == 1 else vstack(parts, format="csr"))[rows]
    taken.sum_duplicates()
    taken.eliminate_zeros()
    return taken


# --------------------------------------------------------------------------------------------------
# A process from nested dicts: {state: {action: (cost, {next state: probability})}}.


_FEW_ENTRIES = 10_000  # a matrix of floats with more cells than this is stored sparse


def read_mapping(model: Any, exact: bool) -> tuple[Pairs, Array, Matrix]:
    """The pairs of a model in nested dicts, with costs and probabilities still to be checked."""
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
    action_counts = [len(offered) for offered in model.values()]
    state_of = np.repeat(np.arange(len(model)), action_counts)
    actions = Labels([plain(action) for action in numbers], "action")
    return Pairs(read_labels(list(model), len(model)), actions, state_of, np.array(action_of))


def _matrix_of(pairs: Pairs, steps: list[Any], exact: bool) -> Matrix:
    """The matrix with a row for each pair, from each pair's {next state: probability}."""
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
    elif shape[0] * shape[1] > _FEW_ENTRIES:
        chances = read_numbers(given, lambda i: chance_name(pairs, rows[i], columns[i]), exact)
        return from_edges(rows, columns, chances, shape)
    check_dense(*shape)
    matrix = np.zeros(shape, dtype=object)
    matrix[rows, columns] = given
    return matrix
