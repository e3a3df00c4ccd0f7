"""A model is one function, `step`. This package answers every question from that function.

It holds no inventory formula. Each module uses only those above it:

    _states      the fields of a state, and a number for each state
    _draws       the random numbers that a step asks for, and their outcomes
    _outcomes    all the ways in which a step can go, for many states at once
    _stepper     a user's step, plain or vectorized, with the checks on it
    _listing     the states that a start leads to, and the matrix between them
    _long_run    the steady state, also where the states have no end
    _intervals   confidence intervals for simulated means
    _estimation  many sample paths, run until their intervals are narrow enough
    _results     what users get
    _paths       one sample path, and a model's many paths
    _decisions   the decision process of a model
    _model       `Model`, the public class
"""

from markovinv.core._calling import stepper_of
from markovinv.core._decisions import SearchSpace, best_in_space
from markovinv.core._draws import CUT_DRAW, Draw, Laws, last_listed, lesser, positive_part, sample
from markovinv.core._estimation import (
    EXACT,
    GROUPS,
    KEPT_SEGMENTS,
    NO_TOTALS,
    USUAL_ERROR,
    Estimator,
    Experiment,
    GroupTotals,
    Tolerance,
    read_tolerance,
)
from markovinv.core._intervals import (
    NO_MARGIN,
    BatchMeans,
    Margin,
    Margins,
    Regression,
    Sample,
    margin_of,
)
from markovinv.core._listing import (
    Exploration,
    ListedChain,
    Move,
    check_states,
    explore,
    matrix_product,
)
from markovinv.core._long_run import FEW_STATES, Leak, long_run_shares, prefers_iteration
from markovinv.core._model import Model, evaluate_model
from markovinv.core._outcomes import (
    Stepped,
    Transitions,
    list_outcomes,
    one_stride_on,
    replaying,
    transitions_of,
)
from markovinv.core._results import MeanFlows, Rates, SimulatedFlows, read_flow_rates
from markovinv.core._states import Fields, NamedState, Numbering, States
from markovinv.core._stepper import StateRule
