"""The best of all rules, by dynamic programming.

    _optimal      `optimal_policy`: checks, and widening the ranges until they do not matter
    _problem      what is asked
    _ranges       how high positions and orders may go
    _bellman      the Bellman operator's interface, in one of two forms:
    _by_position    with backorders and stock that keeps, where the position is the whole state
    _by_state       for any model, over `_stocks` and `_pipelines`
    _iteration    value iteration with bounds, and backward induction
    _improvement  what makes that converge quickly
    _rule         from a table of orders to a rule, and to (s,S) levels
    _visits       the states that the rule leads to
    _rivals       the best simple policies
    _result       `OptimalPolicy`

docs/optimal.md has the method.
"""

from markovinv.search.optimal._optimal import FINEST_TOLERANCE, OptimalPolicy, optimal_policy
