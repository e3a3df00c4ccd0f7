"""Tail probabilities of a long sum of large terms, by exponential tilting and Fourier transforms.

The law of X₁ + … + Xₙ is the inverse transform of the nth power of one term's. That leaves noise
of about 1e-16 beside the largest probability, which would swamp a tail. So first *tilt* the term:
p(k) becomes p(k)·exp(θk − ψ(θ)), where ψ(θ) = log E exp(θX). The sum is then tilted too,

    P(sum = k) = P_θ(sum = k)·exp(nψ(θ) − θk),

and θ can put the mean nψ′(θ) of the tilted sum at the level in question, where noise does no harm
(Keich and Nagarajan, "A fast and numerically robust method for exact multinomial goodness-of-fit
test", 2006).

A long sum is smooth, so only a few dozen frequencies ω of its transform Φ matter. Each gives a
geometric series in the tail, which leaves no work that grows with the width of the sum:

    Σ P_θ(sum = l + j)·exp(−θj) = Σ Φ(ω)·exp(iωl)·(1 − zᵐ)/(1 − z) / N,    z = exp(iω − θ),

where j runs over the m likely values from l on, and the transform has the length N.

The transform need cover only the likely values. Chernoff's bound finds them: under the tilt θ, the
sum lies beyond x = nψ′(η), as seen from its mean, with a probability of at most

    exp(nψ(η) − nψ(θ) − (η − θ)·x).
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markovinv._errors import ConvergenceError
from markovinv._limits import limit
from markovinv._numbers import Array
from markovinv.distributions._law import NEGLIGIBLE, Law

_MAGNIFICATION = 100  # the most that a result may magnify the noise, which is 1e-15 or so a term
_UNDERFLOW = 1e-305
_LARGEST_EXPONENT = 300
# Tilts come from a grid, so that sums of all lengths share them. It is geometric away from 0.
_STEPS = range(-511, 512)
_GRID_GROWTH, _GRID_UNIT = 0.04, 1e-4
_COARSE_STEPS = _STEPS[3::4]  # these nearly always do, and each tilt takes a pass over the law
_MOST_KEPT = 50_000  # frequencies of one tilt
# Work, in units of about a microsecond.
_PER_TAILS, _PER_FREQUENCY = 500, 0.5
_TILTS_PER_SUM, _USUAL_TRANSFORMS = 2, 20
_PER_WAVE, _PER_TRANSFORMED_VALUE = 0.06, 0.04


class _Tilt(NamedTuple):
    rate: float
    """θ."""
    mean: float
    """ψ′(θ)."""
    log_scale: float
    """ψ(θ) − θ·ψ′(θ), which does not grow with the values as ψ does."""


class _Spectrum(NamedTuple):
    """The transform of one tilted term less `centre`, at the frequencies above 0 that matter."""

    size: int
    centre: int
    frequencies: Array
    """In turns over the `size`."""
    values: Array


class TiltedSums:
    """Sums of independent copies of `law`, each cut back to `largest` if it is above that."""

    def __init__(self, law: Law, largest: int) -> None:
        head = law.head(largest)
        self._first = min(head.start, largest)
        chances = head.between(self._first, largest)
        chances[-1] += head.sf(largest)
        # Values count from the first, in steps of their common divisor.
        self._spacing = int(np.gcd.reduce(np.flatnonzero(chances))) or 1
        chances = chances[:: self._spacing]
        self._values = np.flatnonzero(chances)
        self._logs = np.log(chances[self._values])
        deviations = np.arange(len(chances)) - chances @ np.arange(len(chances))
        self._unit = _GRID_UNIT / math.sqrt(chances @ deviations**2 + 1)
        self._tilts: dict[int, _Tilt] = {}
        self._spectra: dict[tuple[int, int, int], _Spectrum] = {}

    def work(self, sums: int, count: int, levels: int) -> float:
        """About how many microseconds `at_least` takes for so many `sums` of `count` terms."""
        low, high = self._window(count, 0, NEGLIGIBLE)
        spectrum = self._spectrum(count, 0, high + 1 - low)
        waves = len(spectrum.frequencies)
        transform = _PER_TRANSFORMED_VALUE * spectrum.size
        summing = min(_PER_WAVE * waves * levels, transform)
        tails = _PER_TAILS + _PER_FREQUENCY * waves + _PER_WAVE * levels + summing
        tilts = _TILTS_PER_SUM * sums
        return tilts * tails + min(tilts, _USUAL_TRANSFORMS) * transform

    def likely(self, count: int, tail: float) -> tuple[int, int]:
        """Bounds on a sum of `count` terms. It passes each with a probability of `tail` at most."""
        low, high = self._window(count, 0, max(tail, _UNDERFLOW))
        return count * self._first + self._spacing * low, count * self._first + self._spacing * high

    def at_least(self, count: int, levels: Array, floors: Array) -> Array:
        """P(sum of `count` terms ≥ level), for each level.

        The error is at most about `count`·1e-13 of that probability, or of its floor if that is
        larger. Raises `ConvergenceError` for a law so uneven that no tilt achieves this.
        """
        lowest = self.likely(count, NEGLIGIBLE)[0]
        highest = self.likely(count, NEGLIGIBLE * floors.min())[1]
        chances = (levels <= lowest).astype(float)
        wanted = np.flatnonzero((lowest < levels) & (levels <= highest))
        # Count the levels as the values count, and round them up.
        levels = (levels - count * self._first + self._spacing - 1) // self._spacing
        tried: set[int] = set()
        while len(wanted):
            steps = self._steps_towards((levels[wanted].min() - 0.5) / count)
            step = next((step for step in steps if step not in tried), None)
            if step is None:
                raise ConvergenceError("a tail probability is lost in the noise of its transform")
            tried.add(step)
            chances[wanted], noise = self._tails(count, step, levels[wanted])
            wanted = wanted[noise > _MAGNIFICATION * np.maximum(chances, floors)[wanted]]
        return np.asarray(np.clip(chances, 0, 1))

    def _tails(self, count: int, step: int, levels: Array) -> tuple[Array, Array]:
        """P(sum ≥ level) from one tilt θ ≥ 0, and its error in units of the transform's noise."""
        from scipy.special import exprel

        rate, mean, log_scale = self._tilt(step)
        low, high = self._window(count, step, NEGLIGIBLE)
        size, centre, frequencies, values = self._spectrum(count, step, high + 1 - low)
        one_less_z = -np.expm1(2j * np.pi * frequencies / size - rate)
        amplitudes = values**count / one_less_z / size
        inside = np.clip(levels, low, high)
        points = np.append(inside, high + 1) - count * centre
        waves = _sum_of_waves(frequencies, amplitudes, size, points)
        terms = high + 1 - inside
        flat = terms * exprel(-rate * terms) / exprel(-rate) / size  # from the frequency 0
        tilted_tails = flat + waves[:-1] - np.exp(-rate * terms) * waves[-1]
        exponents = count * log_scale + rate * (count * mean - inside)
        factors = np.exp(np.minimum(exponents, _LARGEST_EXPONENT))
        noise = factors * (flat + 2 * np.abs(amplitudes).sum())
        noise[(inside != levels) | (exponents > _LARGEST_EXPONENT)] = math.inf
        return factors * tilted_tails, noise

    def _spectrum(self, count: int, step: int, width: int) -> _Spectrum:
        """A spectrum that serves a sum of `count` terms with `width` likely values."""
        from scipy import fft

        if width > limit("max_table"):
            raise ConvergenceError("the sum is spread too widely for a transform")
        # Sums of about the same length share one.
        room = -_rounded_down(-width)  # the width, rounded up
        fewest = _rounded_down(count)
        size = fft.next_fast_len(room, real=True)
        if spectrum := self._spectra.get((step, size, fewest)):
            return spectrum
        # The transform adds modulo its size. About the mean, its phases are small and accurate.
        centre = round(self._tilt(step).mean)
        chances, _ = self._tilted_term(self._tilt(step).rate)
        values = fft.rfft(np.bincount((self._values - centre) % size, chances, size))
        frequencies = np.flatnonzero(np.abs(values) > (NEGLIGIBLE / size) ** (1 / fewest))[1:]
        spectrum = _Spectrum(size, centre, frequencies, values[frequencies] / values[0])
        if len(frequencies) <= _MOST_KEPT:
            self._spectra[step, size, fewest] = spectrum
        return spectrum

    def _window(self, count: int, step: int, tail: float) -> tuple[int, int]:
        """Chernoff's bounds on the tilted sum, or else its least and greatest values."""
        here = self._tilt(step)

        def is_unlikely(other_step: int) -> bool:
            there = self._tilt(other_step)
            exponent = there.log_scale - here.log_scale + here.rate * (there.mean - here.mean)
            return count * exponent <= math.log(tail)

        # Both searches run over the whole grid, so that all of them try the same few tilts.
        steps = _COARSE_STEPS
        below = bisect_left(steps, True, key=lambda other: other >= step or not is_unlikely(other))
        above = bisect_left(steps, True, key=lambda other: other > step and is_unlikely(other))
        low = self._tilt(steps[below - 1]).mean if below else self._values[0]
        high = self._tilt(steps[above]).mean if above < len(steps) else self._values[-1]
        return math.floor(count * low), math.ceil(count * high)

    def _steps_towards(self, mean: float) -> Iterator[int]:
        """No tilt, and then on each grid the first whose mean is at least this."""
        yield 0
        for steps in (_COARSE_STEPS, _STEPS):
            index = bisect_left(steps, mean, hi=len(steps) - 1, key=lambda x: self._tilt(x).mean)
            yield max(steps[index], 0)

    def _tilt(self, step: int) -> _Tilt:
        if step not in self._tilts:
            rate = self._unit * math.sinh(_GRID_GROWTH * step)
            chances, mode = self._tilted_term(rate)
            offset = float(chances @ (self._values - self._values[mode]))
            log_scale = self._logs[mode] - math.log(chances[mode]) - rate * offset
            self._tilts[step] = _Tilt(rate, self._values[mode] + offset, log_scale)
        return self._tilts[step]

    def _tilted_term(self, rate: float) -> tuple[Array, int]:
        """The tilted probabilities of one term, and the index of the largest."""
        mode = int((self._logs + rate * self._values).argmax())
        exponents = self._logs - self._logs[mode] + rate * (self._values - self._values[mode])
        weights = np.exp(np.maximum(exponents, -_LARGEST_EXPONENT))  # underflow is slow
        return weights / weights.sum(), mode


def _sum_of_waves(frequencies: Array, amplitudes: Array, size: int, points: Array) -> Array:
    """Σ amplitude·exp(2πi·frequency·point/size), over these frequencies and their negatives."""
    from scipy import fft

    points = points % size
    if _PER_WAVE * len(frequencies) * len(points) < _PER_TRANSFORMED_VALUE * size:
        twins = np.where(2 * frequencies == size, 1, 2)
        turns = np.outer(points, frequencies) % size / size
        return np.asarray((np.exp(2j * np.pi * turns) @ (twins * amplitudes)).real)
    spectrum = np.zeros(size // 2 + 1, complex)
    spectrum[frequencies] = amplitudes
    return np.asarray(fft.irfft(spectrum, size, norm="forward")[points])


def _rounded_down(number: int) -> int:
    """The number, rounded down to its first two bits."""
    dropped = max(number.bit_length() - 2, 0)
    return number >> dropped << dropped
