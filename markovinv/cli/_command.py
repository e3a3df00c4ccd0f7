"""What all commands share: groups of options, and how errors and warnings are shown."""

import dataclasses
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Collection
from contextvars import ContextVar
from typing import Any

import typer

from markovinv._errors import ConvergenceError, InputError, MarkovInvError
from markovinv._limits import out_of_memory
from markovinv._messages import Term, respelled
from markovinv.chain import label_text
from markovinv.cli._options import FileOptions
from markovinv.cli._progress import out_of_the_way, showing_progress
from markovinv.cli._saved_options import flags_of, saved_values
from markovinv.files import read_recipe

_FLAGS = ContextVar[Collection[str]]("flags", default=())
"""The flags of the command that is running."""
_SPELLINGS = {
    "Q": ("-Q",),
    "a_tolerance": ("--tolerance 0.001", "markovinv analyze"),
    "best_simple_policy": ("--policy base-stock --max-order best",),
    "pin_Q": ("-Q",),
    "pin_span": ("--span",),
    "evaluate": ("markovinv analyze",),
    "evaluate_exactly": ("markovinv analyze --exact",),
    "outlook": ("--horizon N", "markovinv analyze --horizon N"),
    "simulate": ("--simulate PERIODS", "in markovinv analyze"),
    "normalized_distribution": ("their sum",),
}


def tell(kind: str, message: str | Exception) -> None:
    """One line on standard error, with the library's advice put in terms of options."""
    with out_of_the_way():
        print(f"{kind}: {label_text(respelled(message, _spelling))}", file=sys.stderr)


def tell_notes(notes: list[str]) -> None:
    for note in notes:
        tell("note", note)


def write_result(text: str) -> None:
    """Write to standard output, which may lead to a full disk or a closed pipe."""
    try:
        with out_of_the_way():
            _write_whole(text)
    except OSError as error:
        # Python would try again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # the reader, such as `head`, has seen enough
            raise typer.Exit(1) from None
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def _write_whole(text: str) -> None:
    """Unbuffered, standard output may take only a part of the text, and say so only as a count."""
    stream = sys.stdout
    if isinstance(raw := getattr(stream, "buffer", None), io.RawIOBase):
        data = memoryview(
            text.replace("\n", os.linesep).encode(stream.encoding, stream.errors or "strict")
        )
        while data:
            data = data[raw.write(data) or 0 :]
    else:
        stream.write(text)
    stream.flush()


def _spelling(term: Term) -> str:
    """How a message names a library argument: never by an option that this command lacks."""
    for text in _SPELLINGS.get(term.name) or ["--" + term.name.replace("_", "-")]:
        if not text.startswith("-") or text.split()[0] in _FLAGS.get():
            return text
    return term.in_python


def _as_parameter(field: dataclasses.Field[Any]) -> inspect.Parameter:
    is_required = field.default is dataclasses.MISSING
    default = inspect.Parameter.empty if is_required else field.default
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=field.type
    )


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Each parameter of `function` is a dataclass, whose fields become the command's options."""
    groups = {name: p.annotation for name, p in inspect.signature(function).parameters.items()}
    options = [
        _as_parameter(field) for group in groups.values() for field in dataclasses.fields(group)
    ]
    rarely_needed = {field.name for field in dataclasses.fields(FileOptions)}
    options.sort(key=lambda option: option.name in rarely_needed)
    options.append(
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    )
    fields = [field for group in groups.values() for field in dataclasses.fields(group)]
    flags = {flag for field in fields for flag in flags_of(field)}

    def filled(context: Any, given: dict[str, Any]) -> dict[str, Any]:
        if path := given.get("recipe"):
            typed = [x for x in given if context.get_parameter_source(x).name == "COMMANDLINE"]
            given |= saved_values(read_recipe(path), path, groups.values(), typed)
        return {
            name: group(**{field.name: given[field.name] for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }

    def command(context: Any, **given: Any) -> None:
        _FLAGS.set(flags)
        try:
            with (
                warnings.catch_warnings(record=True, action="default") as caught,
                showing_progress(),
            ):
                function(**filled(context, given))
        except MemoryError:
            tell("error", out_of_memory())
            raise typer.Exit(2) from None
        except MarkovInvError as error:
            tell("error", error)
            status = 1 if isinstance(error, ConvergenceError) else 2
            raise typer.Exit(status) from None
        for warning in caught or []:
            # Other kinds are libraries' notices to programmers, such as of a name that will go.
            if warning.category in (RuntimeWarning, UserWarning):
                tell("warning", warning.message)

    command.__name__ = function.__name__
    command.__doc__ = function.__doc__
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.annotation for option in options}
    return command
