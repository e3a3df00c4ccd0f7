"""What people look at: worked steps, plots, HTML pages, and a model put into words.

`markovinv.explain` and `markovinv.plot` publish the steps and the plots.
"""

from markovinv.report._axes import require_matplotlib
from markovinv.report._chain_plots import convergence, heat_map, steady_state
from markovinv.report._chain_plots import first_passage as first_passage_plot
from markovinv.report._chain_steps import (
    absorption,
    balance,
    first_passage,
    mean_first_passage,
    recurrence_time,
)
from markovinv.report._decision_steps import backward_induction, policy_iteration, value_iteration
from markovinv.report._diagram import transition_diagram
from markovinv.report._explanation import Explanation
from markovinv.report._network_plot import network as network_plot
from markovinv.report._network_plot import network_size
from markovinv.report._plan_report import METHODS, plan_report
from markovinv.report._policy_plots import cost_surface, optimal_orders
from markovinv.report._report import html_report, report_page
from markovinv.report._stock_plots import run_out_risk, sample_path, service_curve
from markovinv.report._transition_steps import (
    default_passage,
    has_endings,
    transition,
    worked_steps,
)
from markovinv.report._words import (
    METHODS_IN_WORDS,
    listed_lead_time,
    meanings,
    phase_columns,
    policy_in_words,
    state_in_words,
    system_in_words,
)
