"""Headers on several rows and in several languages, longer periods, and damaged cells."""

import datetime
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from babel.dates import format_date
from hypothesis import given
from hypothesis import strategies as st

import markovinv as mi
from tests.files.tables import demands, means, positions, read, said, table

LANGUAGES = "en de fr es pt it nl sv da nb fi pl cs sk hu ro tr ru uk el hr"


@pytest.mark.parametrize("language", LANGUAGES.split())
@pytest.mark.parametrize("form", ["LLL yy", "LLLL yyyy", "LLLL"])
def test_months_across(plan, language, form):
    names = [format_date(datetime.date(2025, month, 1), form, language) for month in range(1, 13)]
    rows = plan(f"Item;{';'.join(names)}\nA;{';'.join(map(str, range(1, 13)))}", period="quarter")
    assert demands(rows) == [("A", 19.5, 4)]
    assert rows[0]["variance"] == pytest.approx(135)  # of 6, 15, 24 and 33


@pytest.mark.parametrize("language", LANGUAGES.split())
def test_months_in_a_log(plan, language):
    days = [datetime.date(2025, 6, 30), datetime.date(2025, 7, 1), datetime.date(2025, 8, 8)]
    lines = [f"{format_date(day, 'd MMMM yyyy', language)};A;40" for day in days]
    assert demands(plan("\n".join(["Date;Item;Qty", *lines]))) == [("A", 3, 40)]


@pytest.mark.parametrize(
    "header",
    [
        "Buchungsdatum;Artikelnummer;Verkaufsmenge",
        "Date de vente;Code article;Quantité vendue",
        "Fecha;Código de producto;Unidades",
        "Data da venda;Código do produto;Qtd",
        "Data;Codice articolo;Quantità",
        "Datum;Artikelcode;Aantal",
        "Dato;Varenummer;Antal",
        "Päivämäärä;Tuote;Määrä",
        "Data;Towar;Ilość",
        "BUDAT;MATNR;MENGE",
    ],
)
def test_headers_of_a_log(plan, header):
    assert demands(plan(table(f"{header};Nr|@3;7;2;1|@4;7;4;1"))) == [("7", 3, 2)]


@pytest.mark.parametrize(
    "text",
    [
        ",2024,,2025|Item,W51,W52,W1|A,1,2,6",
        "Year,2024,2024,2025|Week,51,52,1|Item,,,|A,1,2,6",
        "Item,2024,,2025|,51,52,1|A,1,2,6",
        "Item,Jan,,Feb|,W1,W2,W1|A,1,2,6",
        "Item,Week 1,Week 2,Week 3|,pcs,pcs,pcs|Remarks,,promotion,|A,1,2,6",
        "Item,W1,,W2,,W3,|,Qty,Value,Qty,Value,Qty,Value|A,1,10,2,20,6,60",
        ",Units,,,EUR,,|Item,W1,W2,W3,W1,W2,W3|A,1,2,6,10,20,60",
        ",Actual,,,Forecast,|Item,W1,W2,W3,W4,W5|A,1,2,6,9,9",
        "Week,A,Takings|,pcs,EUR|1,1,10|2,2,20|3,6,60",
    ],
)
def test_headers_on_several_rows(plan, text):
    rows = plan(table(text))
    assert (demands(rows), "a period is a week" in said(rows)) == ([("A", 3, 3)], True)


