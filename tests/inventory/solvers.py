"""Lets a test name the solver that it tests."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from markovinv.inventory import _solvers
from markovinv.inventory.fast import _lost_sales


@contextmanager
def only(name):
    """Within this, the solver of that name takes every case, and no other stands behind it."""
    solver = replace(getattr(_solvers, name), accepts=lambda model, rule: True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_solvers, "SOLVERS", (solver,))
        yield


@contextmanager
def matrix_free(on_a_table):
    """As `only` for the matrix-free pipeline solver, which holds its states in the way named."""
    with only("MATRIX_FREE_PIPELINE"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lost_sales, "_has_small_blocks", lambda *_: on_a_table)
        yield
