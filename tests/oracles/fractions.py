"""Markov chains by schoolbook algebra in exact fractions. No code is shared with markovinv."""

import math
from fractions import Fraction


def solve(matrix, right):
    rows = [[*map(Fraction, row), Fraction(b)] for row, b in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        pivot = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return [row[-1] for row in rows]


def reachable(matrix, source, stop=()):
    """The states met in one step or more, by paths that end on meeting `stop`."""
    seen, waiting = set(), [source]
    while waiting:
        for target, chance in enumerate(matrix[waiting.pop()]):
            if chance and target not in seen:
                seen.add(target)
                if target not in stop:
                    waiting.append(target)
    return seen


def recurrent_classes(matrix):
    reach = [reachable(matrix, state) for state in range(len(matrix))]
    closed = {
        frozenset(ahead) for i, ahead in enumerate(reach) if all(i in reach[j] for j in ahead)
    }
    return sorted(map(sorted, closed))


def period(matrix, state):
    here, returns = {state}, []
    for step in range(1, 3 * len(matrix) + 1):
        here = {j for i in here for j, chance in enumerate(matrix[i]) if chance}
        returns += [step] * (state in here)
    return math.gcd(*returns)


def stationary(matrix, members):
    equations = [[matrix[i][j] - (i == j) for i in members] for j in members[1:]]
    weights = solve([*equations, [1] * len(members)], [0] * len(equations) + [1])
    return [dict(zip(members, weights, strict=True)).get(i, 0) for i in range(len(matrix))]


def _totals(matrix, states, reward):
    system = [[(i == j) - matrix[i][j] for j in states] for i in states]
    return dict(zip(states, solve(system, map(reward, states)), strict=True))


def passage(matrix, source, targets):
    """The chance of ever reaching `targets`, and the mean and variance of the time it takes."""
    between = reachable(matrix, source, targets) - targets
    states = [i for i in between if reachable(matrix, i) & targets]

    def ahead(i, values):
        return sum(matrix[i][j] * values[j] for j in states)

    def direct(i):
        return sum(matrix[i][j] for j in targets)

    chance = direct(source) + ahead(source, _totals(matrix, states, direct))
    if chance < 1:
        return chance, math.inf, math.inf
    means = _totals(matrix, states, lambda i: 1)
    squares = _totals(matrix, states, lambda i: 1 + 2 * ahead(i, means))
    mean = 1 + ahead(source, means)
    return chance, mean, 1 + 2 * ahead(source, means) + ahead(source, squares) - mean**2
