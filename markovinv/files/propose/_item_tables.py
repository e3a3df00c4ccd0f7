"""The recipe for a table that lists items with no history: means, a stock file or open orders."""

import re
from collections.abc import Collection

import numpy as np

from markovinv._errors import InputError
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Period
from markovinv.files._recipe import Kind, Part
from markovinv.files._words import carried_on, code_key, listed
from markovinv.files.periods import spelled_out
from markovinv.files.propose._line_kinds import kind_of_line
from markovinv.files.propose._lines import propose_kinds
from markovinv.files.propose._lots import propose_lots
from markovinv.files.propose._parameters import parameter_columns, propose_parameters
from markovinv.files.propose._periods import has_dates
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import is_count, names_no_demand, role_of
from markovinv.files.sources import column_of, group_count, grouped

_OF_ARRIVAL = re.compile("due|deliv|arriv|eta|expect", re.IGNORECASE)
_STILL_OPEN = re.compile("open|outstanding|remain|balance|offen", re.IGNORECASE)
_STATISTICS = {"count", "median", "25%", "50%", "75%"}


def propose_item_table(table: Proposal, period: Period | None, codes: Collection[str]) -> None:
    """It is a table of means if it is the only table. Its rows then need no names."""
    has_means = table.part is Part.HISTORY
    if has_means:
        numeric = [j for j in table.hinted(None, "quantity") if table.is_numeric(j)]
        if not table.hinted("mean"):
            raise table.question("mean", numeric)
    if not has_means or table.hinted(None, "item", "code", "name"):
        propose_rows_of_items(table, item_column(table, codes))
    if _STATISTICS.intersection(map(str.lower, table.names)):
        for column in set(table.hinted("s", "S")) - table.pinned:
            if table.names[column].lower() in ("min", "max", "minimum", "maximum"):
                table.hints[column] = "other"
                table.set_aside(column, "it is among statistics, and so no policy")
    propose_parameters(table, parameter_columns(table, has_means), period)
    if has_means:
        _check_spread(table)
        return
    recipe = table.recipe
    if not (recipe.parameters or recipe.aside or table.conditions or table.unread_lead_times()):
        raise _no_parameter(table)
    for column in table.hinted("expiry")[:1] if recipe.columns("on_hand") else ():
        _take_dates(table, "expiry", column)
    propose_lots(table)


def _no_parameter(table: Proposal) -> InputError:
    numeric = [j for j in range(len(table.names)) if table.is_free(j) and table.is_numeric(j)]
    roles = {"on_hand": "the stock on hand"} if table.reading.for_plan else {}
    answers = [
        table.as_role(role, column, f"{table.label(column)!r} is {words}")
        for role, words in (roles | {"lead_time": "the lead time"}).items()
        for column in numeric[:3]
    ]
    fact = (
        f"{table.name} has no column of a known parameter, but {listed(table.names, 'and', 20)}. "
        "Name them with --column ROLE=HEADER"
    )
    return unsettled("parameters", fact, *answers)


def _check_spread(table: Proposal) -> None:
    """With no sd, demand is taken to be Poisson. That is wrong if an unknown column is the sd."""
    unknown = [j for j in table.hinted(None)[:20] if table.is_free(j) and table.has_numbers(j)]
    unknown = [j for j in unknown if not names_no_demand(table.names[j])]
    if unknown and table.reading.needs_spread and not table.hinted("sd", "variance"):
        none = Answer("there is none", ignore=[table.label(column) for column in unknown])
        raise table.question("sd", unknown, none)


