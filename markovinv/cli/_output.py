"""A command's answer, and where it goes."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._numbers import is_sympy
from markovinv.chain import (
    Labels,
    PrintedTable,
    StateMatrix,
    StateVector,
    label_latex,
    label_text,
    markdown_text,
    printable,
)
from markovinv.cli._command import tell, write_result
from markovinv.cli._options import option
from markovinv.files import check_destination, check_table_path, check_text_path, write_atomically
from markovinv.inventory import Performance, plus_or_minus
from markovinv.report import Explanation

# --------------------------------------------------------------------------------------------------
# The parts of an answer as text, Markdown, LaTeX and JSON.


_WIDTH = 100
_MOST_COLUMNS = 30
_PAGE_COLUMNS = 5
_LONG_FORMULA = 24


def for_json(value: Any) -> Any:
    """Formulas become text, and infinity becomes null."""
    if isinstance(value, dict):
        return {str(key): for_json(entry) for key, entry in value.items()}
    if isinstance(value, StateMatrix):
        return for_json(value.__array__().tolist())
    if isinstance(value, list | tuple | StateVector):
        return [for_json(entry) for entry in value]
    if isinstance(value, Fraction):
        return str(value)
    if is_sympy(value):
        return None if value.is_infinite else str(value)
    return None if value in (math.inf, -math.inf) else value


def as_text(title: str, body: Any) -> str:
    if isinstance(body, Explanation):
        return body.to_text()
    if isinstance(body, PrintedTable):
        if len(body.columns) > _MOST_COLUMNS or len(body.rows) > 3 * _MOST_COLUMNS:
            tell("note", f"the middle of '{title}' is left out: --json has it all")
        lines = body.text(_MOST_COLUMNS if len(body.columns) <= _MOST_COLUMNS else 12).splitlines()
    elif isinstance(body, dict):
        lines = _wrapped(body)
    else:
        lines = _aligned(body)
    return "\n".join([label_text(title), *(f"  {line}".rstrip() for line in lines)])


def _wrapped(lines: dict[str, str]) -> list[str]:
    indent = max(map(len, lines)) + 2
    return [
        part
        for name, words in lines.items()
        for part in textwrap.wrap(
            name.ljust(indent) + label_text(words), _WIDTH - 2, subsequent_indent=" " * indent
        )
    ]


def _aligned(rows: list[tuple[str, Any, str]]) -> list[str]:
    values = [figure(value) for _, value, _ in rows]
    name_width, value_width = max(len(row[0]) for row in rows), max(map(len, values))
    if value_width > _LONG_FORMULA:
        return [
            line
            for (name, _, words), value in zip(rows, values, strict=True)
            for line in (f"{name}: {words}" if words else name, f"    {value}")
        ]
    return [
        f"{name:<{name_width}}  {value:>{value_width}}  {words}"
        for (name, _, words), value in zip(rows, values, strict=True)
    ]


def figure(value: Any) -> str:
    """Six decimals, unless they would hide that a value is not quite 0 or 1."""
    if value is None:
        return "none"
    if not isinstance(value, float):
        return str(value)
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.5e}"
    if 1e-13 < 1 - value < 1e-6:
        return f"{value:.{2 - math.floor(math.log10(1 - value))}f}"
    return f"{value:.6f}"


def as_markdown(title: str, body: Any) -> str:
    if isinstance(body, Explanation):
        return body.to_markdown()
    if isinstance(body, dict):
        text = "\n".join(
            f"- {markdown_text(name)}: {markdown_text(words)}" for name, words in body.items()
        )
    elif isinstance(body, PrintedTable):
        text = body.markdown(10 * _MOST_COLUMNS)
    else:
        names, columns = Labels([row[0] for row in body]), Labels(["value", "meaning"])
        text = PrintedTable("", names, columns, lambda i, j: figure(body[i][1 + j])).markdown()
    return f"**{markdown_text(title)}**\n\n{text}"


def as_latex(title: str, body: Any) -> str:
    if isinstance(body, Explanation):
        return body.to_latex()
    if isinstance(body, dict):
        return "\n".join(f"% {line}" for line in [label_text(title), *_wrapped(body)])
    if not isinstance(body, PrintedTable):
        rows = body
        names = Labels([name for name, _, _ in rows])
        intervals = [re.match(r"(?:\((\S+ to \S+)\))?", words) for _, _, words in rows]
        cells = [
            (row[1], (found and found[1]) or "") for row, found in zip(rows, intervals, strict=True)
        ]
        columns = ["value", "interval"][: 1 + any(interval for _, interval in cells)]
        body = PrintedTable("", names, Labels(columns), lambda i, j: cells[i][j])
    parts = _in_columns(body) if len(body.columns) <= _MOST_COLUMNS else [body]
    arrays = (f"\\[\n{part.latex(10 * _MOST_COLUMNS)}\n\\]" for part in parts)
    return "\n".join([f"\\[ {label_latex(title)} \\]", *arrays])


def _in_columns(table: PrintedTable) -> Iterator[PrintedTable]:
    """Parts that fit the width of a page."""
    count = len(table.columns)
    width = -(-count // -(-count // _PAGE_COLUMNS)) if count else 1
    for first in range(0, count, width):
        names = Labels(table.columns.all[first : first + width])
        yield replace(table, columns=names, value=partial(_shifted, table, first))


def _shifted(table: PrintedTable, first: int, row: int, column: int) -> Any:
    return table.value(row, first + column)


# --------------------------------------------------------------------------------------------------
# How an answer says that its figures are estimates.


def titled(title: str, result: Performance) -> str:
    return title + ": estimates, with 99.9% intervals" * (result.method == "estimate")


def with_interval(interval: tuple[float, float] | None, meaning: str) -> str:
    if interval is None:
        return meaning
    return f"({figure(interval[0])} to {figure(interval[1])}) {meaning}".rstrip()


# --------------------------------------------------------------------------------------------------
# A command's answer, and where it goes.


_PANEL = "Output"


@dataclass
class Answer:
    """Each part is added once, and appears in every form."""

    data: dict[str, Any] = field(default_factory=dict)
    sections: list[tuple[str, Any]] = field(default_factory=list)

    def words(self, title: str, lines: dict[str, str]) -> None:
        self.sections.append((title, lines))

    def figures(self, title: str, rows: list[tuple[str, Any, str]]) -> None:
        """Rows of a name, a value and a few words on it."""
        self.sections.append((title, rows))

    def explanation(self, steps: Explanation) -> None:
        self.data.setdefault("explanations", []).append(steps.to_text())
        self.sections.append((steps.title, steps))

    def table(self, title: str, result: StateVector | StateMatrix) -> None:
        self.sections.append((title, printable(result)))

    def records(self, key: str, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        """JSON has all the fields, and the table these `columns`."""
        self.data[key] = rows
        self.grid(title, rows, columns)

    def grid(self, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        """Where some rows are estimates, it says which, and their figures get a ±."""
        first, *rest = columns
        rest += ["method"] * (any("fill_rate_low" in row for row in rows) and "method" not in rest)
        labels = Labels([row[first] for row in rows])

        def cell(i: int, j: int) -> str:
            return figure(rows[i][rest[j]]) + plus_or_minus(rows[i], rest[j])

        self.sections.append((title, PrintedTable(first, labels, Labels(rest), cell)))


@dataclass(frozen=True)
class NumericOutputOptions:
    as_json: Annotated[bool, option(_PANEL, "--json", "Write JSON, with all digits.")] = False
    latex: Annotated[bool, option(_PANEL, "--latex", "Write LaTeX.")] = False
    markdown: Annotated[bool, option(_PANEL, "--markdown", "Write Markdown.")] = False
    output: Annotated[
        Path | None, option(_PANEL, "-o --output", "Write to this file, not the screen.", "FILE")
    ] = None

    def check(self, *inputs: Path | None) -> None:
        if self.as_json + self.latex + self.markdown > 1:
            raise InputError("--json, --latex and --markdown cannot be combined: give one of them")
        if self.output:
            check_destination(self.output, *inputs)
            check_text_path(self.output, "text", ".txt", ".json", ".md", ".tex")

    def check_table(self, path: Path | None, source: Path | None) -> None:
        """Of a table that is written beside the answer."""
        if path:
            check_destination(path, source, self.output)
            check_table_path(path)

    def write(self, answer: Answer) -> None:
        chosen = {".json": self.as_json, ".tex": self.latex, ".md": self.markdown}
        suffix = self.output.suffix.lower() if self.output else ""
        form = next((form for form, is_chosen in chosen.items() if is_chosen), suffix)
        if form == ".json":
            text = json.dumps(for_json(answer.data), indent=2, allow_nan=False)
        else:
            render = {".tex": as_latex, ".md": as_markdown}.get(form, as_text)
            text = "\n\n".join(render(title, body) for title, body in answer.sections)
        if self.output:
            write_atomically(self.output, text + "\n")
        else:
            write_result(text + "\n")


@dataclass(frozen=True)
class OutputOptions(NumericOutputOptions):
    exact: Annotated[
        bool, option(_PANEL, "--exact", "Fractions and formulas in place of decimals.")
    ] = False
