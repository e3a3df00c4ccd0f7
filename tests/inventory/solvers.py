"""Lets a test name the solver that it tests."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from markovinv.inventory import _solvers
from markovinv.inventory.fast import _lost_sales


@contextmanager
def only(name, behind=None):
    """Within this, the solver of that name takes every case, with one other `behind` it at most."""
    solvers = [replace(getattr(_solvers, name), accepts=lambda model, rule: True)]
    if behind:  # the first hands a changed case on, and so must keep its own test
        solvers = [getattr(_solvers, name), getattr(_solvers, behind)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_solvers, "SOLVERS", tuple(solvers))
        yield


@contextmanager
def matrix_free(on_a_table):
    """As `only` for the matrix-free pipeline solver, which holds its states in the way named."""
    with only("MATRIX_FREE_PIPELINE"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lost_sales, "_has_small_blocks", lambda *_: on_a_table)
        yield
