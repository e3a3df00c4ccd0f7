"""The shortfall Z with a cap, for items too large for a matrix: by ladder heights.

Let V = Z + D be the shortfall that a review sees. From the *threshold* max(span, cap) on, it orders
the full cap. So during a *spell* of such reviews V is a random walk,

    V′ = V + D − cap,

which drifts down, and the spell ends when it falls below the threshold. Cut the walk at each new
low. The *falls* from one low to the next are its descending ladder heights. They are independent,
so the lows are a renewal process, and after each low the walk makes the same mean *visits* to each
height above it. With those two laws from `ladder_heights`, a spell of any length is convolutions:

    lows = first V ∗ renewal mass function of the falls,
    V after the spell = lows ∗ falls, below the threshold,
    reviews at each V within the spell = lows ∗ visits.

That leaves the chain censored to the reviews below the threshold. It has only `span` states and
mixes well, so we iterate on it, and then add the reviews within the spells.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from markovinv._numbers import Array, fourier_convolver, sum_by_index, unit_vector
from markovinv.chain import iterate
from markovinv.distributions import Law, Tabulated, check_table
from markovinv.inventory._policies import MinMax, Policy, order_sizes
from markovinv.inventory.fast._shortfall import CUT_TAIL, decay_rate, renewal_sequence

# --------------------------------------------------------------------------------------------------
# The ladder heights of a random walk with steps X = D − cap, which drifts down.
#
# Let F generate the law of the walk's first *fall* below its start, and G its mean *visits* to each
# height 0, 1, 2, … before that. The Wiener–Hopf factorisation (Asmussen, "Applied Probability and
# Queues", 2003) is
#
#     1 − E zˣ = (1 − F(1/z)) / G(z).
#
# Both sides are 0 at z = 1. Divide by 1 − 1/z, and call the result Q. With T(w) = Σ P(fall > k) wᵏ,
#
#     log Q(z) = log T(1/z) − log G(z).
#
# The first term has only negative powers of z, and the second has none. So a Fourier transform of
# log Q parts them. It is taken on a circle between |z| = 1 and the next zero of Q, at exp(rate).


_DECAY = 42  # exp(−42) is lost in rounding


def ladder_heights(pmf: Array, cap: int, drift: float, rate: float) -> tuple[Array, Array]:
    """The law of the fall, and the visits. `pmf` is that of D.

    `drift` is −E X, and `rate` the positive root of E exp(rate · X) = 1, or a little less.
    """
    # Steps with a common divisor would put more zeros on the unit circle, so count in that.
    stride = int(np.gcd.reduce(np.flatnonzero(pmf) - cap))
    strided = pmf[cap % stride :: stride]
    falls, visits = _factors(strided, cap // stride, drift / stride, rate * stride)
    spacing = unit_vector(stride, 0, False)
    return np.kron(falls, spacing), np.kron(visits, spacing)


def _factors(pmf: Array, cap: int, drift: float, rate: float) -> tuple[Array, Array]:
    """The law of the fall and the visits, for steps that have no common divisor."""
    # Keep the radius so near 1 that its powers magnify no rounding. Terms on the circle then decay
    # like its inverse powers, and the transform is long enough that none wraps round.
    log_radius = min(rate / 2, 1 / cap, 1 / len(pmf))
    terms = int(_DECAY / log_radius)
    check_table(terms, False)
    half = fft.next_fast_len(terms, real=True)

    # Q has the coefficients P(X < k) for k ≤ 0, and −P(X ≥ k) for k > 0. Make them sum to the
    # drift, as they should: a busy system magnifies any rounding in that.
    pmf = np.pad(pmf, (0, max(cap + 1 - len(pmf), 0)))
    below = pmf[:cap].cumsum()
    above = pmf[:cap:-1].cumsum()[::-1]
    below *= (above.sum() + drift) / below.sum()
    powers = np.arange(1, len(pmf)) - cap
    q = np.zeros(2 * half)  # negative powers count from the end
    q[powers] = np.append(below, -above) * np.exp(log_radius * powers)

    log_q = fft.irfft(np.log(fft.rfft(q)))
    log_g = -np.pad(log_q[:half], (0, half))
    log_t = log_q + log_g

    depths = np.arange(cap)
    falls_further = _exp_of_series(log_t)[-depths] * np.exp(log_radius * depths)
    falls = np.append(0, -np.diff(falls_further, append=0))
    heights = np.arange(min(half, len(pmf) + int(_DECAY / rate)))
    visits = _exp_of_series(log_g)[heights] * np.exp(-log_radius * heights)
    return falls / falls.sum(), visits


def _exp_of_series(coefficients: Array) -> Array:
    return np.asarray(fft.irfft(np.exp(fft.rfft(coefficients))))


# --------------------------------------------------------------------------------------------------
# The censored chain, and the law of Z that follows from its steady state.


def shortfall_by_ladders(demand: Law, policy: Policy, cap: int) -> tuple[Law, float]:
    """The long-run law of Z, and the error of its mean. `demand` is that between two reviews."""
    # Count in the unit that all shortfalls share, or noise would pass for some that are never met.
    unit = pack = math.gcd(demand.support.lattice, cap)
    if unit % policy.pack and policy.span < cap:  # otherwise no order is ever rounded to packs
        unit = math.gcd(unit, policy.pack)
        pack = policy.pack
    span = (policy.span + unit - 1) // unit
    pmf, falls, visits = _walk(demand, cap, unit)

    chain = _CensoredChain(pmf, falls, span, pack // unit, cap // unit)
    steady_state = iterate(chain.step, unit_vector(span, 0, False))
    lows, _ = chain.spell(steady_state.distribution)
    in_spells = fourier_convolver(visits, len(lows))(lows[::-1])  # by V, from the threshold up

    size = unit * (chain.threshold + len(in_spells))
    check_table(size, False)
    weights = np.zeros(size)
    in_units = weights[::unit]
    lowest = chain.threshold - cap // unit  # in a spell, Z = V − cap
    in_units[:span] = steady_state.distribution
    in_units[lowest : lowest + len(in_spells)] += in_spells
    # The transform's noise shows in what is negative. Far out it would weigh on the mean.
    weights[weights <= max(-in_spells.min(), 0)] = 0
    shortfall = Tabulated(weights / weights.sum())
    return shortfall, (steady_state.error + 1e-13) * (policy.span + shortfall.mean)


@lru_cache(maxsize=1)  # a search tries many spans with one cap
def _walk(demand: Law, cap: int, unit: int) -> tuple[Array, Array, Array]:
    """In multiples of `unit`: the law of D, that of the falls, and the visits."""
    largest = demand.reach(CUT_TAIL)
    pmf = demand.head(largest).between(0, largest)[::unit]
    drift = (cap - demand.mean) / unit
    rate = decay_rate(demand, cap) * unit
    return pmf, *ladder_heights(pmf, cap // unit, drift, rate)


class _CensoredChain:
    """The chain of Z at the reviews that see V below the threshold. `pmf` is that of D."""

    def __init__(self, pmf: Array, falls: Array, span: int, pack: int, cap: int) -> None:
        self._span, self._cap = span, cap
        self.threshold = max(span, cap)
        self._height = height = max(span + len(pmf) - self.threshold, 1)  # of the highest first V
        self._add_demand = fourier_convolver(pmf, span + self.threshold)
        mass = renewal_sequence(np.pad(falls, (0, height))[:height])
        self._any_falls = fourier_convolver(mass, height)
        self._one_fall = fourier_convolver(falls, height)
        seen = np.arange(self.threshold)
        self._after_ordering = seen - order_sizes(MinMax(-span, 0, pack), -seen)

    def step(self, weights: Array) -> Array:
        _, seen = self.spell(weights)
        return sum_by_index(self._after_ordering, seen, self._span)

    def spell(self, weights: Array) -> tuple[Array, Array]:
        """From a law of Z: the lows of any spell that follows, and the next V below the threshold.

        The lows are listed from the highest down to the threshold, so that a fall adds.
        """
        threshold, height, cap = self.threshold, self._height, self._cap
        seen = self._add_demand(weights)[: threshold + height]
        lows = self._any_falls(seen[threshold:][::-1])[:height]
        last_falls = self._one_fall(lows)[height : height + cap]  # no fall exceeds the cap
        seen[threshold - cap : threshold] += last_falls[::-1]
        return lows, seen[:threshold]
