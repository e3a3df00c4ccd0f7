"""What a chain does in a given number of steps: powers of P, sums of them, and sample paths.

After n steps, a chain that starts with the distribution x has the distribution xPⁿ. That takes
either n products of a vector and a matrix, or about log₂ n squarings of the matrix. The functions
estimate the work of both ways, and take the quicker.
"""

import math
import sys
import warnings
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from markovinv._limits import check_size
from markovinv._messages import worded
from markovinv._numbers import Array, Scalar, identity, is_exact, whole_number, zeros
from markovinv.chain._matrices import (
    Matrix,
    check_dense,
    divide_rows,
    is_sparse,
    to_dense,
    transposed,
)

# What a turn of a Python loop, and an entry of a matrix-vector product, cost in the operations of
# a dense matrix product.
_LOOP_COST = 100_000
_ENTRY_COST = 40
_FILLED_SHARE = 0.1  # a product that may fill more of its entries than this is made dense
_FIRST_JUMPS = 64  # how many a timed path draws at first
MOST_STEPS = 10**30


def step_count(name: str, value: int) -> int:
    return whole_number(name, value, least=0, most=MOST_STEPS)


def step_cost(matrix: Matrix) -> int:
    """What one product of a vector with `matrix` costs, in operations."""
    return _LOOP_COST + _ENTRY_COST * int(matrix.size + matrix.shape[0])


def check_steps(matrix: Matrix, steps: int) -> None:
    """Refuse so many products of a vector with `matrix` if they pass the limit on work."""
    check_size("max_operations", steps * step_cost(matrix), f"{steps:,} steps take {{}} operations")


def check_run(steps: int, entries: int) -> None:
    """Refuse so many steps of an algorithm if they pass the limit on work.

    Each step is taken to make some dozens of NumPy calls, and to touch `entries` entries.
    """
    work = steps * (50 * _LOOP_COST + _ENTRY_COST * entries)
    check_size("max_operations", work, f"{steps:,} steps take {{}} operations")


def product(a: Matrix, b: Matrix) -> Matrix:
    """a @ b, of any vectors and matrices. It stays sparse while that saves much."""
    if is_sparse(a) and is_sparse(b):
        rows, columns = a.shape[0], b.shape[1]
        # A row of the product has at most the entries of the rows of b that it draws on.
        entries_by_row = a.astype(bool) @ np.diff(b.indptr).astype(float)
        entries = np.minimum(entries_by_row, columns).sum()
        check_size("max_entries", entries, "this power of the matrix may have {} entries")
        if entries > _FILLED_SHARE * rows * columns:
            return to_dense(a) @ to_dense(b)
        result = a @ b
        result.eliminate_zeros()
        return result
    if a.ndim == b.ndim == 2:
        check_dense(a.shape[0], b.shape[1])
    return a @ b


def _stochastic_product(a: Matrix, b: Matrix) -> Matrix:
    """The product of two transition matrices, whose rows must not drift from summing to 1."""
    result = product(a, b)
    if not is_exact(result):
        divide_rows(result, result.sum(axis=1))
    return result


def is_stochastic(matrix: Matrix) -> bool:
    """Whether a matrix of floats is a transition matrix, but for rounding in the last digit."""
    if is_exact(matrix) or not matrix.size:
        return False
    return bool(matrix.min() >= 0 and np.abs(matrix.sum(axis=1) - 1).max() < 2e-15)


def power(matrix: Matrix, n: int, has_unit_rows: bool = True) -> Matrix:
    """Pⁿ, by repeated squaring. With `has_unit_rows`, each product's rows are scaled to 1."""
    if n == 0:
        if not is_sparse(matrix):
            return identity(len(matrix), is_exact(matrix))
        from scipy.sparse import eye_array

        return eye_array(matrix.shape[0], format="csr")
    multiply = _stochastic_product if has_unit_rows else product
    result = matrix
    for bit in _bits_after_the_first(n):
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, matrix)
    return result


