"""The exact behaviour of inventory policies under discrete demand, from their Markov chains.

The public interface is the names in `__all__`, here and in `approx`, `checks`, `explain`, `models`
and `plot`.

A probability, a rate, a cost or a target may be given as text, such as "1/3" or "90%". A count,
such as a stock level or a number of steps, must be a number. Text such as "1/3" gives results in
fractions only with `exact=True`, except in a `DecisionProcess`.
"""

from markovinv import approx, checks, explain, plot
from markovinv._errors import (
    ConvergenceError,
    InputError,
    MarkovInvError,
    MissingExtraError,
    NotUniqueError,
    TooLargeError,
    UnknownStateError,
)
from markovinv._limits import limits
from markovinv.approx import Choice, Choices, Comparison, compare, compare_choices
from markovinv.catalog import Backtest, Plan, backtest, batch, plan
from markovinv.chain import (
    CanonicalForm,
    ContinuousTimeChain,
    DecisionProcess,
    FittedChain,
    MarkovChain,
    SolvedProcess,
    StateMatrix,
    StateVector,
)
from markovinv.core import Draw, MeanFlows, Model, SearchSpace, SimulatedFlows
from markovinv.distributions import (
    Distribution,
    binomial,
    compound_poisson,
    discretize,
    empirical,
    from_moments,
    geometric,
    negative_binomial,
    poisson,
)
from markovinv.inventory import (
    BaseStock,
    ContinuousReview,
    Costs,
    FixedQuantity,
    MinMax,
    Modulated,
    NetStock,
    Observation,
    Outlook,
    Performance,
    PeriodicReview,
    Policy,
    RunOutRisk,
    SamplePath,
    Seasonal,
    Simulation,
)
from markovinv.network import Location, LocationPerformance, Network, NetworkPerformance
from markovinv.report import html_report, plan_report
from markovinv.search import (
    BestRule,
    LotSizes,
    OptimalPolicy,
    Optimum,
    TradeOff,
    optimal_policy,
    optimize,
    optimize_review_period,
    trade_off,
    wagner_whitin,
)

# The models are written as a user would write them, with the names above.
from markovinv import models  # isort: skip

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "BaseStock",
    "BestRule",
    "CanonicalForm",
    "Choice",
    "Choices",
    "Comparison",
    "ContinuousReview",
    "ContinuousTimeChain",
    "ConvergenceError",
    "Costs",
    "DecisionProcess",
    "Distribution",
    "Draw",
    "FittedChain",
    "FixedQuantity",
    "InputError",
    "Location",
    "LocationPerformance",
    "LotSizes",
    "MarkovChain",
    "MarkovInvError",
    "MeanFlows",
    "MinMax",
    "MissingExtraError",
    "Model",
    "Modulated",
    "NetStock",
    "Network",
    "NetworkPerformance",
    "NotUniqueError",
    "Observation",
    "OptimalPolicy",
    "Optimum",
    "Outlook",
    "Performance",
    "PeriodicReview",
    "Plan",
    "Policy",
    "RunOutRisk",
    "SamplePath",
    "SearchSpace",
    "Seasonal",
    "SimulatedFlows",
    "Simulation",
    "SolvedProcess",
    "StateMatrix",
    "StateVector",
    "TooLargeError",
    "TradeOff",
    "UnknownStateError",
    "approx",
    "backtest",
    "batch",
    "binomial",
    "checks",
    "compare",
    "compare_choices",
    "compound_poisson",
    "discretize",
    "empirical",
    "explain",
    "from_moments",
    "geometric",
    "html_report",
    "limits",
    "models",
    "negative_binomial",
    "optimal_policy",
    "optimize",
    "optimize_review_period",
    "plan",
    "plan_report",
    "plot",
    "poisson",
    "trade_off",
    "wagner_whitin",
]
