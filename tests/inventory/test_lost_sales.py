"""The matrix-free solver on hard chains, against elimination and identities."""

import math
import threading
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import markovinv as mi
from markovinv._numbers.threads import on_all_cores, share_out
from markovinv.inventory.fast._blocks import FactoredKernel, StateBlocks
from markovinv.inventory.fast._kernel import Following, Kernel
from markovinv.inventory.fast._pipelines import Pipelines, count_states, pipeline_rounds
from tests.inventory.solvers import matrix_free, only
from tests.strategies import periodic_cases, system_of


def shop(mean, lead_time, review_period=1):
    return system_of(mi.poisson(mean), None, lead_time, review_period, True)


@pytest.mark.parametrize(
    ("system", "policy"),
    [
        (shop(5, 4), mi.BaseStock(9)),
        (shop(30, 4), mi.BaseStock(10)),
        (shop(20, 7, 2), mi.BaseStock(11)),
        (shop(15, 5), mi.MinMax(12, 15)),
        (shop(12, 4), mi.FixedQuantity(14, 2, max_order=6)),
        (shop(0.2, 2), mi.BaseStock(40)),
        (shop(0.05, 30), mi.BaseStock(2)),
        (shop(0.04, 23, 3), mi.MinMax(6, 8)),
        (shop(0.05, 3), mi.BaseStock(25, max_order=4)),
        (shop(12, 2), mi.MinMax(60, 75)),
        (shop(9, 3, 2), mi.MinMax(40, 52, max_order=25)),
        (shop(100, 1, 2), mi.MinMax(250, 600, 25)),
    ],
    ids=str,
)
def test_iteration_matches_elimination_even_in_tiny_measures(system, policy):
    iterated, time = system.evaluate(policy).to_dict(), system.mean_time_to_stockout(policy)
    with only("EXPLICIT_PIPELINE"):
        direct = system.evaluate(policy).to_dict()
        assert time == pytest.approx(system.mean_time_to_stockout(policy), 1e-9)
    assert direct.pop("error") == 0 < iterated.pop("error") < 1e-9
    assert iterated == pytest.approx(direct, 1e-9, 0)


def test_base_stock_keeps_its_units():
    result = shop(5, 7).evaluate(mi.BaseStock(13))
    sales = 5 - result.shortage
    assert result.on_hand + 8 * sales == pytest.approx(13, 1e-12)


@given(periodic_cases(lost_sales=True), st.integers(0, 12))
def test_states_are_counted_before_they_are_made(case, start):
    policy = case[1]
    kernel = Kernel(system_of(*case)._setting(False), max(policy.S, start))
    assert count_states(kernel.setting, policy, start) == StateBlocks(kernel, policy, start).size


@settings(max_examples=2 * settings().max_examples)
@given(periodic_cases(lost_sales=True), st.integers(0, 12))
@pytest.mark.parametrize("paths", Following)
def test_the_factored_kernel_matches_its_matrix(paths, case, start):
    policy = case[1]
    kernel = Kernel(system_of(*case)._setting(False), max(policy.S, start), paths)
    for block in StateBlocks(kernel, policy, start).blocks:
        matrix = kernel.matrix(block.stock, block.arriving, block.room + 1)
        found = np.full(matrix.shape, np.nan)
        FactoredKernel(kernel, block)(np.eye(len(block.stock)), out=found)
        assert found == pytest.approx(matrix, 1e-14, 0)


@given(periodic_cases(lost_sales=True), st.integers(0, 12), st.integers(1, 12))
@pytest.mark.parametrize("paths", Following)
def test_depletion_by_convolution_matches_its_matrix(paths, case, lowest, height):
    kernel = Kernel(system_of(*case)._setting(False), lowest + height - 1, paths)
    weights = np.column_stack([np.eye(height), np.arange(height), np.zeros(height)])
    for depletion in kernel.before, kernel.after:
        expected = depletion.matrix(lowest + height)[:, lowest:] @ weights
        assert depletion.convolve_columns(lowest, weights) == pytest.approx(expected, 1e-14, 0)
        assert depletion.deplete_columns(lowest, weights) == pytest.approx(expected, 1e-14, 0)


