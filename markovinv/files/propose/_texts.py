"""Which columns describe an item for an order: its name, its supplier, and its life cycle."""

import re

from markovinv.files._doubts import Answer
from markovinv.files._reading import Layout
from markovinv.files._recipe import Part
from markovinv.files._words import listed, words_of
from markovinv.files.propose._line_kinds import yes_or_no
from markovinv.files.propose._proposal import Proposal
from markovinv.files.sources import DASHES, is_missing

_ENDED = (
    "discontinued|disc|obsolete|inactive|delisted|retired|archived|end of life|eol|phased? out"
    "|superseded|do not (re)?order|auslauf|ausgelaufen|inaktiv|arrete|descontinuad[ao]|obsolet[ao]"
)
_ON_SALE = "(is )?(active|current|live|new|released|stocked|enabled|aktiv|actif|activo|ativo)"
_HEADERS = {
    "supplier": "(main |primary |preferred |default )?"
    "(supplier|vendor|lieferant|fournisseur|proveedor|fornecedor|fornitore|leverancier)"
    "( (name|code|id|no|number))?",
    "replaces": "replaces|supersedes|predecessor|successor of|replacement for|ersetzt|vorganger"
    "|(replaced|superseded|old|previous|former) (item|sku|code|part)( (code|no|number))?",
    "discontinued": f"(is )?({_ENDED})|{_ON_SALE}|life ?cycle.*",
}


def text_columns(table: Proposal) -> dict[str, list[int]]:
    """For each of these roles, the column that the user named, or else the likeliest free one."""
    likely = {role: _headed(table, pattern) for role, pattern in _HEADERS.items()}
    likely["supplier"].sort(key=lambda column: "name" not in words_of(table.names[column]))
    likely["description"] = [j for j in table.hinted("name", "item") if _has_words(table, j)]
    likely["discontinued"] = [
        column
        for column in likely["discontinued"] + table.hinted("status")
        if _tells_of_an_end(table, column)
    ]
    if table.recipe.layout is Layout.LOG and table.part is Part.HISTORY:
        likely["discontinued"] = likely["replaces"] = []  # a status is then that of the line
    found = {}
    for role, columns in likely.items():
        if columns := table.hinted(role) or [j for j in columns if table.is_free(j)]:
            found[role] = columns[:1]
    for column in found.get("discontinued", ()):
        _propose_ends(table, column)
    return found


def _headed(table: Proposal, pattern: str) -> list[int]:
    unclaimed = table.hinted(None, "other", "item", "code", "name", "status")
    return [j for j in unclaimed if re.fullmatch(pattern, " ".join(words_of(table.names[j])))]


def _has_words(table: Proposal, column: int) -> bool:
    is_a_name = table.hints[column] == "name" or not table.has_codes(column)
    return is_a_name and table.is_text(column)


def _has_ended(header: str, cell: str) -> bool | None:
    """None if the cell does not tell. A yes or a no answers the header."""
    header, value = " ".join(words_of(header)), " ".join(words_of(cell))
    if is_missing(cell) or cell in DASHES or re.fullmatch(_ON_SALE, value):
        return False
    if re.fullmatch(_ENDED, value):
        return True
    answer = yes_or_no(cell)
    if answer is not None and re.fullmatch(_ON_SALE, header):
        return not answer
    return answer


def _tells_of_an_end(table: Proposal, column: int) -> bool:
    """Under "Status", a 1 may mean either, so only words count there."""
    header, cells = table.names[column], table.column(column).values
    if re.fullmatch(f"(is )?({_ENDED})|{_ON_SALE}", " ".join(words_of(header))):
        return True
    return any(_has_ended(header, cell) and yes_or_no(cell) is None for cell in cells)


def _propose_ends(table: Proposal, column: int) -> None:
    header = table.label(column)
    meanings = {cell: _has_ended(header, cell) for cell in table.column(column).values}
    table.recipe.ended = {cell for cell, has_ended in meanings.items() if has_ended}
    if unknown := [cell for cell, has_ended in meanings.items() if has_ended is None]:
        fact = f"the items with {listed(unknown)} under {header!r} are taken to be on sale"
        answer = Answer("they are not", where=f"{header}!={','.join(unknown)}")
        table.doubt(header, fact, answer)
