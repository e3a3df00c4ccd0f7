"""Draws the manual's pictures. `python docs/draw.py` writes them all to docs/pictures.

Each function draws the picture that has its name. The report's picture needs `chromium`.
"""

import runpy
import shutil
from pathlib import Path

from matplotlib import pyplot

import markovinv as mi

DOCS = Path(__file__).parent
SHOP = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
REFILL = mi.MinMax(s=2, S=6)


def new_axes(width=6.4, height=3.4):
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def shop_path():
    return mi.plot.sample_path(SHOP.simulate(REFILL, 30, rng=1), REFILL)


def shop_chain():
    return mi.plot.transition_diagram(SHOP.chain(REFILL))


def weather():
    return mi.plot.transition_diagram(mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"]))


def queue():
    return mi.plot.transition_diagram(mi.ContinuousTimeChain.birth_death([3] * 4, [2, 4, 4, 4]))


def newsvendor():
    stand = mi.PeriodicReview(mi.poisson(20), lost_sales=True, shelf_life=1)
    costs, stocks = mi.Costs(price=5, unit=2, salvage=1), range(14, 33)
    ax = new_axes(height=2.8)
    ax.plot(stocks, [stand.evaluate(mi.BaseStock(S)).profit(costs) for S in stocks], "o-")
    ax.set(xlabel="papers bought", ylabel="mean profit a day", xticks=stocks[::2])
    return ax


def service_curve():
    store = mi.PeriodicReview(mi.poisson(3), lead_time=2)
    return mi.plot.service_curve(store, mi.FixedQuantity, Q=6)


def plan_curve():
    examples = DOCS.parent / "examples"
    options = {"parameters": examples / "made_up_stock.csv", "period": "week", "floor": 0.8}
    plan = mi.plan(examples / "made_up_sales.csv", fill_rate=0.95, **options)
    ax = new_axes(height=3)
    values = [point["stock_value"] for point in plan.curve]
    ax.plot(values, [100 * point["fill_rate"] for point in plan.curve])
    ax.plot(plan.summary["stock_value"], 100 * plan.summary["fill_rate"], "o")
    ax.set(xlabel="value of the mean stock", ylabel="estimated fill rate, %")
    return ax


def network():
    depot = mi.Location("depot", lead_time=8)
    north = mi.Location("north", supplier="depot", lead_time=0.5, rate=2)
    south = mi.Location("south", supplier="depot", lead_time=2, rate=0.25)
    policies = {"depot": mi.BaseStock(18), "north": mi.BaseStock(6), "south": mi.BaseStock(2)}
    return mi.plot.network(mi.Network([depot, north, south]).evaluate(policies))


def formula_errors():
    example = runpy.run_path(str(DOCS.parent / "examples" / "normal_error.py"))
    means, ratios = example["MEANS"], example["VARIANCE_TO_MEAN"]
    grid = pyplot.subplots(2, 3, figsize=(9, 5.6), layout="constrained")[1]
    for ax, (title, (method, family)) in zip(grid.flat, example["CASES"].items(), strict=True):
        errors = example["errors"](method, family)
        ax.imshow(errors, cmap="RdBu_r", vmin=-50, vmax=50, aspect="auto")
        for row, line in enumerate(errors):
            for column, error in enumerate(line):
                ax.text(column, row, f"{error:+z.1f}", ha="center", va="center", fontsize=8.5)
        ax.set_xticks(range(len(ratios)), ratios)
        ax.set_yticks(range(len(means)), means)
        ax.set_title(title, fontsize=10)
    ax.figure.supxlabel("variance over mean", fontsize=10)
    ax.figure.supylabel("mean demand a period", fontsize=10)
    return ax


def best_orders():
    shop = mi.PeriodicReview(mi.poisson(5), lead_time=2, lost_sales=True)
    best = mi.optimal_policy(shop, mi.Costs(holding=1, shortage=9))
    return mi.plot.optimal_orders(best, mi.BaseStock(19))


def milk_path():
    milk = mi.PeriodicReview(mi.poisson(4), lead_time=1, lost_sales=True, shelf_life=3)
    return mi.plot.sample_path(milk.simulate(mi.BaseStock(12), 30, rng=1), mi.BaseStock(12))


def dual_sourcing():
    item = mi.models.DualSourcing([0.2] * 5, regular_lead_time=2)
    best = mi.optimal_policy(item, {"expedited": 20, "on_hand": 5, "backorders": 495})
    states = [state for state in best.process.states if state.due == (1,) and 1 <= state.stock <= 9]
    rules = {
        "dual index": (item.dual_index(4, 9), "s--"),
        "capped dual index": (item.capped_dual_index(4, 9, 3), "^:"),
        "the best of all rules": (best.rule, "o-"),
    }
    ax = new_axes()
    for size, (name, (rule, style)) in zip((12, 10, 5), rules.items(), strict=True):
        orders = [rule(state)[1] for state in states]
        ax.plot([state.stock for state in states], orders, style, markersize=size, label=name)
    ax.set(xlabel="net stock, with 1 unit due next period", ylabel="regular order", yticks=range(5))
    ax.legend(frameon=False)
    return ax


PLOTS = [
    *(shop_path, shop_chain, weather, queue, newsvendor, service_curve, plan_curve, network),
    *(formula_errors, best_orders, milk_path, dual_sourcing),
]


def photograph_the_report(path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 900, "height": 1400}, offline=True)
        tab.set_content(mi.html_report(SHOP, REFILL))
        top, bottom = (tab.locator(part).bounding_box()["y"] for part in (".controls", "#run"))
        tab.screenshot(path=path, clip={"x": 0, "y": top, "width": 900, "height": bottom - top})


if __name__ == "__main__":
    for draw in PLOTS:
        draw().figure.savefig(DOCS / "pictures" / f"{draw.__name__}.png", dpi=90)
    photograph_the_report(DOCS / "pictures" / "report.png")
