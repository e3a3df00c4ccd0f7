"""A command's answer, and how it is written: as text, Markdown, LaTeX or JSON.

A command adds each part to a `Printout` once. A part is a dict of words, a list of figures, a table
or an `Explanation`. The output options then choose the form and the destination.
"""

import io
import json
import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._numbers import is_sympy, shown
from markovinv.chain import (
    Labels,
    PrintedTable,
    StateMatrix,
    StateVector,
    TextTable,
    label_latex,
    label_text,
    markdown_text,
    printable,
)
from markovinv.cli._command import tell, write_result
from markovinv.cli._options import option
from markovinv.files import check_destination, check_table_path, check_text_path, write_atomically
from markovinv.inventory import Performance, plus_or_minus
from markovinv.report import Explanation, require_matplotlib

# --------------------------------------------------------------------------------------------------
# One part of an answer, in each form.


_Figures = list[tuple[str, Any, str]]
"""Rows of a name, a value and a few words on the value."""

_WIDTH = 100
_MOST_COLUMNS = 30  # of a table that is shown whole as text, or is split to fit a page
_COLUMNS_IF_CUT = 12
_MOST_DOCUMENT_COLUMNS = 300  # in Markdown and LaTeX
_PAGE_COLUMNS = 5
_LONG_FORMULA = 24
_LEADING_INTERVAL = re.compile(r"\((\S+ to \S+)\)")  # as `with_interval` writes it


def for_json(value: Any) -> Any:
    """The value in types that JSON has. Formulas become text, and infinity becomes null."""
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
        lines = _table_lines(title, body)
    elif isinstance(body, dict):
        lines = _wrapped(body)
    else:
        lines = _figure_lines(body)
    return "\n".join([label_text(title), *(f"  {line}".rstrip() for line in lines)])


def _table_lines(title: str, table: PrintedTable) -> list[str]:
    is_wide = len(table.columns) > _MOST_COLUMNS
    is_long = len(table.rows) > 3 * _MOST_COLUMNS
    if is_wide or is_long:
        tell("note", f"a part of '{title}' is left out: --json has it all")
    most = _COLUMNS_IF_CUT if is_wide else _MOST_COLUMNS
    return table.text(most).splitlines()


def _wrapped(lines: dict[str, str]) -> list[str]:
    indent = max(map(len, lines)) + 2
    return [
        part
        for name, words in lines.items()
        for part in textwrap.wrap(
            name.ljust(indent) + label_text(words), _WIDTH - 2, subsequent_indent=" " * indent
        )
    ]


def _figure_cells(rows: _Figures) -> list[tuple[str, str, str]]:
    return [(name, figure(value), words) for name, value, words in rows]


def _figure_lines(rows: _Figures) -> list[str]:
    """A table, unless some value is a long formula. Then each value has a line of its own."""
    cells = _figure_cells(rows)
    if all(len(value) <= _LONG_FORMULA for _, value, _ in cells):
        return TextTable((), cells, left_aligned=(0, 2), line_width=math.inf).text_lines()
    lines = []
    for name, value, words in cells:
        caption = f"{name}: {words}" if words else name
        lines += [caption, f"    {value}"]
    return lines


def figure(value: Any) -> str:
    """A value to six decimals, unless those would hide that it is not quite 0 or 1."""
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
        text = body.markdown(_MOST_DOCUMENT_COLUMNS)
    else:
        text = TextTable(["", "value", "meaning"], _figure_cells(body)).markdown()
    return f"**{markdown_text(title)}**\n\n{text}"


def as_latex(title: str, body: Any) -> str:
    if isinstance(body, Explanation):
        return body.to_latex()
    if isinstance(body, dict):
        return "\n".join(f"% {line}" for line in [label_text(title), *_wrapped(body)])
    if not isinstance(body, PrintedTable):
        body = _values_and_intervals(body)
    table = body.latex_cells(_MOST_DOCUMENT_COLUMNS)
    parts = [table]
    if len(body.columns) <= _MOST_COLUMNS:
        parts = list(table.split(_PAGE_COLUMNS))
    arrays = (f"\\[\n{part.latex()}\n\\]" for part in parts)
    return "\n".join([f"\\[ {label_latex(title)} \\]", *arrays])


