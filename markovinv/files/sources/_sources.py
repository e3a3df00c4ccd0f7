"""From any source to a grid: a text file, a workbook, Parquet, a data frame or records."""

import contextlib
import io
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from markovinv._errors import InputError, MissingExtraError
from markovinv._limits import check_size, limit
from markovinv._numbers import shown
from markovinv.files._words import cell_text
from markovinv.files.sources._grid import (
    Column,
    Grid,
    check_cells,
    column_of,
    grid_of,
    grid_of_columns,
    grouped,
)
from markovinv.files.sources._text import text_grid

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"


class Source:
    """A path, a frame or records. It is fetched only once, as a pipe must be."""

    def __init__(self, given: Any) -> None:
        self.given = given
        self._data: bytes | None = None
        self._grids: dict[tuple[str | None, str | None], Grid] = {}

    def grid(self, sheet: str | None, encoding: str | None, sheet_option: str = "sheet") -> Grid:
        if not isinstance(self.given, str | os.PathLike):
            sheet = encoding = None
        if (sheet, encoding) not in self._grids:
            self._grids[sheet, encoding] = self._read(sheet, encoding, sheet_option)
        return self._grids[sheet, encoding]

    def has_no_rows(self) -> bool:
        """Whether it is an empty list, or has only a row with no digit, which is a header."""
        if isinstance(self.given, list) and not self.given:
            return True
        with contextlib.suppress(InputError):  # which the reading itself will raise
            rows = self.grid(None, None, "").head(2)
            return len(rows) == 1 and not any(map(str.isdigit, "".join(rows[0])))
        return False

    def _read(self, sheet: str | None, encoding: str | None, sheet_option: str) -> Grid:
        if not isinstance(self.given, str | os.PathLike):
            return _values_grid(self.given)
        name = Path(self.given).name
        data = self._data = self._data or _contents(Path(self.given))
        if data.startswith(_WORKBOOK_STARTS):
            from markovinv.files.sources._workbook import workbook_grid

            return workbook_grid(name, data, sheet, sheet_option)
        if sheet is not None:
            raise InputError(f"{name} is no workbook, and has no sheets: leave out --sheet")
        if data.startswith(_PARQUET_MARK) and data.endswith(_PARQUET_MARK):
            return _parquet_grid(name, data)
        return text_grid(name, data, encoding)


def _contents(path: Path) -> bytes:
    what, advice = "the file has at least {} bytes", "Split it."
    try:
        check_size("max_file_bytes", path.stat().st_size, what, advice)
        with path.open("rb") as file:  # a pipe has no size until it is read
            data = file.read() if path.is_file() else file.read(int(limit("max_file_bytes")) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_size("max_file_bytes", len(data), what, advice)
    return data


def _values_grid(source: Any) -> Grid:
    if hasattr(source, "columns") and hasattr(source, "itertuples"):
        return _pandas_grid(source)
    if hasattr(source, "__arrow_c_stream__"):  # as Polars and PyArrow offer their tables
        return _arrow_grid("the frame", _pyarrow().table(source))
    is_listed = isinstance(source, Iterable) and not isinstance(source, Mapping)
    records = list(source) if is_listed else []
    if not records or not all(isinstance(record, Mapping) for record in records):
        raise InputError(
            "source must be a path, a pandas frame, a list of dicts, or a dict of histories, "
            f"not {shown(source)}"
        )
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [header, *([record.get(key) for key in header] for record in records)]
    cells = ([cell_text(value) for value in row] for row in rows)
    return replace(grid_of("the records", cells), has_header=True)


def _pandas_grid(frame: Any) -> Grid:
    header = [_one_name(label) for label in frame.columns]
    series = [one for _, one in frame.items()]
    index = frame.index
    if index.names != [None] or not np.array_equal(index, np.arange(len(frame))):
        header[:0] = map(cell_text, index.names)
        series[:0] = map(index.get_level_values, range(index.nlevels))
    return grid_of_columns("the frame", header, [_pandas_column(one) for one in series])


def _one_name(label: Any) -> str:
    """The columns of a frame may have several levels."""
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, map(cell_text, levels)))


def _pandas_column(series: Any) -> Column:
    if series.dtype == object:  # whose values may be of any type, and where 1 equals True
        return column_of([cell_text(value) for value in series])
    keys, values = series.factorize()
    is_narrow = any(word in str(series.dtype).lower() for word in ("float32", "float[pyarrow]"))
    return _coded_column(keys, list(values), is_narrow)


def _coded_column(keys: Any, values: list[Any], is_narrow: bool) -> Column:
    """A key is a place in `values`, or −1 for a blank. Narrow floats keep their own few digits."""
    texts = ["", *(cell_text(np.float32(value) if is_narrow else value) for value in values)]
    places, firsts = grouped(keys + 1)
    return Column([texts[key + 1] for key in keys[firsts].tolist()], places, firsts)


def _pyarrow() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise MissingExtraError(
            'Parquet and Arrow need the parquet extra: pip install ".[parquet]" in the checkout'
        ) from None
    return pyarrow


def _parquet_grid(name: str, data: bytes) -> Grid:
    pyarrow = _pyarrow()
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        return _arrow_grid(name, file.read())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error}") from None


def _arrow_grid(name: str, table: Any) -> Grid:
    # pandas stores a frame's index last. It belongs first, as in the frame.
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda x: x[0] not in stored
    )
    columns = []
    for _, values in named:
        if values.type.num_fields or hasattr(values.type, "extension_name"):  # lists, or periods
            cells = values.to_pylist() if values.type.num_fields else values.to_pandas()
            columns.append(column_of([cell_text(cell) for cell in cells]))
            continue
        coded = values.combine_chunks().dictionary_encode()
        keys = coded.indices.cast("int64").fill_null(-1).to_numpy()
        columns.append(_coded_column(keys, coded.dictionary.to_pylist(), values.type == "float32"))
    header = ["" if title.startswith("__index_level_") else cell_text(title) for title, _ in named]
    return grid_of_columns(name, header, columns)