def test_stocks_too_large_for_any_matrix_are_as_with_backorders():
    policy = mi.BaseStock(2_500)
    expected = mi.PeriodicReview(mi.poisson(900)).evaluate(policy)
    with only("MATRIX_FREE_PIPELINE"):
        assert shop(900, 0).evaluate(policy).on_hand == pytest.approx(expected.on_hand, 1e-12)


def test_a_refusal_gives_the_count_and_points_to_the_simulator():
    with pytest.raises(mi.TooLargeError, match=rf"{math.comb(70, 10):,} states.*simulate"):
        shop(5, 10).evaluate(mi.BaseStock(60))
    with pytest.raises(mi.TooLargeError, match="more than 1e100"):
        shop(5, 10_000).first_stockout(mi.BaseStock(50_000), 3)


def test_regular_demand_needs_only_the_states_that_it_meets():
    system = mi.PeriodicReview({5: 1}, lead_time=30, lost_sales=True)
    assert system.evaluate(mi.BaseStock(124)).fill_rate == pytest.approx(124 / 155)


def test_a_long_run_that_floats_cannot_reach_is_refused():
    with pytest.raises(mi.InputError, match="always sells out"):
        shop(1000, 2).evaluate(mi.BaseStock(10))


def test_progress_is_reported():
    calls = []
    shop(5, 3).evaluate(mi.BaseStock(20), progress=lambda *told: calls.append(told))
    assert min(residual for _, residual in calls) < 1e-14 < calls[0][1]


def test_a_rare_stockout_keeps_its_digits():
    time = mi.PeriodicReview(mi.poisson(3)).mean_time_to_stockout(mi.BaseStock(40))
    assert time == pytest.approx(1 / mi.poisson(3).sf(40), 1e-12)


def test_a_start_that_nearly_always_fails():
    iterated = shop(8, 2).mean_time_to_stockout(mi.BaseStock(70), start=0)
    with only("EXPLICIT_PIPELINE"):
        direct = shop(8, 2).mean_time_to_stockout(mi.BaseStock(70), start=0)
    assert iterated == pytest.approx(direct, 1e-10)


def test_a_shelf_that_is_never_near_empty_is_as_with_backorders(monkeypatch):
    monkeypatch.setattr(mi.limits, "max_exact_work", 1)  # the slow way, in decimals, is not needed
    policy = mi.MinMax(600, 2_000)
    expected = mi.PeriodicReview(mi.poisson(0.05)).evaluate(policy).to_dict()
    assert shop(0.05, 0).evaluate(policy).to_dict() == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("demand", [{0: 0.999, 6: 0.001}, {0: 0.999, 1: 0.0005, 5: 0.0005}])
def test_a_stockout_many_steps_away_is_not_taken_for_impossible(demand):
    def rare():
        system = mi.PeriodicReview(demand, lead_time=3, lost_sales=True)
        policy = mi.BaseStock(70, max_order=4)
        return system.mean_time_to_stockout(policy), system.evaluate(policy).shortage

    with only("EXPLICIT_PIPELINE"):
        expected = rare()
    assert 0 < expected[1] < 1e-50
    with only("MATRIX_FREE_PIPELINE"):
        assert rare() == pytest.approx(expected, 1e-10, 0)


@given(periodic_cases(lost_sales=True), st.integers(2, 7))
def test_slow_movers_against_enumeration_within_the_error_that_is_given(case, lead_time):
    pmf, policy, _, review_period, _ = case
    assume(policy.S <= 7)
    pmf = [0.95 + 0.05 * pmf[0], *(0.05 * chance for chance in pmf[1:])]
    case = pmf, policy, lead_time, review_period, True
    try:
        with matrix_free(on_a_table=False):
            result = system_of(*case).evaluate(policy)
    except mi.ConvergenceError:  # demand in multiples, whose remainder only a stock-out changes
        assume(False)
    with only("ENUMERATION"):
        expected = system_of(*case).evaluate(policy)
    error = result.error + expected.error + 1e-13
    for name in ("on_hand", "shortage", "order_frequency", "ready_rate"):
        assert getattr(result, name) == pytest.approx(getattr(expected, name), abs=error)


