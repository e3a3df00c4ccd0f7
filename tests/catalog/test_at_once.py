"""The arrays of items give the rows that the general solvers give one by one."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import markovinv as mi
from markovinv.catalog import Workers
from markovinv.catalog._question import options_of
from markovinv.catalog._rows import batch_run
from markovinv.distributions import Fit
from markovinv.files import Item
from tests.catalog.paths import one_by_one, watching_the_general_path

COSTS = mi.Costs(holding=1, backorder=9, shortage=2, stockout=30, order=5, unit=3, price=8)
SHARES = st.sampled_from([0.01, 0.5, 0.9, 0.95, 0.999, 1 - 1e-9, 1 - 1e-14, 1]) | st.floats(0.3, 1)
TARGETS = st.dictionaries(
    st.sampled_from(["fill_rate", "cycle_service_level", "period_service_level"]), SHARES
)
RATES = st.dictionaries(
    st.sampled_from(["backorder", "shortage", "stockout", "order", "unit", "waste", "price"]),
    st.sampled_from([0.01, 1, 9, 1e6]),
)


def powers_of_ten(least, most):
    return st.floats(least, most).map(lambda power: 10**power)


@st.composite
def items(draw):
    mean = draw(powers_of_ten(-5, 2.5) | st.sampled_from([0, 0.5, 1, 3]))
    ratio = draw(powers_of_ten(-1.2, 3.5) | st.sampled_from([0, 1 - 1e-12, 1, 1 + 1e-12, 2]))
    item = {"mean": mean, "variance": mean * ratio, "lead_time": draw(st.integers(0, 12))}
    item["review_period"] = draw(st.sampled_from([1, 1, 2, 7]))
    return item | {"S": draw(st.none() | st.integers(-1, 20) | st.integers(0, 3000))}


def assert_same_row(row, wanted):
    assert list(row) == list(wanted)
    for name, value in wanted.items():
        assert type(row[name]) is type(value), name
        if type(value) is not float or name in ("mean", "variance"):
            assert row[name] == value, name
            continue
        # These are differences, and have the rounding of their terms. All else keeps its digits.
        prefix = "current_" * name.startswith("current_")
        terms = 0
        if name.endswith("safety_stock"):
            terms = wanted[prefix + "on_order"] + wanted[prefix + "order_size"]
        elif name.endswith("profit"):
            terms = wanted[prefix + "cost"]
        elif name == "normal_promised_fill_rate":
            terms = 1
        assert row[name] == pytest.approx(value, rel=1e-12, abs=1e-12 * terms + 1e-290), name


def compared(source, *family, **arguments):
    """The plan, and how many of its items went one by one."""
    with watching_the_general_path() as general:
        plan = mi.batch(source, *family, **arguments)
    with one_by_one():
        expected = mi.batch(source, *family, **arguments)
    for row, wanted in zip(plan, expected, strict=True):
        assert_same_row(row, wanted)
    return plan, general.call_count


def lumpy_histories(count):
    rng = np.random.default_rng(1)
    sizes = rng.geometric(1 / (1 + rng.lognormal(0, 2, (count, 1)).clip(0, 50)), (count, 40))
    histories = sizes * (rng.random(sizes.shape) < 0.4)
    return {f"item {index}": history for index, history in enumerate(histories)}


@given(st.lists(items(), min_size=1, max_size=5), TARGETS, st.none() | RATES)
def test_items_given_by_their_moments(rows, targets, rates):
    assume(targets or {"backorder", "shortage", "stockout"}.intersection(rates or ()))
    costs = None if rates is None else mi.Costs(holding=1, **rates)
    compared(rows, mi.BaseStock, costs=costs, **targets)


@given(st.lists(items(), min_size=1, max_size=5))
def test_current_policies_that_are_only_priced(rows):
    compared(rows, costs=COSTS)


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 0.3, 40, np.nan]), min_size=1, max_size=45),
        min_size=1,
        max_size=5,
    ),
    st.integers(0, 9),
    st.sampled_from(["moments", "poisson"]),
)
def test_items_given_by_their_histories(histories, lead_time, fit):
    compared(dict(enumerate(histories)), fill_rate=0.95, lead_time=lead_time, fit=fit)


@pytest.mark.parametrize(
    "question",
    [
        {"fill_rate": 0.95},
        {"fill_rate": 0.999999, "cycle_service_level": 0.9, "lead_time": 3},
        {"period_service_level": 0.9, "review_period": 3, "lead_time": 2, "S": 7},
        {"costs": COSTS, "lead_time": 4, "review_period": 2},
        {"S": 12, "lead_time": 1},
    ],
)
def test_the_arrays_take_the_common_questions(question):
    family = [mi.BaseStock] if "costs" in question else []
    plan, left = compared(lumpy_histories(60), *family, **question)
    assert left == 0
    assert {row["fit"] for row in plan} >= {"negative binomial", "binomial mixture"}


@pytest.mark.parametrize(
    "question",
    [
        {"fill_rate": 0.9, "lost_sales": True},
        {"fill_rate": 0.9, "continuous": True, "fit": "poisson"},
        {"fill_rate": 0.9, "fit": "empirical"},
        {"fill_rate": 0.9, "within": 1, "lead_time": 2},
        {"fill_rate": 0.9, "lead_time": {1: 0.5, 2: 0.5}},
        {"fill_rate": 0.9, "shelf_life": 2},
        {"fill_rate": 0.9, "Q": 3},
        {"fill_rate": 0.9, "min_order": 3},
        {"fill_rate": 0.9, "max_order": 9},
        {"fill_rate": 0.9, "s": 1, "S": 4},
        {"ready_rate": 0.9},
    ],
)
def test_other_questions_go_one_by_one(question):
    assert compared({"bolt": [0, 3, 1, 0, 4]}, **question)[1] == 1


@pytest.mark.parametrize(
    "source",
    [
        [{"mean": None, "sd": 1}, {"mean": "many", "sd": 1}, {"mean": 2, "sd": 2}],
        {"text": "many", "empty": [], "sound": [0, 3, 1, 0, 4]},
        {"vast": [1e200, 0] * 9, "vaster": [1e308] * 14, "sound": [0, 3, 1, 0, 4]},
    ],
)
def test_a_faulty_item_fails_alone(source):
    plan, left = compared(source, fill_rate=0.9)
    assert left == len(plan.failures) == 2


def test_each_item_may_have_its_own_question():
    rows = [
        {"mean": 2, "sd": 2, "fill_rate": 0.9},
        {"mean": 2, "sd": 2, "S": 5},
        {"mean": 2, "sd": 2, "S": 5, "cycle_service_level": 0.8},
        {"mean": 2, "sd": 2, "holding_cost": 1, "backorder_cost": 7},
        {"mean": 2, "sd": 2, "holding_cost": 1, "backorder_cost": 7, "S": 3},
        {"mean": 2, "sd": -2, "fill_rate": 0.9},
        {"mean": 2, "sd": 2},
    ]
    names = {name: None for row in rows for name in row}
    plan, left = compared([names | row for row in rows], lead_time=1)
    assert left == len(plan.failures) == 2


@pytest.mark.parametrize(
    "question",
    [
        {"fill_rate": 0.875},
        {"period_service_level": 0.9375},
        {"cycle_service_level": 0.875},
        {"costs": mi.Costs(holding=1, backorder=15)},
    ],
)
def test_the_general_search_breaks_an_exact_tie(question):
    """Demand is geometric, with P(D > 3) = 1/16."""
    assert compared([{"mean": 1, "variance": 2}], mi.BaseStock, **question)[1] == 1


def test_a_tiny_figure_keeps_its_digits():
    plan, left = compared(
        [{"mean": 1, "variance": 2, "S": 500}, {"mean": 400, "variance": 400, "S": 2}]
    )
    assert left == 0
    assert plan[0]["backorders"] == pytest.approx(2.0**-500, rel=1e-12, abs=0)
    assert plan[1]["on_hand"] == pytest.approx(402 * np.exp(-400), rel=1e-12, abs=0)


def test_no_digit_depends_on_the_other_items():
    histories = {name: history * 1.1 for name, history in lumpy_histories(40).items()}
    histories |= {f"{name} whole": history for name, history in lumpy_histories(40).items()}
    question = {"costs": COSTS, "fill_rate": 0.9, "S": 6, "lead_time": 5, "review_period": 2}
    together = mi.batch(histories, **question)
    assert list(together) == [
        mi.batch({name: one}, **question)[0] for name, one in histories.items()
    ]


def test_a_lowered_limit_still_binds(monkeypatch):
    monkeypatch.setattr(mi.limits, "max_table", 1100)
    plan, _ = compared([{"mean": 300, "sd": 300}], fill_rate=0.95, lead_time=2)
    assert "max_table" in plan[0]["error"]


def test_an_interrupt_keeps_the_finished_rows():
    def interrupt(done, total):
        if done == 7:
            raise KeyboardInterrupt

    given = {"fill_rate": 0.9, "lead_time": 1, "review_period": 1}
    options = options_of(given, None, None, Fit.MOMENTS, False, False)
    run = batch_run([Item(str(n), parameters={"mean": n}) for n in range(20)], options)
    with pytest.raises(KeyboardInterrupt):
        run.results(Workers(), interrupt)
    assert [row["mean"] for row in run.finished()] == list(range(7))