def item_column(table: Proposal, codes: Collection[str] = ()) -> int:
    """Beside a history, it is the column that has the most of that history's `codes`."""
    headed = table.hinted("item")
    if pinned := table.pinned.intersection(headed):
        return min(pinned)
    unknown = [j for j in table.hinted(None) if table.recipe.roles.get(j) in (None, "where")]
    first = [column for column in unknown if column == 0]
    unheaded, titled = ([], first) if table.names[0] else (first, [])
    texts = [column for column in unknown if table.is_text(column)]
    others = table.hinted("code") + titled + table.hinted("name") + unheaded + texts
    headed = [table.likeliest_item(headed), *headed] if headed else []
    keys = set(map(code_key, codes))
    for columns in (headed, others + unknown) if codes else ():
        matches = {j: len(keys & {*map(code_key, table.column(j).values)}) for j in columns}
        if any(matches.values()):
            return max(matches, key=matches.__getitem__)
    if headed or not others:
        return table.only("item", (headed or table.hinted("site"))[:1])
    naming = [j for j in others if table.is_free(j) and (table.hints[j] or _names_rows(table, j))]
    best = (naming or sorted(others, key=lambda column: not table.is_free(column)))[0]
    rivals = [j for j in dict.fromkeys(naming) if j != best and table.is_text(j)]
    is_clear = table.has_codes(best) and not any(map(table.has_codes, rivals))
    if rivals and not (table.hints[best] or is_clear or codes):
        table.doubt(
            table.label(best),
            f"the items are named by {table.label(best)!r}, and not by "
            f"{listed(map(table.label, rivals))}",
            *(table.as_role("item", j, f"{table.label(j)!r} names them") for j in rivals),
            as_read=table.as_role("item", best, "that is right"),
        )
    return best


def _names_rows(table: Proposal, column: int) -> bool:
    """Whether each row has a value of its own, and that is no fraction."""
    cells = table.column(column)
    is_own = group_count(cells.places, table.keys([]).places) == len(table.rows)
    return is_own and not np.nansum(table.figures(column) % 1)


def propose_rows_of_items(table: Proposal, column: int) -> None:
    """Leave out the rows that are no items."""
    table.take("item", column)
    table.leave_out_totals(column)
    names = table.column(column)
    figures = [
        x
        for x in {*names.values[:3], *names.values[-3:]}
        if "day" in x.lower() and role_of(x) == "calendar"
    ]
    table.leave_out(names.each(figures.__contains__), "as calendar figures:", figures)
    if table.part is Part.HISTORY:
        # A name that is written once stands for the rows of its forecast and its stock as well.
        owners = column_of(carried_on(table.column(column).cells())).places
        propose_kinds(table, grouped(owners, table.keys([]).places)[0], is_log=False)


def _take_dates(table: Proposal, role: str, column: int) -> None:
    table.take(role, column)
    table.recipe.date_order = table.date_order_of(spelled_out(table.column(column).values))


def propose_open_orders(table: Proposal, codes: Collection[str]) -> None:
    """The date that an order is due is not needed for a position, so it is taken only if clear."""
    propose_rows_of_items(table, item_column(table, codes))
    others = [j for j in range(len(table.names)) if table.recipe.roles.get(j) != "item"]
    others = [column for column in others if table.hints[column] != "ignored"]
    dated = [column for column in others if has_dates(table, column)]
    due = table.hinted("due") or [j for j in dated if _OF_ARRIVAL.search(table.names[j])]
    if len(due) == 1:
        _take_dates(table, "due", due[0])
    numeric = [j for j in others if j not in dated + due and table.is_numeric(j)]
    table.take("received", *(j for j in numeric if table.hints[j] in ("received", "inflow")))
    counts = [j for j in numeric if table.hints[j] == "quantity" or is_count(table.names[j])]
    counts = [column for column in counts if table.recipe.roles.get(column) != "received"]
    named = [j for j in counts if j in table.pinned] or table.hinted("on_order")
    amount = table.only("quantity", named or counts or [j for j in numeric if not table.hints[j]])
    table.take("quantity", amount)
    if _STILL_OPEN.search(table.names[amount]) or table.hints[amount] == "on_order":
        for column in set(table.recipe.columns("received")) - table.pinned:
            table.set_aside(column, "the quantity that is read is what is still open")
    for column in table.hinted("status"):
        cells = table.column(column)
        void = [cell for cell in cells.values if kind_of_line(cell, "status") is Kind.VOID]
        table.leave_out(cells.each(void.__contains__), "as not on order:", void)
