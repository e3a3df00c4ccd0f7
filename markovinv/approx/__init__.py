"""Textbook formulas, as plain functions on means and standard deviations.

They are implemented as published, without continuity corrections: their error is the point.
`markovinv.compare` sets them beside the exact figures.
"""

from markovinv.approx._choices import (
    compare_choices,
    normal_base_stock,
    textbook_choice,
)
from markovinv.approx._compare import compare, formula_for, level_of
from markovinv.approx._fitted import Moments, inverse_normal_loss, normal_loss
from markovinv.approx._networks import shang_song_bounds
from markovinv.approx._results import Choice, Choices, Comparison
from markovinv.approx._rules import (
    ReorderLevels,
    ReorderQuantity,
    convert_time_unit,
    cycle_stock,
    demand_over,
    economic_review_period,
    eoq,
    implied_fill_rate,
    pipeline_stock,
    power_approximation,
    reorder_point_and_quantity,
    safety_factor_for_backorder_cost,
    safety_factor_for_cycle_service_level,
    safety_factor_for_fill_rate,
    safety_factor_for_shortage_cost,
    safety_factor_for_stockout_cost,
    safety_stock,
)
from markovinv.approx._run_out import (
    SmoothShape,
    adequate_stock,
    poisson_run_out,
    smooth_run_out,
    smooth_shape,
)
from markovinv.approx._service import METHODS, Estimate, estimate, required_level, undershoot

__all__ = [
    "Estimate",
    "Moments",
    "ReorderLevels",
    "ReorderQuantity",
    "SmoothShape",
    "adequate_stock",
    "convert_time_unit",
    "cycle_stock",
    "demand_over",
    "economic_review_period",
    "eoq",
    "estimate",
    "implied_fill_rate",
    "inverse_normal_loss",
    "normal_loss",
    "pipeline_stock",
    "poisson_run_out",
    "power_approximation",
    "reorder_point_and_quantity",
    "required_level",
    "safety_factor_for_backorder_cost",
    "safety_factor_for_cycle_service_level",
    "safety_factor_for_fill_rate",
    "safety_factor_for_shortage_cost",
    "safety_factor_for_stockout_cost",
    "safety_stock",
    "shang_song_bounds",
    "smooth_run_out",
    "smooth_shape",
    "undershoot",
]
