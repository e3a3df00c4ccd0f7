"""Pictures of the choice among policies: cost over (s, S), and the orders of the best rule."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from markovinv._errors import InputError, MarkovInvError
from markovinv._numbers import shown, whole_number
from markovinv.inventory import (
    Costs,
    MinMax,
    Policy,
    System,
    check_policy,
    check_system,
    evaluate_in_floats,
    order_sizes,
)
from markovinv.report._axes import BLACK, COLOURS, GREY, MARKERS, RED, Axes, axes, finish
from markovinv.search import OptimalPolicy, Optimum, optimize

# --------------------------------------------------------------------------------------------------
# The cost of (s,S) policies as a map, with the best one marked.


_REACH = 7  # cells on each side of a policy
_MARK = {"linestyle": "", "markeredgecolor": "white", "clip_on": False}


def cost_surface(
    system: System,
    costs: Costs,
    *,
    s: Iterable[int] | None = None,
    S: Iterable[int] | None = None,
    policy: Policy | None = None,
    ax: Axes = None,
) -> Axes:
    """Draw the cost a period of `MinMax(s, S)` as a map over s and S.

    A star marks the best policy of all, wherever it lies.

    Parameters
    ----------
    system
        A `PeriodicReview` or a `ContinuousReview`.
    costs
        The `Costs` to charge each policy.
    s, S
        The reorder points and the order-up-to levels, in whole units. By default they lie around
        the best policy and `policy`. They may make up to 10,000 pairs with s below S.
    policy
        A policy to mark with a dot.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> shop, costs = mi.PeriodicReview(mi.poisson(10)), mi.Costs(holding=1, backorder=9, order=64)
    >>> ax = mi.plot.cost_surface(shop, costs, s=range(2, 11, 2), S=range(30, 51, 5))
    >>> ax.get_legend_handles_labels()[1]
    ['least: 35.022 at s = 6, S = 40']
    >>> pyplot.close(ax.figure)
    """
    check_system(system)
    if s is not None and S is not None:
        return draw_costs(system, costs, s, S, cheapest(system, costs), policy, ax=ax)
    best = optimize(system, MinMax, costs=replace(costs, price=0))
    marked = [best.policy, policy] if policy else [best.policy]
    around_s, around_S = levels_around(marked)
    if s is None:
        s = around_s
    if S is None:
        S = around_S
    return draw_costs(system, costs, s, S, best, policy, ax=ax)


def cheapest(system: System, costs: Costs) -> Optimum | None:
    """The cheapest (s, S) policy, or None if the search passes a limit or no policy is cheapest.

    Without a holding cost, for example, none is.
    """
    try:
        return optimize(system, MinMax, costs=replace(costs, price=0))
    except MarkovInvError:
        return None


def levels_around(policies: list[Policy]) -> tuple[range, range]:
    """Evenly spaced values of s and of S that cover these policies, and include the first's own."""
    margin = _REACH * max(round(min(policy.span for policy in policies) / 3 / _REACH), 1)

    def covering(levels: list[int]) -> range:
        lowest, highest = min(levels) - margin, max(levels) + margin
        step = math.ceil((highest - lowest) / (2 * _REACH))
        steps_down = math.ceil((levels[0] - lowest) / step)
        return range(levels[0] - steps_down * step, highest + step, step)

    return covering([policy.s for policy in policies]), covering([policy.S for policy in policies])


