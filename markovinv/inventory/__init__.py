"""Inventory systems, and the exact behaviour of a policy in them.

`PeriodicReview`, `ContinuousReview` and `RunOutRisk` are the public systems. `_item` says what one
period does, in one `step`, and `_rules` what a review orders. `_enumeration`, `_estimation` and
`_simulation` answer any question from that step. `fast/` has quicker solvers for special cases, and
`_solvers` says when each applies. `_performance` turns any solution into service, stock and cost.

The formulas write IP for the position, IL for the net stock, and D(n) for the demand of n periods.
A model's `cycle` is the number of periods after which its reviews and its seasons repeat together.
"""

from markovinv.inventory._continuous import (
    USE_PERIODS,
    ContinuousReview,
    is_solvable_with_lost_sales,
)
from markovinv.inventory._continuous_setting import ContinuousSetting
from markovinv.inventory._costs import Costs, check_costs, loss_on_a_wasted_unit, rate_name
from markovinv.inventory._enumeration import chain_over_a_cycle, reviews_in_the_long_run
from markovinv.inventory._estimation import ItemEstimator
from markovinv.inventory._item import ItemModel, StockBounds
from markovinv.inventory._outlook import Outlook, outlook_table
from markovinv.inventory._performance import (
    ESTIMATE_COLUMNS,
    MEANINGS,
    TARGETS,
    NetStock,
    Performance,
    among_estimates,
    estimate_columns,
    plus_or_minus,
)
from markovinv.inventory._periodic import (
    LONGEST_TIME,
    PeriodicReview,
    can_estimate,
    changed_system,
    estimator_of,
    evaluate_if_quick,
    has_built_in_step,
    has_one_long_run,
    highest_useful_stock,
    model_of,
    most_states,
    most_wasted_share,
    phase_demands,
    read_issue,
    state_count,
)
from markovinv.inventory._phases import (
    Modulated,
    PhasedDemand,
    Seasonal,
    demands_from_each_phase,
    mixes_all_positions,
)
from markovinv.inventory._policies import (
    BaseStock,
    FixedQuantity,
    MinMax,
    Policy,
    checked_cap,
    order_sizes,
    policy_fields,
    policy_from,
)
from markovinv.inventory._rules import (
    Observation,
    Observations,
    PolicyRule,
    Rule,
    RuleLike,
    TabledRule,
    check_policy,
)
from markovinv.inventory._run_out import CRITERIA, RunOutRisk, as_days, checked_risk
from markovinv.inventory._setting import PeriodicSetting, Setting
from markovinv.inventory._simulation import SamplePath, Simulation
from markovinv.inventory._solvers import forgets_its_start
from markovinv.inventory._system import (
    System,
    average_setting,
    check_standard,
    check_system,
    evaluate_in_floats,
    is_standard,
    setting_of,
)
from markovinv.inventory.fast import (
    Charges,
    Kernel,
    Relaxation,
    count_states,
    pipeline_rounds,
    renewal_mass,
    shortfall_of,
    shortfall_range,
    shortfalls_under_cap,
)
