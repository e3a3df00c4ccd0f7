"""Rows are written as the `csv` module writes them."""

import csv
import io
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from markovinv.files import csv_text
from markovinv.files.sources import _text

TEXTS = st.text("a ,\t\"\n'é").map(lambda text: text and "x" + text)  # which is no formula
CELLS = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.floats().map(np.float64) | TEXTS
)


@given(st.lists(CELLS, min_size=1, max_size=4), st.sampled_from(",\t"))
def test_cells_are_quoted_alike(cells, delimiter):
    row, text = {f"a, {index}": cell for index, cell in enumerate(cells)}, io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows([row, cells])
    assert csv_text([row], delimiter) == text.getvalue()


@given(st.text("a1, \r\n", max_size=60), st.integers(1, 20))
def test_text_without_quotes_is_split_as_the_csv_module_does(body, letters):
    with mock.patch.object(_text, "_LETTERS_AT_ONCE", letters):
        split, parsed = (
            _text.text_grid("f", f"sep=,\n{corner},b\n{body}".encode(), None)
            for corner in ("a", '"a"')
        )
    assert (split.head(), split.lines.tolist()) == (parsed.head(), parsed.lines.tolist())
