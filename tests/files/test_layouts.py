"""One small catalogue, in every layout and as people save it."""

import datetime
import math

import pandas as pd
import pytest
import xlsxwriter
import xlwt

import markovinv as mi
from tests.files.tables import demands

COLUMNS = "Month,007,nut\n2025-01,3,0\n2025-02,0,1200\n2025-03,6,3\n"
ROWS = (
    "SKU,Description,Price,Jan 25,Feb 25,Mar 25,2025,Total\n"
    "007,Bolt,9,3,0,6,9,9\nnut,Nut,2,0,1200,3,1203,1203\n"
)
LOG = (
    "Invoice No,Date,Item,Qty,Unit price\n1,2025-01-05,007,1,9\n2,2025-01-20 09:30,007,2,9\n"
    "3,2025-02-14,nut,1200,2\n4,2025-03-01,007,6,9\n5,2025-03-31,nut,3,2\n6,2025-03-31,nut,-2,2\n"
)
EXPECTED = [("007", 3, 3), ("nut", 401, 3)]


def with_dates(spell):
    lines = [line.split(",") for line in LOG.splitlines()]
    for cells in lines[1:]:
        cells[1] = f'"{spell(datetime.date.fromisoformat(cells[1][:10]))}"'
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("text", [COLUMNS, ROWS, LOG], ids=["columns", "rows", "log"])
@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: text.encode("utf-16"),
        lambda text: ("Bestände für März\n\n" + text).encode("cp1252"),
        lambda text: text.replace(",", ";").replace("1200", "1.200,0").encode("utf-8-sig"),
        lambda text: text.replace("1200", '"1,200"').replace("\n", "\r\n,\r\n"),
        lambda text: "Printed:,today\n" + text.replace(",", ",,") + "Source: our own books\n",
        lambda text: text.upper().replace("NUT", "nut").replace(",", "\t"),
    ],
)
def test_every_layout_in_every_form(plan, text, save):
    assert demands(plan(save(text), period="month")) == EXPECTED


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%Y 3:04 PM",
        "%d.%m.%y",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "%Y%m%d",
        "%y-%m-%d",
        "%Y-%m-%dT10:00:00Z",
        "%b %Y",
    ],
)
def test_spellings_of_dates(plan, spelling):
    assert demands(plan(with_dates(lambda day: day.strftime(spelling)), period="month")) == EXPECTED


def test_dates_that_can_be_read_two_ways(plan):
    log = "date,item,qty\n03/04/2025,a,1\n05/04/2025,a,2\n"
    with pytest.raises(mi.InputError, match=r"03/04/2025.*--date-order dmy"):
        plan(log)
    assert demands(plan(log, date_order="dmy")) == [("a", 1, 3)]
    assert demands(plan(log, date_order="mdy", period="month")) == [("a", 1, 3)]


def test_weeks_begin_on_monday_and_periods_without_a_line_are_zero(plan):
    log = "date,item,qty\n2025-01-05,a,1\n2025-01-06,a,2\n2025-01-12,a,3\n2025-01-27,b,5\n"
    assert [row["variance"] for row in plan(log, period="week")] == pytest.approx([4.7, 5])


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_workbooks(plan, tmp_path, suffix):
    path = tmp_path / f"f.{suffix}"
    if suffix == "xls":
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="mmm-yy")
        notes, sheet = book.add_sheet("Read me"), book.add_sheet("Data")
    else:
        book = xlsxwriter.Workbook(path)
        dated = book.add_format({"num_format": "mmm-yy"})
        notes, sheet = book.add_worksheet("Read me"), book.add_worksheet("Data")
    notes.write(0, 0, "Nothing here")
    for month in (1, 2, 3):
        sheet.write(2, 1 + month, datetime.datetime(2025, month, 1), dated)
    for line, cells in enumerate([["Item"], ["007", 1.125, 1.875, 6], ["nut", 0, "1200", 3]], 2):
        for column, value in enumerate(cells, 1):
            sheet.write(line, column, value)
    book.save(path) if suffix == "xls" else book.close()
    assert demands(plan(path)) == demands(plan(path, sheet="data")) == EXPECTED
    with pytest.raises(mi.InputError, match="choose 'Read me' or 'Data'"):
        plan(path, sheet="Sales")


def test_a_stray_cell_far_away_is_refused_before_it_is_unpacked(plan, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "item")
        sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(mi.TooLargeError, match="stray cells"):
        plan(tmp_path / "f.xlsx")


def test_sources_in_python(plan):
    histories = {"007": [3, 0, 6, math.nan], "nut": [0, 1200, None, 3]}
    frame = pd.DataFrame(histories, index=pd.period_range("2025-01", periods=4, freq="M"))
    for source in (histories, frame, frame.T, frame.to_dict("records")):
        assert demands(plan(source)) == EXPECTED


