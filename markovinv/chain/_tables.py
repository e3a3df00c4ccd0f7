"""One table of text, which can be written as plain text, HTML, Markdown or LaTeX.

`TextTable` lays out the rows and escapes the cells, with a method for each format. `PrintedTable`
chooses which of many labelled values to show, and formats them as the cells of a `TextTable`.
"""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from markovinv._numbers import Array, is_sympy
from markovinv.chain._labels import Labels

# --------------------------------------------------------------------------------------------------
# One label or number in each format.


# Within \text{}, LaTeX needs these signs escaped and MathJax knows no escapes. Both take them in
# mathematics mode.
_MATH_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: sign for sign in "<>|"},
    "\\": r"\backslash",
    "~": r"\sim",
    "^": r"\hat{\ }",
    "`": r"\grave{\ }",
    "≤": r"\le",
    "≥": r"\ge",
    "−": "-",
    "π": r"\pi",
    "…": r"\dots",
}
_MATH_SIGN = re.compile(f"([{re.escape(''.join(_MATH_SIGNS))}])")
_PROSE_ESCAPES = str.maketrans(
    {
        **{sign: f"${latex}$" for sign, latex in _MATH_SIGNS.items()},
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "…": r"\dots{}",
    }
)


def number_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def label_text(label: Any) -> str:
    """A label on one line, with no control character that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def number_latex(value: Any) -> str:
    if value is None or isinstance(value, str | bool):
        return label_latex(value)
    if is_sympy(value):
        from sympy import latex

        return str(latex(value))
    digits, _, exponent = number_text(value).replace("inf", r"\infty").partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


def label_latex(label: Any) -> str:
    """For mathematics mode, in a document or in a notebook."""
    if type(label) is int or is_sympy(label):
        return number_latex(label)
    pieces = filter(None, _MATH_SIGN.split(label_text(label)))
    return "".join(map(_piece_latex, pieces)) or r"\text{}"


def _piece_latex(piece: str) -> str:
    # The braces keep a sign from being spaced as an operator.
    return f"{{{_MATH_SIGNS[piece]}}}" if piece in _MATH_SIGNS else rf"\text{{{piece}}}"


def latex_text(words: Any) -> str:
    """For the prose of a document, and never for a notebook."""
    return label_text(words).translate(_PROSE_ESCAPES)


def markdown_text(words: Any) -> str:
    return re.sub(r"[\\`*_\[\]|#$~]", r"\\\g<0>", html.escape(label_text(words), quote=False))


# --------------------------------------------------------------------------------------------------
# The table, and its four formats.


_LINE_WIDTH = 98  # the commands indent a table by 2, and keep to 100
_GUTTER = "  "
# Without these classes, a notebook reads the text between two dollar signs as a formula.
_NOTEBOOK_ATTRIBUTES = 'class="tex2jax_ignore mathjax_ignore" style="text-align: right"'


class LatexCell(str):
    """A cell that is LaTeX already, and which `TextTable.latex` therefore does not escape."""


class SortableCell(str):
    """A rounded figure that carries its `number` into HTML, where a script can sort by it."""

    __slots__ = ("number",)
    number: float

    def __new__(cls, text: str, number: float) -> Self:
        cell = super().__new__(cls, text)
        cell.number = number
        return cell


@dataclass(frozen=True)
class TextTable:
    """Cells of text. The first of each row names the row, and `head`, if any, names the columns.

    The cells may hold a user's text: each format escapes the signs that it would take for markup.
    """

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    _: KW_ONLY
    left_aligned: tuple[int, ...] = ()
    """The indices of the columns that plain text aligns on the left, and not on the right."""
    line_width: float = _LINE_WIDTH
    """The characters that fit a line of plain text."""

    def text(self) -> str:
        return "\n".join(self.text_lines())

    def text_lines(self) -> list[str]:
        """Columns that do not fit a line go on in another block, with the rows' names again."""
        columns = [
            _padded(column, is_left_aligned=index in self.left_aligned)
            for index, column in enumerate(zip(*self._head_and_rows(), strict=True))
        ]
        lines: list[str] = []
        for block in _blocks(columns, self.line_width):
            if lines:
                lines.append("")
            lines += map(_GUTTER.join, zip(*block, strict=True))
        return lines

    def html(
        self,
        attributes: str = _NOTEBOOK_ATTRIBUTES,
        *,
        has_scopes: bool = False,
        is_sortable: bool = False,
    ) -> str:
        """A `table` element with these `attributes`, which are markup and are not escaped.

        With `has_scopes`, each heading tells a screen reader whether it names a row or a column.
        With `is_sortable`, the columns' headings are buttons, in a `thead` apart from the rows.
        """
        row_tag, column_tag = "<th>", "<th>"
        if has_scopes:
            row_tag, column_tag = '<th scope="row">', '<th scope="col">'
        opening = f"<table {attributes}>"
        head = _html_head(self.head, column_tag, is_sortable)
        rows = [_html_row(row, row_tag) for row in self.rows]
        if is_sortable:
            lines = [opening, f"<thead>{head}</thead>", "<tbody>", *rows, "</tbody></table>"]
        elif self.head:
            lines = [opening, head, *rows, "</table>"]
        else:
            lines = [opening, *rows, "</table>"]
        return "\n".join(lines)

    def markdown(self) -> str:
        """Markdown has no table without a head, so a missing head is written as blanks."""
        count = self._column_count()
        head = _markdown_row(self.head or [""] * count)
        rule = _markdown_row(["---:"] * count)
        return "\n".join([head, rule, *map(_markdown_row, self.rows)])

    def latex(self) -> str:
        """An `array`, for mathematics mode."""
        alignment = "r|" + "c" * (self._column_count() - 1)
        lines = [rf"\begin{{array}}{{{alignment}}}"]
        if self.head:
            lines.append(_latex_row(self.head) + r" \hline")
        lines += map(_latex_row, self.rows)
        lines.append(r"\end{array}")
        return "\n".join(lines)

    def split(self, most_columns: int) -> Iterator[Self]:
        """Tables of about equal width, each with the rows' names and up to `most_columns` more."""
        count = self._column_count() - 1
        if not count:
            return
        parts = math.ceil(count / most_columns)
        width = math.ceil(count / parts)
        for first in range(1, count + 1, width):
            kept = slice(first, first + width)
            head = [*self.head[:1], *self.head[kept]]
            rows = [[row[0], *row[kept]] for row in self.rows]
            yield replace(self, head=head, rows=rows)

    def _column_count(self) -> int:
        return len(self.head or self.rows[0])

    def _head_and_rows(self) -> list[Sequence[str]]:
        return [self.head, *self.rows] if self.head else list(self.rows)


