"""What the values under a movement type, a status or a yes-or-no flag say of a line."""

import re

from markovinv.files._recipe import Kind
from markovinv.files._words import plain_letters, word_set, words_of
from markovinv.files.propose._vocabulary import INFLOW_WORDS, OUTFLOW_WORDS, VOID_WORDS

_DEMAND = word_set(
    OUTFLOW_WORDS,
    "sale sales sold sell so iss demand usage used consumption consumed actual actuals shipped "
    "shipment dispatched dispatch despatched dispensed pick picked delivered fulfilled complete "
    "completed done closed posted paid invoice invoiced inv customers won verkauf verbrauch "
    "geliefert versendet abgeschlossen vente livre livree expedie expediee venta entregado "
    "enviado venda entregue vendita consegnato spedito verkoop geleverd verzonden myynti",
    # How, where or how promptly a sale was made does not unmake it.
    "cash card online web retail wholesale late early backordered confirmed unpaid overdue",
)
_REVERSAL = word_set("reversal reversed storno cancellation estorno")
_VOID = word_set(VOID_WORDS, "draft quotation quote failed declined lost")
_RETURN = word_set(
    "return returns returned refund refunded retoure ruckgabe retour devolucion devolucao reso"
)
_OTHER = word_set(
    INFLOW_WORDS,
    "purchase buy po grn rcv rcpt receive receiving restock replenishment transfer adjustment "
    "adjust adj correction reconciliation count stocktake opening balance inventory scrap "
    "scrapped waste forecast budget plan value revenue price einkauf umlagerung inventur achat "
    "reception compra ajuste acquisto inkoop osto",
)
_UNDECIDED = word_set("not un no non nicht to awaiting pending supplier vendor")
_PHRASES: dict[str, Kind | None] = {
    **dict.fromkeys(["delivery note", "delivery order", "delivery orders"], Kind.DEMAND),
    **dict.fromkeys(
        ["sales receipt", "lost sale", "lost sales", "on time", "in store"], Kind.DEMAND
    ),
    **dict.fromkeys(["qty", "quantity", "units", "-"], Kind.DEMAND),
    **dict.fromkeys(["credit note", "credit memo", "gutschrift", "avoir"], Kind.REVERSAL),
    **dict.fromkeys(["stock", "closing stock", "on hand", "+"], Kind.OTHER),
    **dict.fromkeys(["in progress", "in process", "in transit"], None),
}
# SAP's standard movement types. The reversal of each is the next number.
_SAP_ISSUES = {201, 221, 231, 241, 251, 261, 281, 291, 601}
_SAP_OTHERS = {*range(101, 200), *range(301, 500), *range(501, 540), *range(551, 600)}
_SAP_OTHERS |= {*range(651, 660), *range(701, 720)}

_YES = word_set(
    "1 y yes true t x ja j oui si sim wahr vrai 1.0",
    "да истина tak verdadero verdadeiro vero waar",
)
_NO = word_set(
    "0 n no false f nein nee nej non nao falsch faux 0.0",
    "нет ложь nie falso onwaar",
)


def kind_of_line(value: str, role: str | None) -> Kind | None:
    """None if it is not known. `role` is that of the column."""
    if re.fullmatch(r"\d{3}([.,]0+)?", value) and role == "movement":
        return _kind_in_sap(int(value[:3]))
    words = [word for word in words_of(value) if not word.isdigit()]
    if (phrase := " ".join(words) or value) in _PHRASES:
        return _PHRASES[phrase]
    if role != "status" and phrase == "delivered":  # to us, or by us
        return None
    if role == "movement" and phrase == "void":  # a till books it as a line of its own
        return Kind.REVERSAL
    found = set(words)
    if found & _REVERSAL:
        return Kind.OTHER if found & _OTHER else Kind.REVERSAL
    if found & _VOID and not found & {"not", "partially", "partly"}:
        return Kind.VOID
    if found & _RETURN:
        return Kind.RETURN
    if found & _OTHER:  # but an order that is "received" is no receipt of goods
        return None if role == "status" and "in" not in found else Kind.OTHER
    return Kind.DEMAND if found & _DEMAND and not found & _UNDECIDED else None


def are_movements_of_sap(cells: list[str]) -> bool:
    """Whether many cells repeat a few of SAP's movement types, with an issue among them."""
    if not all(re.fullmatch(r"[0-9]{3}", cell) for cell in cells) or 4 * len(set(cells)) > len(
        cells
    ):
        return False
    kinds = {_kind_in_sap(int(cell)) for cell in cells}
    return Kind.DEMAND in kinds and None not in kinds


def _kind_in_sap(code: int) -> Kind | None:
    if code in _SAP_ISSUES:
        return Kind.DEMAND
    if code - 1 in _SAP_ISSUES:
        return Kind.REVERSAL
    return Kind.OTHER if code in _SAP_OTHERS else None


def yes_or_no(value: str) -> bool | None:
    plain = plain_letters(value)
    if plain in _YES:
        return True
    return False if plain in _NO else None