def test_a_workbook_with_six_rows_of_header(plan, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:J1", "Weekly sales of the north store")
        sheet.write("B2", "Figures are provisional")
        sheet.merge_range("A3:A5", "Item")
        sheet.merge_range("B3:B4", "Lead time")
        sheet.merge_range("D3:F3", "2024")
        sheet.merge_range("H3:I3", "2025")
        sheet.write_row("D4", ["week 51", "week 52", "Total", None, "week 1", "week 2"])
        sheet.write_row("B5", ["days", None, "pcs", "pcs", "pcs", None, "pcs", "pcs"])
        sheet.write_row("E6", ["Christmas", None, None, "stock count"])
        sheet.write_row("A7", ["A", None, None, 1, 2, 3, None, 3, 6])
        sheet.write_row("A8", ["B", None, None, 2, 2, 4, None, 2, 2])
        sheet.merge_range("B7:B8", 21)
    rows = plan(tmp_path / "f.xlsx")
    assert demands(rows) == [("A", 3, 4), ("B", 2, 4)]
    assert [row["lead_time"] for row in rows] == [3, 3]


def test_a_frame_with_levels_of_columns(plan):
    columns = pd.MultiIndex.from_product([[2024, 2025], ["Jan", "Feb"]])
    assert demands(plan(pd.DataFrame([[1, 2, 3, 6]], ["A"], columns))) == [("A", 3, 4)]


@pytest.mark.slow
@given(
    st.dates(datetime.date(2020, 1, 1), datetime.date(2026, 1, 1)), st.integers(63, 130), st.data()
)
def test_longer_periods_against_pandas(first, count, data):
    period, code = data.draw(st.sampled_from([("week", "W-SUN"), ("month", "M")]))
    days = pd.date_range(first, periods=count)
    frame = pd.DataFrame({"A": [day.toordinal() ** 2 % 11 for day in days]}, index=days)
    groups = frame["A"].groupby(days.to_period(code))
    whole = [
        sales.sum()
        for span, sales in groups
        if len(sales) == (span.end_time - span.start_time).days + 1
    ]
    for source in (frame, frame.T, frame[::-1]):
        row = mi.batch(source, S=1, period=period, fit="poisson")[0]
        assert (row["observations"], row["mean"]) == (
            len(whole),
            pytest.approx(sum(whole) / len(whole)),
        )


@pytest.mark.parametrize(
    ("text", "period", "expected"),
    [
        ("Item,Jan,Feb,Mar,Apr,May,Jun,Jul|A,1,1,1,2,2,2,9", "quarter", (4.5, 2)),
        ("Item,Jan,Feb,Mar,Apr,May,Jun|A,1,,1,2,2,2", "quarter", (6, 1)),
        ("Date,A|@3,1|@4,1|@5,1|@6,1|@7,1|@10,2|@11,2|@12,2|@13,2|@14,2", "week", (7.5, 2)),
        ("Time,A|@3 09:00,1|@3 10:00,2|@4 09:00,2|@4 10:00,3", "day", (4, 2)),
        ("Date,Hour,A|@3,9,1|@3,10,2|@4,9,2|@4,10,3", "day", (4, 2)),
        ("Year,Month,A|2024,12,9|2025,1,1|2025,2,1|2025,3,1", "quarter", (3, 1)),
        ("Month,Item,Qty|Jan,A,1|Mar,A,2|Jun,A,5", "quarter", (4, 2)),
    ],
)
def test_any_finer_table_is_summed(plan, text, period, expected):
    assert demands(plan(table(text), period=period, fit="poisson")) == [("A", *expected)]


def test_a_period_is_never_split(plan):
    with pytest.raises(mi.InputError, match="cannot be split into days"):
        plan(table("Item,W1,W2|A,1,2"), period="day")


def test_days_that_could_be_months(plan):
    assert "is a day" in said(plan(table("Date,A|02/03/2025,1|03/03/2025,2|04/03/2025,1")))
    assert "is a month" in said(plan(table("Date,A|01/02/2025,1|01/03/2025,2|01/04/2025,1")))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('Item,Name,W1,W2|A,"3 inch,1,3|B,x,2,4|C,y,0,2', {"A": 2, "B": 3, "C": 1}),
        ('Item,Name,W1,W2|A,"3 inch,1,3|B,"x, y",2,4|C,y,0,2', {"A": 2, "B": 3, "C": 1}),
        ('Item,W1,W2,Name|A,1,3,"pipe|B,2,4,pipe 3"', {"A": 2, "B": 3}),
        ('Item,Name,W1,W2|A,"two, or|three, long, lines",1,3|B,x,2,4', {"A": 2, "B": 3}),
        ('Item,W1,W2,Name|A,1,3,"first|12 High St, Bath, UK|last"|B,2,4,x', {"A": 2, "B": 3}),
    ],
)
def test_a_stray_quote_is_told_from_a_cell_of_several_lines(plan, text, expected):
    assert means(plan(table(text))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Item,W1,W2|A,#N/A,1|B,1,2",
        "Week,A,B|1,#REF!,1|2,#REF!,2",
        "Item,Mean,Lead time|A,1,#N/A|B,1.5,2",
        "Date,Item,Qty|@3,A,#VALUE!|@3,B,1|@4,B,2",
        "Date,Item,Qty|#REF!,A,1|@3,B,1|@4,B,2",
        "Date,Item,Qty|@3,#N/A,1|@3,B,1|@4,B,2",
        "Date,Item,Status,Qty|@3,A,#N/A,1|@3,B,Shipped,1|@4,B,Shipped,2",
    ],
)
def test_a_spreadsheet_error_fails_its_item_alone(plan, text):
    failed, sound = plan(table(text))
    assert (bool(failed["error"]), sound["error"], sound["mean"]) == (True, None, 1.5)


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("d")
    for line, cells in enumerate([["Item", "Mean", "LT"], ["A", 1], ["B", 1], ["C", 1]]):
        for column, value in enumerate(cells):
            sheet.write(line, column, value)
    sheet.write_merge(1, 2, 2, 2, 4)
    sheet.row(3).set_cell_error(2, "#DIV/0!")
    book.save(path)


