"""A command's options on their way into a saved recipe, and back. There they go by their flags."""

import dataclasses
import os
from collections.abc import Collection, Iterable
from enum import StrEnum
from pathlib import Path
from typing import Any, get_args

from markovinv._errors import InputError
from markovinv._numbers import did_you_mean, shown
from markovinv.files import READING_ARGUMENTS, Reading, SavedRecipe, enum_member, flag_of

_OF_ONE_RUN = {
    *("file", "output", "as_json", "report", "orders", "schedule", "workers", "scheduler"),
    *("recipe", "save_recipe", "ask", "strict", "verbose"),
}
_RIVALS = ({"fill_rate", "each"}, {"budget"})
_FOR_READING = {flag_of(name): name for name in READING_ARGUMENTS}


def flags_of(field: dataclasses.Field[Any]) -> list[str]:
    """Typer keeps an option's first name where the default would be."""
    declared = get_args(field.type)[1]
    return [declared.default, *(getattr(declared, "param_decls", None) or ())]


def _planning_fields(groups: Iterable[Any]) -> dict[str, dataclasses.Field[Any]]:
    fields = (field for group in groups for field in dataclasses.fields(group))
    return {
        flags_of(field)[-1].removeprefix("--"): field
        for field in fields
        if field.name not in (*_OF_ONE_RUN, *READING_ARGUMENTS)
    }


def options_to_save(groups: Iterable[Any], reading: Reading, folder: Path) -> dict[str, Any]:
    options = {flag_of(name): value for name, value in reading.as_options().items()}
    for group in groups:
        for flag, field in _planning_fields([group]).items():
            if (value := getattr(group, field.name)) != field.default:
                options[flag] = _from_folder(value, folder) if isinstance(value, Path) else value
    return options


def _from_folder(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def saved_reading(recipe: SavedRecipe) -> Reading:
    options = [
        (_FOR_READING[flag], x) for flag, x in recipe.options.items() if flag in _FOR_READING
    ]
    return Reading(saved=recipe.tables).amended(options)


def saved_values(
    recipe: SavedRecipe, path: Path, groups: Iterable[Any], typed: Collection[str]
) -> dict[str, Any]:
    """The recipe's planning options, by their fields, but for those that were `typed` anew."""
    fields, values = _planning_fields(groups), {}
    overridden = {*typed}
    for one, other in (_RIVALS, _RIVALS[::-1]):
        overridden |= other if one.intersection(typed) else set()
    for flag, value in recipe.options.items():
        if flag not in fields and flag not in _FOR_READING:
            hint = did_you_mean(flag, [*fields, *_FOR_READING])
            raise InputError(
                f"{path} has the option {flag!r}, which this command does not take.{hint}"
            )
        if flag in fields and fields[flag].name not in overridden:
            values[fields[flag].name] = _as_field(
                fields[flag], f"{flag} in {path}", value, path.parent
            )
    return values


def _as_field(field: dataclasses.Field[Any], name: str, value: Any, folder: Path) -> Any:
    annotation = get_args(field.type)[0]
    kind = (get_args(annotation) or [annotation])[0]
    if (kind is bool) != isinstance(value, bool) or isinstance(value, list | dict):
        wanted = "true or false" if kind is bool else "one number or text"
        raise InputError(f"{name} must be {wanted}, not {shown(value)}")
    if issubclass(kind, StrEnum):
        return enum_member(kind, name, value)
    return folder / str(value) if kind is Path else kind(value)
