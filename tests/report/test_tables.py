"""The one table that results, commands and pages are all written with."""

import math

from markovinv.chain import Labels, Listing, PrintedTable, SortableCell, TextTable

MARKED_UP = TextTable(["", "a|b"], [["<i>", "5% & $x_1"]])


def test_each_format_escapes_its_own_markup():
    assert MARKED_UP.text_lines() == ["           a|b", "<i>  5% & $x_1"]
    assert "<tr><th>&lt;i&gt;</th><td>5% &amp; $x_1</td></tr>" in MARKED_UP.html()
    assert MARKED_UP.markdown().splitlines() == [
        r"|  | a\|b |",
        "| ---: | ---: |",
        r"| &lt;i&gt; | 5% &amp; \$x\_1 |",
    ]
    assert r"\text{5}{\%}\text{ }{\&}\text{ }{\$}\text{x}{\_}\text{1} \\" in MARKED_UP.latex()


def test_a_table_without_a_head_has_every_format():
    table = Listing((), [["cost", "2"]], 6)
    assert table.text() == "cost   2"
    assert table.html().count("<tr>") == 1
    assert table.markdown() == "|  |  |\n| ---: | ---: |\n| cost | 2 |"
    assert table.latex().splitlines()[:2] == [r"\begin{array}{r|c}", r"  \text{cost} & \text{2} \\"]


def test_text_can_be_aligned_on_the_left_and_stay_in_one_block():
    rows = [["a", "1", "w" * 100], ["bb", "22", ""]]
    lines = TextTable((), rows, left_aligned=(0, 2), line_width=math.inf).text_lines()
    assert [line.rstrip() for line in lines] == ["a    1  " + "w" * 100, "bb  22"]


def test_a_sortable_table_has_buttons_and_the_numbers_behind_its_figures():
    table = TextTable(["item", "<b>"], [["nut", SortableCell("<1%", 0.004)]])
    markup = table.html('id="items"', has_scopes=True, is_sortable=True)
    assert '<th scope="col"><button type="button">&lt;b&gt;</button></th></tr></thead>' in markup
    assert '<tr><th scope="row">nut</th><td data-n="0.004">&lt;1%</td></tr>' in markup


def test_a_split_evens_out_the_columns_and_repeats_the_names():
    table = TextTable(list("-abcdefg"), [list("x1234567")])
    parts = [("".join(part.head), "".join(part.rows[0])) for part in table.split(5)]
    assert parts == [("-abcd", "x1234"), ("-efg", "x567")]


def test_latex_tells_a_gap_from_a_label_that_looks_like_one():
    table = PrintedTable("", Labels(["…"]), Labels(range(9)), lambda _, j: j / 8)
    assert table.latex(2).splitlines()[2] == r"  {\dots} & 0 & \cdots & 1 \\"
