"""What all commands share: groups of options, and how errors and warnings are shown."""

import dataclasses
import inspect
import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from markovinv._errors import ConvergenceError, MarkovInvError
from markovinv.chain._tables import label_text
from markovinv.cli._files import FileOptions

_IN_OPTIONS = {
    " Mend them, or scale them with Distribution(…, normalize=True).": "",
    " in lead_time": " in --lead-time",
    "normalize=True": "--normalize",
    "after_order=True": "--after-order",
    "evaluate(exact=True)": "markovinv analyze --exact",
    "exact=True": "--exact",
    "evaluate()": "markovinv analyze",
    "simulate()": "--simulate PERIODS",
    ", or use outlook()": "",
    "max_order=": "max_order=",
    "max_order": "--max-order",
    "with Q=…": "with -Q",
    "with span=…": "with --span",
    "such as fill_rate": "such as --fill-rate",
    "lead_time must": "--lead-time must",
    "review_period must": "--review-period must",
    " in pmf": " in --pmf",
}


def tell(kind: str, message: str) -> None:
    """One line on standard error, with the library's advice put in terms of options."""
    message = re.sub("|".join(map(re.escape, _IN_OPTIONS)), lambda m: _IN_OPTIONS[m[0]], message)
    print(f"{kind}: {label_text(message)}", file=sys.stderr)


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Each parameter of `function` is a dataclass, whose fields become the command's options."""
    groups = {name: p.annotation for name, p in inspect.signature(function).parameters.items()}
    options = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty
            if field.default is dataclasses.MISSING
            else field.default,
            annotation=field.type,
        )
        for group in groups.values()
        for field in dataclasses.fields(group)
    ]
    rarely_needed = {field.name for field in dataclasses.fields(FileOptions)}
    options.sort(key=lambda option: option.name in rarely_needed)

    def command(**given: Any) -> None:
        filled = {
            name: group(**{field.name: given[field.name] for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        try:
            with warnings.catch_warnings(record=True, action="default") as caught:
                function(**filled)
        except MarkovInvError as error:
            tell("error", str(error))
            raise typer.Exit(1 if isinstance(error, ConvergenceError) else 2) from None
        for warning in caught or []:
            tell("warning", str(warning.message))

    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.annotation for option in options}
    return command
