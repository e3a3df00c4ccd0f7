"""With backorders and a cap, for items too large for a matrix: by Wiener–Hopf factorisation.

While the cap binds, the deficit is a random walk with steps of demand − cap. Its ladder heights sum
each such spell in closed form, however long it lasts. That leaves the chain of the reviews at which
the cap does not bind, which is short and mixes well.
"""

import numpy as np
from scipy import fft

from markovinv._numbers.arithmetic import Array, sum_by_index, unit_vector
from markovinv._numbers.convolution import fourier_convolver
from markovinv.chain._settling import Progress, settle
from markovinv.distributions._law import Law, Tabulated, check_table
from markovinv.inventory._policies import MinMax, Policy, order_sizes
from markovinv.inventory.position._capped import CUT_TAIL, decay_rate
from markovinv.inventory.position._renewal import renewal_density

_DECAY = 42  # exp(−42) is lost in rounding


def deficit_by_ladders(
    demand: Law, policy: Policy, cap: int, progress: Progress | None
) -> tuple[Law, float]:
    """The long-run law of S less the position after ordering, and the error of its mean."""
    # Count in the unit that all levels share, or noise would pass for levels that are met.
    unit = int(np.gcd.reduce([demand.support.lattice, cap, policy.pack * (policy.pack > 1)]))
    largest, rate = demand.reach(CUT_TAIL), decay_rate(demand, cap) * unit
    chances = demand.head(largest).between(0, largest)[::unit]
    span, cap = -(-policy.span // unit), cap // unit
    rule = MinMax(-span, 0, max(policy.pack // unit, 1))
    falls, rises = _ladder_heights(chances, cap, rate)

    binding = max(span, cap)  # the least deficit before ordering that gets a full cap
    height = max(span + len(chances) - binding, 1)
    add_demand = fourier_convolver(chances, span + binding)
    descend = fourier_convolver(renewal_density(np.pad(falls, (0, height))[:height]), height)
    fall = fourier_convolver(falls, height)
    seen = np.arange(binding)
    targets = seen - order_sizes(rule, -seen)

    def spell(entries: Array) -> tuple[Array, Array]:
        """The new lows of the spell, from the highest down, and what the review after it sees."""
        before = add_demand(entries)[: binding + height]
        lows = descend(before[: binding - 1 : -1])[:height]
        before[binding - cap : binding] += fall(lows)[height : height + cap][::-1]
        return lows, before[:binding]

    def step(entries: Array) -> Array:
        return sum_by_index(targets, spell(entries)[1], span)

    settled = settle(step, unit_vector(span, 0, False), progress)
    during = fourier_convolver(rises, height)(spell(settled.distribution)[0][::-1])
    check_table(unit * (binding + len(during)), False)
    weights = np.zeros(unit * (binding + len(during)))
    weights[: span * unit : unit] = settled.distribution
    weights[::unit][binding - cap :][: len(during)] += during
    # The transform's noise is no probability, and far out it would weigh on the mean.
    weights[weights < 1e-17 * weights.max()] = 0
    deficit = Tabulated(weights / weights.sum())
    return deficit, (settled.error + 1e-13) * (policy.span + deficit.mean)


def _ladder_heights(chances: Array, cap: int, rate: float) -> tuple[Array, Array]:
    """The law of the walk's first fall below its start, and its visits to each height before that.

    The factors of 1 − E z^step come from splitting its logarithm, on a circle where it has no zero.
    """
    log_radius = min(rate / 2, 1 / cap, 1 / len(chances))
    check_table(int(_DECAY / log_radius), False)
    half = fft.next_fast_len(int(_DECAY / log_radius), real=True)
    steps = np.arange(len(chances)) - cap
    tilted = np.zeros(2 * half)
    tilted[steps] = chances * np.exp(log_radius * steps)
    logarithm = fft.irfft(np.log(1 - fft.rfft(tilted)))
    upward = np.pad(logarithm[:half], (0, half))
    falls = -fft.irfft(np.exp(fft.rfft(logarithm - upward)))[: -cap - 1 : -1]
    falls = np.append(0, falls * np.exp(log_radius * np.arange(1, cap + 1)))
    length = min(half, len(chances) + int(_DECAY / rate))
    rises = fft.irfft(np.exp(-fft.rfft(upward)))[:length] * np.exp(-log_radius * np.arange(length))
    return falls / falls.sum(), rises
