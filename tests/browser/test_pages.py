"""What a reader sees and does. `visit` also checks each page for errors, requests and width."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.linalg import expm

import markovinv as mi

SHOP = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
COSTS = mi.Costs(holding=1, shortage=9, order=5)
MARKUP = ["</script><script>console.log(1)</script>", "<!--<script>", "<img src=x>&amp;" + "w" * 60]


@pytest.fixture(scope="module")
def shop_page():
    return mi.html_report(SHOP, mi.MinMax(2, 6), costs=COSTS)


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)


def rows_of(tab, selector):
    """The text of a table's cells, by the heading of their row."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return {name: rest for name, *rest in tab.locator(f"{selector} tr").evaluate_all(cells)}


def three_decimals(chances):
    return [f"{chance:.3f}" if chance else "0" for chance in chances]


def test_the_keyboard_moves_all_panels_to_the_figures_of_evaluate(visit, shop_page):
    tab = visit(shop_page)
    path_before = tab.locator("#run polyline.net").get_attribute("points")
    press(tab, "Tab", "ArrowRight", "Tab", "ArrowLeft")
    expect(tab.get_by_role("slider", name="Order-up-to level S")).to_be_focused()
    expect(tab.get_by_label("Reorder point s")).to_have_attribute("aria-valuetext", "3")

    policy = mi.MinMax(3, 5)
    exact, normal = SHOP.evaluate(policy), mi.compare(SHOP, policy)["normal_review"]
    figures = rows_of(tab, "#figures")
    assert figures["fill rate"][0] == f"{exact.fill_rate:.2%}"
    assert figures["on hand"] == [f"{exact.on_hand:.4g}", f"{normal.on_hand:.4g}"]
    assert figures["cost a period"][0] == f"{exact.cost(COSTS):.4g}"
    said = f"s = 3, S = 5. The fill rate is {exact.fill_rate:.2%}"
    expect(tab.get_by_role("status")).to_contain_text(said)

    chain, matrix = SHOP.chain(policy), rows_of(tab, "#matrix")
    for state in chain.states:
        assert matrix[str(state)] == three_decimals(chain.matrix[state])
    assert matrix["steady state"] == three_decimals(chain.stationary())
    heights = tab.locator("#stock rect").evaluate_all("bars => bars.map(b => b.getBBox().height)")
    assert np.divide(heights, sum(heights)) == pytest.approx(list(chain.stationary()), abs=1e-3)
    assert tab.locator("#run polyline.net").get_attribute("points") != path_before


def test_a_setting_that_is_no_policy_shows_no_figures_until_it_is_reset(visit, shop_page):
    tab = visit(shop_page)
    press(tab, "Tab", "End")
    expect(tab.get_by_role("status")).to_contain_text("s = 9, S = 6 is no policy")
    expect(tab.locator("#explore table, #explore svg")).to_have_count(0)
    phone = tab.viewport_size
    tab.set_viewport_size({"width": 1100, "height": 800})
    tab.get_by_role("button", name="Reset").click()
    expect(tab.get_by_role("status")).to_contain_text("s = 2, S = 6. The fill rate is 92.95%")
    tab.set_viewport_size(phone)


def test_without_scripts_the_page_shows_the_given_policy(visit, shop_page):
    tab = visit(shop_page, scripts=False)
    expect(tab.locator("#explore")).to_be_hidden()
    tab.get_by_role("heading", name="What the policy gives").click()
    expect(tab.locator(".measures")).to_contain_text("92.95%")
    expect(tab.locator(".measures")).to_be_visible()


def test_base_stock_has_one_slider_and_continuous_review_a_path(visit, no_plots):
    spares = mi.ContinuousReview(2, lead_time=1.5)
    tab = visit(mi.html_report(spares, mi.BaseStock(4)))
    expect(tab.get_by_role("slider")).to_have_count(1)
    press(tab, "Tab", "ArrowRight")
    exact = spares.evaluate(mi.BaseStock(5))
    assert rows_of(tab, "#figures")["fill rate"][0] == f"{exact.fill_rate:.2%}"
    expect(tab.locator("#run polyline.net")).to_be_visible()


