"""Files that were once misread in silence. Each is now read rightly, or raises a doubt."""

import csv
import datetime
import io
import random
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovinv as mi
from markovinv.files import UnsettledError, reading_of
from tests.files.tables import figures, positions, read

SAMPLES = Path(__file__).parent / "samples"
EXAMPLES = Path(__file__).parents[2] / "examples"
WEEK = {"period": "week"}
LEDGER = WEEK | {"demand_sign": "negative"}
ROWS = {"layout": "rows"}

HISTORIES = [
    # The file, its options, the mean demands, and the columns that its doubts name.
    ("reversal_with_sign", LEDGER, {"A": 20, "B": 8}, []),
    ("part_reversal_en", WEEK, {"700100": 20, "700200": 8 + 40 / 12}, []),
    ("name_over_sku", WEEK, {"G-S": 2, "G-M": 10, "H-1": 6}, []),
    ("new_in_last_month", {"period": "month"}, {"Old": 73 * 2 / 12, "New": 298}, []),
    ("plant_pooled", LEDGER, {"700100": 30, "700200": 8}, ["Centro"]),
    ("no_header_numbers", {"header_row": 0}, {"0417": 7, "0238": 16, "0905": 3}, ["column 3"]),
    ("newest_year_first", ROWS, {"Лампа": 17.5, "Кабель": 11.5}, []),
    ("numbered_periods", ROWS, {"700600": 2, "700700": 0, "700800": 0}, ["Prz.entrg.prev."]),
    ("odd_last_month", {}, {"A": 6}, ["Xmas"]),
    ("odd_last_month", {"columns": {"periods": "Jan..Xmas"}}, {"A": 6.5}, []),
    (
        "pack_price",
        WEEK,
        {"Tablets": 10, "Syrup": 10},
        ["Unit of Measure (Per Pack)", "Pack Price"],
    ),
    ("wide_till", {}, {"Scone": 5, "Roll": 2}, []),
    ("usage_01", ROWS, {"700600": 2, "700700": 8}, ["Estoque total"]),
    (
        "usage_01",
        {"columns": {"periods": "Valor de c*", "on_hand": "Estoque total"}},
        {"700600": 2, "700700": 8},
        [],
    ),
    ("cash_or_credit", WEEK | {"ignore": "Type"}, {"Tea": 4, "Nuts": 4}, []),
    ("ctime", {}, {"A": 3.5, "B": 2}, []),
    ("utc_london_weeks", {}, {"A": 3.5, "B": 2}, []),
    ("w53_log", {}, {"A": 24 / 7, "B": 2}, []),
    ("week_zero", {}, {"A": 24 / 7, "B": 10 / 7}, []),
    ("isoyear", {"period": "year"}, {"A": 52, "B": 130}, []),
    ("pl", {}, {"A": 13 / 14}, []),
    ("ko", {}, {"A": 13 / 6, "B": 14 / 6}, []),
]


