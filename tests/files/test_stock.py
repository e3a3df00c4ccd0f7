"""Today's position: from stock files, ledgers and open orders. Also the periods in stock."""

import decimal
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi
from tests.files.tables import figures, positions, read

SAMPLES = Path(__file__).parent / "samples"
SALES = Path(__file__).parents[2] / "examples" / "made_up_sales.csv"
STEADY = SAMPLES / "steady.csv"  # which ends on 6 July 2025


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two_in_transit", {"A": 33, "B": 13}),
        ("stock_by_bin", {"A": 60, "B": 3}),
        ("stock_by_lot", {"A": 0, "B": 3}),
        ("reserved", {"A": 5, "B": 15}),
        ("zero_costs", {"A": 10, "B": 5}),
    ],
)
def test_positions(name, expected):
    stock = SAMPLES / f"{name}.csv"
    plan = mi.plan(STEADY, fill_rate=0.95, parameters=stock, period="week", fit="poisson")
    assert ({row["item"]: row["position"] for row in plan}, plan.doubts) == (expected, [])


@pytest.mark.parametrize("name", ["dash_stock", "case_stock"])
def test_other_spellings_of_the_example(name):
    catalog = read(SALES, SAMPLES / f"{name}.csv")
    assert catalog.doubts == []
    assert figures(catalog) == figures(read(SALES, SALES.with_name("made_up_stock.csv")))


def test_a_currency_shows_the_decimal_sign():
    found = {item.name: item.parameters for item in read(SALES, SAMPLES / "euro_stock.csv").items}
    assert (found["Bolt M8"]["on_hand"], found["Pump"]["unit_cost"]) == (1200, 1310)


def test_a_blank_stock_is_a_doubt():
    assert "'Hinge' is not known" in read(SALES, SAMPLES / "blank_stock.csv").warnings()[0]
    assert positions(read(SALES, SAMPLES / "blank_stock.csv", missing_stock="zero"))["Hinge"] == 0


def test_codes_match_only_where_one_match_is_possible(saved):
    stock = SAMPLES / "zeros_stock.csv"
    assert positions(read({"00417": [1]}, stock, period="week")) == {"00417": 85}
    catalog = read({"00417": [1], "0417": [1], "982": [1]}, stock, period="week")
    assert positions(catalog) == {"00417": None, "0417": None, "982": 14}
    assert "unmatched items" in [doubt.subject for doubt in catalog.doubts]


@pytest.mark.parametrize(
    ("text", "options", "position", "doubted"),
    [
        ("Item,On hand,X,Y|A,1,20,300", {"columns": {"on_order": ["X", "Y"]}}, 321, []),
        ("Item,Available,Reserved|A,5,35", {}, 5, []),
        ("Item,Bin,On hand,On order|A,x,1,20|A,y,2,20", {}, 23, ["On order"]),
        ("Item,Bin,On hand,On order|A,x,1,20|A,y,2,20", {"repeats": "sum"}, 43, []),
        ("Item,Tür,On hand|A,Free,1|A,Blocked,20", {}, 21, ["Tür"]),
        ("Item,Lot,Lejár,On hand|A,x,2025-07-06,1|A,y,2025-07-07,20", {}, 21, ["Lejár"]),
        ("Item,Expiry,On hand|A,2025-07-06,1|A,2025-07-07,20|A,,300|A,9999-12-31,4", {}, 324, []),
        ("Item,Expiry,On hand|A,06/2025,1|A,07/2025,20", {}, 20, []),
        ("Item,On hand,Incoming|A,1,20", {}, 1, ["Incoming"]),
        ("Név,Kód,On hand|Anchor,A,7", {}, 7, []),
        ("Item,Bin,On hand|A,x,1|A,y,20|A,Total,21", {}, 21, []),
        ("Item,Bin,On hand|A,x,1|A,y,20|A,Σ,21|B,x,2|B,y,3|B,Σ,5", {}, 21, []),
        ("Item,Bin,On hand|A,x,1|A,y,2|A,z,3", {}, 6, []),
        ("Item,Bin,On hand|A,x,1|,y,20", {}, 21, []),
        ("Item,Bin,On hand|A,x,1|a,y,20", {}, 1, ["unmatched items"]),
        ("Item,On hand|A,20 pcs", {}, 20, []),
        ("Item,On hand|A,|B,", {}, None, ["missing stock"]),
        ("Item,Bin,Unit,On hand|A,x,pcs,1|A,y,box,20", {}, 21, ["Unit"]),
        ("Item,Lot,Validade,On hand|A,x,20250301,1|A,y,20270101,20", {}, 21, ["Validade"]),
    ],
)
def test_stock_files(saved, text, options, position, doubted):
    catalog = read(STEADY, saved(text), where="Item=A", **options)
    assert (catalog.items[0].position, [x.subject for x in catalog.doubts]) == (position, doubted)


