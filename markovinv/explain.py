"""Worked steps, to teach from and to check homework against. Each gives an `Explanation`."""

from markovinv.report._chain_steps import (
    balance,
    first_passage,
    mean_first_passage,
    recurrence_time,
)
from markovinv.report._explanation import Explanation
from markovinv.report._transition_steps import transition

__all__ = [
    "Explanation",
    "balance",
    "first_passage",
    "mean_first_passage",
    "recurrence_time",
    "transition",
]
