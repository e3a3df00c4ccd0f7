"""Distributions on 0, 1, 2, …, which know nothing of inventory.

`Distribution` is the public class, made by the named families or by a fit to a history. A solver
takes the distribution's `Law` in one arithmetic, and asks the law for a `Head`: the probabilities
up to a level, with the chance of a higher value and the mean excess. `add` and `mix` make laws
from laws, and so do `overflow` and `thinned`. `ManyLaws` gives the heads of a whole catalogue at
once, and `TiltedSums` gives the tails of long sums.
"""

from markovinv.distributions._counting import NegativeBinomial, compound_poisson_law
from markovinv.distributions._distribution import (
    LISTED_TAIL,
    Distribution,
    DistributionLike,
    as_distribution,
    as_points,
    binomial_law,
    from_law,
    implies_exact,
    is_bounded,
    law_of,
    poisson_law,
    tie_slack,
)
from markovinv.distributions._families import (
    as_size,
    binomial,
    compound_poisson,
    discretize,
    empirical,
    from_moments,
    geometric,
    negative_binomial,
    poisson,
)
from markovinv.distributions._fit import (
    Fit,
    doubts_about,
    family_of,
    fit_history,
    fit_moments,
    sample_moments,
)
from markovinv.distributions._law import (
    NEGLIGIBLE,
    Excess,
    Head,
    Law,
    Sum,
    Tabulated,
    add,
    censored,
    check_table,
    constant,
    mix,
    table_of,
)
from markovinv.distributions._many import ManyLaws, many_from_moments, many_leftovers
from markovinv.distributions._scipy import checked_support, describe, is_discrete, is_scipy
from markovinv.distributions._thinning import overflow, thinned, whole_head
from markovinv.distributions._tilting import TiltedSums
