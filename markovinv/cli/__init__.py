"""The `markovinv` command: options in, text out, and no mathematics."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from markovinv import __version__
from markovinv.cli._analyze import analyze
from markovinv.cli._catalogue import batch
from markovinv.cli._chain import chain
from markovinv.cli._command import as_command
from markovinv.cli._compare import compare
from markovinv.cli._network import network
from markovinv.cli._optimize import optimize
from markovinv.cli._plan import backtest, plan
from markovinv.cli._report import report
from markovinv.cli._runout import runout

__all__ = ["main"]


class _PlainHelp:
    """Typer would show `<bool>` beside --help, as though it took a value."""

    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        option.metavar = " "
        return option


class _Group(_PlainHelp, TyperGroup):
    pass


class _Command(_PlainHelp, TyperCommand):
    pass


_app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (analyze, optimize, compare, plan, backtest, batch, network, chain, report, runout):
    _app.command(cls=_Command, no_args_is_help=True)(as_command(_command))


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"markovinv {__version__}")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", metavar=" ", callback=_show_version),
    ] = False,
) -> None:
    """The exact behaviour of an inventory policy under discrete demand.

    Try: markovinv analyze --mean 3 -s 2 -S 6 --lost-sales
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or a pipe gets UTF-8. A console keeps its code page, which may lack some signs.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    _app(arguments, prog_name="markovinv")