def test_a_condition_on_lots_keeps_an_item_that_has_none_left(saved):
    stock = saved("Item,Status,On hand|A,Free,1|A,Blocked,20|B,Blocked,7")
    assert positions(read(STEADY, stock, where="Status!=Blocked")) == {"A": 1, "B": 0}


@pytest.mark.parametrize("text", ["Item,On hand|A,1|A,2", "Item,Date,On hand|A,@1,1|A,@2,2"])
def test_rows_that_are_no_bins_are_not_summed(saved, text):
    assert "more than once" in read(STEADY, saved(text)).items[0].error


@pytest.mark.parametrize(
    ("header", "cell", "cost"),
    [
        ("Unit cost", "12,50 zł", 12.5),
        ("Unit cost", "CHF 1'250.50", 1250.5),
        ("Unit cost", "₹1,25,000.50", 125000.5),
        ("Unit cost", "R$ 1.250,50", 1250.5),
        ("Unit cost", "1 250 Kč", 1250),
        ("Unit cost", "12,- €", 12),
        ("Unit cost", "12.50/100", 0.125),
        ("Unit cost per 100", "12.5", 0.125),
        ("Unit cost (per 1000)", "125", 0.125),
        ("Unit cost;Price unit", "12.5;100", 0.125),
        ("Unit cost", "5k", None),
        ("Unit cost (100 pcs)", "12.5", 0.125),
        ("Unit cost (10 percent VAT)", "12.5", 12.5),
    ],
)
def test_prices(saved, header, cell, cost):
    item = read({"A": [1]}, saved(f"Item;{header}|A;{cell}")).items[0]
    assert (item.parameters.get("unit_cost"), item.error is None) == (cost, cost is not None)


def test_a_ledger_has_its_balance_from_all_its_lines():
    catalog = read(SAMPLES / "ledger_last_receipt.csv", where="Tipo Movimiento=Venta")
    assert positions(catalog) == {"K1": 105}


@pytest.mark.parametrize(
    "text",
    [
        "Date,Item,Type,Qty,Előtte,Utána|@3,A,Issue,2,30,28|@4,A,Issue,7,28,21|@4,A,Issue,9,21,12",
        "Date,Item,Type,Qty,Balance|@4,A,Issue,7,21|@4,A,Issue,9,12|@3,A,Issue,2,28",
    ],
)
def test_the_balance_is_that_after_the_last_line(saved, text):
    assert positions(read(saved(text))) == {"A": 12}


@pytest.mark.parametrize("direction", [1, -1])
def test_a_balance_shows_the_receipts_in_either_order(saved, direction):
    lines = ["@3,A,50,50", "@4,A,2,48", "@5,A,3,45", "@6,A,40,85", "@6,A,4,81", "@7,A,1,80"]
    (item,) = read(saved("|".join(["Date,Item,Qty,Balance", *lines[::direction]]))).items
    assert (item.series.tolist(), item.position) == ([2, 3, 4, 1], 80)


def test_a_random_lead_time_has_the_unit_of_its_row(saved):
    settings = saved("Item;Lead time;Lead time unit|A;2;weeks|B;7:0.5,14:0.5;days")
    times = [item.parameters["lead_time"] for item in read(STEADY, settings, period="week").items]
    assert times == [2, {1: 0.5, 2: 0.5}]


MOVES = st.lists(st.tuples(st.sampled_from("NS"), st.integers(-9, 30).filter(bool)), max_size=20)


