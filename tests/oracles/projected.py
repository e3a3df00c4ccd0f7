"""The projected inventory level policy, with its expected stock worked out exactly."""

from functools import cache

import numpy as np


def projected_order(pmf, level):
    """The order, not rounded, that brings the mean stock at its arrival up to `level`.

    It is a function of the stock and of the orders due in 1, 2, … L − 1 periods.
    """

    @cache
    def left_after(arrivals):
        """The law of the stock at the end of the periods that open with these arrivals."""
        if not arrivals:
            return np.ones(1)
        opening = np.append(np.zeros(arrivals[-1]), left_after(arrivals[:-1]))
        left = np.convolve(opening[::-1], pmf)[: len(opening)][::-1].copy()
        left[0] = 1 - left[1:].sum()
        return left

    def order(stock, on_order):
        left = left_after((stock, *on_order))
        return max(level - left @ np.arange(len(left)), 0)

    return order
