"""What a buyer gets: the workbook, the order list, and the table on a terminal."""

import csv
import io
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import markovinv as mi

STOCK = (
    "Item,Description,Vendor,Mean,Unit cost,On hand,On order\n"
    "007,=Anchor,South,10,2,3,4\nB,Bracket,North,4,3.5,1,0\nC,Clamp,South,5,1,0,0\n"
    "D,Dowel,North,1,1,90,0\nE,Eye,,2,4,0,0\n"
)
LINE = "plan f.csv --fill-rate 95% --each -L 1 --period week"


@pytest.fixture
def run(command):
    Path("f.csv").write_text(STOCK)
    return lambda more="": command(f"{LINE} {more}")


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_workbook_opens_on_the_orders_by_supplier(run):
    rows = {row["item"]: row for row in csv.DictReader(io.StringIO(run()[1]))}
    assert run("-o p.xlsx")[0] == 0
    sheets = sheets_of("p.xlsx")
    assert list(sheets) == ["plan", "Orders", "Check", "Summary"]
    assert sheets["plan"][0] == list(rows["B"])
    with zipfile.ZipFile("p.xlsx") as book:
        assert b'activeTab="1"' in book.read("xl/workbook.xml")
        assert b"<f>" not in book.read("xl/worksheets/sheet2.xml")

    head, *lines = sheets["Orders"]
    lines = {line[1] or line[0]: dict(zip(head, line, strict=True)) for line in lines}
    assert list(lines) == [
        *("B", "Total North", "007", "C", "Total South", "E", "Total (no supplier)", "Total")
    ]
    first, units = lines["007"], int(rows["007"]["order_now"])
    assert (first["Description"], first["Stock today"], first["On order"]) == ("=Anchor", 3, 4)
    assert (first["Order quantity"], first["Order value"]) == (units, 2 * units)
    assert first["Days of cover"] == pytest.approx(7 * (7 + units) / 10)
    assert lines["Total South"]["Order value"] == 2 * units + int(rows["C"]["order_now"])
    assert lines["Total"]["Order value"] == dict(sheets["Summary"])["Value of today's orders"]


def test_the_doubts_and_the_failures_are_on_the_check_sheet(tmp_path):
    items = [{"item": "a", "mean": 2, "on hand": 0, "Inbound x": 4}, {"item": "b", "mean": -1}]
    plan = mi.plan(items, fill_rate=0.9)
    plan.write(tmp_path / "p.xlsx")
    lines = sheets_of(tmp_path / "p.xlsx")["Check"]
    assert [text for kind, text in lines if kind == "Doubt"] == plan.doubts != []
    assert [text for kind, text in lines if kind == "No plan"] == [f"b: {plan[1]['error']}"]


def test_the_order_list_has_only_what_is_to_be_ordered(run):
    assert run("--orders o.csv --dynamic --schedule s.csv")[0] == 0
    expected = mi.plan("f.csv", fill_rate=0.95, each=True, lead_time=1, period="week").orders
    found = list(csv.DictReader(Path("o.csv").read_text().splitlines()))
    assert [(row["item"], int(row["quantity"])) for row in found] == [
        (row["item"], row["quantity"]) for row in expected
    ]
    assert ([row["item"] for row in found], found[1]["description"]) == (
        ["B", "007", "C", "E"],
        "'=Anchor",
    )
    assert len(Path("s.csv").read_text().splitlines()) == 1 + 5 * 4


def test_an_empty_order_list_keeps_its_header(tmp_path):
    plan = mi.plan([{"item": "a", "site": "N", "mean": 1, "on hand": 50}], fill_rate=0.9, by="site")
    plan.write_orders(tmp_path / "o.csv")
    header = "supplier,item,description,quantity,unit_cost,value,code,site\n"
    assert (plan.orders, (tmp_path / "o.csv").read_text()) == ([], header)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--orders f.csv", "is an input"),
        ("--orders o.csv -o o.csv", "another output"),
        ("--orders o.pdf", "must end in"),
        ("--schedule s.csv", "goes with --dynamic"),
        ("--orders o.csv --ignore Stock", "needs today's stock"),
        ("--orders o.csv --strict --min-order 5000 --floor 99.99%", "--strict stops at 1 doubt"),
    ],
)
def test_what_cannot_be_written_is_refused(run, more, words):
    Path("f.csv").write_text(STOCK.replace("On hand", "Stock"))
    status, output, errors = run(more)
    assert (status, output, words in errors) == (2, "", True)
    assert [path.name for path in Path().iterdir()] == ["f.csv"]


def test_a_terminal_gets_a_table_that_fits(run, monkeypatch):
    Path("f.csv").write_text(STOCK.replace("Bracket", "Bracket\x1b[2J " + "long " * 30))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    output = run()[1]
    lines = output.splitlines()
    assert lines[0].split()[:5] == ["Item", "Description", "Stock", "Order", "Value"]
    assert (len(lines), max(map(len, lines)) <= 80, "\x1b" in output) == (9, True, False)
    assert run("--json")[1].startswith("{")
