"""Worked steps: sentences and equations that can be written as text, Markdown, LaTeX or HTML.

A `Math` holds one formula in each of its forms, and an `Explanation` is a list of sentences and
such formulas.
"""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from markovinv.chain import (
    label_latex,
    label_text,
    latex_text,
    markdown_text,
    number_latex,
    number_text,
)

# --------------------------------------------------------------------------------------------------
# Formulas that can be written as text, LaTeX and HTML.


_LATEX_SIGNS = str.maketrans(
    {"π": r"\pi ", "·": r"\cdot ", "−": "-", "≥": r"\ge ", "≤": r"\le ", "…": r"\dots "}
)
_BREAK = "\n"  # in LaTeX, where a long sum may go on in the next line
_LINE = 52  # characters of a sum that fit a page beside its other side


@dataclass(frozen=True)
class Math:
    """A formula in three forms. Adding two formulas joins them, form by form."""

    text: str
    latex: str
    html: str

    def __add__(self, other: Math | str) -> Math:
        right = signs(other) if isinstance(other, str) else other
        return Math(self.text + right.text, self.latex + right.latex, self.html + right.html)

    def display_latex(self) -> str:
        """The LaTeX of a displayed equation, in which a long sum goes on in further lines."""
        if _BREAK not in self.latex:
            return self.latex
        first, rest = self.latex.split(_BREAK, 1)
        first = first.replace(" = ", " &= ", 1) if " = " in first else "&" + first
        lines = r" \\ &\quad ".join([first, *rest.split(_BREAK)])
        return rf"\begin{{aligned}} {lines} \end{{aligned}}"


def signs(text: str) -> Math:
    """A formula of our own letters and operators. A user's text must never be given."""
    return Math(
        text, text.translate(_LATEX_SIGNS), html.escape(text).replace("·", "&#8239;·&#8239;")
    )


def number(value: Any, is_factor: bool = False) -> Math:
    """A number or an expression. As a factor, a sum or a symbolic quotient gets brackets."""
    text, latex = number_text(value), number_latex(value)
    is_quotient = "/" in text and bool(getattr(value, "free_symbols", ()))
    if is_factor and (is_quotient or getattr(value, "is_Add", False)):
        text, latex = f"({text})", rf"\left({latex}\right)"
    return Math(text, latex, html.escape(text))


def indexed(letter: str, state: Any, step: int | str | None = None) -> Math:
    """As π(3) or f[2](3) in text, and with a subscript and a superscript elsewhere."""
    name = label_text(state)
    head = signs(letter)
    bracketed = name if isinstance(state, tuple) and name.startswith("(") else f"({name})"
    text = f"{letter}[{step}]{bracketed}" if step else f"{letter}{bracketed}"
    latex = f"{head.latex}_{{{label_latex(state)}}}"
    markup = f"<i>{head.html}</i><sub>{html.escape(name)}</sub>"
    if step is None:
        return Math(text, latex, markup)
    return Math(text, f"{latex}^{{({step})}}", f"{markup}<sup>({step})</sup>")


def total(terms: Iterable[Math], is_cut: bool = False) -> Math:
    """A sum, which is 0 if it has no terms. With `is_cut`, dots stand for further terms."""
    written = list(terms)
    if is_cut:
        written.append(signs("…"))
    if not written:
        return signs("0")
    result, *rest = written
    width = len(result.text)
    for term in rest:
        width += len(" + ") + len(term.text)
        if width > _LINE:
            result += Math("", _BREAK, "")
            width = len(term.text)
        result += signs(" + ") + term
    return result


def with_result(terms: Math, result: Any) -> Math:
    """A sum and its value. After a sum of several lines, the value gets a line of its own."""
    if _BREAK in terms.latex:
        terms += Math("", _BREAK, "")
    return terms + " = " + number(result)


def product(chance: Any, factor: Math) -> Math:
    """A chance times a factor, where a chance of 1 is not written."""
    return factor if chance == 1 else number(chance, is_factor=True) + "·" + factor


# --------------------------------------------------------------------------------------------------
# The worked steps as a whole.


_WIDTH = 96


def _wrapper(first: str, later: str) -> textwrap.TextWrapper:
    return textwrap.TextWrapper(
        _WIDTH, first, later, break_long_words=False, break_on_hyphens=False
    )


class Explanation:
    """Worked steps. It prints as text, and shows as typeset mathematics in a notebook.

    Attributes
    ----------
    title
        The heading of the steps.

    Examples
    --------
    >>> import markovinv as mi
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> steps = mi.explain.recurrence_time(weather, "wet")
    >>> steps.title
    'The recurrence time of wet'
    >>> steps.to_text().splitlines()[-1].strip()
    'm(wet) = 1 / π(wet) = 1 / 0.166667 = 6'
    """

    def __init__(self, title: str, lines: list[str | Math]) -> None:
        self.title = label_text(title)
        self._lines = lines

    def to_text(self) -> str:
        """Plain text, as it prints."""

        def wrapped(line: str | Math) -> str:
            if isinstance(line, str):
                return _wrapper("  ", "  ").fill(label_text(line))
            return "\n".join(map(_wrapper(" " * 4, " " * 8).fill, line.text.split("\n")))

        return "\n".join([self.title, *map(wrapped, self._lines)])

    def to_markdown(self) -> str:
        """With equations between `$$` signs."""
        lines = (
            markdown_text(line) if isinstance(line, str) else f"$${line.display_latex()}$$"
            for line in self._lines
        )
        return "\n\n".join([f"**{markdown_text(self.title)}**", *lines])

    def to_latex(self) -> str:
        """For the body of a document that uses amsmath."""
        lines = (
            latex_text(line) if isinstance(line, str) else rf"\[ {line.display_latex()} \]"
            for line in self._lines
        )
        return "\n".join([rf"\paragraph{{{latex_text(self.title)}}}", *lines])

    def to_html(self) -> str:
        """Plain HTML, which needs no script."""
        lines = (
            f"<p>{html.escape(label_text(line))}</p>"
            if isinstance(line, str)
            else f'<p class="equation">{line.html}</p>'
            for line in self._lines
        )
        return "\n".join([f"<h3>{html.escape(self.title)}</h3>", *lines])

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()