def test_a_table_of_parameters(plan):
    text = (
        "Part,Mean demand,Std dev,Lead Time (weeks),Reorder point,Order qty,"
        "Holding cost (per year)\na,4,3,2,12,6,€365.25\n"
    )
    row = plan(text, period="week", S=None)[0]
    expected = mi.PeriodicReview(mi.from_moments(4, 9), lead_time=2).evaluate(
        mi.FixedQuantity(12, 6)
    )
    assert (row["fill_rate"], row["cost"]) == pytest.approx(
        (expected.fill_rate, 7 * expected.on_hand)
    )


def test_lead_times_are_put_in_the_unit_of_the_history(plan):
    rows = plan("item,Lead time (days),Jan-25,Feb-25\na,60,1,2\nb,45,1,2\nc,,1,2\n", lead_time=7)
    assert [row["lead_time"] for row in rows] == [2, 2, 7]
    assert "rounded up" in rows[1]["note"]


def test_parameters_in_a_second_table_or_in_rows(plan):
    rows = plan(
        COLUMNS, parameters=[{"sku": "007", "LT": 3, "s": 1, "S": 9}, {"sku": "gone", "LT": 1}]
    )
    assert [(row["lead_time"], row["s"], row["S"]) for row in rows] == [(3, 1, 9), (0, 4, 5)]
    assert any("'gone'" in doubt for doubt in rows.doubts)
    assert [row["lead_time"] for row in plan(COLUMNS + "Lead time,2,3\nPrice,9,9\n")] == [2, 3]


def test_what_is_left_out_is_counted_and_namesakes_are_kept_apart(plan):
    rows = plan("item,W1,W2,W3,W4\na,1,,-2,3\na,5,5,5,5\nb,1,x,1,1\nTotal,7,5,4,9\n")
    assert demands(rows) == [("a #1", 2, 2), ("a #2", 5, 4), ("b", None, None)]
    assert "1 blank (not observed) left out; 1 negative left out" in rows[0]["note"]
    assert "line 4: 'x' under 'W2' is not a quantity" in rows[2]["error"]


@pytest.mark.parametrize(
    ("text", "option", "settled"),
    [
        ("name,a,b,c\nx,1,2,3\n", "--layout rows", {"layout": "rows"}),
        ("1,2,0\n4,0,1\n2,2,2\n", "--header-row 0", {"header_row": 0}),
        ("date,x\n2025-01-01,1\n2025-01-01,2\n2025-01-02,2\n", "--layout log", {"layout": "log"}),
        (
            "date,sku,out,back\n2025-01-01,a,1,2\n2025-01-02,a,1,2\n",
            "--column quantity=",
            {"columns": {"quantity": "out"}},
        ),
        (
            "date,sku,Sales (£)\n2025-01-01,a,1\n2025-01-02,a,1\n",
            "--column quantity=",
            {"columns": {"quantity": "sales (£)"}},
        ),
        (
            "item,mean,Lead time (days),Review period (weeks)\na,1,7,1\n",
            "--period",
            {"period": "day"},
        ),
        ("item,mean,Service level\na,1,95\n", "--column fill_rate=", {"fill_rate": 0.9}),
    ],
)
def test_doubt_names_the_option_that_settles_it(plan, text, option, settled):
    with pytest.raises(mi.InputError, match=option):
        plan(text)
    assert not plan(text, **settled).failures


def test_too_many_items(plan, monkeypatch):
    monkeypatch.setattr(mi.limits, "max_items", 1)
    with pytest.raises(mi.TooLargeError, match="2 items"):
        plan(ROWS)