def test_a_chain_shows_its_powers_and_its_names_stay_text(visit, no_plots):
    matrix = [[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
    tab = visit(mi.html_report(mi.MarkovChain(matrix, MARKUP), title=MARKUP[0]))
    press(tab, "Tab", "ArrowRight", "ArrowRight", "Tab", "ArrowDown")
    expect(tab.get_by_role("status")).to_contain_text(f"After 3 steps from {MARKUP[1]},")
    expect(tab.locator("h1")).to_have_text(MARKUP[0])
    cubed, limit = (np.linalg.matrix_power(matrix, n) for n in (3, 200))
    powers, shares = rows_of(tab, "#matrix"), rows_of(tab, "#shares")
    assert [powers[name] for name in MARKUP] == [three_decimals(row) for row in cubed]
    assert [shares[name][0] for name in MARKUP] == three_decimals(cubed[1])
    assert [shares[name][1] for name in MARKUP] == three_decimals(limit[1])


def test_a_larger_chain_is_drawn_without_numbers(visit, no_plots):
    ring = mi.MarkovChain(np.roll(np.eye(40), 1, axis=1))
    tab = visit(mi.html_report(ring))
    press(tab, "Tab", "ArrowRight")
    expect(tab.get_by_role("status")).to_contain_text("the likeliest state is 2, whose chance")
    expect(tab.locator("#shares rect")).to_have_count(40)
    darkest = tab.locator("#matrix path").last.get_attribute("d")
    assert darkest.count("M") == 40


def test_the_plans_table_sorts_and_filters(visit):
    means = {"nut": 9, "bolt": 100, "<b>wing nut</b>": 20}
    items = [{"item": name, "mean": mean, "price": 2} for name, mean in means.items()]
    tab = visit(mi.plan_report(mi.plan(items, fill_rate=0.9, lead_time=1)))
    names = tab.locator("#items tbody th")
    tab.get_by_role("button", name="mean demand").focus()
    press(tab, "Enter")
    expect(names).to_have_text(["bolt", "<b>wing nut</b>", "nut"])
    press(tab, "Enter")
    expect(names).to_have_text(["nut", "<b>wing nut</b>", "bolt"])
    tab.get_by_label("Find").fill("NUT")
    expect(names).to_have_text(["nut", "<b>wing nut</b>"])
    expect(tab.get_by_role("status")).to_have_text("2 of 3 items")


def test_the_assumptions_come_first_and_the_details_are_folded(visit, shop_page):
    tab = visit(shop_page)
    demand, slider = tab.get_by_text("Poisson").first, tab.get_by_role("slider").first
    assert demand.bounding_box()["y"] < slider.bounding_box()["y"]
    expect(tab.locator(".measures")).to_be_hidden()
    tab.get_by_role("heading", name="The Markov chain").click()
    expect(tab.get_by_role("heading", name="Mean first-passage times")).to_be_visible()
    expect(tab.get_by_role("heading", name="Transition matrix")).to_have_count(1)
    tab.emulate_media(media="print")
    assert tab.locator(".measures").evaluate("table => table.checkVisibility()")
    assert tab.locator(".still table").evaluate("table => table.checkVisibility()")
    tab.emulate_media(media="screen")


def test_a_chain_in_continuous_time_shows_the_exponential_of_its_generator(visit):
    queue = mi.ContinuousTimeChain.birth_death([2] * 3, [3] * 3, exact=True)
    tab = visit(mi.html_report(queue))
    press(tab, "Tab", "ArrowRight", "ArrowRight")
    time = tab.get_by_label("Time t").get_attribute("aria-valuetext")
    expect(tab.get_by_role("status")).to_contain_text(f"At time {time} from 0,")
    expected = expm(float(time) * np.array(queue.generator, dtype=float))
    shown = rows_of(tab, "#matrix")
    assert [shown[str(state)] for state in range(4)] == [three_decimals(row) for row in expected]
    assert rows_of(tab, "#shares")["0"][1] == f"{27 / 65:.3f}"
    tab.get_by_role("heading", name="Worked steps").click()
    expect(tab.get_by_text("27/65")).to_be_visible()
