"""Pictures of stock: a simulated path, service against the level, and the risk of running out."""

from collections.abc import Iterable

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, check_keywords, shown
from markovinv.approx import METHODS, formula_for, level_of
from markovinv.inventory import (
    BaseStock,
    Policy,
    RunOutRisk,
    SamplePath,
    Simulation,
    System,
    is_standard,
    setting_of,
)
from markovinv.report._axes import BLACK, BLUE, GREEN, GREY, ORANGE, RED, Axes, axes, finish
from markovinv.search import PINS, trade_off


def fall_in_each_period(path: SamplePath) -> Array:
    """The units by which a period's demand and waste lower the net stock and the position."""
    was_lost = path.net_stock == 0  # a backordered shortage would leave the net stock below 0
    fall = path.demand - np.where(was_lost, path.shortage, 0)
    return np.asarray(fall if path.waste is None else fall + path.waste)


def sample_path(
    simulation: Simulation, policy: Policy | None = None, periods: float = 40, *, ax: Axes = None
) -> Axes:
    """Draw the net stock, position, orders and stock-outs of a simulation against time.

    Parameters
    ----------
    simulation
        The result of a system's `simulate`.
    policy
        A policy whose levels are drawn as dotted lines.
    periods
        How much of the path to draw from its start, in periods or in units of time.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> shop, policy = mi.PeriodicReview(mi.poisson(3), lead_time=1), mi.MinMax(s=5, S=15)
    >>> ax = mi.plot.sample_path(shop.simulate(policy, 1000, rng=1), policy, periods=20)
    >>> ax.get_legend_handles_labels()[1]
    ['net stock', 'position', 'order', 'stock-out']
    >>> pyplot.close(ax.figure)
    """
    if not isinstance(simulation, Simulation):
        raise InputError(f"simulation must come from system.simulate(), not {shown(simulation)}")
    path = simulation.path
    ax = axes(ax, (7.5, 4))
    part = path.time <= periods
    time, net, position, orders, short = (
        values[part]
        for values in (path.time, path.net_stock, path.position, path.orders, path.shortage)
    )
    is_periodic = time.dtype.kind == "i"
    if is_periodic:
        # Each period runs from the level after its order and delivery to the level at its end.
        fall = fall_in_each_period(path)[part]
        clock = np.column_stack([time - 1, time]).ravel()
        net_line = np.column_stack([net + fall, net]).ravel()
        position_line = np.column_stack([position + fall, position]).ravel()
        ordered_at, order_level = time - 1, position + fall
        style = "default"
    else:
        clock, net_line, position_line = time, net, position
        ordered_at, order_level = time, position
        style = "steps-post"
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(clock, net_line, color=BLUE, drawstyle=style, label="net stock")
    ax.plot(clock, position_line, "--", color=ORANGE, drawstyle=style, lw=1.1, label="position")
    placed = orders > 0
    ax.plot(ordered_at[placed], order_level[placed], "^", color=GREEN, markersize=5, label="order")
    ax.plot(time[short > 0], net[short > 0], "X", color=RED, label="stock-out")
    if policy is not None:
        _mark_levels(ax, policy)
    ax.yaxis.get_major_locator().set_params(integer=True)
    return finish(ax, "A simulated path", "time (periods)", "stock (units)", 4)


def _mark_levels(ax: Axes, policy: Policy) -> None:
    levels = {"S": policy.S}
    if not isinstance(policy, BaseStock):
        levels["s"] = policy.s
    for name, level in levels.items():
        ax.axhline(level, color=GREY, linestyle=":", linewidth=0.8)
        ax.text(1.01, level, name, transform=ax.get_yaxis_transform(), va="center")


