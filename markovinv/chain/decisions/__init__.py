"""Markov decision processes: chains in which an action is chosen at each step.

`DecisionProcess` is the public class, and `SolvedProcess` its result. Both rest on a `ActionTable` of the
pairs of a state and an action. `policy_iteration`, `value_iteration` and `backward_induction` give
their work step by step, so that the worked steps are those of the solver itself.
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
