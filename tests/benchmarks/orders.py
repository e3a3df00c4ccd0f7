"""python -m tests.benchmarks.orders FOLDER service | own-sales | contest [NAME ...]

`plan` on real demand. It is called at each past date, as a user would have called it, and its
levels or orders are played here, with no code of the package. FOLDER has the files of
`real_demand.py`.

- `service` plans base stock for a fill rate of 95%, and plays the levels with backorders. Its ratio
  is a method's mean value of stock, over what the smoothers of `real_demand.py` need to deliver the
  same fill rate.
- `own-sales` has the same target, but the shop loses what it cannot serve. A period counts as sold
  out if it ends with no stock. The shop plans once with those flags, and once without them.
- `contest` plays the last 48 weeks of the shops by the rules of VN2. The lead time is 2, a unit
  that is left at the end of a week costs 0.2, and a lost sale costs 1. Each round starts from the
  stock that the organiser's rule left.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.special import logit

import markovinv as mi
from tests.benchmarks.real_demand import NAMES, load, smoothed

SAFETY_FACTORS = np.array([*np.arange(-0.5, 4, 0.25), 4, 5, 6, 8, 12, 20, 40])[:, None]


def by_name(table):
    return {str(item): row for item, row in enumerate(table)}


def arguments(data, history, **more):
    pairs = enumerate(zip(data.lead_times.tolist(), data.prices.tolist(), strict=True))
    master = [{"item": str(n), "lead_time": time, "unit_cost": price} for n, (time, price) in pairs]
    given = {"source": by_name(history), "family": mi.BaseStock, "period": data.period}
    return given | {"parameters": master, "fill_rate": 0.95} | more


def levels_of(plan, horizon, column="S"):
    """By period ahead and item. An item with no plan has no stock."""
    levels = np.tile([row[column] or 0 for row in plan], (horizon, 1))
    for row in plan.schedule or ():
        levels[row["ahead"], int(row["item"])] = row["S"]
    return levels


def with_backorders(data, levels):
    """The fill rate and the mean value of stock. `levels` is by period, method and item."""
    demand, items = np.nan_to_num(data.demand), np.arange(len(data.demand))
    count, so_far = demand.shape[1], np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0)))
    position, asked, short, held, periods = levels[0], 0, 0, 0, 0
    for time, level in zip(range(data.start, count), levels, strict=False):
        position = np.maximum(position, level)
        later = np.minimum(time + data.lead_times, count - 1)
        counts = (time + data.lead_times < count) & ~np.isnan(data.demand[items, later])
        stock = np.maximum(position - so_far[items, later] + so_far[:, time], 0)
        wanted = demand[items, later] * counts
        asked, short = asked + wanted.sum(), short + np.maximum(wanted - stock, 0).sum(axis=1)
        held, periods = held + np.maximum(stock - wanted, 0) * counts, periods + counts
        position = position - demand[:, time]
    return 1 - short / asked, (held / np.maximum(periods, 1)) @ data.prices


def service(name, data):
    levels, horizon = [], data.horizon
    for date in range(data.start, data.demand.shape[1], horizon):
        history = data.demand[:, :date]
        given = arguments(data, history)
        plans = [mi.plan(horizon=horizon, dynamic=one, **given) for one in (False, True)]
        fitted = mi.batch(**given)
        ours = [levels_of(plan, horizon) for plan in (*plans, fitted)]
        ours.append(levels_of(fitted, horizon, "normal_S"))
        means, error = smoothed(history, data.lead_times, data.period, horizon)
        theirs = np.ceil(np.maximum(means[:, None] + SAFETY_FACTORS * error, 0))
        levels += list(np.concatenate([np.stack(ours, axis=1), theirs], axis=1))
    served, stock = with_backorders(data, levels)
    needed = np.exp(np.interp(logit(served[:4]), logit(served[4:]), np.log(stock[4:])))
    methods = "plan", "dynamic", "batch", "normal"
    figures = zip(methods, served, stock, stock[:4] / needed, strict=False)
    print(name, *(f"| {a} {b:.1%} with {c:,.0f}, ratio {d:.2f}" for a, b, c, d in figures))


def own_sales(name, data):
    """A shop that loses sales, and plans each time on what it sold."""
    demand, lead_time = np.nan_to_num(data.demand), int(data.lead_times[0])
    count, counted = demand.shape[1], np.s_[:, data.start + lead_time :]
    for has_flags in (True, False):
        sales, in_stock = demand.copy(), ~np.isnan(data.demand)
        stock, due = None, np.zeros((count + lead_time, len(demand)))
        for time in range(data.start, count):
            if not (ahead := (time - data.start) % data.horizon):
                flags = by_name(in_stock[:, :time]) if has_flags else None
                given = arguments(data, sales[:, :time], in_stock=flags, horizon=data.horizon)
                levels = levels_of(mi.plan(lost_sales=True, **given), data.horizon)
            stock = levels[0] if stock is None else stock
            due[time + lead_time] = np.maximum(levels[ahead] - stock - due[time:].sum(axis=0), 0)
            stock = stock + due[time]
            sales[:, time] = np.minimum(stock, demand[:, time])
            stock = stock - sales[:, time]
            in_stock[:, time] &= stock > 0
        served = sales[counted].sum() / demand[counted].sum()
        print(name, "with" if has_flags else "without", f"flags: {served:.1%}", flush=True)


def organisers_order(history, stock, due):
    """Up to four weeks of the mean of the last 13 in stock, with the catalogue's seasons."""
    count = history.shape[1]
    weeks, totals = np.arange(count + 4) % 52, np.nanmean(history, axis=0)
    indices = np.array([totals[weeks[:count] == week].mean() for week in range(52)])
    recent = np.ma.masked_invalid(history / indices[weeks[:count]])[:, -13:]
    level = recent.mean(axis=1).filled(0) * indices[weeks[count:]].sum()
    return np.maximum(level - stock - due, 0).round()


