"""A recipe as a TOML file, so that next week's export is read as this week's was.

It has a `version`, the `options` of the command under the names of their flags, and a section for
each file that was read. A change to this format needs a new version, and must still open the old.
"""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from markovinv._errors import InputError
from markovinv._numbers import did_you_mean, shown
from markovinv.files._reading import DateOrder, DecimalSign, Layout, Period, Sign, enum_member
from markovinv.files._recipe import OWN_ROLES, ROLES, Kind, Part
from markovinv.files._table import without_digits
from markovinv.files.propose import Proposal

_VERSION = 1
_FORMATS: dict[str, Any] = {
    "layout": Layout,
    "period": Period,
    "decimal": DecimalSign,
    "date_order": DateOrder,
    "demand_sign": Sign,
}
_MOST_KINDS = 50
_COMMENTS = {
    "": "A recipe for markovinv: give it as --recipe FILE. You may edit it.",
    "options": "As on the command line, which overrides them. Paths start from this file's folder.",
    "formats": "How this file is read.",
    "columns": 'The role of each column. One that is "unread" is judged anew each time, and one\n'
    '# that is "ignored" never. A column that is not listed here raises a doubt.',
    "lines": f"What each value means: {', '.join(Kind)}.\n"
    "# A value that is not listed here raises a doubt.",
}


class SavedRecipe(NamedTuple):
    options: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    """By the part that each plays."""


def as_saved(table: Proposal) -> dict[str, Any]:
    """The part of a table's recipe that holds for other files like it."""
    recipe, is_history = table.recipe, table.part in (Part.HISTORY, Part.IN_STOCK)
    formats = {
        "layout": recipe.layout if is_history else None,
        "period": recipe.period if recipe.layout is Layout.LOG else None,
        "decimal": table.reading.decimal or (recipe.decimal if table.shows_decimal else None),
        "date_order": recipe.date_order,
        "demand_sign": recipe.sign if recipe.sign is Sign.NEGATIVE else None,
    }
    columns, lines = {}, {}
    for column, hint in enumerate(table.hints):
        role = recipe.roles.get(column, "ignored" if hint == "ignored" else "unread")
        if column not in table.of_periods:  # which are others each week
            columns[table.label(column)] = role
        is_watched = table.part is Part.HISTORY and _has_values_to_watch(table, column)
        if is_watched and (kinds := _kinds_seen(table, column)):
            lines[table.label(column)] = kinds
    return {name: value for name, value in formats.items() if value} | {
        "columns": columns,
        "lines": lines,
    }


def _kinds_seen(table: Proposal, column: int) -> dict[str, Kind]:
    kinds = dict(table.recipe.kinds.get(column, {}))
    failing = set(table.column(column, table.passed_over.get(column, table.rows[:0])).values)
    for cell in table.column(column, table.all_rows).values:
        if cell not in kinds and without_digits(cell) not in kinds:
            kinds[cell] = Kind.OTHER if cell in failing else Kind.DEMAND
    return kinds if len(kinds) <= _MOST_KINDS or column in table.recipe.kinds else {}


def _has_values_to_watch(table: Proposal, column: int) -> bool:
    """A new value matters in a kind of line, and where the user has judged the old ones."""
    role, operators = (
        table.recipe.roles.get(column),
        [x.operator for j, x in table.conditions if j == column],
    )
    if column in table.recipe.conditions_on_time or not {"=", "!="}.issuperset(operators):
        return False
    if role == "kind" or table.header_hints[column] in ("movement", "status"):
        return True
    is_judged = bool(operators) or table.label(column) in table.reading.accept
    return is_judged and role in (None, "where", "site")


def recipe_text(recipe: SavedRecipe) -> str:
    lines = [f"# {_COMMENTS['']}", f"version = {_VERSION}"]

    def add(title: str, comment: str, entries: Mapping[str, Any]) -> None:
        lines.extend(["", f"# {_COMMENTS[comment]}", f"[{title}]"])
        lines.extend(f"{_key(name)} = {_toml(value)}" for name, value in entries.items())

    add("options", "options", recipe.options)
    for part, table in recipe.tables.items():
        if formats := {name.replace("_", "-"): table[name] for name in _FORMATS if name in table}:
            add(_key(part.replace("_", "-")), "formats", formats)
        add(f"{part.replace('_', '-')}.columns", "columns", table["columns"])
        for header, kinds in table["lines"].items():
            add(f"{part}.lines.{_key(header)}", "lines", kinds)
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    """JSON spells texts, whole numbers, truths and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def read_recipe(path: Path) -> SavedRecipe:
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        return _checked(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeError, InputError) as error:
        raise InputError(f"{path} cannot be used as a recipe: {error}") from None


def _checked(content: dict[str, Any]) -> SavedRecipe:
    version = content.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"it must begin with version = {_VERSION}")
    if version > _VERSION:
        raise InputError(f"it has version {version}, which needs a newer markovinv")
    options = _section("options", content.pop("options", {}))
    tables: dict[str, dict[str, Any]] = {}
    for title, given in content.items():
        part, table = title.replace("-", "_"), dict(_section(title, given))
        _check_choice("a section", part, list(Part))
        columns = _section("columns", table.pop("columns", {}))
        for header, role in columns.items():
            _check_choice(
                f"the role of {header!r}", role, [*ROLES, *OWN_ROLES, "unread", "ignored"]
            )
        lines = {
            header: {
                cell: enum_member(Kind, f"the kind of {cell!r}", kind)
                for cell, kind in _section(header, kinds).items()
            }
            for header, kinds in _section("lines", table.pop("lines", {})).items()
        }
        tables[part] = {"columns": columns, "lines": lines}
        for key, value in table.items():
            _check_choice(f"a key of [{title}]", name := key.replace("-", "_"), list(_FORMATS))
            tables[part][name] = enum_member(_FORMATS[name], key, value)
    return SavedRecipe(options, tables)


def _section(title: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{title} must be a section, and not {shown(given)}")
    return given


def _check_choice(what: str, given: Any, known: list[str]) -> None:
    if given not in known:
        hint = did_you_mean(str(given), known) or f" Choose {', '.join(known)}."
        raise InputError(f"{what} cannot be {shown(given)}.{hint}")
