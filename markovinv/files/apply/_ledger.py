"""What a stock ledger has beside sales: lines that undo others, and a running balance."""

from bisect import bisect_right
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from markovinv._numbers import Array
from markovinv.files.sources import grouped

_EXCEPTIONAL = 5  # times an item's other lines
_LEAST_SHARE_STOCKED = 0.2  # of an item's issues


class BalanceMoves(NamedTuple):
    """For each line, whether it raises the balance by its quantity, and whether it lowers it so."""

    is_in: Array
    is_out: Array
    share_explained: float
    """Of the steps from a line to the next."""


class BalanceLines(NamedTuple):
    """The lines that give a balance. Each array has an entry for each."""

    owners: Array
    """The place of its item and site."""
    moments: Array
    balance: Array
    changes: Array
    """What the line does to the balance."""


def balance_moves(balance: Array, owners: Array, quantities: Array) -> BalanceMoves:
    """The file may run either way in time. If both fit, the way with more issues is meant."""
    order = np.argsort(owners, kind="stable")
    ways = (_moves_in_order(balance, owners, quantities, one) for one in (order, order[::-1]))
    return max(ways, key=lambda moves: (moves.share_explained, moves.is_out.sum()))


def _moves_in_order(balance: Array, owners: Array, quantities: Array, order: Array) -> BalanceMoves:
    balance, sizes = balance[order], quantities[order]
    is_first = np.diff(owners[order], prepend=-1) != 0
    change = np.where(is_first, balance, np.diff(balance, prepend=0))
    is_in, is_out = np.zeros((2, len(order)), dtype=bool)
    is_in[order] = np.isclose(change, sizes) & (sizes > 0)
    is_out[order] = np.isclose(change, -sizes)
    is_step = ~is_first & (np.nan_to_num(sizes) != 0)
    share = np.isclose(abs(change), abs(sizes))[is_step].mean() if is_step.sum() > 2 else 0
    return BalanceMoves(is_in, is_out, float(share))


def pair_keys(first: Array, second: Array) -> Array:
    """One key for two numbers. NumPy can sort and match complex numbers, but not pairs."""
    return np.asarray(first + 1j * second)


