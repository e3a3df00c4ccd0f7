"""Pictures of stock, service, cost and risk."""

from collections.abc import Iterable

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers.checks import shown, whole_number
from markovinv.approx._compare import formula_for, level_of
from markovinv.approx._service import METHODS
from markovinv.inventory._costs import Costs
from markovinv.inventory._estimates import Simulation
from markovinv.inventory._policies import BaseStock, MinMax, Policy
from markovinv.inventory._run_out import RunOutRisk
from markovinv.inventory._system import System, check_system, evaluate_in_floats, setting_of
from markovinv.report._axes import BLACK, BLUE, GREEN, GREY, ORANGE, RED, Axes, axes, finish
from markovinv.search._optimize import optimize
from markovinv.search._trade_off import trade_off

_REACH = 7  # cells on each side of the best policy


def sample_path(
    simulation: Simulation, policy: Policy | None = None, periods: float = 40, *, ax: Axes = None
) -> Axes:
    """Net stock, position, orders and stock-outs in the first `periods`, with `policy`'s levels."""
    if not isinstance(simulation, Simulation):
        raise InputError(f"simulation must come from system.simulate(), not {shown(simulation)}")
    path, ax = simulation.path, axes(ax, (7.5, 4))
    part = path.time <= periods
    time, net, position, orders, short = (
        values[part]
        for values in (path.time, path.net_stock, path.position, path.orders, path.shortage)
    )
    is_periodic = time.dtype.kind == "i"
    if (
        is_periodic
    ):  # each period runs from the level after its order and delivery to that at its end
        sold = path.demand[part] - short * (net == 0)  # a shortage that leaves 0 was lost
        clock = np.column_stack([time - 1, time]).ravel()
        lines = [np.column_stack([level + sold, level]).ravel() for level in (position, net)]
        ordered_at, order_level = time - 1, position + sold
    else:
        clock, lines, ordered_at, order_level = time, [position, net], time, position
    style = "default" if is_periodic else "steps-post"
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(clock, lines[1], color=BLUE, drawstyle=style, label="net stock")
    ax.plot(
        clock,
        lines[0],
        color=ORANGE,
        drawstyle=style,
        linestyle="--",
        linewidth=1.1,
        label="position",
    )
    ax.plot(
        ordered_at[orders > 0],
        order_level[orders > 0],
        "^",
        color=GREEN,
        markersize=5,
        label="order",
    )
    ax.plot(time[short > 0], net[short > 0], "X", color=RED, label="stock-out")
    if policy is not None:
        for name, level in {
            "S": policy.S,
            **({} if isinstance(policy, BaseStock) else {"s": policy.s}),
        }.items():
            ax.axhline(level, color=GREY, linestyle=":", linewidth=0.8)
            ax.text(1.01, level, name, transform=ax.get_yaxis_transform(), va="center")
    ax.yaxis.get_major_locator().set_params(integer=True)
    return finish(ax, "A simulated path", "time (periods)", "stock (units)", 4)


def service_curve(
    system: System,
    family: type[Policy],
    *,
    measure: str = "fill_rate",
    levels: Iterable[int] | None = None,
    ax: Axes = None,
    **fixed: int | None,
) -> Axes:
    """Service against the level: exact, and by each formula. The arguments are `trade_off`'s.

    `measure` is "fill_rate" or "cycle_service_level". Service below 50% is not shown.
    """
    if measure not in ("fill_rate", "cycle_service_level"):
        raise InputError(
            f'measure must be "fill_rate" or "cycle_service_level", not {shown(measure)}'
        )
    ax, curve = axes(ax), trade_off(system, family, levels=levels, progress=None, **fixed)
    service = {policy: getattr(result, measure) or 0 for policy, result in curve.items()}
    if not service:
        raise InputError("levels is empty: give at least one value of S")
    policies = (
        [policy for policy, share in service.items() if 0.45 <= share <= 0.9995]
        if levels is None
        else []
    )
    policies = policies if len(policies) > 3 else list(service)
    places = [policy.S if family is BaseStock else policy.s for policy in policies]
    exact = [100 * service[policy] for policy in policies]
    ax.plot(
        places,
        exact,
        "o-" if len(places) <= 40 else "-",
        color=BLACK,
        markersize=4,
        label="exact",
        zorder=3,
    )
    for method, colour, line in zip(METHODS, (RED, ORANGE, BLUE), ("--", "-.", ":"), strict=True):
        formula = formula_for(setting_of(system), family, policies[0].span, method)
        shares = [
            100 * getattr(formula.estimate(level_of(formula, policy)), measure)
            for policy in policies
        ]
        ax.plot(places, shares, line, color=colour, label=method.replace("_", ", "))
    ax.set_ylim(max(min(exact) - 3, 50 if max(exact) > 60 else 0), 101.5)
    level = "order-up-to level S" if family is BaseStock else "reorder point s"
    return finish(
        ax, "Service against stock", f"{level} (units)", f"{measure.replace('_', ' ')} (%)", 4
    )


