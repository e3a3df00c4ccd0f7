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


@pytest.mark.parametrize("line", ["--help", "analyze --help", CLASSROOM])
def test_heavy_libraries_load_only_when_used(line):
    run = [sys.executable, "-X", "importtime", "-m", "markovinv", *line.split()]
    log = subprocess.run(run, capture_output=True, text=True, check=True).stderr
    loaded = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"sympy", "networkx", "scipy.stats", "matplotlib", "pandas"}
