import json
import subprocess
import sys
from pathlib import Path

import pytest

import markovinv as mi

CLASSROOM = "analyze --mean 3 -s 2 -S 6 --lost-sales"


@pytest.mark.parametrize(
    ("options", "system", "policy"),
    [
        ("--mean 3 -S 9 -L 1", mi.PeriodicReview(mi.poisson(3), lead_time=1), mi.BaseStock(9)),
        (
            "--mean 1.5 --sd 2 -s -1 -S 9 --pack 2 -R 2",
            mi.PeriodicReview(mi.negative_binomial(1.5, 4), review_period=2),
            mi.MinMax(-1, 9, 2),
        ),
        (
            "--mean 2 -S 9 --max-order 3 -L 1:0.7,3:0.3",
            mi.PeriodicReview(mi.poisson(2), lead_time={1: 0.7, 3: 0.3}),
            mi.BaseStock(9, max_order=3),
        ),
        (
            "--continuous --rate 2 --size 1:0.5,3:0.5 -L 0.5:0.5,1.25:0.5 -s 4 -Q 6",
            mi.ContinuousReview(2, size={1: 0.5, 3: 0.5}, lead_time={0.5: 0.5, 1.25: 0.5}),
            mi.FixedQuantity(4, 6),
        ),
        (
            "--pmf 0:1/4,2:75% -s 2.0 -Q 4 -L 3 --lost-sales",
            mi.PeriodicReview([0.25, 0, 0.75], lead_time=3, lost_sales=True),
            mi.FixedQuantity(2, 4),
        ),
    ],
)
def test_json_has_the_librarys_measures(command, options, system, policy):
    status, output, _ = command(f"analyze {options} --holding-cost 1 --order-cost 5 --json")
    found, expected = json.loads(output), system.evaluate(policy)
    assert status == 0
    assert found.items() >= expected.to_dict().items()
    assert found["cost"] == expected.cost(mi.Costs(holding=1, order=5))


def test_text_states_the_assumptions_and_explains_the_measures(command):
    output = command(f"{CLASSROOM} --distributions")[1]
    for words in ("Poisson", "at or below 2", "lost", "0.929548  share of demand", "net_stock"):
        assert words in output


def test_the_next_periods(command):
    found = json.loads(command(f"{CLASSROOM} --horizon 4 --start 3 --json")[1])
    assert found["first_stockout"][0] == found["outlook"]["stockout_probability"][0]
    assert found["first_stockout"][0] == pytest.approx(mi.poisson(3).sf(3))
    assert "8.424979" in command(f"{CLASSROOM} --start 6")[1]
    status, output, errors = command("analyze --mean 1 -S 4 -L 1:0.5,2:0.5 --horizon 3")
    assert (status, "The next periods" in output, "left out" in errors) == (0, True, True)


def test_a_case_that_is_too_large_can_be_simulated(command):
    line = "analyze --mean 5 -S 60 -L 10 --lost-sales --tolerance 0"
    assert "--simulate PERIODS" in command(line)[2]
    found = json.loads(command(f"{line} --simulate 5000 --json")[1])
    assert "fill_rate" not in found
    assert 0.9 < found["simulation"]["fill_rate"]["low"] < 1


def test_a_long_solve_shows_progress(command, monkeypatch):
    monkeypatch.setattr("markovinv.cli._progress._QUIET_SECONDS", 0)
    assert "solving: step" in command("analyze --mean 5 -S 20 -L 3 --lost-sales")[2]


def test_exact_and_symbolic(command):
    assert "10/11" in command("analyze --pmf 0.9,0.1 -S 1 -L 1 --lost-sales --exact")[1]
    found = json.loads(command("analyze --mean lambda -S 0 --json")[1])
    assert found["period_service_level"] == "exp(-lambda)"
    assert r"e^{- \lambda}" in command("analyze --mean lambda -S 0 --latex")[1]


def test_a_parameter_is_never_run_as_code(command):
    status, _, errors = command("analyze -S 1 --exact --mean", "open('made','w')")
    assert (status, "must be a number" in errors, Path("made").exists()) == (2, True, False)


def test_output_goes_to_a_file_but_never_over_the_input(command):
    assert command(f"{CLASSROOM} -o out.json") == (0, "", "")
    assert json.loads(Path("out.json").read_text())["model"]["policy"]["S"] == 6
    Path("sales.csv").write_text("a\n1\n2\n")
    assert "is an input" in command("analyze --history sales.csv -S 3 -o sales.csv")[2]
    assert Path("sales.csv").read_text() == "a\n1\n2\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-S 3", "--mean, --pmf or --history"),
        ("--mean 3 --sd 5 -S 3 --continuous", "--rate with --size"),
        ("--mean 3", "give the policy"),
        ("--mean 3 -s 6 -S 6", "s must be below S"),
        ("--mean 3 -S 6.5", "-S must be a whole number"),
        ("--mean nan -S 6", "--mean must be a number"),
        ("--mean three -S 6", "--mean must be a number"),
        ("--mean 3 --pmf 1 -S 6", "cannot be combined"),
        ("--pmf 0.5,0.4 -S 6", "0.1 less than 1. Mend them, or scale them with --normalize"),
        ("--mean 3 -S 6 -L -1", "--lead-time must be at least 0"),
        ("--history none.csv -S 6", "cannot read none.csv"),
        ("--mean 3 -s 0 -S 1e9", "MARKOVINV_MAX_TABLE"),
    ],
)
def test_bad_input_exits_2_with_one_line(command, options, message):
    status, output, errors = command(f"analyze {options}")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


@pytest.mark.slow
@pytest.mark.parametrize("line", ["--help", "analyze --help", CLASSROOM])
def test_heavy_libraries_load_only_when_used(line):
    run = [sys.executable, "-X", "importtime", "-m", "markovinv", *line.split()]
    log = subprocess.run(run, capture_output=True, text=True, check=True).stderr
    loaded = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"sympy", "networkx", "scipy.stats", "matplotlib", "pandas"}
