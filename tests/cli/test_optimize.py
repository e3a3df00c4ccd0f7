import csv
import json
from pathlib import Path

import pytest


def test_a_target_with_its_neighbours_and_curve(command):
    line = "optimize --mean 1.5 --variance 4 -R 2 -L 3 --fill-rate 95% --curve curve.csv"
    found = json.loads(command(f"{line} --json")[1])
    assert (found["S"], found["proven"], found["cost"]) == (16, True, None)
    assert [(row["S"], row["note"]) for row in found["neighbours"]] == [
        (15, "misses a target"),
        (16, "best"),
        (17, ""),
    ]
    rows = {row["S"]: row for row in csv.DictReader(Path("curve.csv").read_text().splitlines())}
    assert float(rows["16"]["fill_rate"]) == found["fill_rate"]
    assert "Best: BaseStock(S=16)" in command(line)[1]


def test_costs_and_review_periods(command):
    line = "optimize --mean 10 --holding-cost 1 --backorder-cost 9 --order-cost 64 -R 3,1,2 --json"
    found = json.loads(command(line)[1])
    assert (found["s"], found["S"], found["model"]["review_period"]) == (6, 40, 1)
    assert [row["review_period"] for row in found["review_periods"]] == [3, 1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "such as --fill-rate"),
        ("--fill-rate 95", "0.95 or 95%"),
        ("--fill-rate 100%", "no upper bound"),
        ("--fill-rate 0.9 --policy fixed-quantity", "pin it with -Q"),
        ("--fill-rate 0.9 --lost-sales --max-order 2", "--max-order of 2 rules out"),
    ],
)
def test_refusals(command, options, message):
    status, _, errors = command(f"optimize --mean 3 {options}")
    assert (status, message in errors) == (2, True)
