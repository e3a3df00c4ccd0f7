"""The options that say how to read a file."""

from dataclasses import dataclass
from typing import Annotated

from markovinv._errors import InputError
from markovinv.cli._options import option, whole
from markovinv.files._reading import DateOrder, DecimalSign, Layout, Period, Reading

_PANEL = "Reading a file, where it is not recognised"


@dataclass(frozen=True)
class FileOptions:
    layout: Annotated[
        Layout | None,
        option(_PANEL, "--layout", "Items in columns or rows; log; parameters.", "KIND"),
    ] = None
    period: Annotated[
        Period | None, option(_PANEL, "--period", "Sum a log by day, week or month.", "UNIT")
    ] = None
    sheet: Annotated[str | None, option(_PANEL, "--sheet", "A workbook's sheet.", "NAME")] = None
    header_row: Annotated[
        str | None, option(_PANEL, "--header-row", "The header's line, or 0 for none.", "N")
    ] = None
    columns: Annotated[
        list[str] | None,
        option(_PANEL, "--column", "A role and its header, as in item=SKU.", "PAIR"),
    ] = None
    ignore: Annotated[
        list[str] | None, option(_PANEL, "--ignore", "A column to leave out.", "HEADER")
    ] = None
    decimal: Annotated[
        DecimalSign | None, option(_PANEL, "--decimal", "The decimal sign: point or comma.", "SIGN")
    ] = None
    date_order: Annotated[
        DateOrder | None, option(_PANEL, "--date-order", "dmy, mdy or ymd.", "ORDER")
    ] = None
    encoding: Annotated[
        str | None, option(_PANEL, "--encoding", "A code page, such as cp1251.", "NAME")
    ] = None

    def reading(self) -> Reading:
        columns = {}
        for pair in self.columns or ():
            role, equals, header = pair.partition("=")
            if not equals:
                raise InputError(
                    f"--column takes a role and a header, as in item=SKU, not {pair!r}"
                )
            columns[role.replace("-", "_")] = header
        line = None if self.header_row is None else whole("--header-row", self.header_row, 0)
        return Reading(
            self.layout,
            self.period,
            self.sheet,
            line,
            columns,
            self.ignore or (),
            self.decimal,
            self.date_order,
            self.encoding,
        )