def draw_costs(
    system: System,
    costs: Costs,
    s: Iterable[int],
    S: Iterable[int],
    best: Optimum | None,
    policy: Policy | None,
    *,
    ax: Axes = None,
) -> Axes:
    reorder_points = _checked_levels(system, s)
    top_levels = _checked_levels(system, S)
    cells = [
        (top - low, row, column)
        for row, top in enumerate(top_levels)
        for column, low in enumerate(reorder_points)
        if low < top
    ]
    if not 0 < len(cells) <= 10_000:
        raise InputError(f"s and S make {len(cells):,} policies with s below S: give 1 to 10,000")
    values = np.full((len(top_levels), len(reorder_points)), np.nan)
    for _, row, column in sorted(cells):  # by span, since the levels of one span share their work
        shown = MinMax(reorder_points[column], top_levels[row])
        values[row, column] = evaluate_in_floats(system, shown).cost(costs)

    ax = axes(ax, (6, 4.6))
    ceiling = max(np.nanpercentile(values, 75), np.nanmin(values) * 1.001)
    mesh = ax.pcolormesh(
        reorder_points, top_levels, values, shading="nearest", cmap="viridis_r", vmax=ceiling
    )
    ax.figure.colorbar(mesh, ax=ax, label="cost a period", extend="max")

    def mark(name: str, marked: Policy, marker: str, colour: str, size: int) -> None:
        cost = evaluate_in_floats(system, marked).cost(costs)
        label = f"{name}: {cost:.5g} at s = {marked.s}, S = {marked.S}"
        ax.plot(
            marked.s, marked.S, marker=marker, color=colour, markersize=size, label=label, **_MARK
        )

    if policy is not None:
        mark("this policy", policy, "o", RED, 9)
    if best is not None:
        name = "least" if best.proven else "least found (not proven)"
        mark(name, best.policy, "*", BLACK, 14)
    ax.yaxis.get_major_locator().set_params(integer=True)
    x, y = "reorder point s (units)", "order-up-to level S (units)"
    legend_columns = 1 if policy or best else 0
    return finish(ax, "Cost over (s, S)", x, y, legend_columns)


def _checked_levels(system: System, levels: Iterable[int]) -> list[int]:
    checked = sorted({whole_number("each level", level) for level in levels})
    return [level for level in checked if level >= 0 or not system.lost_sales]


# --------------------------------------------------------------------------------------------------
# A picture of the best of all rules.


_LEAST_DRAWN = 1e-4  # of the likeliest pair's chance
_LEAST_AREA, _MOST_AREA = 4, 160


def optimal_orders(best: OptimalPolicy, policy: Policy | None = None, *, ax: Axes = None) -> Axes:
    """Draw the order of the best rule against the position, with larger marks for likelier states.

    Where one position has several orders, the rule also looks at ages or at delivery dates.

    Parameters
    ----------
    best
        The result of `optimal_policy`. Its first seven phases, or periods of a horizon, are drawn.
    policy
        A policy to draw beside it, such as the best base stock.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> shop = mi.PeriodicReview(mi.poisson(5), lead_time=3, lost_sales=True)
    >>> best = mi.optimal_policy(shop, mi.Costs(holding=1, shortage=9))
    >>> ax = mi.plot.optimal_orders(best, mi.BaseStock(23))
    >>> ax.get_legend_handles_labels()[1]
    ['the best rule', 'BaseStock(S=23)']
    >>> pyplot.close(ax.figure)
    """
    if not isinstance(best, OptimalPolicy):
        raise InputError(f"best must come from optimal_policy(), not {shown(best)}")
    if policy is not None:
        check_policy(policy, "this plot")
    by = "period" if best.horizon else "phase"
    groups: dict[int, dict[tuple[int, int], float]] = {}
    for row in best.to_records():
        chances = groups.setdefault(row[by], {})
        pair = (row["position"], row["order"])
        chances[pair] = chances.get(pair, 0) + row["probability"]
    ax = axes(ax)
    drawn = []
    for (number, chances), colour, marker in zip(groups.items(), COLOURS, MARKERS, strict=False):
        weights = np.array([*chances.values()]) / max(chances.values())
        positions, orders = np.array([*chances])[weights > _LEAST_DRAWN].T
        areas = _LEAST_AREA + _MOST_AREA * weights[weights > _LEAST_DRAWN] / len(groups) ** 0.5
        label = f"{by} {number}" if len(groups) > 1 else "the best rule"
        style = {"color": colour, "marker": marker, "alpha": 0.75, "linewidths": 0}
        if len(groups) > 1:  # hollow, since periods with the same rule cover one another
            style |= {"facecolors": "none", "linewidths": 1}
        ax.scatter(positions, orders, areas, label=label, **style)
        drawn += positions.tolist()
    if policy is not None:
        span = np.arange(min(drawn), max(drawn) + 1)
        ax.plot(span, order_sizes(policy, span), "--", color=GREY, zorder=0, label=str(policy))
    ax.yaxis.get_major_locator().set_params(integer=True)
    finish(ax, "What the best rule orders", "position (net stock + on order)", "order", 4)
    for mark in ax.get_legend().legend_handles[: len(groups)]:
        if hasattr(mark, "set_sizes"):
            mark.set_sizes([30])
    return ax