def sum_of_powers(matrix: Matrix, n: int) -> Array:
    """P + … + Pⁿ, by doubling."""
    matrix = to_dense(matrix)
    if n == 0:
        return zeros(matrix.shape, is_exact(matrix))
    total = last = matrix  # P + … + Pᵏ and Pᵏ, where k is the part of n that has been read
    for bit in _bits_after_the_first(n):
        total = total + last @ total
        last = _stochastic_product(last, last)
        if bit == "1":
            last = _stochastic_product(last, matrix)
            total = total + last
    return np.asarray(total)


def _bits_after_the_first(n: int) -> str:
    return f"{n:b}"[1:]


def _is_squaring_quicker(matrix: Matrix, n: int) -> bool:
    size = int(matrix.shape[0])
    if is_exact(matrix):
        return n > 2 * size * n.bit_length()
    stepping = n * step_cost(matrix)
    squaring = n.bit_length() * 4 * (_LOOP_COST + size**3)
    return size <= 5_000 and stepping > squaring


def advance(matrix: Matrix, distribution: Array, n: int) -> Array:
    """The distribution n steps on."""
    if _is_squaring_quicker(matrix, n):
        return np.asarray(distribution @ power(to_dense(matrix), n))
    check_steps(matrix, n)
    forward = transposed(matrix)
    for _ in range(n):
        distribution = forward @ distribution
    return distribution if is_exact(matrix) else distribution / distribution.sum()


def total_reward(matrix: Matrix, rewards: Array, steps: int) -> Array:
    """(I + P + … + P^(steps − 1)) rewards."""
    if _is_squaring_quicker(matrix, steps):
        return np.asarray(rewards + sum_of_powers(matrix, steps - 1) @ rewards)
    check_steps(matrix, steps)
    total = zeros(len(rewards), is_exact(matrix))
    for _ in range(steps):
        total = rewards + matrix @ total
    return total


def sample_path(matrix: Matrix, start: int, steps: int, rng: np.random.Generator) -> list[int]:
    """A random path of `steps` + 1 states, with `start` first."""
    choices: dict[int, tuple[list[int], list[float]]] = {}
    path = [start]
    for draw in rng.random(steps).tolist():
        state = path[-1]
        if state not in choices:
            choices[state] = _next_states(matrix, state)
        targets, thresholds = choices[state]
        path.append(targets[bisect_right(thresholds, draw)])
    return path


def _next_states(matrix: Matrix, state: int) -> tuple[list[int], list[float]]:
    """The states that can follow `state`, and the points that split 0 to 1 among them."""
    if is_sparse(matrix):
        row = slice(matrix.indptr[state], matrix.indptr[state + 1])
        targets, chances = matrix.indices[row], matrix.data[row]
    else:
        targets = np.flatnonzero(matrix[state])
        chances = matrix[state, targets]
    return targets.tolist(), list(accumulate(chances[:-1].tolist()))


def timed_path(
    jumps: Matrix, stays: Array, start: int, end: float, rng: np.random.Generator
) -> list[tuple[float, int]]:
    """When each state is entered, up to `end`. A stay is exponential, with its mean in `stays`."""
    path = [(0.0, start)]
    while True:
        now, state = path[-1]
        visited = sample_path(jumps, state, len(path) + _FIRST_JUMPS, rng)
        times = now + np.cumsum(rng.exponential(stays[visited[:-1]]))
        count = int(np.count_nonzero(times <= end))
        path += zip(times[:count].tolist(), visited[1 : count + 1], strict=True)
        if count < len(times):
            return path


def path_probability(matrix: Matrix, path: list[int], first: Scalar) -> Scalar:
    """The chance of a path: `first`, the chance of its first state, times that of each step."""
    steps = matrix[path[:-1], path[1:]].tolist() if len(path) > 1 else []
    chance = math.prod(steps, start=first)
    is_tiny = not is_exact(matrix) and chance < sys.float_info.min
    if is_tiny and first and all(steps):
        message = "the path is possible, but its chance is too small for a float. {exact} gives it."
        warnings.warn(worded(message), RuntimeWarning, stacklevel=4)
    return chance
