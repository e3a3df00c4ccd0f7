"""Writing a result so that neither it nor an input can be lost."""

import csv
import io
import os
import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from markovinv._errors import InputError

_FORMULA_SIGNS = set("=+-@＝＋－＠")


def check_destination(path: Path, inputs: list[Path]) -> None:
    """Fail before the work is done, not after."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    for source in inputs:
        if path == source or (path.exists() and source.exists() and path.samefile(source)):
            raise InputError(f"{path} is an input or another output: write to another file")


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    write_atomically(path, csv_text(rows))


def csv_text(rows: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([_inert(value) for value in row.values()] for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and (
        value.lstrip()[:1] in _FORMULA_SIGNS or value[:1] in ("\t", "\r")
    )
    return "'" + value.replace("\r", " ") if is_formula else value
