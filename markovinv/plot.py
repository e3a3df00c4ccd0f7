"""Plots. Each draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from markovinv.report import (
    convergence,
    cost_surface,
    heat_map,
    optimal_orders,
    run_out_risk,
    sample_path,
    service_curve,
    steady_state,
    transition_diagram,
)
from markovinv.report import first_passage_plot as first_passage
from markovinv.report import network_plot as network

__all__ = [
    "convergence",
    "cost_surface",
    "first_passage",
    "heat_map",
    "network",
    "optimal_orders",
    "run_out_risk",
    "sample_path",
    "service_curve",
    "steady_state",
    "transition_diagram",
]
