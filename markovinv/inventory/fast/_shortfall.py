"""The long-run law of the shortfall below S, with backorders, by renewal theory.

Net stock at t + L is the position at t less the lead-time demand, IL(t + L) = IP(t) − D(L), and the
two are independent (Zipkin, "Foundations of Inventory Management", 2000). So the state
is one number, whatever L is. We take the *shortfall* Z = S − IP just after ordering. With the
demand D between two reviews, and the order q(IP) of the policy,

    Z′ = Z + D − q(S − Z − D).

A review orders once Z + D reaches the *span* S − s. The law of Z depends on the span, the pack and
the cap on orders, but not on S or L. Under (s,S) each order starts a renewal cycle at Z = 0, so
P(Z = j) is proportional to the renewal mass function of D at j, for j < S − s (Zheng and
Federgruen, 1991). Packs and caps build on that.

The sections give the range of Z under a cap, the start of a cycle under packs, and the renewal
mass function with the law of Z that follows from it.
"""

import math
import operator
from weakref import WeakKeyDictionary

import numpy as np

from markovinv._errors import ConvergenceError, InputError, TooLargeError
from markovinv._limits import limit
from markovinv._messages import worded
from markovinv._numbers import (
    Array,
    Scalar,
    convolve,
    fourier_convolver,
    is_exact,
    is_symbolic,
    publish,
    rough_convolve,
    unit_vector,
    zeros,
)
from markovinv.chain import Graph, check_exact_states, iterate, long_run_from
from markovinv.distributions import Law, Tabulated, check_table, constant
from markovinv.inventory._policies import Policy

# --------------------------------------------------------------------------------------------------
# With a cap on orders: whether the shortfall Z is stable, and how far it ranges.
#
# While the cap binds, Z′ = Z + D − cap, like the wait in a queue. That is stable if E D < cap, or
# if D can never exceed the cap. Let θ be the positive root of E exp(θ (D − cap)) = 1. By Lundberg's
# inequality the walk ever climbs by k with a probability of exp(−θk) at most (Asmussen, "Applied
# Probability and Queues", 2003). That tells where the tail of Z may be cut.
#
# `demand` is always D, the demand between two reviews.


CUT_TAIL = 1e-22
"""The probability left out. It is far below 1e-16, since a queue magnifies it."""


def check_stable(demand: Law, policy: Policy) -> None:
    """Refuse a cap under which backorders grow without bound."""
    if policy.max_order is None or is_always_covered(demand, policy):
        return
    mean = publish(demand.mean)
    if not is_symbolic(mean) and mean >= policy.max_order * (1 - 1e-13):
        raise InputError(
            worded(
                "the system is unstable: {max_order} is {cap}, but the mean demand between "
                "reviews is {mean:.12g}, so backorders grow without bound. Raise {max_order} "
                "above that demand, or review more often.",
                cap=policy.max_order,
                mean=float(mean),
            )
        )


def is_always_covered(demand: Law, policy: Policy) -> bool:
    """Whether an order always lifts the position above s."""
    last, cap = demand.support.last, policy.max_order
    return cap is None or (last is not None and last <= cap)


def chance_of_binding(demand: Law, policy: Policy) -> float:
    """A bound on the chance that a review after some demand is the first to meet the cap."""
    if policy.max_order is None or not demand.mean:
        return 0.0
    # Z < span, so up to this demand Z + D < cap + pack, which rounds down to the cap at most.
    harmless = policy.max_order + policy.pack - policy.span
    last = demand.support.last
    if last is not None and last <= harmless:
        return 0.0
    if demand.exact or harmless < 1:
        return 1.0
    head = demand.head(harmless)
    return float(head.sf(harmless) / head.sf(0))


def shortfall_range(demand: Law, policy: Policy) -> int:
    """How many values 0, 1, 2, … the shortfall takes, but for the probability `CUT_TAIL`."""
    if policy.max_order is None or is_always_covered(demand, policy):
        return policy.span
    if demand.exact:
        raise InputError(
            worded(
                "with backorders and a {max_order} that demand can exceed, the position has no "
                "lowest value, so there is no exact form: leave out {exact} and symbols"
            )
        )
    farthest = int(limit("max_table") / 40 + 50 * demand.mean)
    ends = farthest // 1024, farthest // 32, farthest  # most tails die out early, at little cost
    if demand.support.last is None and all(demand.head(end).tail > CUT_TAIL for end in ends):
        raise TooLargeError(
            worded(
                "with {max_order} and backorders, demand's tail must be negligible by {farthest:,} "
                "units, and this one is too heavy. Give demand as a finite table, or use the "
                "simulator, {simulate}. That bound grows with markovinv.limits.max_table.",
                farthest=farthest,
            )
        )
    one_step = max(demand.reach(CUT_TAIL) - policy.max_order, demand.support.lattice)
    many_steps = -math.log(CUT_TAIL) / decay_rate(demand, policy.max_order)
    return policy.span + max(math.ceil(many_steps), one_step)