def test_another_code_page(plan):
    data = "гайка,болт\n1,2\n".encode("cp1251")
    assert "--encoding" in plan(data, fit="poisson").notes[0]
    assert plan(data, encoding="cp1251", fit="poisson")[0]["item"] == "гайка"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Item,Sales,Invoiced Qty/2025-01,A,200,2/2025-02,A,400,4", ("A", 3, 2)),
        ("Date,Item,Order Qty,Sales/2025-01,A,2,200/2025-02,A,4,400", ("A", 3, 2)),
        ("Item,Qty Jan 25,Qty Feb 25,Sales Jan 25,Sales Feb 25/A,1,2,100,200", ("A", 1.5, 2)),
        ("Item,Jan Qty,Feb Qty,Mar Qty,Average/A,0,0,30,10", ("A", 10, 3)),
        ("Month,A/Jan,1/Feb,2/Mar,3/Q1,6/Apr,2/Closing stock,100/,7", ("A", 2, 4)),
        ("Row Labels,Jan 25,Feb 25/P1001,1,2/Fasteners Total,1,2/Average,1,2", ("P1001", 1.5, 2)),
        ("Ref Interne,Last receipt,Jan 25,Feb 25/200101,2025-01-03,1,2", ("200101", 1.5, 2)),
        ("Item,1001/2025-01,1/2025-02,3", ("1001", 2, 2)),
        ("ID,Date,SKU,Qty/1,2025-01,A,2/2,2025-02,A,4", ("A", 3, 2)),
        ("ID,SKU,W1,W2/1,SUM-100,2,4", ("SUM-100", 3, 2)),
        ("Month,Part S,Row total/2025-01,1,1/2025-02,3,3", ("Part S", 2, 2)),
        ("Item,202511,202512,202513/A,1,2,3", ("A", 2, 3)),
        ("Year,Month,Item,Qty/2024,12,A,3/2025,1,A,4/2025,Feb,A,5", ("A", 4, 3)),
        ("Year,Week,Item,Qty/2024,52,A,3/2025,2,A,6", ("A", 3, 3)),
        ("Month,Item,Qty/Jan,A,3/Feb,A,4/Apr,A,5", ("A", 3, 4)),
        ("Date,Item,Qty/2025-01-31,A,3/2025-02-28,A,4/2025-03-31,A,5", ("A", 4, 3)),
        ("Date,Item,Qty/2025-01,A,/2025-02,A,NA/2025-03,A,6/2025-04,A,6", ("A", 6, 2)),
        ("Item,Lead time,Demand,,/,,Jan,Feb,Mar/A,2,1,2,3", ("A", 2, 3)),
        ("Jan 25,Feb 25,Item/1,3,A", ("A", 2, 2)),
        (
            "Product,SKU,2023,2024,2025,Jan 26,Feb 26/Shirt,A,9,9,9,1,3/Shirt,Total,9,9,9,1,3",
            ("A", 2, 2),
        ),
        ("Type,Avg sales qty,StDev.S/P1,4,3", ("P1", 4, None)),
        ("Item,Demand,SD/A,4,3", ("A", 4, None)),
    ],
)
def test_tables_that_invite_a_misreading(plan, text, expected):
    assert demands(plan(text.replace("/", "\n"))) == [expected]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("Item,LT (d),Jan 25,Feb 25/A,60,1,2", "lead_time", 2),
        ("Item,Vendor Lead Time (weeks),P1,P2/A,3,1,2", "lead_time", 3),
        ("Week,Item,Qty,Lead time (days)/202501,A,3,28/202502,A,4,28", "lead_time", 4),
        ("Month,Year,A/11,2024,1/12,2024,3/Lead time (days),,60", "lead_time", 2),
        ("Item,Lead time (std dev),Jan,Feb/A,3,1,2", "lead_time", 0),
        ("Item,Min (weeks),Max (weeks),Fill rate (actual),Jan,Feb/A,2,9,0.2,1,2", "S", 5),
        ("Item,Holding cost (%),Jan,Feb/A,25,1,2", "cost", None),
    ],
)
def test_parameters_that_invite_a_misreading(plan, text, column, expected):
    assert plan(text.replace("/", "\n"))[0][column] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Item,Lead time (days),P1,P2/A,30,1,2", "--period"),
        ("Item,Lead time (hrs),Jan,Feb/A,30,1,2", "unit in 'Lead time"),
        ("Item,Jan 25,Feb 25,Jan 25,Feb 25/A,1,2,100,200", "several columns"),
        ("Date,Item,Net EUR/2025-01,A,200/2025-02,A,400", "--column quantity"),
        ("Date,Nummer,Description,Qty/2025-01,1,x,2/2025-02,2,x,4", "--column item"),
        ("Item,Mean,CV/A,50,0.4", "--column sd"),
        ("Item,Annual demand,LEADTIMEWEEKS/A,520,2", "--period"),
        ("Week,Item,Qty/51,A,1/52,A,1/1,A,1/2,A,1", "end of a year"),
        ("Date,Item,Qty/2025-01,A,-2/2025-02,A,-4", "are negative"),
    ],
)
def test_tables_that_cannot_be_trusted(plan, text, message):
    with pytest.raises(mi.InputError, match=message):
        plan(text.replace("/", "\n"))


def test_an_sd_has_the_unit_of_its_mean(plan):
    row = plan("Item,Avg weekly demand,SD\nA,70,14\n", period="day")[0]
    assert (row["mean"], row["variance"]) == pytest.approx((10, 28))


def test_frames_with_codes_or_weeks_as_their_index(plan):
    assert demands(plan(pd.DataFrame({"Jan": [3], "Feb": [1]}, index=[1001]))) == [("1001", 2, 2)]
    weeks = pd.period_range("2025-01-06", periods=2, freq="W")
    assert demands(plan(pd.DataFrame({"A": [3, 1]}, index=weeks))) == [("A", 2, 2)]