@dataclass(frozen=True)
class Listing(TextTable):
    """Rows of a name, a value and perhaps an interval. As text, they start at fixed places."""

    name_width: int = 21

    def text_lines(self) -> list[str]:
        return [
            f"{name:<{self.name_width}} {value:<11} {' '.join(rest)}".rstrip()
            for name, value, *rest in self._head_and_rows()
        ]


class Displayed(ABC):
    """A result whose `_grids` are shown as text in a terminal, and as HTML in a notebook."""

    @abstractmethod
    def _grids(self) -> list[TextTable]: ...

    def __repr__(self) -> str:
        return "\n".join(grid.text() for grid in self._grids())

    def _repr_html_(self) -> str:
        return "\n".join(grid.html() for grid in self._grids())


def _padded(column: Sequence[str], is_left_aligned: bool) -> list[str]:
    width = max(map(len, column))
    pad = str.ljust if is_left_aligned else str.rjust
    return [pad(cell, width) for cell in column]


def _blocks(columns: list[list[str]], line_width: float) -> Iterator[list[list[str]]]:
    """Each block has the first column, and as many of the others as fit, but at least one."""
    names, *others = columns
    block = [names]
    for column in others:
        top_line = _GUTTER.join(one[0] for one in [*block, column])
        if len(top_line) > line_width and len(block) > 1:
            yield block
            block = [names]
        block.append(column)
    yield block


def _html_head(titles: Sequence[str], opening_tag: str, has_buttons: bool) -> str:
    contents = [html.escape(title) for title in titles]
    if has_buttons:
        contents = [f'<button type="button">{content}</button>' for content in contents]
    cells = "".join(f"{opening_tag}{content}</th>" for content in contents)
    return f"<tr>{cells}</tr>"


def _html_row(row: Sequence[str], opening_tag: str) -> str:
    name, *values = row
    cells = "".join(map(_html_cell, values))
    return f"<tr>{opening_tag}{html.escape(name)}</th>{cells}</tr>"


