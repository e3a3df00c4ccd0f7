"""Steady states and totals by iteration, for matrices too large to factor or to store."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers import Array, unit_vector
from markovinv._progress import Counted, report_progress

# --------------------------------------------------------------------------------------------------
# Linear systems by BiCGSTAB(ℓ) of Sleijpen and Fokkema (1993).
#
# Unlike repeated stepping, it does not stall on periodic chains.


Operator: TypeAlias = Callable[[Array], Array]

_MOST_STEPS = 20_000
_PATIENCE = 1_000


class Iteration:
    """Solves x = step(x) + constant, where `step` is linear and does not grow vectors."""

    def __init__(self, step: Operator) -> None:
        self._step = step
        self.steps = 0

    def report(self, residual: float) -> None:
        report_progress(Counted.STEPS, self.steps, residual)

    def _apply(self, vector: Array) -> Array:
        self.steps += 1
        result = self._step(vector)
        return np.asarray(np.subtract(vector, result, out=result))

    def solve(
        self, x: Array, constant: Array | float, goal: Callable[[Array], float]
    ) -> tuple[Array, Array]:
        """Improve `x` in place until the residual's 1-norm is `goal(x)` or stops falling.

        Returns the solution and its residual. The caller judges whether that is good enough.
        """
        degree, last_step = 1, self.steps + _MOST_STEPS
        residual = constant - self._apply(x)
        size = norm(residual)
        while size > goal(x) and self.steps < last_step:
            with np.errstate(all="ignore"):
                trial = self._run(x.copy(), residual.copy(), degree, goal, last_step)
                trial_residual = constant - self._apply(trial)
            trial_size = norm(trial_residual)
            has_advanced = trial_size < size / 2
            if trial_size < size:
                x, residual, size = trial, trial_residual, trial_size
            if not has_advanced and (degree == 4 or size <= 100 * goal(x)):
                break
            if size > 100 * goal(x):
                degree = min(2 * degree, 4)
        return x, residual

    def _run(
        self, x: Array, residual: Array, degree: int, goal: Callable[[Array], float], last_step: int
    ) -> Array:
        """One run, until it reaches the goal, breaks down or stalls. Returns its best point."""
        # A random shadow residual avoids the breakdowns that cyclic structure would cause.
        shadow = np.random.default_rng(self.steps).random(len(x)) - 0.5
        r, u = [residual], [np.zeros_like(x)]
        best, best_size, best_step = x.copy(), norm(residual), self.steps
        rho, alpha, omega = np.array([1.0, 0.0, 1.0])  # NumPy floats, which may be divided by 0
        patience = _PATIENCE if degree == 4 else 40 * degree
        while self.steps < min(last_step, best_step + patience):
            rho *= -omega
            for j in range(degree):
                rho, previous = r[j] @ shadow, rho
                beta = alpha * rho / previous
                for i in range(j + 1):
                    u[i] *= -beta
                    u[i] += r[i]
                u.append(self._apply(u[j]))
                alpha = rho / (u[j + 1] @ shadow)
                if not np.isfinite(alpha):
                    return best
                for i in range(j + 1):
                    r[i] -= alpha * u[i + 1]
                x += alpha * u[0]
                if degree > 1 and norm(r[0]) <= goal(x):
                    return x
                r.append(self._apply(r[j]))
            gram = np.array([[a @ b for b in r] for a in r[1:]])
            if not np.isfinite(gram).all():
                return best
            gammas = np.linalg.lstsq(gram[:, 1:], gram[:, 0], rcond=1e-15)[0]
            for j, gamma in enumerate(gammas):
                x += gamma * r[j]
            for j, gamma in enumerate(gammas, 1):
                r[0] -= gamma * r[j]
                u[0] -= gamma * u[j]
            omega = gammas[-1]
            del r[1:], u[1:]
            size = norm(r[0])
            self.report(size)
            if size <= goal(x):
                return x
            if size < best_size:
                best[:], best_size, best_step = x, size, self.steps
        return best


def norm(vector: Array) -> float:
    return float(np.abs(vector).sum())


# --------------------------------------------------------------------------------------------------
# Steady states and totals by iteration, for matrices too large to factor or to store.


_TOLERANCE = 1e-9
_ROUNDING = 2.3e-16
_TARGET = 4 * _ROUNDING
_ROUND = 6
_GAIN_OF_CHEAP_STEPS, _GAIN_OF_DEAR_STEPS = 4, 100  # in three rounds, or Krylov steps do better
_LINGERING = 1e-3
_MOST_REFINING_STEPS = 400


@dataclass(frozen=True)
class SteadyState:
    """A steady state, with an estimate of the sum of its absolute errors."""

    distribution: Array
    error: float


def iterate(step: Operator, start: Array, *, is_dear: bool = False) -> SteadyState:
    """The long-run average distribution of a chain that starts as `start` and moves by `step`.

    `is_dear` says that a step takes far longer than a few sums of vectors.
    """

    def draining_step(vector: Array) -> Array:
        """With the total taken out at one state, and 1 put back, the system is not singular."""
        result = step(vector)
        result[anchor] -= vector.sum()
        return result

    iteration = Iteration(draining_step)
    gain = _GAIN_OF_DEAR_STEPS if is_dear else _GAIN_OF_CHEAP_STEPS
    plain_steps = partial(_step_while_it_pays, step, iteration, gain)
    x, residual = plain_steps(start, _TARGET, _distance)
    anchor = int(np.argmax(x))
    if residual > _TARGET:
        x, left = iteration.solve(x, unit_vector(len(x), anchor, False), lambda x: _TARGET)
        residual = norm(left)
    require_small(residual)
    error = (residual + _ROUNDING) * _amplification(plain_steps, iteration, x / x.sum())
    require_small(error)
    np.maximum(x, 0, out=x)
    return SteadyState(x / x.sum(), error)


def _step_while_it_pays(
    step: Operator,
    iteration: Iteration,
    least_gain: float,
    x: Array,
    goal: float,
    gap: Callable[[Array, Array], float],
) -> tuple[Array, float]:
    """Plain steps cost less than Krylov steps, and do as well on a chain that mixes fast."""
    sizes = [np.inf] * 4
    while True:
        for _ in range(_ROUND):
            previous, x = x, step(x)
        iteration.steps += _ROUND
        sizes.append(gap(x, previous))
        iteration.report(sizes[-1])
        if not goal < sizes[-1] < sizes[-4] / least_gain:
            return x, sizes[-1]


def _distance(a: Array, b: Array) -> float:
    gap = a - b
    return float(np.abs(gap, out=gap).sum())


def _amplification(
    plain_steps: Callable[..., tuple[Array, float]], iteration: Iteration, steady: Array
) -> float:
    """How much larger than its residual an error can be.

    A small residual proves nothing where the chain has parts between which it hardly moves. So put
    a random weight on every state, and watch that even out: what lingers shows the ratio.
    """
    noise = (np.random.default_rng(0).random(len(steady)) + 0.5) * (steady != 0)
    noise -= noise.sum() * steady
    before = iteration.steps
    noise, size = plain_steps(noise, _LINGERING, lambda x, _: norm(x))
    worst, goal = (iteration.steps - before) / 2, size
    while size > _LINGERING:
        goal = min(goal, size / worst) * 1e-4
        noise, residual = iteration.solve(noise, 0.0, lambda x: goal)  # noqa: B023
        noise -= noise.sum() * steady
        size = norm(noise)
        worst = max(worst, size / (norm(residual) + _ROUNDING * size + 1e-300))
        require_small(worst * _ROUNDING if norm(residual) <= 100 * goal else np.inf)
    return worst


def require_small(error: float) -> None:
    if not error <= _TOLERANCE:
        raise ConvergenceError(
            f"the iterative solver could not bring its error below {_TOLERANCE:g}, "
            "because the chain mixes too slowly"
        )


def refine(
    step: Operator, steady_state: SteadyState, rates: Operator | None = None
) -> tuple[Array, bool]:
    """Take plain steps, which never subtract, until rare events have settled too.

    Iteration leaves noise of 1e-16 in states far rarer than that. Steps drain it away. `rates` are
    the means that matter, of amounts up to 1; by default each state's own weight. The flag says
    whether they can be vouched for.
    """
    watch, x = rates or (lambda weights: weights), steady_state.distribution
    seen = watch(x)
    if steady_state.error <= 1e-10 * seen.min():
        return x, True
    for _ in range(0, _MOST_REFINING_STEPS, _ROUND + 1):
        unreached = x == 0
        for _ in range(_ROUND + 1):
            x = step(x)
        x /= x.sum()
        previous, seen = seen, watch(x)
        if not seen.all() and x[unreached].any():
            continue  # a rate of 0 may only mean that the steps have not got there yet
        if (np.abs(seen - previous) <= 1e-12 * seen + 1e-300).all():
            return x, True
    return x, bool(steady_state.error <= _TOLERANCE * seen.min())


def accumulate(step: Operator, rewards: Array) -> tuple[Array, bool]:
    """Solve x = step(x) + each column of `rewards`. `step` multiplies by a substochastic matrix.

    The flag says whether even the smallest entries can be vouched for.
    """
    iteration = Iteration(step)
    ones = np.ones(len(rewards))
    times, residual = iteration.solve(ones.copy(), ones, lambda x: _TARGET * norm(x))
    # Each time is off by at most this share, and any other solution by its residual times that.
    require_small(float(np.abs(residual).max() + _ROUNDING * np.abs(times).max()))
    # The step count seeds the solver: with a copy each, no column depends on those before it.
    solved = [_accumulate_one(step, copy(iteration), column, times) for column in rewards.T]
    return np.column_stack([x for x, _ in solved]), all(is_sure for _, is_sure in solved)


def _accumulate_one(
    step: Operator, iteration: Iteration, rewards: Array, times: Array
) -> tuple[Array, bool]:
    if (rewards == 1).all():
        return times, True
    x, residual = iteration.solve(rewards.copy(), rewards, lambda x: _TARGET * norm(x))
    error = float(np.abs(residual).max() * times.max())
    if error:
        require_small(error / np.abs(x).max())
    if (rewards < 0).any() or error < _TOLERANCE * x.min():
        return x, True
    x = np.maximum(x, 0)
    for _ in range(_MOST_REFINING_STEPS):
        previous, x = x, step(x) + rewards
        if (np.abs(x - previous) <= 1e-13 * x + 1e-300).all():
            return x, True
    return x, False
