"""One table of text, which can be written as plain text, HTML, Markdown or LaTeX."""

import html
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from markovinv._numbers import is_sympy
from markovinv.chain._labels import Labels

# --------------------------------------------------------------------------------------------------
# How a result shows itself: as text in a terminal, and as HTML tables in a notebook.


_WIDTH = 98  # the commands indent a table by 2, and keep to 100
_GUTTER = "  "
# Without these classes, a notebook reads the text between two dollar signs as a formula.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class TextTable:
    """Cells of text. The first of each row names the row, and `head`, if any, names the columns."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """Columns that do not fit a line go on in another block, with the rows' names again."""
        columns = [_padded(column) for column in zip(*self._lines(), strict=True)]
        return "\n\n".join(
            "\n".join(map(_GUTTER.join, zip(*block, strict=True))) for block in _blocks(columns)
        )

    def html(self) -> str:
        lines = [_html_row(self.head, "th")] if self.head else []
        lines += [_html_row(row, "td") for row in self.rows]
        opening = f'<table class="{_NO_FORMULAS}" style="text-align: right">'
        return "\n".join([opening, *lines, "</table>"])

    def _lines(self) -> list[Sequence[str]]:
        return [self.head, *self.rows] if self.head else list(self.rows)


@dataclass(frozen=True)
class Listing(TextTable):
    """Rows of a name, a value and perhaps an interval. As text, they start at fixed places."""

    name_width: int = 21

    def text(self) -> str:
        return "\n".join(
            f"{name:<{self.name_width}} {value:<11} {' '.join(rest)}".rstrip()
            for name, value, *rest in self._lines()
        )


class Displayed(ABC):
    """A result that gives its `_grids`, and so has both forms with the same figures."""

    @abstractmethod
    def _grids(self) -> list[TextTable]: ...

    def __repr__(self) -> str:
        return "\n".join(grid.text() for grid in self._grids())

    def _repr_html_(self) -> str:
        return "\n".join(grid.html() for grid in self._grids())


def _padded(column: Sequence[str]) -> list[str]:
    width = max(map(len, column))
    return [cell.rjust(width) for cell in column]


def _blocks(columns: list[list[str]]) -> Iterator[list[list[str]]]:
    """Each has the first column, and as many of the others as fit, but at least one."""
    names, *others = columns
    block = [names]
    for column in others:
        top_line = _GUTTER.join(one[0] for one in [*block, column])
        if len(top_line) > _WIDTH and len(block) > 1:
            yield block
            block = [names]
        block.append(column)
    yield block


def _html_row(cells: Sequence[str], tag: str) -> str:
    name, *values = map(html.escape, cells)
    return f"<tr><th>{name}</th>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in values) + "</tr>"


# --------------------------------------------------------------------------------------------------
# Labelled values as text, HTML and LaTeX.


_GAP = "…"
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


@dataclass(frozen=True)
class PrintedTable:
    """Where a table has more than `most` rows or columns, its middle is left out."""

    corner: str
    rows: Labels
    columns: Labels
    value: Callable[[int, int], Any]
    joint: str = " to "
    """What stands between a row's label and a column's, where each cell has its own line."""

    def _cells(
        self, most: int | None, label: Callable[[Any], str], number: Callable[[Any], str]
    ) -> list[list[str]]:
        rows = _shown(len(self.rows), most and 3 * most)
        columns = _shown(len(self.columns), most)
        heads = [_GAP if j is None else label(self.columns[j]) for j in columns]
        return [[label(self.corner), *heads]] + [
            [_GAP] * (len(columns) + 1)
            if i is None
            else [label(self.rows[i])]
            + [_GAP if j is None else number(self.value(i, j)) for j in columns]
            for i in rows
        ]

    def text(self, most: int | None = 12) -> str:
        cells = self._cells(most, label_text, number_text)
        is_long = any(len(cell) > 40 for row in cells for cell in row[1:])
        if is_long:  # as formulas can be
            return self._one_to_a_line(cells)
        return TextTable(cells[0], cells[1:]).text()

    def _one_to_a_line(self, cells: list[list[str]]) -> str:
        head, *body = cells
        if len(head) == 2:
            return "\n".join(f"{head[0]} {label}: {cell}" for label, cell in body)
        return "\n".join(
            f"{row[0]}{self.joint}{column}: {cell}"
            for row in body
            for column, cell in zip(head[1:], row[1:], strict=True)
        )

    def html(self, most: int | None = 20) -> str:
        head, *body = self._cells(most, label_text, number_text)
        return TextTable(head, body).html()

    def markdown(self, most: int | None = None) -> str:
        head, *body = self._cells(
            most, markdown_text, lambda value: markdown_text(number_text(value))
        )
        return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---:"] * len(head), *body])

    def latex(self, most: int | None = None) -> str:
        head, *body = (
            "  " + " & ".join(r"\cdots" if cell == _GAP else cell for cell in row) + r" \\"
            for row in self._cells(most, label_latex, number_latex)
        )
        opening = rf"\begin{{array}}{{r|{'c' * len(_shown(len(self.columns), most))}}}"
        return "\n".join([opening, head + r" \hline", *body, r"\end{array}"])


def _shown(size: int, most: int | None) -> list[int | None]:
    if most is None or size <= most:
        return list(range(size))
    return [*range(most // 2), None, *range(size - most // 2, size)]
