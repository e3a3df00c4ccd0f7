"""Convolution, (a ∗ b)(k) = Σ a(j) b(k − j), which gives the law of a sum of two variables.

`convolve` adds up the products themselves, so that tiny terms keep their relative accuracy.
`rough_convolve` and `fourier_convolver` use Fourier transforms, which are quicker for long arrays
but leave the same small absolute error in every term.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from markovinv._limits import check_size
from markovinv._numbers.arithmetic import Array, is_exact, zeros

_BLOCK = 256
_SMALL_PRODUCT = 1_000_000
_NARROW = 512  # terms, which are quicker as one inner product each
_PRODUCTS_PER_TRANSFORMED_TERM = 500  # that take as long
# A bound on the error of any term from transforms, as a share of the product of the two norms.
# Percival, "Rapid multiplication modulo the sum and difference of highly composite numbers" (2003),
# bounds it by a few roundings for each doubling of the length.
_FOURIER_ERROR = 1e-13
_TINY = 1e-140  # covers a norm whose squares underflow


def convolve(a: Array, b: Array, length: int, skip: int = 0) -> Array:
    """The terms `skip` … `length` − 1 of the convolution, which are 0 past its end.

    They are sums of products, so that tiny terms keep their relative accuracy.
    """
    a, b = a[:length], b[:length]
    if is_exact(a):
        result = zeros(length, True)
        for index in np.flatnonzero(a).tolist():
            first = max(skip - index, 0)
            terms = b[first : length - index] * a[index]
            result[index + first : index + first + len(terms)] += terms
        return result[skip:]
    offset = 0
    if len(a) * len(b) > _SMALL_PRODUCT:
        (zeros_a, a), (zeros_b, b) = _without_zero_ends(a), _without_zero_ends(b)
        offset = zeros_a + zeros_b
    if not len(a) or not len(b) or offset >= length:
        return np.zeros(length - skip)
    short, long = (a, b) if len(a) < len(b) else (b, a)
    first, stop = skip - offset, length - offset  # the terms wanted, without the leading zeros
    overlaps_fully = len(short) <= first + 1 and stop <= len(long)
    if overlaps_fully and length - skip < _NARROW:
        if skip >= length:
            return np.zeros(0)
        window = long[first + 1 - len(short) : stop]
        return np.correlate(window, short[::-1].copy())
    if len(short) < _BLOCK or len(a) * len(b) <= 20 * _SMALL_PRODUCT:
        terms = np.correlate(long, short[::-1], "full")
    else:
        terms = _by_matrix_products(long, short, first, stop)
    if not offset and len(terms) >= length:
        return np.asarray(terms[skip:length])
    result = np.zeros(length)
    result[offset : offset + len(terms)] = terms[:stop]
    return result[skip:]


def rough_convolve(a: Array, b: Array, length: int, skip: int = 0) -> tuple[Array, float]:
    """The terms of `convolve`, by transforms if that is quicker, and the most that any is out by.

    The error is 0 for sums of products. `length` must be at most that of the whole convolution.
    """
    a, b = a[:length], b[:length]
    products = min(len(a), len(b)) * (length - skip)
    if products <= max(_PRODUCTS_PER_TRANSFORMED_TERM * length, 20 * _SMALL_PRODUCT):
        return convolve(a, b, length, skip), 0.0
    from scipy import fft

    # What wraps round must land on the terms that are skipped.
    size = fft.next_fast_len(max(len(a) + len(b) - 1 - skip, length), real=True)
    terms = fft.irfft(fft.rfft(a, size) * fft.rfft(b, size), size)[skip:length]
    return terms, _FOURIER_ERROR * float(np.linalg.norm(a) * np.linalg.norm(b)) + _TINY


def fourier_convolver(kernel: Array, longest: int) -> Callable[[Array], Array]:
    """A quick convolution with `kernel`, for iterations. It leaves noise of 1e-16 in every term."""
    from scipy import fft

    size = fft.next_fast_len(len(kernel) + longest, real=True)
    spectrum = fft.rfft(kernel, size)
    return lambda values: np.asarray(fft.irfft(fft.rfft(values, size) * spectrum, size))


def _without_zero_ends(values: Array) -> tuple[int, Array]:
    """The number of leading zeros, and the values from the first to the last that is not 0."""
    occupied = np.flatnonzero(values)
    if not len(occupied):
        return 0, values[:0]
    return int(occupied[0]), values[occupied[0] : occupied[-1] + 1]


def _by_matrix_products(long: Array, short: Array, first: int, stop: int) -> Array:
    """Cut `long` into rows, and multiply them by each Toeplitz block of `short`.

    Only the terms from `first` up to `stop` are complete.
    """
    check_size(
        "max_operations",
        2 * len(long) * len(short),
        "adding up these distributions takes {} operations",
        "Count demand in larger units.",
    )
    rows = np.pad(long, (0, -len(long) % _BLOCK)).reshape(-1, _BLOCK)
    windows = sliding_window_view(np.pad(short, (_BLOCK - 1, 2 * _BLOCK)), _BLOCK)
    blocks = (len(short) + 2 * _BLOCK - 2) // _BLOCK
    result = np.zeros((len(rows) + blocks, _BLOCK))
    stop_row = (stop + _BLOCK - 1) // _BLOCK
    for index in range(blocks):
        low = max(first // _BLOCK - index, 0)
        high = min(stop_row - index, len(rows))
        toeplitz = windows[index * _BLOCK : (index + 1) * _BLOCK][::-1]
        if low < high and (toeplitz[0].any() or toeplitz[-1].any()):
            result[index + low : index + high] += rows[low:high] @ toeplitz.copy()
    return result.ravel()
