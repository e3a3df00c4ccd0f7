"""Finite Markov chains, which know nothing of inventory.

`MarkovChain` and `ContinuousTimeChain` are the public classes, and `StateVector` and `StateMatrix`
are their labelled results. A `FittedChain` is estimated from observations. `decisions/` has
`DecisionProcess` and the steps of the methods that solve one.

The inventory solvers use the functions beneath these classes. `long_run_from` finds a steady state
from a matrix. `iterate` and `refine` find one from a function that takes a step, and need no
matrix. `trusted_chain` makes a `MarkovChain` from a matrix that needs no checks.
"""

from markovinv.chain._continuous_time import ContinuousTimeChain
from markovinv.chain._input import check_exact_states
from markovinv.chain._iteration import SteadyState, iterate, refine, require_small
from markovinv.chain._labels import Labels, State, data_frame, measure_frame
from markovinv.chain._linear import long_run_from, stationary_vector
from markovinv.chain._markov_chain import FittedChain, MarkovChain, Target, trusted_chain
from markovinv.chain._matrices import (
    Graph,
    Matrix,
    as_floats,
    assemble,
    block,
    check_dense,
    edges,
    flow_into,
    is_sparse,
    mask_of,
    others,
    product,
    row_of,
    to_dense,
    with_columns,
    with_restarts,
)
from markovinv.chain._results import CanonicalForm, StateMatrix, StateVector, printable
from markovinv.chain._steps import check_run, sample_path
from markovinv.chain._tables import (
    Displayed,
    Listing,
    PrintedTable,
    SortableCell,
    TextTable,
    label_latex,
    label_text,
    latex_text,
    markdown_text,
    number_latex,
    number_text,
)
from markovinv.chain.decisions import (
    ActionTable,
    Bracket,
    DecisionProcess,
    Pairs,
    Round,
    SolvedProcess,
    Sweep,
    backward_induction,
    brackets,
    figures_of,
    half_step,
    policy_iteration,
    read_discount,
    read_horizon,
    read_policy,
    value_iteration,
)
