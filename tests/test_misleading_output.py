"""Advice that can be followed, and figures that are what they claim to be."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy import sparse

import markovinv as mi
from markovinv import plot

SHOP = mi.PeriodicReview(mi.poisson(3), lead_time=2, lost_sales=True)


class AlwaysTwo(mi.MinMax):
    def order_quantity(self, position):
        return 2


@pytest.mark.parametrize(
    "use",
    [
        lambda policy: mi.ContinuousReview(3).evaluate(policy),
        lambda policy: mi.ContinuousReview(3).chain(policy),
        lambda policy: mi.ContinuousReview(3).simulate(policy, 10),
        lambda policy: mi.explain.transition(SHOP, policy, (2, 2), (2, 2)),
        lambda policy: mi.compare(SHOP, policy),
        lambda policy: mi.html_report(SHOP, policy),
    ],
)
def test_a_rule_of_ones_own_is_not_taken_for_its_parent(use):
    with pytest.raises(mi.InputError, match="AlwaysTwo overrides order_quantity"):
        use(AlwaysTwo(6, 12))


def test_periodic_review_follows_a_rule_of_ones_own():
    policy = AlwaysTwo(6, 12)
    assert SHOP.evaluate(policy).fill_rate == pytest.approx(2 / 3, abs=1e-13)
    assert set(SHOP.simulate(policy, 50, rng=0).path.orders) == {2}
    assert {due for _, due in SHOP.chain(policy).states} == {0, 2}
    assert list(SHOP.outlook(policy, 2).shortage) == pytest.approx([3, 3], abs=1e-13)
    assert SHOP.mean_time_to_stockout(policy) < 1.1


def test_a_subclass_that_keeps_the_rule_is_evaluated():
    class Named(mi.MinMax):
        pass

    assert SHOP.evaluate(Named(6, 12)).fill_rate == SHOP.evaluate(mi.MinMax(6, 12)).fill_rate


@pytest.mark.slow
def test_the_cost_map_stars_the_true_optimum(command):
    page = command(
        "report --mean 3 -s 2 -S 6 --lost-sales --holding-cost 0.1 --order-cost 50 "
        "--shortage-cost 20"
    )[1]
    assert "The least of all is 5.702, at s = 4 and S = 58." in page
    shop = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
    costs = mi.Costs(holding=0.1, order=50, shortage=20)
    ax = plot.cost_surface(shop, costs, s=range(4), S=range(4, 9), policy=mi.MinMax(2, 6))
    own, best = ax.get_lines()
    assert own.get_xydata().tolist() == [[2, 6]]
    assert best.get_xydata().tolist() == [[4, 58]]
    assert best.get_label().startswith("least: 5.70")
    assert ax.get_ylim()[1] >= 58


def test_no_star_where_nothing_is_best():
    ax = plot.cost_surface(SHOP, mi.Costs(shortage=1), s=range(3), S=range(3, 6))
    assert not ax.get_lines()


P = sympy.Symbol("p")


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.9, 0.5], [0.1, 0.5]],
        sparse.csr_array([[0.9, 0.5], [0.1, 0.5]]),
        [[0.33, 0.9, 0], [0.33, 0.1, 0], [0.33, 0, 1]],
        [[1 - P, sympy.S.Half], [P, sympy.S.Half]],
    ],
)
def test_a_matrix_by_columns_is_to_be_transposed(matrix):
    with pytest.raises(mi.InputError, match="transpose") as caught:
        mi.MarkovChain(matrix)
    assert "normalize" not in str(caught.value)


def test_a_rounded_symmetric_matrix_is_to_be_normalized():
    with pytest.raises(mi.InputError, match="normalize=True"):
        mi.MarkovChain([[0.33] * 3] * 3)


@pytest.mark.parametrize(
    "line", ["analyze -o a.xlsx", "analyze -o a.csv", "chain -o a.pdf", "report -o a.xlsx"]
)
def test_a_name_never_promises_another_form(command, line):
    status, _, errors = command(f"{line} --mean 3 -S 6")
    assert (status, "End its name in" in errors, list(Path().iterdir())) == (2, True, [])


def test_a_command_advises_only_options_that_it_has(command):
    errors = command("optimize --mean 50 -L 10 --lost-sales --fill-rate 95% --tolerance 0")[2]
    assert "The simulator, in markovinv analyze," in errors
    assert "--simulate" not in errors


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: mi.optimize(SHOP, mi.BaseStock, fillrate=0.9), "fill_rate"),
        (lambda: mi.optimize(SHOP, mi.FixedQuantity, fill_rate=0.9, q=3), "Q"),
        (lambda: mi.optimize_review_period(SHOP, mi.BaseStock, [1], cost=1), "costs"),
        (lambda: mi.compare_choices(SHOP, mi.BaseStock, fillrate=0.9), "fill_rate"),
        (lambda: mi.trade_off(SHOP, mi.BaseStock, level=[1]), "levels"),
        (lambda: mi.batch({"a": [1, 2]}, fillrate=0.9), "fill_rate"),
        (lambda: mi.batch({"a": [1, 2]}, S=1, leadtime=2), "lead_time"),
    ],
)
def test_a_misspelt_argument(call, hint):
    with pytest.raises(mi.InputError, match=rf"Did you mean {hint}\?"):
        call()


def test_only_the_names_of_arguments_become_options(command):
    Path("h.csv").write_text("max_order2,exact=True\n1,2\n3,4\n")
    assert "'max_order2' or 'exact=True'" in command("analyze --history h.csv -S 3")[2]
    assert "unstable: --max-order is 2" in command("analyze --mean 3 -S 6 --max-order 2")[2]


def test_an_error_crosses_to_another_process():
    with pytest.raises(mi.InputError) as caught:
        mi.MinMax(1, 9, 2, max_order=3)
    assert str(pickle.loads(pickle.dumps(caught.value))).startswith("max_order must be a multiple")


def test_every_order_of_a_perishable_reaches_its_base_stock():
    milk = mi.PeriodicReview(mi.poisson(2), lead_time=1, lost_sales=True, shelf_life=2)
    run = milk.simulate(mi.BaseStock(8), 40, rng=1)
    orders = next(line for line in plot.sample_path(run).lines if line.get_label() == "order")
    assert run.path.waste.any()
    assert set(orders.get_ydata()) == {8}


def test_a_chain_in_continuous_time_is_shown_by_its_own_rates_and_shares():
    queue = mi.ContinuousTimeChain.birth_death([2] * 3, [3] * 3, exact=True)
    text = mi.explain.balance(queue).to_text()
    assert "5·π(1) = 2·π(0) + 3·π(2)" in text
    assert "π(0) = 27/65" in text
    assert plot.steady_state(queue).patches[0].get_height() == pytest.approx(27 / 65)
    labels = [one.get_text() for one in plot.transition_diagram(queue).texts]
    assert sorted(labels[4:]) == ["2"] * 3 + ["3"] * 3
    apart = mi.ContinuousTimeChain([[0, 0, 0], [0, -250.5, 250.5], [0, 0, 0]])
    assert "250.5" in [one.get_text() for one in plot.transition_diagram(apart).texts]
    assert "0 = 0" in mi.explain.balance(apart).to_text().replace("·π(0)", "")
    with pytest.raises(mi.InputError, match="another steady state"):
        plot.heat_map(queue)


def test_a_wide_matrix_shows_its_likely_columns():
    chain = mi.PeriodicReview(mi.poisson(3), lead_time=2).chain(mi.FixedQuantity(10, 6))
    assert repr(chain.matrix).split()[1:3] == ["…", "5"]


def test_a_list_of_safety_factors_is_not_repeated():
    assert mi.approx.safety_stock([1.64, 2.33], 2).tolist() == [3.28, 4.66]
    assert mi.approx.safety_stock(np.array([[1.5]]), 2).tolist() == [[3]]


@pytest.mark.parametrize("wrong", ["x", float("nan"), ["x"], np.array([1, np.nan])])
def test_formulas_refuse_what_is_no_number(wrong):
    lot = {"holding": 1, "demand_rate": 1, "Q": 9, "lowest": wrong}
    for formula in (
        lambda: mi.approx.safety_stock(wrong, 2),
        lambda: mi.approx.safety_factor_for_shortage_cost(1, **lot),
        lambda: mi.approx.safety_factor_for_stockout_cost(1, sd=1, **lot),
        lambda: mi.approx.smooth_run_out(wrong, 2, fixed=1, rate=1),
        lambda: mi.approx.estimate(3, 1, 1, Q=2, size=wrong),
    ):
        with pytest.raises(mi.InputError):
            formula()


def test_the_reorder_point_and_quantity_minimize_their_own_cost():
    from scipy import optimize, stats

    def cost(policy):
        r, Q = policy
        short = 20 * (stats.norm.pdf(k := (r - 400) / 20) - k * stats.norm.sf(k))
        return 2 * (r - 400 + Q / 2) + 100 * (50 + 30 * short) / Q

    found = mi.approx.reorder_point_and_quantity(100, 10, 4, order=50, holding=2, shortage=30)
    best = optimize.minimize(cost, [420, 70], method="Nelder-Mead", tol=1e-10)
    assert tuple(found) == pytest.approx((*best.x, best.fun), rel=1e-6)
    with pytest.raises(mi.InputError, match="no solution"):
        mi.approx.reorder_point_and_quantity(100, 10, 4, order=50, holding=2, shortage=1)


def test_what_newcomers_try():
    assert repr(mi.from_moments(0.05, sd=0.3)) == "negative_binomial(0.05, 0.09)"
    weather = [[0.9, 0.1], [0.5, 0.5]]
    assert mi.MarkovChain(weather, exact=True).stationary().sum() == 1
    assert np.sum(mi.MarkovChain(weather).stationary()) == pytest.approx(1)
    shop = mi.PeriodicReview(mi.poisson(3))
    assert "gamma" in mi.compare(shop, mi.BaseStock(5)).to_pandas().columns
    assert len(mi.compare_choices(shop, mi.BaseStock, fill_rate=0.9).to_pandas()) == 5


def test_a_guessed_attribute_is_answered_with_the_right_one():
    ruin = mi.MarkovChain([[1, 0], [0.5, 0.5]])
    for thing, guess, hint in [
        (ruin, "steady_state", "use stationary"),
        (mi.ContinuousTimeChain([[-1, 1], [1, -1]]), "steady_state", "use stationary"),
        (ruin.canonical_form(), "fundamental_matrix", "visits_before_absorption"),
        (ruin, "nonsense", "has no attribute 'nonsense'"),
    ]:
        with pytest.raises(AttributeError, match=hint):
            getattr(thing, guess)
    assert pickle.loads(pickle.dumps(ruin)).states == (0, 1)


def test_a_chain_that_is_too_large_to_draw_still_shows_its_first_stock_out():
    shop = mi.PeriodicReview(mi.poisson(3), lead_time=3, lost_sales=True)
    parts = "".join(mi.report._report_chain.chain_sections(shop, mi.BaseStock(14)))
    assert "680 states" in parts
    assert "until some demand is not met" in parts


@pytest.mark.filterwarnings("default")
def test_a_library_s_notice_is_not_printed_as_our_warning(command, monkeypatch):
    def optimize(*arguments, **options):
        warnings.warn("this name will go", FutureWarning, stacklevel=1)
        warnings.warn("this figure is in doubt", RuntimeWarning, stacklevel=1)
        return mi.optimize(*arguments, **options)

    monkeypatch.setattr("markovinv.cli._network.optimize", optimize)
    Path("n.csv").write_text("name,lead_time,rate\nshop,1,2\n")
    assert command("network n.csv --fill-rate 0.9")[2] == "warning: this figure is in doubt\n"


def test_every_table_of_measures_goes_to_pandas():
    shop, policy = mi.PeriodicReview(mi.poisson(3), lost_sales=True), mi.BaseStock(5)
    result, run = shop.evaluate(policy), shop.simulate(policy, 2_000, rng=1)
    assert result.to_pandas().loc["fill_rate"].to_dict() == {"value": result.fill_rate}
    assert list(run.to_pandas().loc["fill_rate"]) == [run.fill_rate, *run.interval("fill_rate")]
    best = mi.optimize(shop, mi.BaseStock, fill_rate=0.9)
    assert best.to_pandas().loc["on_hand", "value"] == best.performance.on_hand
    depot = mi.Network([mi.Location("depot", lead_time=1, rate=2)]).evaluate({"depot": policy})
    assert depot["depot"].to_pandas().loc["on_hand", "value"] == depot["depot"].on_hand
    far = mi.PeriodicReview(mi.poisson(4), lead_time=10, lost_sales=True)
    estimate = far.evaluate(mi.BaseStock(44), tolerance=0.01)
    ends = estimate.to_pandas().loc["fill_rate", ["low", "high"]]
    assert tuple(ends) == estimate.intervals["fill_rate"]
