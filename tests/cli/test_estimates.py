"""What the commands say where a chain is too large."""

import csv
import io
import json
import re
import time

import pytest

from markovinv.cli import _progress

LARGE = "--mean 5 -L 10 --lost-sales"


def test_analyze_falls_back_to_an_estimate(command):
    found = json.loads(command(f"analyze {LARGE} -S 60 --holding-cost 1 --json")[1])
    assert found["method"] == "estimate"
    for name in ("fill_rate", "cost"):
        low, high = found["intervals"][name]
        assert low < found[name] < high < low + 0.002 * found[name]


@pytest.mark.parametrize("form", ["", "--latex", "--markdown"])
def test_a_table_says_estimate_and_has_the_intervals(command, form):
    output = command(f"analyze {LARGE} -S 60 --tolerance 1% {form}")[1]
    assert "In the long run: estimates, with 99.9" in output
    assert len(re.findall(r"\d to \d", output)) >= 11


def test_optimize_never_calls_an_estimate_proven(command):
    found = json.loads(command(f"optimize {LARGE} --fill-rate 90% --tolerance 0.01 --json")[1])
    assert (found["method"], found["proven"]) == ("estimate", False)
    assert [row["note"] for row in found["neighbours"]] == ["misses a target", "best", ""]


def test_compare_says_estimate(command):
    assert "estimate" in command(f"compare {LARGE} -S 60 --tolerance 0.01")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch", "plan"])
def test_a_catalogue_falls_back_to_estimates(command, tmp_path, name):
    (tmp_path / "items.csv").write_text("item,mean\nbolt,5\n")
    status, output, errors = command(f"{name} items.csv -L 10 --lost-sales --fill-rate 90%")
    (row,) = csv.DictReader(io.StringIO(output))
    assert (status, row["method"]) == (0, "estimate")
    assert "the figures of 1 item are estimates" in errors


@pytest.mark.parametrize("asked", ["analyze -S 60", "optimize --fill-rate 90%", "compare -S 60"])
def test_a_tolerance_of_0_insists_on_exact_figures(command, asked):
    status, _, errors = command(f"{asked} {LARGE} --tolerance 0")
    assert status == 2
    assert "states, and the limit is" in errors


def test_a_bad_tolerance(command):
    assert "--tolerance must be" in command(f"analyze {LARGE} -S 60 --tolerance 2")[2]


def test_work_that_reports_nothing_still_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    errors = ""
    with _progress.showing_progress():
        for _ in range(600):
            time.sleep(0.05)
            if errors := capsys.readouterr().err:
                break
    assert errors.startswith("working")