def _values_and_intervals(rows: _Figures) -> PrintedTable:
    """The figures for LaTeX, which keeps nothing of their words but an interval."""
    names = [name for name, _, _ in rows]
    cells = [(value, _interval_in(words)) for _, value, words in rows]
    columns = ["value"]
    if any(interval for _, interval in cells):
        columns.append("interval")
    return PrintedTable("", Labels(names), Labels(columns), lambda i, j: cells[i][j])


def _interval_in(words: str) -> str:
    found = _LEADING_INTERVAL.match(words)
    return found[1] if found else ""


# --------------------------------------------------------------------------------------------------
# How an answer says that its figures are estimates.


def titled(title: str, result: Performance) -> str:
    if result.method == "estimate":
        return f"{title}: estimates, with 99.9% intervals"
    return title


def with_interval(interval: tuple[float, float] | None, meaning: str) -> str:
    if interval is None:
        return meaning
    return f"({figure(interval[0])} to {figure(interval[1])}) {meaning}".rstrip()


# --------------------------------------------------------------------------------------------------
# The whole answer, and the options that say where it goes.


_PANEL = "Output"


@dataclass
class Printout:
    """What a command found: `data` for JSON, and titled `sections` for the other forms."""

    data: dict[str, Any] = field(default_factory=dict)
    sections: list[tuple[str, Any]] = field(default_factory=list)

    def words(self, title: str, lines: dict[str, str]) -> None:
        self.sections.append((title, lines))

    def figures(self, title: str, rows: _Figures) -> None:
        self.sections.append((title, rows))

    def explanation(self, steps: Explanation) -> None:
        self.data.setdefault("explanations", []).append(steps.to_text())
        self.sections.append((steps.title, steps))

    def table(self, title: str, result: StateVector | StateMatrix) -> None:
        self.sections.append((title, printable(result)))

    def records(self, key: str, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        """Add rows: to JSON with all their fields, and to the other forms with `columns`."""
        self.data[key] = rows
        self.grid(title, rows, columns)

    def columns(self, title: str, records: list[dict[str, Any]], names: list[str]) -> None:
        """Add a table with a column for each record's method, and a row for each of `names`."""
        rows = [{"": name} | {one["method"]: one[name] for one in records} for name in names]
        self.grid(title, rows, list(rows[0]))

    def grid(self, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        """Add a table. If some rows are estimates, a column says which, and they get a ±."""
        first, *rest = columns
        has_estimates = any("fill_rate_low" in row for row in rows)
        if has_estimates and "method" not in rest:
            rest.append("method")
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
        """Check the destination of a table that is written beside the answer, as by --curve."""
        if path:
            check_destination(path, source, self.output)
            check_table_path(path)

    def _form(self) -> str:
        """The suffix of the form to write. A flag counts for more than the file's name."""
        if self.as_json:
            return ".json"
        if self.latex:
            return ".tex"
        if self.markdown:
            return ".md"
        return self.output.suffix.lower() if self.output else ".txt"

    def write(self, answer: Printout) -> None:
        form = self._form()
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


def check_picture(path: Path | None, *others: Path | None) -> None:
    """Check the destination of --plot, if it is given."""
    if path:
        check_destination(path, *others)
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--plot must end in .png, .pdf or .svg, not {shown(path.name)}")
        require_matplotlib()


def write_picture(path: Path, inches: tuple[float, float], draw: Callable[..., Any]) -> None:
    """`draw` takes the axes as `ax`."""
    from matplotlib.figure import Figure

    picture = Figure(figsize=inches, layout="constrained")
    draw(ax=picture.subplots())
    written = io.BytesIO()
    picture.savefig(written, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, written.getvalue())