def resaved(name, folder, separator=",", encoding="utf-8", dates="%Y-%m-%d"):
    text = (SAMPLES / f"{name}.csv").read_text(encoding="utf-8-sig")
    rows = csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",")

    def respelled(cell):
        is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", cell)
        return datetime.date.fromisoformat(cell).strftime(dates) if is_date else cell

    with (folder / f"{name}.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([map(respelled, row) for row in rows])
    return folder / f"{name}.csv"


@pytest.mark.parametrize(
    "form",
    [(), (";", "utf-8-sig", "%d.%m.%Y"), ("\t", "utf-16", "%m/%d/%Y"), ("|", "utf-8", "%d %b %Y")],
    ids=["comma", "semicolon", "tab", "bar"],
)
@pytest.mark.parametrize(("name", "options", "means", "doubted"), HISTORIES)
def test_histories_in_every_form(tmp_path, form, name, options, means, doubted):
    catalog = read(resaved(name, tmp_path, *form), **options)
    assert {item.name: item.mean for item in catalog.items} == pytest.approx(means)
    assert [doubt.subject for doubt in catalog.doubts] == doubted


@pytest.mark.parametrize(
    ("lines", "options", "mean", "doubted"),
    [
        ("2025-01-20,A,x,500|2025-03-03,A,x,-500", {}, 10, []),
        ("2025-01-20,A,x,500|2025-01-21,A,x,-488", {}, 10 + 12 / 12, []),
        ("2025-01-20,A,x,120|2025-01-21,A,y,-120", {"where": "Jel=x"}, 10 + 120 / 12, ["Jel"]),
    ],
)
def test_an_exceptional_sale_that_is_undone(saved, lines, options, mean, doubted):
    catalog = read(
        saved(f"{weekly_log('Date,Item,Jel,Qty', 'A,x,10')}|{lines}|2025-03-30,A,x,0"),
        **WEEK,
        **options,
    )
    assert (catalog.items[0].mean, [doubt.subject for doubt in catalog.doubts]) == (mean, doubted)


def test_a_last_period_that_may_be_incomplete(saved):
    header = "Item," + ",".join(f"W{week}" for week in range(1, 14))
    rows = [f"{name},{'50,' * 12}{last}" for name, last in zip("ABC", (9, 7, 12), strict=True)]
    assert "may be incomplete" in read(saved("|".join([header, *rows]))).warnings()[0]


def test_the_newest_year_comes_last():
    lamp = read(SAMPLES / "newest_year_first.csv").items[0]
    assert (lamp.series[:12].mean(), lamp.series[12:].mean()) == (5, 30)


@pytest.mark.parametrize("header", ["W4,W3,W2,W1", "2025,2024,2023,2022", "Apr,Mar,Feb,Jan"])
def test_periods_that_count_down_are_turned_round(saved, header):
    assert read(saved(f"Item,{header}|A,4,3,2,1")).items[0].series.tolist() == [1, 2, 3, 4]


def test_a_new_item_is_planned_from_its_incomplete_month():
    plan = mi.plan(SAMPLES / "new_in_last_month.csv", fill_rate=0.95, period="month")
    assert plan[1]["mean"] == pytest.approx(250 * 31 / 26, rel=0.02)


def test_means_need_no_sd_for_the_poisson_fit():
    options = {"layout": "parameters", "columns": {"mean": "Demanda Med."}, "fit": "poisson"}
    plan = mi.batch(SAMPLES / "mean_no_sd.csv", fill_rate=0.9, **options)
    assert [row["mean"] for row in plan] == [4.5, 0.8, 12]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("only_receipts.csv", "every line of only_receipts.csv is a receipt"),
        ("cash_or_credit.csv", "'Cash' and 'Credit'"),
        ("no_header_numbers.csv", "--header-row 0"),
        ("password.xlsx", "has a password"),
    ],
)
def test_refusals_name_their_cause(name, words):
    with pytest.raises(mi.InputError, match=words):
        read(SAMPLES / name)


def test_what_a_spreadsheet_did_to_the_cells():
    assert "rounded by a spreadsheet" in read(SAMPLES / "ean_sales.csv").warnings()[0]
    assert "14 hidden rows" in read(SAMPLES / "filtered.xlsx").warnings()[0]
    assert list(figures(read(SAMPLES / "filtered.xlsx", hidden_rows="skip"))) == ["A"]
    merged, sound = read(SAMPLES / "merged_across.xlsx").items
    assert ("30 is merged" in merged.error, sound.mean) == (True, 3)


def test_the_example_is_clean_and_its_units_add_up():
    catalog = read(EXAMPLES / "made_up_sales.csv", EXAMPLES / "made_up_stock.csv", **WEEK)
    with (EXAMPLES / "made_up_sales.csv").open() as file:
        lines = list(csv.DictReader(file))
    total = sum(int(line["Quantity"]) for line in lines)
    shipped = sum(int(line["Quantity"]) for line in lines if line["Status"] == "Shipped")
    assert catalog.doubts == []
    assert (
        f"of {total:,} units on {len(lines)} lines, {shipped:,} are read as demand" in catalog.notes
    )