def planned_order(history, stock, due, dynamic):
    plan = mi.plan(
        by_name(np.nan_to_num(history)),
        mi.BaseStock,
        in_stock=by_name(~np.isnan(history)),
        parameters=[{"item": name, "on_hand": units} for name, units in by_name(stock).items()],
        open_orders=[{"item": name, "quantity": q, "due": 1} for name, q in by_name(due).items()],
        costs=mi.Costs(holding=0.2, shortage=1),
        period="week",
        lead_time=2,
        horizon=1,
        lost_sales=True,
        dynamic=dynamic,
    )
    return np.array([row["order_now"] or 0 for row in plan])


def contest(name, data):
    """Six rounds of eight weeks. Each counts the six weeks that its own orders reach."""
    demand, count = np.nan_to_num(data.demand), data.demand.shape[1]
    rules = {
        "organiser": organisers_order,
        "dynamic": lambda *state: planned_order(*state, True),
        "plan": lambda *state: planned_order(*state, False),
    }
    costs = []
    for first in range(count - 48, count, 8):
        stock = due = np.zeros(len(demand))
        costs.append(0)
        for time in range(first - 12, first + 8):  # the organiser's rule sets up the first stock
            rule = rules[name] if time >= first else organisers_order
            order = rule(data.demand[:, :time], stock, due) if time < first + 6 else 0
            left = stock - demand[:, time]
            if time >= first + 2:
                costs[-1] += np.maximum(0.2 * left, -left).sum()
            stock, due = np.maximum(left, 0) + due, order
    print(name, *(f"{cost:,.0f}" for cost in costs), f"in all {sum(costs):,.0f}")


if __name__ == "__main__":
    folder, question, *names = Path(sys.argv[1]), *sys.argv[2:]
    if question == "contest":
        for rule in names or ("organiser", "plan", "dynamic"):
            contest(rule, load(folder, "shops"))
    else:
        measure, usual = {"service": (service, NAMES), "own-sales": (own_sales, NAMES[2:5])}[
            question
        ]
        for data_set in names or usual:
            measure(data_set, load(folder, data_set))
