"""Writing a result so that neither it nor an input can be lost."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from markovinv._errors import InputError
from markovinv.files._sheets import Sheet, workbook

Rows = Sequence[dict[str, Any]]
_OTHER_FORMS = {
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv", ".tsv", ".parquet"),
    *(".pdf", ".docx", ".doc", ".odt", ".pptx", ".html", ".htm", ".png", ".jpg", ".jpeg", ".svg"),
}
_DELIMITERS = {"": ",", ".csv": ",", ".tsv": "\t"}
_NUMBERS = {int, float, bool}
_FORMULA_SIGNS = set("=+-@＝＋－＠")


def check_destination(path: Path, *inputs: Path | None) -> None:
    """Fail before the work is done, not after."""
    with _writing(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        for source in filter(None, inputs):
            if path == source or (path.exists() and source.exists() and path.samefile(source)):
                raise InputError(f"{path} is an input or another output: write to another file")
        if path.is_file():
            _check_not_read_only(path)
            path.open("r+b").close()  # Windows refuses this while a spreadsheet has it open
        if not _is_device(path):
            with _draft_beside(path) as draft:
                draft.write_bytes(b"\n")


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    data = content.encode() if isinstance(content, str) else content
    with _writing(path):
        if _is_device(path):
            path.write_bytes(data)
            return
        with _draft_beside(path) as draft:
            draft.write_bytes(data)
            if path.exists():
                _check_not_read_only(path)
                shutil.copymode(path, draft)
            os.replace(draft, path.resolve())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _is_device(path: Path) -> bool:
    """Or a pipe. These are written to, and never replaced."""
    return path.exists() and not path.is_file()


def _check_not_read_only(path: Path) -> None:
    """Replacing a file needs no right to write to it, and an administrator has every right."""
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only")


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (*_DELIMITERS, ".xlsx", ".jsonl", ".ndjson", ".json"):
        raise InputError(f"cannot write {path}: its name must end in .csv, .tsv, .xlsx or .jsonl")


def check_text_path(path: Path, content: str, *suffixes: str) -> None:
    """A name must not promise a form that the file will not have."""
    if path.suffix.lower() in _OTHER_FORMS.difference(suffixes):
        raise InputError(
            f"cannot write {path}: the result is {content}, and not a {path.suffix} file. End its "
            f"name in {' or '.join(suffixes)}."
        )


def write_table(
    path: Path,
    rows: Rows,
    sheets: Sequence[Sheet] = (),
    *,
    columns: Sequence[str] = (),
    name: str = "plan",
) -> None:
    """In the form that the file's name calls for. Only a workbook has a `name` and more `sheets`.

    `columns` must be given if there may be no rows.
    """
    check_table_path(path)
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        write_atomically(path, workbook(columns or list(rows[0]), rows, sheets, name))
    elif suffix in _DELIMITERS:
        write_atomically(path, csv_text(rows, _DELIMITERS[suffix], columns))
    else:
        write_atomically(path, json_lines(rows))


def csv_text(rows: Rows, delimiter: str = ",", columns: Sequence[str] = ()) -> str:
    """What the `csv` module would write. That is slow, as it checks each digit for quoting."""
    needs_quotes = re.compile(f'[{delimiter}"\n]').search

    def quoted(value: Any) -> str:
        text = _inert(value) if type(value) is str else str(value)
        return '"' + text.replace('"', '""') + '"' if needs_quotes(text) else text

    def line(values: Iterable[Any]) -> str:
        cells = ["" if x is None else repr(x) if type(x) in _NUMBERS else quoted(x) for x in values]
        return (delimiter.join(cells) or '""') + "\n"  # a blank line would be no row

    return "".join([line(columns or rows[0]), *(line(row.values()) for row in rows)])


def json_lines(rows: Rows) -> str:
    return "".join(json.dumps(row, allow_nan=False) + "\n" for row in rows)


def _inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = text.lstrip()[:1] in _FORMULA_SIGNS or text[:1] in ("\t", "\r")
    return "'" * is_formula + text.replace("\r", " ")