@pytest.mark.slow
@given(MOVES, st.booleans(), st.sampled_from(["Site", "Telep"]))
def test_a_ledger_of_two_sites_against_its_running_totals(moves, is_newest_first, site_header):
    stock, lines = {"N": 500, "S": 700}, []
    for day, (site, change) in enumerate([("N", -1), ("S", -2)] * 3 + moves):
        stock[site] += change
        kind = "Issue" if change < 0 else "Receipt"
        line = {"Date": f"2025-03-{1 + day // 2:02}", "Item": "A", site_header: site, "Type": kind}
        lines.append(line | {"Qty": abs(change), "Balance": stock[site]})
    lines = lines[::-1] if is_newest_first else lines
    assert positions(read(lines, where="Type=Issue")) == {"A": sum(stock.values())}
    assert positions(read(lines, where=[f"{site_header}=S", "Type=Issue"])) == {"A": stock["S"]}


def test_open_orders(saved):
    stock = saved("Item,On hand|A,10|B,5")
    orders = [{"item": "a", "quantity": 4, "due": 0}, {"item": "a", "quantity": 3, "due": 2}]
    plan = mi.plan(STEADY, fill_rate=0.9, parameters=stock, open_orders=orders, fit="poisson")
    assert ([row["position"] for row in plan], plan.doubts) == ([17, 5], [])

    late = saved("Item,Quantity,Due|A,4,2025-07-01|A,3,2025-07-20")
    assert "4 units of 'A'" in read(STEADY, stock, late).warnings()[0]
    assert positions(read(STEADY, stock, late, where="Due>=2025-07-06"))["A"] == 13
    assert "'Z'" in read(STEADY, stock, [*orders, {"item": "Z", "quantity": 1}]).warnings()[0]
    with pytest.raises(mi.InputError, match="stock on hand"):
        read(STEADY, None, orders)


def test_only_what_is_still_to_come_is_on_order(saved):
    stock = saved("Item,On hand|A,10|B,5")
    orders = saved("Item,Qty,Received,Status|A,9,2,Open|A,50,0,Cancelled|B,4,0,Closed")
    assert positions(read(STEADY, stock, orders, where="Status!=Closed")) == {"A": 17, "B": 5}
    assert "#REF!" in read(STEADY, stock, saved("Item,Qty,Received|A,9,#REF!|B,4,1")).items[0].error
    assert "overdue" in read(STEADY, stock, saved("Item,Qty,Due|A,9,@1|B,4,0")).warnings()[0]
    undated = saved("Item,Qty,Due|A,9,@1|B,4,")
    assert positions(read(STEADY, stock, undated, where="Due>=2025-07-06")) == {"A": 10, "B": 9}
    assert positions(read(STEADY, stock, saved("Item,Qty,Due"))) == {"A": 10, "B": 5}


def test_each_condition_holds_in_the_file_that_has_its_values(saved):
    stock = saved("Item,On hand,Status|Pump,1,Active")
    orders = saved("Item,Qty,Status|Pump,2,Open|Pump,40,Closed")
    catalog = read(SALES, stock, orders, where=["Item=Pump", "Status=Shipped", "Status!=Closed"])
    assert (positions(catalog), catalog.doubts) == ({"Pump": 3}, [])


def test_open_orders_are_not_counted_twice(saved):
    orders = saved("Item,Quantity|A,4|A,3")
    same = read(STEADY, saved("Item,On hand,On order|A,10,7|B,5,0"), orders)
    assert (positions(same), same.doubts) == ({"A": 17, "B": 5}, [])
    other = read(STEADY, saved("Item,On hand,On order|A,10,9|B,5,0"), orders)
    assert (positions(other)["A"], "disagrees" in other.warnings()[0]) == (17, True)


