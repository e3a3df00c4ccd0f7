import json
from pathlib import Path

import pytest

from tests.reference import PUBLISHED

STORE = "compare --mean 1.5 --variance 4 -R 2 -L 3"


def test_compare_a_policy(command):
    found = json.loads(command(f"{STORE} -S 14 --json")[1])
    assert round(found["exact"]["fill_rate"], 3) == 0.922
    assert round(found["errors"]["normal"]["fill_rate"], 3) == 0.029
    assert "skewed demand" in [broken["name"] for broken in found["broken_assumptions"]]
    assert "undershoot_mean" in command(f"{STORE} -s 10 -Q 6")[1]


def test_compare_choices(command):
    found = json.loads(command(f"{STORE} --fill-rate 95% --json")[1])
    assert (found["normal"]["S"], found["normal"]["meets_targets"], found["exact"]["S"]) == (
        14,
        False,
        16,
    )
    assert "power" in command(f"{STORE} --holding-cost 1 --backorder-cost 9 --order-cost 30")[1]
    assert command(STORE)[0] == command(f"{STORE} -S 14 --fill-rate 95%")[0] == 2


@pytest.mark.parametrize(
    "rest",
    ["compare -S 5", "optimize --fill-rate 0.9", "chain -S 5", "analyze -S 5 --exact --json"],
)
def test_every_command_takes_continuous_review(command, rest):
    status, output, _ = command(f"{rest} --continuous --mean 2 -L 1.5")
    assert (status, "after every customer" in output or '"3/2"' in output) == (0, True)


def test_runout(command):
    plant = (
        "--base 20 --mean 5 --extra-rate 1/30 --extra-base 13 --extra-mean 8 -L 28 --delay-rate 0.5"
    )
    found = json.loads(
        command(f"runout {plant} --stock 800 --day 30 --risk 1% --curve c.csv --json")[1]
    )
    book = PUBLISHED["run_out"]
    assert found["adequate_stock"] == book["adequate_stock_at_1_percent"]
    assert [found["peak_day"], found["peak"]] == pytest.approx(book["peak"])
    assert found["probability"] == pytest.approx(book["probability_on_day_30"])
    assert "\n800,0.1102309" in Path("c.csv").read_text()
    assert "give a --stock" in command("runout --mean 5 -L 3")[2]
