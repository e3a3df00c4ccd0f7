"""The best of all rules, by dynamic programming.

With k(a) the cost of an order, and W the expected cost of all that follows it, the least cost from
a state x is V(x) = min over a of k(a) + W(x, a) (Puterman, "Markov Decision Processes", 1994).

    _optimal    `optimal_policy`, which widens the ranges until they do not matter, and its result
    _problem    what is asked, and how high positions and orders may go
    _bellman    the Bellman operator's interface, and its form where the position is the state
    _by_state   the operator's form for any item, over the stock and the pipeline vector
    _iteration  backward induction, and value iteration with bounds and acceleration
    _rule       from a table of orders to a rule and to (s,S) levels, and the states that it meets
"""

from markovinv.search.optimal._optimal import FINEST_TOLERANCE, OptimalPolicy, optimal_policy
