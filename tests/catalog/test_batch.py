import csv
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import markovinv as mi

RNG = np.random.default_rng(0)
HISTORIES = {f"item {n}": RNG.negative_binomial(1 + n % 3, 0.4, 24).tolist() for n in range(120)}
GOAL = {"fill_rate": 0.95, "lead_time": 2}
ITEMS = "item,mean,sd,s,S,Q\n=1+1,3,2,6,12,\n00123,2,2,5,,4\nbad,-1,1,1,2,\n"


def test_rows_are_those_of_optimize_and_compare_choices():
    for row in mi.batch(HISTORIES, mi.FixedQuantity, Q=4, **GOAL)[:10]:
        history = HISTORIES[row["item"]]
        system = mi.PeriodicReview(
            mi.from_moments(np.mean(history), np.var(history, ddof=1)), lead_time=2
        )
        choices = mi.compare_choices(system, mi.FixedQuantity, Q=4, fill_rate=0.95)
        exact, normal = choices["exact"], choices["normal"]
        expected = {**exact.performance.to_dict(), "s": exact.policy.s, "Q": 4}
        assert not expected.pop("error")
        expected |= {"normal_s": normal.policy.s, "normal_fill_rate": normal.performance.fill_rate}
        expected |= {"normal_promised_fill_rate": normal.promised.fill_rate, "observations": 24}
        assert {name: row[name] for name in expected} == pytest.approx(expected, 1e-11)


def test_the_current_policy_beside_the_best():
    items = [{"item": "a", "mean": 10, "s": 10, "Q": 12}]
    costs, system = mi.Costs(holding=1, backorder=9, order=64), mi.PeriodicReview(mi.poisson(10))
    priced, improved = mi.batch(items, costs=costs)[0], mi.batch(items, mi.MinMax, costs=costs)[0]
    assert (
        priced["cost"]
        == improved["current_cost"]
        == system.evaluate(mi.FixedQuantity(10, 12)).cost(costs)
    )
    assert (improved["s"], improved["S"], "current_s" in priced) == (6, 40, False)
    assert mi.batch(items, fill_rate=0.5)[0]["Q"] == 12


@pytest.mark.parametrize(
    ("history", "flag"),
    [
        ([1, 2, 0], "very short"),
        (range(30), "trend"),
        ([0, 9] * 15, "correlated"),
        ([0] * 20, "no demand"),
    ],
)
def test_poor_histories_are_flagged(history, flag):
    assert flag in mi.batch({"a": history}, **GOAL)[0]["note"]


def test_independent_demand_is_seldom_flagged():
    assert sum(bool(row["note"]) for row in mi.batch(HISTORIES, S=3)) <= 2


def test_fractions_suit_the_moments_but_not_the_empirical_fit():
    assert mi.batch({"a": [0.5, 4.5]}, S=3)[0]["variance"] == pytest.approx(8)
    assert "not a whole number" in mi.batch({"a": [0.5, 4.5]}, S=3, fit="empirical")[0]["error"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "jsonl"])
def test_a_bad_item_stops_no_other_and_text_stays_text(command, suffix):
    Path("in.csv").write_text(ITEMS)
    status, output, errors = command(f"batch in.csv -o out.{suffix}")
    if suffix == "xlsx":
        header, *cells = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
        rows = [dict(zip(header, row, strict=True)) for row in cells]
    else:
        lines = Path(f"out.{suffix}").read_text().splitlines()
        rows = list(csv.DictReader(lines) if suffix == "csv" else map(json.loads, lines))
    assert (status, output, "3 items with backorders, 1 with an error" in errors) == (1, "", True)
    assert [row["item"] for row in rows] == ["'=1+1" if suffix == "csv" else "=1+1", "00123", "bad"]
    assert "must not be negative" in rows[2]["error"]
    expected = mi.PeriodicReview(mi.from_moments(2, 4)).evaluate(mi.FixedQuantity(5, 4))
    assert float(rows[1]["fill_rate"]) == pytest.approx(expected.fill_rate, 1e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-S 3 -o in.csv", "is an input"),
        ("-S 3 -o out.xls", "must end in"),
        ("", "nothing to work out"),
        ("--policy min-max --fill-rate 0.9", "--span"),
        ("-S 3 --column lead_time=LT", "no column 'LT'"),
    ],
)
def test_a_mistake_in_the_options_is_one_error(command, options, message):
    Path("in.csv").write_text("a,b\n1,2\n3,4\n")
    status, _, errors = command(f"batch in.csv {options}")
    assert (status, message in errors, os.listdir()) == (2, True, ["in.csv"])


def test_workers_give_the_same_rows():
    expected = list(mi.batch(HISTORIES, **GOAL))
    assert list(mi.batch(HISTORIES, workers=2, **GOAL)) == expected
    with ThreadPoolExecutor(2) as pool:
        assert list(mi.batch(HISTORIES, executor=pool, **GOAL)) == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_same_rows_even_if_a_worker_is_killed(command):
    from distributed import Client, LocalCluster

    goal = {**GOAL, "lost_sales": True, "lead_time": 1}
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(done, total):
            if victims and total // 4 < done < total:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        rows = mi.batch(HISTORIES, executor=client.get_executor(), progress=kill_midway, **goal)
        assert (list(rows), victims) == (list(mi.batch(HISTORIES, **goal)), [])
        Path("in.csv").write_text(ITEMS)
        remote = command(f"batch in.csv --scheduler {cluster.scheduler_address}")
        assert remote[:2] == command("batch in.csv")[:2]
        few, aim = dict(list(HISTORIES.items())[:5]), {**GOAL, "horizon": 6}
        assert list(mi.plan(few, executor=client.get_executor(), **aim)) == list(
            mi.plan(few, **aim)
        )


def test_a_search_does_not_depend_on_the_current_policy():
    items = [
        {"item": "whole", "mean": 3, "s": 2, "S": 8},
        {"item": "half", "mean": 3, "s": 2, "S": 1},
    ]
    whole, half = mi.batch(items, mi.FixedQuantity, Q=5, fill_rate=0.9)
    assert (whole["current_S"], whole["Q"], half["Q"], half["error"]) == (8, 5, 5, None)
    assert "current policy is left out" in half["note"]