@pytest.mark.parametrize(
    "flags",
    [
        "Item,@3,@10,@17|A,True,False,True",
        "Item,@10,@17,@24|a,0,1,1",
        "Week,A|@3,yes|@10,no|@17,yes",
        "Date,Item,Sold out|@3,A,no|@12,A,yes|@18,A,no",
        "Item,W1,W2,W3|A,x,,x|B,x,x,x",
        "Item,W1,W2,W3|A,WAHR,FALSCH,WAHR",
        {"A": [True, False, True]},
    ],
)
def test_periods_in_stock(saved, flags):
    flags = saved(flags) if isinstance(flags, str) else flags
    row = mi.batch(saved("Item,@3,@10,@17|A,8,1,12"), S=1, in_stock=flags)[0]
    assert (row["mean"], row["observations"]) == (10, 2)


def test_flags_that_cannot_be_lined_up_are_refused(saved):
    with pytest.raises(mi.InputError, match="must have the same"):
        mi.batch({"A": [1, 2, 3]}, S=1, in_stock={"A": [True, False]})


@pytest.mark.parametrize(
    ("where", "mean"),
    [("Qty<90", 3), ("Qty<=4", 3), (["Date>2025-03-03", "Date<2025-03-05"], 94), ("Qty>4", 45)],
)
def test_bounds_in_where(saved, where, mean):
    history = saved("Date,Item,Qty|@3,A,2|@4,A,4|@4,A,90")
    assert read(history, where=where).items[0].mean == mean


def test_narrow_floats_decimals_and_parquet(tmp_path):
    frame = pd.DataFrame(
        {
            "Item": ["A", "B"],
            "Mean": pd.array([0.1, 2.5], dtype="Float32"),
            "SD": np.array([0.7, 2], dtype=np.float32),
            "Price": [decimal.Decimal("1.250"), decimal.Decimal("3")],
        }
    )
    frame.set_index("Item").to_parquet(tmp_path / "f.parquet")
    for source in (frame, pa.Table.from_pandas(frame), tmp_path / "f.parquet"):
        assert read(source).items[0].parameters == {"mean": 0.1, "sd": 0.7, "price": 1.25}
    (tmp_path / "f.parquet").write_bytes(b"PAR1 damaged PAR1")
    with pytest.raises(mi.InputError, match="as Parquet"):
        read(tmp_path / "f.parquet")


@pytest.mark.parametrize(
    "spelling",
    [
        "%a %b %d 10:15:00 CET %Y",
        "%a, %d %b %Y 10:15:00 +0100",
        "%a %b %d %Y 10:15:00 GMT+0100 (CET)",
        "%Y-%m-%dT23:30:00-05:00",
        "10:15 %d.%m.%Y",
        "Mo. %d.%m.%Y",
        "%d.%m.%Y г.",
        "%Y年%m月%d日(月)",
        "%y%m%d",
    ],
)
def test_times_and_zones_beside_a_date(spelling):
    days, order = pd.date_range("2025-03-03", periods=3), "ymd" if "%y" in spelling else None
    catalog = read(
        [{"Date": day.strftime(spelling), "Item": "A", "Qty": 1} for day in days], date_order=order
    )
    assert (len(catalog.items[0].series), str(catalog.today)) == (3, "2025-03-05")


def test_a_panic_in_the_workbook_library_is_an_error(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_):
        raise PanicException("index out of bounds")

    monkeypatch.setattr("markovinv.files.sources._workbook._Workbook.grid", panic)
    with pytest.raises(mi.InputError, match="cannot be read as a workbook"):
        read(SAMPLES / "filtered.xlsx")


def test_the_columns_of_a_matrix_are_read_by_name(saved, command):
    expected = [[0.8, 0.2], [0.4, 0.6]]
    rows = [{"B": 0.2, "A": 0.8}, {"A": 0.4, "B": 0.6}]
    frame = pd.DataFrame(rows, index=["A", "B"])
    for source in (
        rows,
        [*map(pd.Series, rows)],
        pa.Table.from_pylist(rows),
        frame.astype("Float32"),
    ):
        assert np.allclose(mi.MarkovChain(source, ["A", "B"]).matrix, expected, rtol=1e-6, atol=0)
    for text in (",B,A|A,.2,.8|B,.6,.4", "B,A|A,.2,.8|B,.6,.4", "B,A,from|.2,.8,A|.6,.4,B"):
        output = command("chain --json --matrix", saved(text))[1]
        assert json.loads(output)["matrix"] == expected
