"""A command's answer, and its three forms: text, JSON and LaTeX."""

import json
import math
import textwrap
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from markovinv._errors import InputError
from markovinv._numbers.arithmetic import is_sympy
from markovinv.chain._labels import Labels
from markovinv.chain._results import StateMatrix, StateVector, table_of
from markovinv.chain._tables import Table, label_latex, label_text
from markovinv.cli._command import tell
from markovinv.cli._options import option
from markovinv.files._output import check_destination, write_atomically

_PANEL = "Output"
_WIDTH = 100
_MOST_COLUMNS = 30
_LONG_FORMULA = 24


@dataclass
class Answer:
    """Each part is added once, and appears in all three forms."""

    data: dict[str, Any] = field(default_factory=dict)
    sections: list[tuple[str, Any]] = field(default_factory=list)

    def words(self, title: str, lines: dict[str, str]) -> None:
        self.sections.append((title, lines))

    def figures(self, title: str, rows: list[tuple[str, Any, str]]) -> None:
        """Rows of a name, a value and a few words on it."""
        self.sections.append((title, rows))

    def table(self, title: str, result: StateVector | StateMatrix) -> None:
        self.sections.append((title, table_of(result)))

    def records(self, key: str, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        """JSON has all the fields, and the table these `columns`."""
        self.data[key] = rows
        self.grid(title, rows, columns)

    def grid(self, title: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        first, *rest = columns
        labels = Labels([row[first] for row in rows])
        table = Table(first, labels, Labels(rest), lambda i, j: _figure(rows[i][rest[j]]))
        self.sections.append((title, table))


@dataclass(frozen=True)
class ReportOptions:
    as_json: Annotated[bool, option(_PANEL, "--json", "Write JSON, with all digits.")] = False
    latex: Annotated[bool, option(_PANEL, "--latex", "Write LaTeX.")] = False
    output: Annotated[
        Path | None, option(_PANEL, "-o --output", "Write to this file, not the screen.", "FILE")
    ] = None

    def check(self, *inputs: Path | None) -> None:
        if self.as_json and self.latex:
            raise InputError("--json and --latex cannot be combined: give one of them")
        if self.output:
            check_destination(self.output, [path for path in inputs if path])

    def write(self, answer: Answer) -> None:
        suffix = self.output.suffix.lower() if self.output else ""
        if self.as_json or (suffix == ".json" and not self.latex):
            text = json.dumps(_for_json(answer.data), indent=2, allow_nan=False)
        else:
            render = _as_latex if self.latex or suffix == ".tex" else _as_text
            text = "\n\n".join(render(title, body) for title, body in answer.sections)
        if self.output:
            write_atomically(self.output, text + "\n")
        else:
            print(text)


@dataclass(frozen=True)
class OutputOptions(ReportOptions):
    exact: Annotated[
        bool, option(_PANEL, "--exact", "Fractions and formulas in place of decimals.")
    ] = False


def _for_json(value: Any) -> Any:
    """Formulas become text, and infinity becomes null."""
    if isinstance(value, dict):
        return {str(key): _for_json(entry) for key, entry in value.items()}
    if isinstance(value, StateMatrix):
        return _for_json(value.__array__().tolist())
    if isinstance(value, list | tuple | StateVector):
        return [_for_json(entry) for entry in value]
    if isinstance(value, Fraction):
        return str(value)
    if is_sympy(value):
        return None if value.is_infinite else str(value)
    return None if value in (math.inf, -math.inf) else value


def _as_text(title: str, body: Any) -> str:
    if isinstance(body, Table):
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
    values = [_figure(value) for _, value, _ in rows]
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


def _figure(value: Any) -> str:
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


def _as_latex(title: str, body: Any) -> str:
    if isinstance(body, dict):
        return "\n".join(f"% {line}" for line in [label_text(title), *_wrapped(body)])
    if not isinstance(body, Table):
        rows = body
        names = Labels([name for name, _, _ in rows])
        body = Table("", names, Labels(["value"]), lambda i, _: rows[i][1])
    return f"\\[ {label_latex(title)} \\]\n\\[\n{body.latex(10 * _MOST_COLUMNS)}\n\\]"
