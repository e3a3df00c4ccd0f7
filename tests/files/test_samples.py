"""Made-up files in the forms of real ones that invite a wrong plan, through the command."""

import json
import shutil
from pathlib import Path

import pytest

TARGET = "--fill-rate 95%"


@pytest.fixture
def batch(command):
    shutil.copytree(Path(__file__).parent / "samples", ".", dirs_exist_ok=True)

    def run(line):
        status, output, errors = command(f"batch {line} --json --verbose")
        return status, [json.loads(row) for row in output.splitlines()], errors

    return run


@pytest.mark.parametrize(
    ("line", "means", "words"),
    [
        ("ledger_type.csv", [5], "no demand, for the 'type' 'in'"),
        ("cancelled.csv", [3], "'Cancelled'"),
        ("cancelled.csv --where Status=Shipped", [3], "kept 2 of 3 rows"),
        ("cancelled.csv --where Status!=Cancelled", [3], "kept 2 of 3 rows"),
        ("reversal.csv", [3], "reversal"),
        ("till_header.csv --count-lines", [2, 1], "lines counted by 'Date'"),
        ("two_sites.csv", [28], '--by "Warehouse"'),
        ("two_sites.csv --by Warehouse", [3, 25], "'Warehouse'"),
        ("censored.csv", [5], "out of stock"),
        ("new_item.csv", [2 / 90, 30 / 90], "--since-first-sale"),
        ("new_item.csv --since-first-sale", [2 / 90, 10], "before the first sale"),
        ("pivot_blanks.csv", [4, 2], "--blanks zero"),
        ("pivot_blanks.csv --blanks zero", [2, 2], "a period is a month"),
        ("stray_quote.csv", [22], "line 3"),
        ("stray_cell.xlsx --sheet d", [1, 1], "the sheet 'd'"),
        ("total_column.csv", [4, 1], "'Total orders' is the sum of others"),
        ("months_pt.csv", [4.5], "12 months"),
        ("months_sv.csv", [6.5], "12 months"),
        ("log_pt.csv", [3, 0.5], "'Quantidade' by 'Data' and 'Produto'"),
        ("year_over_week.csv", [3.5, 3], "6 weeks"),
        ("codes_like_days.csv", [4.5] * 5, "a column for each item"),
        ("daily_to_weekly.csv --period week", [17.5, 7], "a period is a week"),
    ],
)
def test_mean_demand(batch, line, means, words):
    status, rows, errors = batch(f"{line} {TARGET}")
    assert (status, [row["mean"] for row in rows]) == (0, pytest.approx(means))
    assert words in errors


@pytest.mark.parametrize(
    ("line", "expected", "words"),
    [
        (f"lead_no_unit.csv {TARGET}", [{"S": 491}], "warning: a period is a month, and 'Lead"),
        (f"lead_no_unit.csv {TARGET} --lead-time-unit days", [{"lead_time": 1}], "count days"),
        (f"lead_sap.csv {TARGET} --lead-time-unit days", [{"lead_time": 2}], "count days"),
        (f"lead_sap.csv {TARGET} -L 1", [{"lead_time": 1}], "looks like a lead time"),
        (
            f"week_of_month.csv {TARGET} --parameters week_of_month_master.csv",
            [{"lead_time": 14}],
            "a period is a day",
        ),
        (
            f"minmax_stats.csv {TARGET}",
            [{"s": 8, "S": 9}, {"s": 4, "S": 5}],
            "'MAX' is each item's greatest",
        ),
        (f"moq.csv {TARGET}", [{"s": 49, "S": 149}], "min_order from"),
        ("odoo_rule.csv", [{"s": 60, "S": 120}], "pack from 'Multiple Quantity'"),
        ("min_eq_max.csv", [{"s": 4, "S": 5}, {"s": -1, "S": 0}], "2 with a note"),
    ],
)
def test_parameters(batch, line, expected, words):
    status, rows, errors = batch(line)
    assert (status, [{name: row[name] for name in expected[0]} for row in rows]) == (0, expected)
    assert words in errors


@pytest.mark.parametrize(
    ("name", "failed"), [("error_cells.xlsx", ["B", "C", "D"]), ("unsaved_formula.xlsx", ["B"])]
)
def test_a_cell_that_cannot_be_read_fails_its_item(batch, name, failed):
    status, rows, _ = batch(f"{name} {TARGET}")
    assert (status, rows[0]["S"], [row["item"] for row in rows if row["error"]]) == (1, 55, failed)


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("till_header.csv", "--count-lines"),
        ("lead_sap.csv", "--lead-time-unit"),
        ("stray_cell.xlsx", "--sheet"),
    ],
)
def test_a_doubt_names_its_option(batch, name, option):
    status, rows, errors = batch(f"{name} {TARGET}")
    assert (status, rows, option in errors, "Transaction" in errors) == (2, [], True, False)


def test_one_item_takes_the_unit_of_its_lead_time_too(batch, command):
    line = "analyze --history daily_to_weekly.csv --item A --period week -S 60 --json"
    found = json.loads(command(f"{line} -L 10 --lead-time-unit days")[1])["model"]
    assert (found["lead_time"], found["demand"]["mean"]) == (2, 17.5)