def test_a_long_thin_pipeline_takes_few_steps():
    steps = []
    result = shop(0.001, 365).evaluate(mi.BaseStock(2), progress=lambda step, _: steps.append(step))
    assert steps[-1] < 200
    assert result.on_hand + 366 * (0.001 - result.shortage) == pytest.approx(2, 1e-12)
    # Periods so short are nearly continuous review, where Erlang's formula holds.
    load = 0.001 * 365.5
    assert 1 - result.fill_rate == pytest.approx(load**2 / (2 + 2 * load + load**2), 0.01)


def test_never_ordering_from_a_high_level_with_a_delivery_between_reviews():
    assert shop(0.05, 3, 2).evaluate(mi.MinMax(-1, 9)).fill_rate == 0


@pytest.mark.parametrize("length", [1, 2, 4])
def test_pipeline_vectors_are_numbered_shifted_and_matched(length):
    def written_out(orders, S):
        """By number, which counts up with the oldest order fastest."""
        vectors = (vector[::-1] for vector in product([0, *orders], repeat=length))
        return [vector for vector in vectors if sum(vector) <= S]

    pipelines, vectors = Pipelines(length, range(2, 7, 2), 9), written_out(range(2, 7, 2), 9)
    assert pipelines.on_order.tolist() == [sum(vector) for vector in vectors]
    for (number, vector), order in product(enumerate(vectors), [0, 2, 4, 6]):
        if sum(vector[1:]) + order <= 9:
            (shifted,) = pipelines.shifted(np.array([number]), np.array([order]))
            assert vectors[shifted] == (*vector[1:], order)
    nearest = pipelines.nearest(Pipelines(length, range(1, 9), 11))
    for number, vector in zip(nearest, written_out(range(1, 9), 11), strict=True):
        assert vectors[number] == vector or vector not in vectors


@pytest.mark.parametrize("dtype", [np.int32, np.intp])
@pytest.mark.parametrize("bounds", [[9, 9, 9], [3, 5, 6, 10], [0, 4]], ids=str)
def test_rounds_list_the_vectors_whose_neighbouring_orders_keep_to_the_bounds(bounds, dtype):
    def fits(vector):
        stretches = combinations(range(len(vector) + 1), 2)
        return all(sum(vector[begin:end]) <= bounds[end - begin - 1] for begin, end in stretches)

    sizes = [0, 2, 3, 5]
    shorter = [()]
    rounds = pipeline_rounds(np.array(sizes), bounds, dtype)
    for length, found in zip(range(1, len(bounds) + 1), rounds, strict=True):
        vectors = list(filter(fits, product(sizes, repeat=length)))
        entries = zip(found.children.row, found.children.column, strict=True)
        assert [(*shorter[row], sizes[column]) for row, column in entries] == vectors
        assert found.total.tolist() == [sum(vector) for vector in vectors]
        ends = zip(found.far_order, found.without_far_order, strict=True)
        assert [(order, *shorter[rest]) for order, rest in ends] == vectors
        assert all(array.dtype == dtype for array in (*found.children, *found[1:]))
        shorter = vectors


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


needs_threads = pytest.mark.skipif(not blas_threads(), reason="threadpoolctl finds no BLAS")


@pytest.mark.slow
@needs_threads
@pytest.mark.parametrize(
    ("system", "policy"),
    [(shop(5, 5), mi.BaseStock(30)), (shop(0.12, 20), mi.BaseStock(6))],
    ids=str,
)
def test_no_digit_depends_on_the_number_of_threads(system, policy):
    def solve(count):
        seen = set()
        with threadpool_limits(count):
            result = system.evaluate(policy, progress=lambda *_: seen.update(threading.enumerate()))
            assert blas_threads() == {count}
        return result.to_dict(), [thread for thread in seen if "markovinv" in thread.name]

    (alone, no_threads), (together, threads) = solve(1), solve(3)
    assert alone == together
    assert threads
    assert not no_threads
    assert not any(thread.is_alive() for thread in threads)


@needs_threads
def test_an_error_in_another_thread_is_raised_and_the_cores_are_given_back():
    both_have_begun = threading.Barrier(2, timeout=60)

    def work(_):
        both_have_begun.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    caller = threading.current_thread()
    with threadpool_limits(2):
        for _ in range(2):
            with pytest.raises(MemoryError), on_all_cores():
                share_out(work, [0, 1], most_threads=2)
            assert blas_threads() == {2}
