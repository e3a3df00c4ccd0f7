"""Steady states and linear systems by iteration, for matrices too large to factor or to store.

The method is BiCGSTAB(ℓ) of Sleijpen and Fokkema (1993). Unlike repeated stepping, it does not
stall on periodic chains.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._numbers.arithmetic import Array, unit_vector

Operator: TypeAlias = Callable[[Array], Array]
Progress: TypeAlias = Callable[[int, float], None]
"""Is told the number of steps so far, and the size of the residual."""

TOLERANCE = 1e-9
"""The largest estimated error that an iterative solve may return."""
_ROUNDING = 2.3e-16
_TARGET = 4 * _ROUNDING
_MOST_STEPS = 20_000
_PATIENCE = 1_000
_MOST_POLISHING_STEPS = 400


@dataclass(frozen=True)
class Settled:
    """A steady state, with an estimate of the sum of its absolute errors."""

    distribution: Array
    error: float


class Iteration:
    """Solves x = step(x) + constant, where `step` is linear and does not grow vectors."""

    def __init__(self, step: Operator, progress: Progress | None = None) -> None:
        self._step, self._progress = step, progress
        self.steps = 0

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
        size = _norm(residual)
        while size > goal(x) and self.steps < last_step:
            with np.errstate(all="ignore"):
                trial = self._run(x.copy(), residual.copy(), degree, goal, last_step)
                trial_residual = constant - self._apply(trial)
            trial_size = _norm(trial_residual)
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
        best, best_size, best_step = x.copy(), _norm(residual), self.steps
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
                if degree > 1 and _norm(r[0]) <= goal(x):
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
            size = _norm(r[0])
            if self._progress:
                self._progress(self.steps, size)
            if size <= goal(x):
                return x
            if size < best_size:
                best[:], best_size, best_step = x, size, self.steps
        return best


def _norm(vector: Array) -> float:
    return float(np.abs(vector).sum())


def settle(step: Operator, start: Array, progress: Progress | None = None) -> Settled:
    """The long-run average distribution of a chain that starts as `start` and moves by `step`."""
    anchor = int(np.argmax(start))

    def draining_step(vector: Array) -> Array:
        """With the total taken out at one state, and 1 put back, the system is not singular."""
        result = step(vector)
        result[anchor] -= vector.sum()
        return result

    iteration = Iteration(draining_step, progress)
    x, residual = iteration.solve(start, unit_vector(len(start), anchor, False), lambda x: _TARGET)
    residual_size = _norm(residual) + _ROUNDING
    _require(residual_size, iteration)
    error = residual_size * _amplification(iteration, x)
    _require(error, iteration)
    np.maximum(x, 0, out=x)
    return Settled(x / x.sum(), error)


def _amplification(iteration: Iteration, steady: Array) -> float:
    """How much larger than its residual an error can be.

    A small residual proves nothing where the chain has parts between which it hardly moves. So
    disturb every state at random, and watch the disturbance die out: what lingers shows the ratio.
    """
    disturbance = np.random.default_rng(0).standard_normal(len(steady))
    disturbance -= disturbance.sum() * steady
    worst, goal = 1.0, _norm(disturbance)
    while (size := _norm(disturbance)) > 1e-4:
        goal = min(goal, size / worst) * 1e-4
        disturbance, residual = iteration.solve(disturbance, 0.0, lambda x: goal)  # noqa: B023
        disturbance -= disturbance.sum() * steady
        left = _norm(disturbance)
        worst = max(worst, left / (_norm(residual) + _ROUNDING * left + 1e-300))
        _require(worst * _ROUNDING, iteration)
        if _norm(residual) > 100 * goal:
            _require(np.inf, iteration)
    return worst


def _require(error: float, iteration: Iteration) -> None:
    if not error <= TOLERANCE:
        raise ConvergenceError(
            f"the iterative solver could not bring its error below {TOLERANCE:g} in "
            f"{iteration.steps:,} steps, because the chain mixes too slowly"
        )


def polish(step: Operator, distribution: Array) -> tuple[Array, bool]:
    """Take plain steps, which never subtract, until even the rarest state has settled.

    Iteration leaves noise of 1e-16 in states far rarer than that. Steps drain it away. The flag
    says whether they did.
    """
    for _ in range(_MOST_POLISHING_STEPS):
        previous, distribution = distribution, step(distribution)
        if (np.abs(distribution - previous) <= 1e-12 * distribution + 1e-300).all():
            return distribution / distribution.sum(), True
    return distribution / distribution.sum(), False


def accumulate(step: Operator, rewards: Array) -> Array:
    """Solve x = step(x) + `rewards`, where `step` multiplies by a substochastic matrix."""
    iteration = Iteration(step)
    ones = np.ones(len(rewards))
    times, residual = iteration.solve(ones.copy(), ones, lambda x: _TARGET * _norm(x))
    # Each time is off by at most this share, and any other solution by its residual times that.
    _require(float(np.abs(residual).max() + _ROUNDING * np.abs(times).max()), iteration)
    if (rewards == 1).all():
        return times
    x, residual = iteration.solve(rewards.copy(), rewards, lambda x: _TARGET * _norm(x))
    if residual.any():
        _require(float(np.abs(residual).max() * times.max() / np.abs(x).max()), iteration)
    return np.maximum(x, 0) if (rewards >= 0).all() else x