def decay_rate(demand: Law, cap: int) -> float:
    """A rate a little under Lundberg's θ, found by bisection of its logarithm."""
    largest = demand.reach(CUT_TAIL)
    demands, chances = demand.head(largest).up_to(largest)
    surplus = (demands - cap).astype(float)
    low, high = 1e-18, 700 / max(largest - cap, 1)  # exp overflows soon after 700
    for _ in range(20):
        rate = math.sqrt(low * high)
        if chances @ np.expm1(rate * surplus) < 0:
            low = rate
        else:
            high = rate
    return low


# --------------------------------------------------------------------------------------------------
# Where a renewal cycle starts, if orders are in whole packs.
#
# An order takes the shortfall down to its remainder modulo the pack, and the next cycle starts
# there. Those starts form a Markov chain on 0 … pack − 1. From i, the cycle is at j with the
# probability m(j − i), and ends with a jump to some k at or past the span:
#
#     P(i → r) = Σ m(j − i) f(k − j),    over i ≤ j < span ≤ k with k ≡ r (mod pack).
#
# The sum over k is done first, by *folding* f: g(t) = f(t) + f(t + pack) + f(t + 2·pack) + …


_LARGEST_DIRECT_PACK = 1_500


class CycleStarts:
    """The chain of the shortfalls at which renewal cycles start.

    Each method gives the chain's long-run law from a start at 0, and the error of that law.
    `mass` is m and `jumps` is f, both below the span. `longer` is the probability of other jumps.
    """

    def __init__(self, mass: Array, jumps: Array, longer: Scalar, pack: int) -> None:
        self._mass = mass
        self._pack = pack
        self._exact = is_exact(jumps)
        span = len(jumps)
        to_whole_packs = -span % pack
        padded = np.concatenate([jumps, zeros(2 * pack + to_whole_packs, self._exact)])
        folded = padded.reshape(-1, pack)[::-1].cumsum(axis=0)[::-1].ravel()
        # A longer jump always ends the cycle, and affects only the remainder. That is uniform in
        # the long run whatever such jumps are. So spread them evenly, and no tail need be cut.
        self._folded = folded[: span + 2 * pack] + longer / pack

    def solve(self) -> tuple[Array, float]:
        if self._pack > _LARGEST_DIRECT_PACK:
            try:
                return self.by_iteration()
            except ConvergenceError:
                if self._pack**2 > limit("max_entries"):
                    raise
        return self.by_elimination()

    def by_elimination(self) -> tuple[Array, float]:
        mass, folded, pack = self._mass, self._folded, self._pack
        span = len(mass)
        if self._exact:
            check_exact_states(pack)
        # The last row is a convolution. Each row above it is one unit further from the span, so it
        # is the row below, shifted, with one more term. Column c is k = span + c, until the roll.
        matrix = zeros((pack, pack), self._exact)
        distance = span - (pack - 1)
        row = convolve(mass[:distance], folded, span + pack, skip=distance)
        matrix[-1] = row[:pack]
        for start in range(pack - 2, -1, -1):
            row = row[1:] + folded[1 : len(row)] * mass[span - 1 - start]
            matrix[start] = row[:pack]
        matrix = np.roll(matrix, span % pack, axis=1)
        return long_run_from(matrix, Graph(matrix), 0), 0.0

    def by_iteration(self) -> tuple[Array, float]:
        pack, span = self._pack, len(self._mass)
        climb = fourier_convolver(self._mass, pack)
        jump = fourier_convolver(self._folded, span)

        def step(starts: Array) -> Array:
            visits = climb(starts)[:span]
            return np.roll(jump(visits)[span : span + pack], span % pack)

        steady_state = iterate(step, unit_vector(pack, 0, False))
        return steady_state.distribution, steady_state.error


# --------------------------------------------------------------------------------------------------
# The shortfall Z without a cap, by renewal theory.
#
# Between orders Z climbs by the demand D. Reviews with no demand prolong the stay at every Z alike,
# so leave them out: a *jump* is D given D > 0, with the probabilities f. The renewal mass function
#
#     m(0) = 1,        m(j) = f(1) m(j − 1) + … + f(j) m(0),
#
# is the probability that the jumps ever sum to j. A cycle that starts at 0 is at j with that
# probability, so under (s,S), P(Z = j) ∝ m(j) for j < S − s. With packs a cycle starts at some
# remainder below the pack, whose law (`CycleStarts`) is convolved with m. Under (s,nQ), Z is
# uniform.