def latest_lines(owners: Array, moments: Array, balance: Array, changes: Array) -> Array:
    """The last line of each owner. `changes` has what each line does to the balance.

    Of the last day's lines, it is the one whose balance no other starts from. Where that does not
    single one out, the day's lines run in the direction of the file's dates.
    """
    order = np.argsort(owners, kind="stable")
    steps = np.diff(moments[order])[np.diff(owners[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():  # the newest is first
        order = order[::-1]
    order = order[np.lexsort((moments[order], owners[order]))]
    latest = order[np.diff(owners[order], append=-1) != 0]
    days = defaultdict(list)
    is_of_last_day = moments == moments[latest][owners]
    has_rivals = np.bincount(owners, is_of_last_day)[owners] > 1
    for line in np.flatnonzero(is_of_last_day & has_rivals).tolist():
        days[owners[line]].append(line)
    for owner, day in days.items():
        ends = Counter(balance[day].round(6)) - Counter((balance[day] - changes[day]).round(6))
        if ends.total() == 1:
            latest[owner] = next(line for line in day if balance[line].round(6) in ends)
    return np.asarray(latest)


def empty_periods(lines: BalanceLines, periods: Array, count: int) -> Array:
    """By owner and period, whether the shelf was empty for some of the time.

    `periods` has that of each line, or −1. An item whose balance goes below 0 lets its customers
    wait, and one whose issues nearly all take just what came in that day is bought to order.
    Neither loses a sale.
    """
    owners, moments, balance, changes = (column[periods >= 0] for column in lines)
    periods, shape = periods[periods >= 0], (int(lines.owners.max()) + 1, count)
    closing, first_moment = np.full(shape, np.nan), np.full(shape, np.inf)
    latest = latest_lines(grouped(owners, periods)[0], moments, balance, changes)
    closing[owners[latest], periods[latest]] = balance[latest]
    last_known = np.maximum.accumulate(np.where(np.isnan(closing), 0, np.arange(count)), axis=1)
    closing = np.take_along_axis(closing, last_known, axis=1)

    np.minimum.at(first_moment, (owners, periods), moments)
    opens_late = (first_moment > first_moment.min(axis=0)) | np.isinf(first_moment)
    is_empty = closing == 0
    is_empty[:, 1:] |= (closing[:, :-1] == 0) & opens_late[:, 1:]
    is_empty[owners[balance == 0], periods[balance == 0]] = True

    days, is_issue = pair_keys(owners, moments), changes < 0
    is_from_stock = is_issue & ((balance > 0) | ~np.isin(days, days[changes > 0]))
    from_stock, issues, held = (
        np.bincount(owners, marks, shape[0]) for marks in (is_from_stock, is_issue, balance > 0)
    )
    is_stocked = (held > 0) & (from_stock > _LEAST_SHARE_STOCKED * issues)
    is_stocked[owners[balance < 0]] = False
    return np.asarray(is_empty & is_stocked[:, None])


def reversed_in_full(owners: Array, moments: Array, quantities: Array, month: int) -> list[int]:
    """Each negative line that undoes a sale, and that sale. `month` is in the unit of `moments`.

    It is the item's latest sale of the same size, if that is at most a tenth of a month before, or
    is the only one in a month. A later line of a common size is a return, of a sale that was real.
    """
    reversals = np.flatnonzero(quantities < 0)
    is_possible = np.isin(quantities, -quantities[reversals]) & np.isin(owners, owners[reversals])
    lines = np.flatnonzero(is_possible)
    lines = lines[np.argsort(moments[lines], kind="stable")]
    keys = pair_keys(owners, np.abs(quantities))
    sales: dict[complex, list[int]] = defaultdict(list)
    for line in lines[np.isin(keys[lines], keys[reversals])].tolist():
        sales[keys[line]].append(line)
    paired = []
    for line in reversals[np.argsort(moments[reversals], kind="stable")].tolist():
        alike = sales[keys[line]]
        latest = bisect_right(alike, moments[line], key=moments.__getitem__) - 1
        ages = moments[line] - moments[alike[max(latest - 1, 0) : latest + 1]]
        if latest >= 0 and (ages[-1] <= month / 10 or (ages <= month).sum() == 1):
            paired += [line, alike.pop(latest)]
    return paired


def is_exceptional(owners: Array, quantities: Array, sign: int = -1) -> Array:
    """Whether each line has this sign, and is far larger than its item's usual sale.

    That is the mean without one sale of the line's own size, which it would undo or would be.
    """
    is_sale, sizes = quantities > 0, sign * quantities
    other_sales = np.bincount(owners, is_sale)[owners] - 1
    other_units = np.bincount(owners, np.where(is_sale, quantities, 0))[owners] - sizes
    usual = other_units / np.maximum(other_sales, 1)
    return np.asarray((other_sales > 2) & (usual >= 0) & (sizes > _EXCEPTIONAL * usual))


def reversed_in_part(
    owners: Array, moments: Array, quantities: Array, reversals: Array, longest: float
) -> list[tuple[int, int]]:
    """Pairs of a reversal and the latest sale that is as large, and at most `longest` before it."""
    sales = np.flatnonzero((quantities > 0) & np.isin(owners, owners[reversals]))
    # Each owner gets a stretch of one time line, so that one search serves them all.
    times = owners.astype(np.int64) * (int(moments.max(initial=0)) + int(longest) + 2) + moments
    sales = sales[np.argsort(times[sales], kind="stable")]
    starts = np.searchsorted(times[sales], times[reversals] - longest)
    stops = np.searchsorted(times[sales], times[reversals], side="right")
    left, pairs = quantities.copy(), []
    for line, start, stop in zip(reversals.tolist(), starts, stops, strict=True):
        recent = sales[start:stop]
        if len(fitting := recent[left[recent] >= -quantities[line]]):
            left[fitting[-1]] += quantities[line]
            pairs.append((line, int(fitting[-1])))
    return pairs