def test_a_doubt_gives_the_change_in_orders_that_its_option_then_makes():
    files = {"parameters": EXAMPLES / "made_up_incoming.csv", "period": "week", "fit": "moments"}
    before = mi.plan(EXAMPLES / "made_up_sales.csv", fill_rate=0.95, **files)
    after = mi.plan(
        EXAMPLES / "made_up_sales.csv", fill_rate=0.95, columns={"on_order": "Incoming"}, **files
    )
    changes = [old["order_now"] - new["order_now"] for old, new in zip(before, after, strict=True)]
    words = f"{np.count_nonzero(changes)} items would order {sum(changes)} units fewer"
    assert (words in before.doubts[0], before.notes[-1], after.doubts) == (True, *before.doubts, [])


def test_the_largest_doubt_is_first(saved):
    catalog = read(SAMPLES / "steady.csv", saved("Item,On hand,Kis,Nagy|A,1,2,30|B,2,0,50"))
    assert [warning.split()[0] for warning in catalog.warnings()] == ["'Nagy'", "'Kis'"]


def test_a_refusal_lists_all_at_once_and_its_options_work(saved):
    history = saved(
        "Date;Item;Type;Qty;Transit days|03/04/2025;A;X;1.200;7|04/04/2025;A;Y;2;7"
        "|05/04/2025;A;Y;2;7"
    )
    with pytest.raises(UnsettledError, match="4 things are not settled") as refusal:
        mi.batch(history, S=1)
    answers = [doubt.answers[0] for doubt in refusal.value.doubts]
    options = dict(option for answer in answers for option in answer.options)
    assert not mi.batch(history, S=1, fit="poisson", **options).failures


def weekly_log(header, *tails):
    """Twelve weeks, each with these lines."""
    days = (datetime.date(2025, 1, 6) + datetime.timedelta(7 * week) for week in range(12))
    return "|".join([header, *(f"{day},{tail}" for day in days for tail in tails)])


@pytest.mark.parametrize(
    ("text", "subject"),
    [
        (weekly_log("Date,Item,Üzem,Qty", "A,1,3", "A,2,4", "B,1,2"), "Üzem"),
        (weekly_log("Date,Item,区分,Qty", "A,入庫,4", "A,出庫,3", "B,出庫,2"), "区分"),
        (
            weekly_log(
                "Date,Product,Kód,Qty", "Hat,H1,3", "Hat,H2,4", "Cap,C1,2", "Tie,T1,2", "Bag,B1,1"
            ),
            "Kód",
        ),
        (weekly_log("Date,Item,Qty,Ár", "A,3,2.5", "B,2,9.9"), "Ár"),
        (weekly_log("Date,Item,Sales", "A,30.15", "B,2.99"), "Sales"),
        (weekly_log("Date,Item,Qty", "Pump,3", "PUMP,2"), "similar names"),
        ("Item,Hely,W1,W2|A,x,1,2|A,y,3,4", "duplicate names"),
        ("Item,W1,W2,W3|A,1,,2", "blanks"),
        ("Item,W1,W2,W3,W4,W5|A,1,,,,2|B,0,,4,,5", "blanks"),
        ("Item,W1,W2,Lead time|A,1,2,14", "Lead time"),
        ("Item,W1,W2|A,1.200,3", "decimal"),
        ("Month,A|Jan,1|Feb,2|Mar,3|Xmas,4", "Xmas"),
        ("Item,M-1,M-2,M-3|A,1,0,3", "periods"),
        ("Date,Item,Qty,Price,Devise|@3,A,1,2,EUR|@4,B,1,2,JPY", "Devise"),
    ],
)
def test_each_doubt_is_settled_by_each_of_its_options(saved, text, subject):
    path = saved(text)
    (doubt,) = read(path).doubts
    assert doubt.subject == subject
    for answer in (*doubt.answers[:2], doubt.confirmation):
        options = reading_of({}).answered(answer).as_options()
        assert doubt.fact not in [other.fact for other in read(path, **options).doubts]


