"""Users' words, made comparable and quoted."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_PIECES = "pc pcs pce piece pieces ea each st stk stuck nos no unit units un u".split()  # noqa: SIM905


class Headline(str):
    """A note that belongs in even the shortest report."""


class Caution(Headline):
    """A note about something that may well be wrong."""


def cell_text(value: Any) -> str:
    """A value from a workbook or from Python. No number can be taken for one with thousands."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", INVISIBLE.sub("", value)).strip()
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if math.isfinite(value) and float(value).is_integer():
            return str(int(value))  # type: ignore[arg-type]
        # A float32 prints its own few digits, where a float made of it would print noise.
        number = float(str(value)) if isinstance(value, np.float32) else float(value)
        text = "" if math.isnan(number) else repr(number)
        return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    text = "" if value is None or str(value) in ("NaT", "<NA>") else str(value)
    return text.removesuffix(" 00:00:00") if isinstance(value, date) else text


def plain_letters(text: str) -> str:
    """Without case and accents."""
    if text.isascii():
        return text.lower()
    signs = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(sign for sign in signs if not unicodedata.combining(sign))
    return unicodedata.normalize("NFC", bare)  # Korean syllables came apart too


def folded(text: str) -> str:
    """As headers and values are compared: without case, and with single spaces."""
    return " ".join(text.split()).casefold()


def code_key(code: str) -> str:
    """What two spellings of an item's code share, despite case, spaces and leading zeros."""
    return re.sub(
        r"^0+(?=.)", "", "".join(plain_letters(code.replace("ı", "i")).split()).removeprefix("'")
    )


def unit_of_measure(cell: str) -> str:
    """With the many words for a piece made one."""
    word = plain_letters(cell).rstrip(".")
    return "piece" if word in _PIECES else word.removesuffix("s")


def words_of(text: str) -> list[str]:
    """In plain letters. LeadTime and lead_time are both two words."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?i:(?<=time)(?=(day|week|month)s$))", " ", text)
    return re.findall(r"[^\W_]+", plain_letters(spaced))


def word_set(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


def carried_on(cells: list[str]) -> list[str]:
    """With each blank filled from the cell before it."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def listed(names: Iterable[str], joint: str = "or", most: int = 10) -> str:
    """Quoted, and cut short with a count."""
    names = [name for name in names if name]
    *others, last = [repr(name[:60]) for name in names[:most]] or ["none"]
    if len(names) > most:
        return f"{', '.join(others)} {joint} {len(names) - len(others):,} more"
    return f"{', '.join(others)} {joint} {last}" if others else last


def some_of(names: Iterable[str], most: int = 5) -> str:
    """For a note, which must be short enough to be read."""
    return listed(dict.fromkeys(name or "(blank)" for name in names), "and", most)


def first_findings(findings: list[str], most: int = 5) -> str:
    """For a doubt about many items, each of which has its own finding in its note."""
    named = findings[:most]
    if len(findings) > most:
        named.append(f"the items' notes name {len(findings) - most:,} more")
    return "; ".join(named)


def amount(value: float) -> str:
    """Of money, or of anything that two decimals are enough for."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:,.2f}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.12g} {noun}{'s' * bool(number != 1)}"
