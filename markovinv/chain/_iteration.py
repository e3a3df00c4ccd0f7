"""Steady states and totals by iteration, for matrices too large to factor or to store.

Both are linear systems of the form x = step(x) + constant: a steady state solves π = πP, and the
totals until a set of states is left solve x = Px + r. Only a function that takes one step of the
chain is needed. `Iteration` solves such a system by BiCGSTAB(ℓ) of Sleijpen and Fokkema (1993).
`iterate`, `refine` and `accumulate` build on it, and also estimate how large the error may be.
"""

import math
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
# The linear solver, BiCGSTAB(ℓ), in which ℓ is called the degree.
#
# Unlike repeated stepping, this Krylov method does not stall on periodic chains.


Operator: TypeAlias = Callable[[Array], Array]

_MOST_STEPS = 20_000
_HIGHEST_DEGREE = 4
# A run stops after so many steps without a new best point. Below the highest degree it stops
# sooner, since a higher degree is still to be tried.
_MOST_STALLED_STEPS = 1_000
_STALLED_STEPS_PER_DEGREE = 40
_GAIN_ON_TRIAL, _STEPS_ON_TRIAL = 3, 40  # the residual must fall so many times, in so many steps
_GAINS_TO_PASS = 12  # after so many, the trial is over, since rounding slows the last digits


class Iteration:
    """Solves x = step(x) + constant, where `step` is linear and does not grow vectors.

    After `free_steps`, it is *on trial*: it raises `ConvergenceError` as soon as it goes slowly.
    """

    def __init__(self, step: Operator, free_steps: float = math.inf) -> None:
        self._step, self._free_steps = step, free_steps
        self.steps = 0
        self._gains = [(0, math.inf)]
        """In the present solve, the step and the residual whenever that has fallen enough."""

    def report(self, residual: float) -> None:
        report_progress(Counted.STEPS, self.steps, residual)
        step, earlier = self._gains[-1]
        is_on_trial = len(self._gains) < _GAINS_TO_PASS
        deadline = max(self._free_steps, step + _STEPS_ON_TRIAL)
        if residual <= earlier / _GAIN_ON_TRIAL:
            self._gains.append((self.steps, residual))
        elif is_on_trial and self.steps > deadline:
            raise ConvergenceError(
                "the iterative solver gave up, because the chain mixes too slowly"
            )

    def end_trial(self) -> None:
        self._free_steps = math.inf

    def _apply(self, vector: Array) -> Array:
        """The left side of the system, x − step(x), at `vector`."""
        self.steps += 1
        result = self._step(vector)
        return np.asarray(np.subtract(vector, result, out=result))

    def solve(
        self, x: Array, constant: Array | float, goal: Callable[[Array], float]
    ) -> tuple[Array, Array]:
        """Improve on `x` until the residual's 1-norm is at most `goal(x)`, or stops falling.

        Returns the solution and its residual. The caller judges whether that is good enough.
        """
        degree = 1
        self._gains = [(self.steps, math.inf)]
        last_step = self.steps + _MOST_STEPS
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
            is_near_goal = size <= 100 * goal(x)
            if not has_advanced and (degree == _HIGHEST_DEGREE or is_near_goal):
                break
            if not is_near_goal:
                degree = min(2 * degree, _HIGHEST_DEGREE)
        return x, residual

    def _run(
        self, x: Array, residual: Array, degree: int, goal: Callable[[Array], float], last_step: int
    ) -> Array:
        """Iterate at one degree until the goal, a breakdown or a stall. Returns the best point."""
        # A random shadow residual avoids the breakdowns that cyclic structure would cause.
        shadow = np.random.default_rng(self.steps).random(len(x)) - 0.5
        # r[j] and u[j] are the residual and the search direction after j uses of `_apply`.
        r, u = [residual], [np.zeros_like(x)]
        best, best_size, best_step = x.copy(), norm(residual), self.steps
        rho, alpha, omega = np.array([1.0, 0.0, 1.0])  # NumPy floats, which may be divided by 0
        if degree == _HIGHEST_DEGREE:
            most_stalled = _MOST_STALLED_STEPS
        else:
            most_stalled = _STALLED_STEPS_PER_DEGREE * degree
        while self.steps < min(last_step, best_step + most_stalled):
            # First come `degree` steps of the biconjugate gradient method.
            rho *= -omega
            for j in range(degree):
                previous_rho = rho
                rho = r[j] @ shadow
                beta = alpha * rho / previous_rho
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
            # Then least squares gives the polynomial of that degree with the smallest residual.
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
# Steady states and totals, each with an estimate of its error.


_TOLERANCE = 1e-9  # the largest error that a result may have
_ROUNDING = 2.3e-16
_TARGET = 4 * _ROUNDING  # the residual to aim for
_STEPS_IN_A_ROUND = 6
# Three rounds of plain steps must shrink the residual by this factor, or Krylov steps do better.
_GAIN_OF_CHEAP_STEPS = 4
_GAIN_OF_DEAR_STEPS = 100
_SETTLED_NOISE = 1e-3  # the norm below which `_amplification` takes its noise as evened out
_MOST_REFINING_STEPS = 400


@dataclass(frozen=True)
class SteadyState:
    """A steady state, with an estimate of the sum of its absolute errors."""

    distribution: Array
    error: float