@pytest.mark.parametrize(
    "text",
    [
        weekly_log("Date,Item,Qty,Csoport", "A,3,x", "B,2,x", "C,2,y"),
        weekly_log("Date,Item,Qty,Price,Összeg", "A,3,2,6", "A,5,2,10", "B,2,9,18"),
        weekly_log("Date,Item,Qty,Vonalkód", "A,3,4006381333931", "B,2,5012345678900"),
        weekly_log("Date,Item,Qty,Fizetés", "A,3,Cash", "A,2,Card"),
        "Item,Jan 25,Feb 25,Mar 25,Q1 2025,Összesen|A,1,2,3,6,6|B,0,4,1,5,5",
        "Item,Jan Qty,Jan Value,Feb Qty,Feb Value|A,1,10,2,20|B,0,0,4,36",
    ],
)
def test_columns_that_can_be_explained_raise_no_doubt(saved, text):
    assert read(saved(text)).warnings() == []


# --------------------------------------------------------------------------------------------------
# Clean files, disguised at random.


def clean_files(rng, layout):
    """A history and a stock file, each as a list of dicts."""
    items = [f"{rng.choice('KLMN')}{number}-{rng.randint(10, 99)}" for number in range(4)]
    weeks = [str(datetime.date(2025, 1, 6) + datetime.timedelta(7 * week)) for week in range(10)]
    sales = {(item, week): rng.randint(0, 9) for item in items for week in weeks}
    prices = {item: rng.randint(100, 999) / 100 for item in items}
    if layout == "log":
        history = [
            {"Date": week, "Item": item, "Status": status, "Quantity": units, "Price": prices[item]}
            for (item, week), units in sales.items()
            for status in ["Shipped"] + ["Cancelled"] * (rng.random() < 0.2)
        ]
    else:
        history = [
            {"Item": item, "Price": prices[item]} | {week: sales[item, week] for week in weeks}
            for item in items
        ]
    roles = ["On hand", "On order", "Reserved", "Lead time (days)", "MOQ"]
    stock = [{"Item": item} | {role: rng.randint(1, 60) for role in roles} for item in items]
    return history, stock


def disguised(rng, records):
    """The records, and the headers that are new."""

    def word():
        return "".join(rng.choice("bdfgjkvxz") + rng.choice("aeiouå") for _ in range(4))

    names = {
        name: word() if rng.random() < 0.25 and name[0].isalpha() else name for name in records[0]
    }
    records = [{names[name]: value for name, value in record.items()} for record in records]
    fillers = [
        lambda: rng.randint(0, 30),
        word,
        lambda: rng.choice("xy"),
        rng.random,
        lambda: "same",
    ]
    added = {word(): filler for filler in rng.sample(fillers, rng.randint(0, 2))}
    order = [*names.values(), *added]
    rng.shuffle(order)
    rng.shuffle(records)
    records = [record | {name: filler() for name, filler in added.items()} for record in records]
    new = [name for name in order if name not in names]
    return [{name: record[name] for name in order} for record in records], new


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**9), st.sampled_from(["log", "rows"]))
def test_a_disguise_changes_nothing_or_its_column_is_named(seed, layout):
    rng = random.Random(seed)
    files = clean_files(rng, layout)
    clean = read(*files, **WEEK)
    assert clean.doubts == []
    (history, new), (stock, more) = (disguised(rng, records) for records in files)
    try:
        catalog = read(history, stock, **WEEK)
        said = " ".join(catalog.warnings())
    except mi.InputError as error:
        catalog, said = None, str(error)
    if catalog is None:
        assert any(repr(name) in said for name in new + more), said
    elif figures(catalog) != figures(clean):
        renamed = [name for name in history[0] if name in new] + more
        assert any(repr(name) in said for name in renamed), said
        # Each setting that was lost must have a doubt of its own.
        lost = clean.items[0].parameters.keys() - catalog.items[0].parameters.keys()
        assert len(catalog.doubts) >= len(lost), said
    else:
        assert positions(catalog) == positions(clean)
