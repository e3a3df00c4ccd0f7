"""Markov decision processes: chains in which an action is chosen at each step.

`DecisionProcess` is the public class, and `SolvedProcess` is its result. Both rest on an
`ActionTable`, which has a row for each pair of a state and an action. `policy_iteration`,
`value_iteration` and `backward_induction` yield their work step by step, so that the worked steps
shown to a user are those of the solver itself. `brackets` is value iteration in floats for any
Bellman operator, and serves the solvers that have no table too.
"""

from markovinv.chain.decisions._input import read_discount, read_horizon, read_policy
from markovinv.chain.decisions._policy_iteration import Round, policy_iteration
from markovinv.chain.decisions._process import DecisionProcess
from markovinv.chain.decisions._solved import SolvedProcess
from markovinv.chain.decisions._table import ActionTable, Pairs, figures_of
from markovinv.chain.decisions._value_iteration import (
    Bracket,
    Sweep,
    backward_induction,
    brackets,
    half_step,
    value_iteration,
)