def service_curve(
    system: System,
    family: type[Policy],
    *,
    measure: str = "fill_rate",
    levels: Iterable[int] | None = None,
    ax: Axes = None,
    **fixed: int | None,
) -> Axes:
    """Draw service against the level: exact, and by each textbook formula.

    The level on the axis is S for base stock, and else s. Service below 50% is not shown, unless
    the exact curve never passes 60%.

    Parameters
    ----------
    system
        A `PeriodicReview` or a `ContinuousReview`.
    family
        The class `MinMax`, `FixedQuantity` or `BaseStock`.
    measure
        "fill_rate" or "cycle_service_level".
    levels
        The values of S in whole units, for every family. By default they are those of
        `trade_off`, cut to a service of 45% to 99.95% if that leaves more than three.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.
    **fixed
        `Q`, `span` (S − s), `pack` or `max_order` in units, as for `trade_off`. `MinMax` needs
        `span`, and `FixedQuantity` needs `Q`.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> shop = mi.PeriodicReview(mi.poisson(3), lead_time=2)
    >>> ax = mi.plot.service_curve(shop, mi.FixedQuantity, Q=6)
    >>> ax.get_legend_handles_labels()[1]
    ['exact', 'normal', 'normal, corrected', 'gamma', 'normal, review']
    >>> pyplot.close(ax.figure)
    """
    check_keywords(service_curve, fixed, PINS)
    if measure not in ("fill_rate", "cycle_service_level"):
        raise InputError(
            f'measure must be "fill_rate" or "cycle_service_level", not {shown(measure)}'
        )
    ax = axes(ax)
    curve = trade_off(system, family, levels=levels, progress=None, **fixed)
    service = {policy: getattr(result, measure) or 0 for policy, result in curve.items()}
    if not service:
        raise InputError("levels is empty: give at least one value of S")
    policies = list(service)
    if levels is None:
        in_range = [policy for policy in policies if 0.45 <= service[policy] <= 0.9995]
        if len(in_range) > 3:
            policies = in_range
    places = [policy.S if family is BaseStock else policy.s for policy in policies]
    exact = [100 * service[policy] for policy in policies]
    exact_line = "o-" if len(places) <= 40 else "-"
    ax.plot(places, exact, exact_line, color=BLACK, markersize=4, label="exact", zorder=3)
    if is_standard(system):
        styles = zip(
            METHODS, (RED, ORANGE, BLUE, GREEN), ("--", "-.", ":", (0, (6, 2))), strict=True
        )
        for method, colour, line in styles:
            formula = formula_for(setting_of(system), family, policies[0].span, method)
            estimates = [formula.estimate(level_of(formula, policy)) for policy in policies]
            shares = [100 * getattr(estimate, measure) for estimate in estimates]
            ax.plot(places, shares, linestyle=line, color=colour, label=method.replace("_", ", "))
    lowest_shown = 50 if max(exact) > 60 else 0
    ax.set_ylim(max(min(exact) - 3, lowest_shown), 101.5)
    level = "order-up-to level S" if family is BaseStock else "reorder point s"
    measure_name = measure.replace("_", " ")
    return finish(ax, "Service against stock", f"{level} (units)", f"{measure_name} (%)", 4)


def run_out_risk(risk: RunOutRisk, stocks: Iterable[int] | None = None, *, ax: Axes = None) -> Axes:
    """Draw both risks of `RunOutRisk.curve` against the starting stock, on a logarithmic scale.

    Parameters
    ----------
    risk
        A `RunOutRisk`.
    stocks
        The starting stocks, in whole units. By default they run from a risk before delivery of
        99% to one of 0.01%.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> ax = mi.plot.run_out_risk(mi.RunOutRisk(mi.poisson(5), {10: 0.5, 12: 0.5}))
    >>> ax.get_legend_handles_labels()[1]
    ['at any time before the delivery', 'on the worst day']
    >>> pyplot.close(ax.figure)
    """
    if not isinstance(risk, RunOutRisk):
        raise InputError(f"risk must be a RunOutRisk, not {shown(risk)}")
    curve = risk.curve(stocks)
    ax = axes(ax)
    peak, at_all = np.asarray(curve).T
    ax.plot(curve.states, at_all, color=BLUE, label="at any time before the delivery")
    ax.plot(curve.states, peak, "--", color=ORANGE, label="on the worst day")
    if at_all.any():
        ax.set_yscale("log", nonpositive="mask")
    ax.grid(axis="y", color="#DDDDDD")
    return finish(ax, "Risk of running out", "starting stock (units)", "probability", 2)
