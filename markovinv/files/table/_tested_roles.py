"""Some headers have two meanings, and the values tell which."""

import re
from collections.abc import Callable

from markovinv.files._words import plain_letters
from markovinv.files.periods import UNITS
from markovinv.files.sources import is_number
from markovinv.files.table._line_kinds import Kind, kind_of_line, yes_or_no
from markovinv.files.table._roles import is_unit_of_measure

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_CODES_OF_MOVEMENTS = [{"+", "-"}, {"s", "h"}, {"dr", "cr"}, {"i", "o"}, {"r", "i"}]
_MOST_UNNAMED = 200  # beyond these, columns are items or periods


def tested_roles(
    names: list[str], roles: list[str | None], sample: Callable[[int], list[str]]
) -> list[str | None]:
    is_named = not {"item", "code", "name"}.isdisjoint(roles)
    return [
        _tested(plain_letters(name), role, set(sample(column)), is_named)
        if role or column < _MOST_UNNAMED
        else role
        for column, (name, role) in enumerate(zip(names, roles, strict=True))
    ]


def _tested(header: str, role: str | None, values: set[str], is_named: bool) -> str | None:
    if role in ("date", "lead_time", "like_lead_time"):
        return _of_a_time(role, values)
    if role == "uom" and not any(map(is_unit_of_measure, values)):
        return None if any(map(is_number, values)) else "site"  # such as a ward of a hospital
    if role in (None, "other", "site") and {*map(str.lower, values)} in _CODES_OF_MOVEMENTS:
        return "movement"
    if header in ("return", "returned") and values and None not in map(yes_or_no, values):
        return "status"
    if role in ("movement", "status"):
        known = {kind_of_line(value, role) for value in values} - {None}
        if header in ("state", "estado", "to", "destination") and known <= {Kind.OTHER}:
            return "site"  # IN may be Indiana
        if header in ("type", "typ", "tipo", "art", "kind") and not (known or is_named):
            return None  # the types are the items
    return role


def _of_a_time(role: str, values: set[str]) -> str:
    if values and all(map(_CLOCK.fullmatch, values)):
        return "calendar"
    if values and role != "date" and all(plain_letters(value) in UNITS for value in values):
        return "time_unit"
    if role == "like_lead_time" and not any(value[0].isdigit() for value in values):
        return "other"
    return role