def write_xlsx(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for line, cells in enumerate(
            [["Item", "Mean", "LT"], ["A", 1], ["B", 1], ["C", 1, "=2+2"]]
        ):
            sheet.write_row(line, 0, cells)
        sheet.merge_range("C2:C3", 4)


def write_ods(path):
    def text(word):
        return f'<table:table-cell office:value-type="string" office:string-value="{word}"/>'

    def number(value, more=""):
        return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'

    error = (
        '<table:table-cell office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#N/A</text:p></table:table-cell>'
    )
    rows = [
        text("Item") + text("Mean") + text("LT"),
        text("A") + number(1) + number(4, 'table:number-rows-spanned="2"'),
        text("B") + number(1) + "<table:covered-table-cell/>",
        text("C") + number(1) + error,
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="d">{body}</table:table>'
            "</office:document-content>",
        )


@pytest.mark.parametrize("write", [write_xls, write_xlsx, write_ods])
def test_merged_and_unreadable_cells_of_each_workbook(plan, tmp_path, write):
    write(tmp_path / "book")
    rows = plan(tmp_path / "book")
    assert [row["lead_time"] for row in rows] == [4, 4, None]
    assert "line 4" in rows[2]["error"]


@pytest.mark.parametrize("write", [write_xls, write_xlsx])
def test_a_truncated_workbook_is_refused(plan, tmp_path, write):
    write(tmp_path / "book")
    data = (tmp_path / "book").read_bytes()
    for size in range(100, len(data) - 600, 331):
        with pytest.raises(mi.InputError, match="cannot be read as a workbook"):
            plan(data[:size])


def test_hidden_rows_of_an_xls_workbook(plan, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("d")
    for line, cells in enumerate([["Item", "Mean"], ["A", 1], ["B", 2]]):
        for column, value in enumerate(cells):
            sheet.write(line, column, value)
    sheet.row(1).hidden = True
    book.save(tmp_path / "book")
    assert "1 hidden row" in plan(tmp_path / "book").doubts[0]
    assert means(plan(tmp_path / "book", hidden_rows="skip")) == {"B": 2}


def test_hidden_rows_of_an_ods_workbook(plan, tmp_path):
    write_ods(tmp_path / "book")
    with zipfile.ZipFile(tmp_path / "book") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            *above, last = old.read(name).decode().split("<table:table-row>")
            hidden = '<table:table-row table:visibility="filter">' * bool(above)
            new.writestr(name, "<table:table-row>".join(above) + hidden + last)
    assert means(plan(tmp_path / "new", hidden_rows="skip")) == {"A": 1, "B": 1}


def test_stock_that_is_merged_over_its_bins_counts_once(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
        sheet = book.add_worksheet()
        for line, cells in enumerate([["Item", "Bin", "On hand"], ["A", "x"], ["A", "y"]]):
            sheet.write_row(line, 0, cells)
        sheet.merge_range("C2:C3", 40)
    catalog = read({"A": [1]}, tmp_path / "f.xlsx")
    assert (positions(catalog), catalog.doubts) == ({"A": 40}, [])