def iterate(
    step: Operator, start: Array, *, is_dear: bool = False, free_steps: float = math.inf
) -> SteadyState:
    """The long-run average distribution of a chain that starts as `start` and moves by `step`.

    `is_dear` says that a step takes far longer than a few sums of vectors.
    """

    def draining_step(vector: Array) -> Array:
        # π = πP is singular. Taking the total out at the anchor, and putting 1 back, mends that.
        result = step(vector)
        result[anchor] -= vector.sum()
        return result

    iteration = Iteration(draining_step, free_steps)
    gain = _GAIN_OF_DEAR_STEPS if is_dear else _GAIN_OF_CHEAP_STEPS
    plain_steps = partial(_step_while_it_pays, step, iteration, gain)
    x, residual = plain_steps(start, _TARGET, _distance)
    anchor = int(np.argmax(x))
    if residual > _TARGET:
        put_back = unit_vector(len(x), anchor, False)
        x, residuals = iteration.solve(x, put_back, lambda x: _TARGET)
        residual = norm(residuals)
    require_small(residual)
    iteration.end_trial()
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
    """Step until `gap(x, previous x)` is at most `goal` or falls too slowly. Returns x and the gap.

    Plain steps cost less than Krylov steps, and do as well on a chain that mixes fast.
    """
    sizes = [np.inf] * 4
    while True:
        for _ in range(_STEPS_IN_A_ROUND):
            previous, x = x, step(x)
        iteration.steps += _STEPS_IN_A_ROUND
        size = gap(x, previous)
        sizes.append(size)
        iteration.report(size)
        is_falling_fast = size < sizes[-4] / least_gain
        if size <= goal or not is_falling_fast:
            return x, size


def _distance(a: Array, b: Array) -> float:
    gap = a - b
    return float(np.abs(gap, out=gap).sum())


def _amplification(
    plain_steps: Callable[..., tuple[Array, float]], iteration: Iteration, steady: Array
) -> float:
    """How much larger than its residual an error can be.

    A small residual proves nothing where the chain has parts between which it hardly moves. So put
    a random weight on every state, and let the chain even it out. The noise that is left, over its
    own residual, shows the ratio.
    """
    noise = (np.random.default_rng(0).random(len(steady)) + 0.5) * (steady != 0)
    noise -= noise.sum() * steady
    before = iteration.steps
    noise, size = plain_steps(noise, _SETTLED_NOISE, lambda x, _: norm(x))
    worst = (iteration.steps - before) / 2
    goal = size
    while size > _SETTLED_NOISE:
        goal = min(goal, size / worst) * 1e-4
        noise, residual = iteration.solve(noise, 0.0, lambda x: goal)  # noqa: B023
        noise -= noise.sum() * steady
        size = norm(noise)
        worst = max(worst, size / (norm(residual) + _ROUNDING * size + 1e-300))
        has_converged = norm(residual) <= 100 * goal
        least_error = worst * _ROUNDING if has_converged else np.inf
        require_small(least_error)
    return worst


def require_small(error: float) -> None:
    """Raise `ConvergenceError` if `error` is above the tolerance, or is NaN."""
    if not error <= _TOLERANCE:
        raise ConvergenceError(
            f"the iterative solver could not bring its error below {_TOLERANCE:g}, "
            "because the chain mixes too slowly"
        )


def refine(
    step: Operator, steady_state: SteadyState, rates: Operator | None = None
) -> tuple[Array, bool]:
    """Take plain steps, which never subtract, until rare events have settled too.

    Iteration leaves noise of 1e-16 in states that are far rarer than 1e-16, and steps drain that
    noise away. `rates` maps a distribution to the means that matter, which are of amounts up to 1.
    By default these are the states' own probabilities. Returns the distribution, and whether even
    the smallest of those means is accurate in relative terms.
    """
    means_of = rates or (lambda weights: weights)
    x = steady_state.distribution
    means = means_of(x)
    if steady_state.error <= 1e-10 * means.min():
        return x, True
    for _ in range(0, _MOST_REFINING_STEPS, _STEPS_IN_A_ROUND + 1):
        unreached = x == 0
        for _ in range(_STEPS_IN_A_ROUND + 1):
            x = step(x)
        x /= x.sum()
        previous, means = means, means_of(x)
        if not means.all() and x[unreached].any():
            continue  # a rate of 0 may only mean that the steps have not got there yet
        if (np.abs(means - previous) <= 1e-12 * means + 1e-300).all():
            return x, True
    return x, bool(steady_state.error <= _TOLERANCE * means.min())


def accumulate(step: Operator, rewards: Array, free_steps: float = math.inf) -> tuple[Array, bool]:
    """Solve x = step(x) + each column of `rewards`. `step` multiplies by a substochastic matrix.

    Returns the solutions, and whether even their smallest entries are accurate in relative terms.
    """
    iteration = Iteration(step, free_steps)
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
    """Solve for one column of rewards. `times` is the solution for rewards of 1."""
    if (rewards == 1).all():
        return times, True
    x, residual = iteration.solve(rewards.copy(), rewards, lambda x: _TARGET * norm(x))
    error = float(np.abs(residual).max() * times.max())
    if error:
        require_small(error / np.abs(x).max())
    if (rewards < 0).any() or error < _TOLERANCE * x.min():
        return x, True
    # With no negative reward, plain steps never subtract, and so can resolve the small entries.
    x = np.maximum(x, 0)
    for _ in range(_MOST_REFINING_STEPS):
        previous, x = x, step(x) + rewards
        if (np.abs(x - previous) <= 1e-13 * x + 1e-300).all():
            return x, True
    return x, False
