"""The best policy of a family, for given costs and targets.

`optimize`, `optimize_review_period`, `trade_off` and `optimal_policy` are public. The last, in
`optimal/`, ranges over all rules. A `Family` says which policies are allowed and a `Goal` what is
wanted of them. `best_policy`, in `_optimize`, picks the method that suits the system:

- `_backorders` prices all levels at once, with `_levels`, `_curves`, `_blocks` and `_bounds`.
- `_descent` evaluates policies one by one. `_lost_sales` and `_general` use it, and then try to
  prove its answer with `_lost_bounds` and `_bounds`.
- `_models` tries a grid of rules for a user's own `Model`.
- `_networks` finds the levels of a `Network`, with `_serial` and `_warehouse`.

A search sets `Optimum.proven` when a bound or a theorem rules out every policy that it did not try.
Each is derived beside the code that applies it. `tests/search/test_bounds.py` and `test_sieve.py`
hold the bounds against evaluated policies.

`wagner_whitin`, in `_lot_sizing`, plans the orders for a demand that is known.
"""

from markovinv.search._curves import Curves
from markovinv.search._goal import (
    PINNABLE,
    PINS,
    Family,
    Goal,
    check_answerable,
    check_pinned,
    deciding_costs,
    goal_for,
    implied_family,
    kind_of,
    pins_of,
    read_family,
    read_goal,
)
from markovinv.search._levels import LevelTable, spread
from markovinv.search._lot_sizing import LotSizes, wagner_whitin
from markovinv.search._models import BestRule
from markovinv.search._networks import (
    base_stocks,
    best_for_network,
    levels_by,
    meets_targets,
    read_network_goal,
)
from markovinv.search._optimize import best_policy, optimize, optimize_review_period
from markovinv.search._optimum import Optimum, rank
from markovinv.search._serial import has_rising_holding, local_levels, newsvendor_bounds
from markovinv.search._trade_off import TradeOff, trade_off
from markovinv.search._warehouse import NetworkGoal
from markovinv.search.optimal import FINEST_TOLERANCE, OptimalPolicy, optimal_policy