def cost_surface(
    system: System,
    costs: Costs,
    *,
    s: Iterable[int] | None = None,
    S: Iterable[int] | None = None,
    ax: Axes = None,
) -> Axes:
    """The cost of `MinMax(s, S)` over these levels: by default, those around the best."""
    check_system(system)
    ax = axes(ax, (6, 4.6))
    if s is None or S is None:
        best = optimize(system, MinMax, costs=costs).policy
        stride = max(round(best.span / 3 / _REACH), 1)
        around = stride * np.arange(-_REACH, _REACH + 1)
        s, S = (best.s + around if s is None else s), (best.S + around if S is None else S)
    lows, tops = (
        sorted({whole_number("each level", level) for level in levels}) for levels in (s, S)
    )
    if system.lost_sales:
        lows, tops = ([level for level in levels if level >= 0] for levels in (lows, tops))
    cells = [
        (top - low, i, j) for i, top in enumerate(tops) for j, low in enumerate(lows) if low < top
    ]
    if not 0 < len(cells) <= 10_000:
        raise InputError(f"s and S make {len(cells):,} policies with s below S: give 1 to 10,000")
    values = np.full((len(tops), len(lows)), np.nan)
    for _, i, j in sorted(cells):  # by span, since the levels of one span share their work
        values[i, j] = evaluate_in_floats(system, MinMax(lows[j], tops[i])).cost(costs)
    least, (i, j) = np.nanmin(values), divmod(int(np.nanargmin(values)), len(lows))
    ceiling = max(np.nanpercentile(values, 75), least * 1.001)
    mesh = ax.pcolormesh(lows, tops, values, shading="nearest", cmap="viridis_r", vmax=ceiling)
    ax.figure.colorbar(mesh, ax=ax, label="cost a period", extend="max")
    ax.plot(
        lows[j],
        tops[i],
        "*",
        color=BLACK,
        markersize=11,
        label=f"least: {least:.5g} at s = {lows[j]}, S = {tops[i]}",
    )
    ax.yaxis.get_major_locator().set_params(integer=True)
    return finish(
        ax, "Cost over (s, S)", "reorder point s (units)", "order-up-to level S (units)", 1
    )


def run_out_risk(risk: RunOutRisk, stocks: Iterable[int] | None = None, *, ax: Axes = None) -> Axes:
    """Both risks of `RunOutRisk.curve` against the starting stock, on a logarithmic scale."""
    if not isinstance(risk, RunOutRisk):
        raise InputError(f"risk must be a RunOutRisk, not {shown(risk)}")
    curve, ax = risk.curve(stocks), axes(ax)
    peak, at_all = np.asarray(curve).T
    ax.plot(curve.states, at_all, color=BLUE, label="at any time before the delivery")
    ax.plot(curve.states, peak, "--", color=ORANGE, label="on the worst day")
    if at_all.any():
        ax.set_yscale("log", nonpositive="mask")
    ax.grid(axis="y", color="#DDDDDD")
    return finish(ax, "Risk of running out", "starting stock (units)", "probability", 2)