def _html_cell(cell: str) -> str:
    if isinstance(cell, SortableCell):
        return f'<td data-n="{cell.number:.9g}">{html.escape(cell)}</td>'
    return f"<td>{html.escape(cell)}</td>"


def _markdown_row(row: Sequence[str]) -> str:
    return "| " + " | ".join(map(markdown_text, row)) + " |"


def _latex_row(row: Sequence[str]) -> str:
    return "  " + " & ".join(map(_latex_cell, row)) + r" \\"


def _latex_cell(cell: str) -> str:
    return cell if isinstance(cell, LatexCell) else label_latex(cell)


# --------------------------------------------------------------------------------------------------
# Labelled values, such as a matrix, as the cells of a table.


_LONGEST_CELL = 40  # a formula can be longer, and then needs a line of its own


@dataclass(frozen=True)
class PrintedTable:
    """Values by row and column, of which only those that are shown are looked up and formatted.

    Of more than `most` columns, or three times as many rows, the middle is left out.
    """

    corner: str
    rows: Labels
    columns: Labels
    value: Callable[[int, int], Any]
    joint: str = " to "
    """What stands between a row's label and a column's, where each cell has its own line."""
    column_weights: Array | None = None
    """If the columns at the ends weigh next to nothing, the heaviest are shown in their place."""

    def text(self, most: int | None = 12) -> str:
        table = self._text_cells(most)
        lines = [table.head, *table.rows]
        has_long_cell = any(len(cell) > _LONGEST_CELL for line in lines for cell in line[1:])
        if has_long_cell:
            return self._one_to_a_line(table)
        return table.text()

    def html(self, most: int | None = 20) -> str:
        return self._text_cells(most).html()

    def markdown(self, most: int | None = None) -> str:
        return self._text_cells(most).markdown()

    def latex(self, most: int | None = None) -> str:
        return self.latex_cells(most).latex()

    def latex_cells(self, most: int | None) -> TextTable:
        return self._cells(
            most,
            label=lambda label: LatexCell(label_latex(label)),
            number=lambda value: LatexCell(number_latex(value)),
            gap=LatexCell(r"\cdots"),
        )

    def _text_cells(self, most: int | None) -> TextTable:
        return self._cells(most, label=label_text, number=number_text, gap="…")

    def _cells(
        self, most: int | None, label: Callable[[Any], str], number: Callable[[Any], str], gap: str
    ) -> TextTable:
        most_rows = None if most is None else 3 * most
        columns = _shown(len(self.columns), most)
        if self.column_weights is not None and None in columns:
            columns = _heaviest_if_better(columns, self.column_weights)
        titles = [gap if j is None else label(self.columns[j]) for j in columns]
        rows = []
        for i in _shown(len(self.rows), most_rows):
            if i is None:
                rows.append([gap] * (len(columns) + 1))
                continue
            values = [gap if j is None else number(self.value(i, j)) for j in columns]
            rows.append([label(self.rows[i]), *values])
        return TextTable([label(self.corner), *titles], rows)

    def _one_to_a_line(self, table: TextTable) -> str:
        corner, *titles = table.head
        if len(titles) == 1:
            return "\n".join(f"{corner} {name}: {cell}" for name, cell in table.rows)
        return "\n".join(
            f"{name}{self.joint}{title}: {cell}"
            for name, *cells in table.rows
            for title, cell in zip(titles, cells, strict=True)
        )


def _shown(size: int, most: int | None) -> list[int | None]:
    """The indices to show, with None in place of those that are left out."""
    if most is None or size <= most:
        return list(range(size))
    return [*range(most // 2), None, *range(size - most // 2, size)]


def _heaviest_if_better(at_the_ends: list[int | None], weights: Array) -> list[int | None]:
    """As many indices, with None wherever some are left out."""
    usual = [index for index in at_the_ends if index is not None]
    heaviest = np.sort(np.argsort(-weights, kind="stable")[: len(usual)])
    if weights[usual].min() >= 1e-3 * weights[heaviest].min():
        return at_the_ends
    shown: list[int | None] = []
    for previous, index in pairwise([-1, *heaviest.tolist(), len(weights)]):
        if index > previous + 1:
            shown.append(None)
        shown.append(index)
    return shown[:-1]