_FIRST_TERMS = 24  # which plain Python finds sooner than NumPy
_SHORT_MASS = 4096  # terms, which are not worth keeping
_LARGEST_NOISE = 1e-11  # allowed for a transform's relative error bound, some 1e4 times its error
_long_masses: WeakKeyDictionary[Law, Array] = WeakKeyDictionary()


def shortfall_by_renewal(demand: Law, policy: Policy) -> tuple[Law, float]:
    """The long-run law of Z if no cap binds, and the error of its mean."""
    if policy.span == 1 or not demand.mean:
        return constant(0, demand.exact), 0.0
    check_table(policy.span, demand.exact)
    # From a start at Z = 0 only multiples of `unit` are ever met, so count in those.
    unit = demand.support.lattice
    if policy.pack > 1:
        unit = math.gcd(unit, policy.pack)
    span = (policy.span + unit - 1) // unit
    pack = max(policy.pack // unit, 1)
    weights = zeros(policy.span, demand.exact)
    error = 0.0
    if span == pack:
        weights[::unit] += 1  # a random walk on a circle is uniform
    else:
        head = demand.head(policy.span)
        some_demand = head.sf(0)
        jumps = head.between(0, policy.span - 1)[::unit] / some_demand
        jumps[0] *= 0
        is_long = policy.span > _SHORT_MASS and not demand.exact
        visits = renewal_mass(demand, policy.span)[::unit] if is_long else renewal_sequence(jumps)
        if pack > 1:
            longer = head.sf(policy.span - 1) / some_demand
            starts, error = CycleStarts(visits, jumps, longer, pack).solve()
            visits = convolve(starts, visits, span)
        weights[::unit] = visits
    return Tabulated(weights / weights.sum()), error * policy.span


def renewal_mass(demand: Law, size: int) -> Array:
    """m(0), …, m(`size` − 1): the probability that the total demand ever equals each."""
    if size <= _SHORT_MASS:
        return renewal_sequence(_jumps(demand, size))
    # A search asks for many sizes. Fixed steps keep each answer free of what was asked before it.
    unit = demand.support.lattice
    known = _long_masses.get(demand)
    if known is None:
        known = renewal_sequence(_jumps(demand, _SHORT_MASS)[::unit])
    while unit * len(known) < size:
        end = len(known) + len(known) // 8 + 1
        known = _extended(known, _jumps(demand, unit * end)[::unit])
    _long_masses[demand] = known
    mass = np.zeros(size)
    multiples = (size + unit - 1) // unit
    mass[::unit] = known[:multiples]
    return mass


def _jumps(demand: Law, size: int) -> Array:
    head = demand.head(size)
    jumps = head.between(0, size - 1) / head.sf(0)
    jumps[0] = 0
    return np.asarray(jumps)


def _extended(mass: Array, jumps: Array) -> Array:
    """Extend m to the length of f, which is at most twice that of m.

    Fourier transforms serve unless some terms are too small to bear their noise. With m(0) = 1
    taken out, m and f have such small norms that the noise hardly shows.
    """
    known, end = len(mass), len(jumps)
    later = np.append(0, mass[1:])
    landings, error = rough_convolve(later, jumps, end, skip=known)
    landings += jumps[known:]
    onward, added_error = rough_convolve(landings, later, end - known)
    terms = landings + onward
    if error * mass[: end - known].sum() + added_error > _LARGEST_NOISE * terms.min():
        terms = _next_terms(mass, jumps, end)
    return np.concatenate([mass, terms])


def _next_terms(mass: Array, jumps: Array, end: int) -> Array:
    """The terms of m that follow `mass`, up to `end`.

    One convolution finds where the sum first lands beyond `mass`. Another goes on from there.
    """
    landings = convolve(mass, jumps, end, skip=len(mass))
    return convolve(landings, mass, end - len(mass))


def renewal_sequence(jumps: Array) -> Array:
    """As many terms of m as there are of f. f(0) must be 0.

    The first terms come from the recursion. Then each round doubles the known range.
    """
    size, exact = len(jumps), is_exact(jumps)
    mass = unit_vector(size, 0, exact)
    known = size if exact else min(size, _FIRST_TERMS)
    terms = mass[:1].tolist()
    backwards = jumps[known - 1 : 0 : -1].tolist()
    for j in range(1, known):
        terms.append(sum(map(operator.mul, backwards[-j:], terms)))
    mass[:known] = terms
    while known < size:
        end = min(2 * known, size)
        mass[known:end] = _next_terms(mass[:known], jumps, end)
        known = end
    return mass
