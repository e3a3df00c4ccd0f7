"""Size limits, checked before the memory or the time is spent."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from markovinv._errors import InputError, TooLargeError


@dataclass(slots=True)
class Limits:
    """The sizes past which `TooLargeError` is raised.

    Assign to a field of `markovinv.limits` to change it. An environment variable such as
    MARKOVINV_MAX_STATES overrides the field of that name, which also serves the command line.

    Examples
    --------
    >>> import markovinv as mi
    >>> mi.limits.max_exact_states
    500
    """

    max_states: int = 50_000_000
    """States of an inventory chain that is solved without storing its matrix."""
    max_search_work: int = 10_000_000
    """What a search spends on a proof, in units of about a microsecond. Past it, the search does
    not fail, but returns its best policy as not proven."""
    max_simulation_work: int = 100_000_000
    """What one estimate may take, in the same units."""
    max_run_out_work: int = 20_000_000
    """What one pass over the days of a run-out question may take, in the same units."""
    max_sweep_work: int = 300_000_000
    """What the value iteration of `optimal_policy` may take, in the same units."""
    max_table: int = 20_000_000
    """Values of one distribution, or steps of one path, held at once."""
    max_entries: int = 100_000_000
    """Stored entries of one matrix: 10,000 states if it is dense, which is 800 MB."""
    max_operations: int = 5_000_000_000_000
    """Floating-point operations of one convolution or run of steps: a few minutes."""
    max_exact_states: int = 500
    """States of a chain, or values of a distribution, in exact arithmetic."""
    max_symbolic_states: int = 40
    """Unknowns of a linear system that holds symbols or constants such as exp(-3)."""
    max_formula_states: int = 10
    """States of a chain whose Pⁿ or exp(Qt) is a formula, or of a class with exact eigenvalues."""
    max_exact_work: int = 30_000_000
    """Products of terms in one exact calculation: about ten seconds."""
    max_file_bytes: int = 100_000_000
    """Bytes of one input file."""
    max_cells: int = 50_000_000
    """Cells of one input table."""
    max_items: int = 1_000_000
    """Items of one catalogue."""

    max_step_calls: int = 20_000_000
    """Outcomes that are listed for a `Model` that is not vectorized: a few minutes."""


limits = Limits()
_ceilings: ContextVar[dict[str, float] | None] = ContextVar("ceilings", default=None)


@contextmanager
def tightened(**ceilings: float) -> Iterator[None]:
    """Within this, the named limits are no higher than these."""
    outer = _ceilings.get() or {}
    lower = {name: min(size, outer.get(name, math.inf)) for name, size in ceilings.items()}
    token = _ceilings.set(outer | lower)
    try:
        yield
    finally:
        _ceilings.reset(token)


def limit(name: str) -> float:
    """The limit in force."""
    ceilings = _ceilings.get()
    return min(_as_set(name), ceilings.get(name, math.inf)) if ceilings else _as_set(name)


class Budget:
    """The work that one search may do under the limit `name`, or under a `share` of that."""

    def __init__(self, name: str, share: float = 1) -> None:
        self.allowed, self.spent = limit(name) * share, 0.0

    def spend(self, work: float) -> None:
        self.spent += work

    @property
    def left(self) -> float:
        return self.allowed - self.spent


def _as_set(name: str) -> float:
    """From the environment if set there, else from `limits`."""
    variable = f"MARKOVINV_{name.upper()}"
    text = os.environ.get(variable)
    if text is None:
        return float(getattr(limits, name))
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{variable} must be a positive number such as 1e8, not {text!r}")
    return value


def check_size(name: str, size: float, what: str, advice: str = "") -> None:
    """Refuse a `size` above the limit `name`. `what` has {} where the size goes."""
    allowed = limit(name)
    if size > allowed:
        raise TooLargeError(
            f"{what.format(_count(size))}, and the limit is {_count(allowed)}. "
            + (advice + " " if advice else "")
            + f"To raise the limit, set markovinv.limits.{name} "
            f"or the environment variable MARKOVINV_{name.upper()}."
        )


def out_of_memory() -> TooLargeError:
    return TooLargeError(
        "the memory ran out, though the problem is within markovinv.limits. Count in larger "
        "units, or lower max_table and max_entries to have such a problem refused at once."
    )


def _count(size: float) -> str:
    if size > 10**100:
        return "more than 1e100"
    return f"{int(size):,}" if size < 10**21 else f"{size:.3g}"
