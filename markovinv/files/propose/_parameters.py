"""Which columns hold the items' lead times, levels, costs and stock, and in which units."""

import re
from typing import TypeAlias

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import parse_number
from markovinv.files._doubts import Answer, unsettled
from markovinv.files._reading import Period, TimeUnit
from markovinv.files._recipe import (
    COST_ROLES,
    MOMENT_ROLES,
    MONEY_ROLES,
    PARAMETER_ROLES,
    PLAN_ROLES,
    POWER_OF_TIME,
    TEXT_ROLES,
    TIME_ROLES,
    Parameter,
)
from markovinv.files._words import words_of
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import has_unknown_unit, is_spread, unit_of, units_priced
from markovinv.files.propose._texts import text_columns

_OF_SAP = re.compile(r"pl(anned|\.)? ?del|plifz|planliefer", re.IGNORECASE)
_NET_OF_RESERVED = {"available", "free", "verfugbar", "disponible"}

Candidates: TypeAlias = dict[str, list[Parameter]]
"""By role. Only a role of stock has more than one."""


def parameter_columns(table: Proposal, with_moments: bool) -> Candidates:
    roles = [*PARAMETER_ROLES, *(MOMENT_ROLES if with_moments else ())]
    found = {role: table.hinted(role) for role in roles if table.hinted(role)}
    letters = [j for j in table.hinted("s", "S") if table.names[j] in ("s", "S")]
    if len(letters) == 2 and table.names[letters[0]] == table.names[letters[1]]:
        # The case of the header was changed. The lower level is s.
        letters.sort(key=lambda column: np.nansum(table.figures(column)))
        found |= {"s": letters[:1], "S": letters[1:]}
    elif len(letters) == 1 and "s" not in found and "Q" in found and letters[0] not in table.pinned:
        found["s"] = found.pop("S")
    costs = [j for role in COST_ROLES for j in found.get(role, ())]
    if "holding_cost" in found and all(
        set(table.sample(j)) and not np.nansum(table.figures(j)) and not table.is_text(j)
        for j in costs
    ):
        found = {role: columns for role, columns in found.items() if role not in COST_ROLES}
        for column in costs:
            table.set_aside(column, "all costs are 0, which is how business systems write none")
    found = {role: [table.only(role, columns)] for role, columns in found.items()}
    if table.reading.for_plan:
        found |= _of_a_plan(table) | text_columns(table)
    likely = [j for j in table.hinted("like_lead_time") if not is_spread(table.names[j])]
    likely = [j for j in likely if _OF_SAP.search(table.names[j])] or likely
    if len(likely) == 1:
        found["like_lead_time"] = likely
    return {
        role: [Parameter(role, table.names[column], column) for column in columns]
        for role, columns in found.items()
    }


def _may_hold(table: Proposal, role: str, column: int) -> bool:
    """A column of words under "Stock" is no stock, but a price may well have a currency."""
    is_sure = role in MONEY_ROLES or column in table.pinned
    return is_sure or table.is_numeric(column) or not table.is_text(column)


def _of_a_plan(table: Proposal) -> dict[str, list[int]]:
    found = {
        role: [j for j in table.hinted(role) if _may_hold(table, role, j)] for role in PLAN_ROLES
    }
    for column in [j for j in found["on_hand"] if "opening" in words_of(table.names[j])]:
        if column not in table.pinned:
            found["on_hand"].remove(column)
            table.set_aside(column, "it is the stock at the start")
    counts = [j for j in table.hinted("in_stock") if table.is_free(j) and table.has_numbers(j)]
    stock = found["on_hand"] = found["on_hand"] or counts
    if len(stock) > 1 and not table.pinned.issuperset(stock):
        together = Answer("they add up", columns=[f"on_hand={table.label(j)}" for j in stock])
        raise table.question("on_hand", stock, together)
    if any(_NET_OF_RESERVED.intersection(words_of(table.names[column])) for column in stock):
        for column in set(found["reserved"]) - table.pinned:
            found["reserved"].remove(column)
            table.set_aside(column, "the stock that is read is what is available after it")
    if found["lead_time_sd"]:
        table.only("lead_time_sd", found["lead_time_sd"])
    for role in MONEY_ROLES:
        found[role] = ([j for j in found[role] if j in table.pinned] or found[role])[:1]
    return {role: columns for role, columns in found.items() if columns}


def propose_parameters(table: Proposal, found: Candidates, period: Period | None) -> None:
    """Put them in the recipe with their units, and settle the length of a period."""
    recipe, given = table.recipe, table.reading.lead_time_unit
    for likely in found.pop("like_lead_time", ()):
        # Giving a unit for lead times settles that the only such column is meant.
        if "lead_time" not in found and given and not is_spread(likely.header):
            found["lead_time"] = [likely._replace(role="lead_time")]
        elif likely.column is None:
            table.doubt(
                likely.header,
                f"the row {likely.header!r} looks like a lead time, but is not read",
                Answer("it is one, in days", lead_time_unit="days"),
            )
    first = {role: parameters[0] for role, parameters in found.items()}
    stated = {role: _unit(table, parameter) for role, parameter in first.items()}
    if "lead_time" in first and first["lead_time"].column is not None:
        table.take("time_unit", *table.hinted("time_unit")[:1])
        own = [unit_of(cell) for j in recipe.columns("time_unit") for cell in table.sample(j)[:1]]
        stated["lead_time"] = stated["lead_time"] or next(iter(own), None)
    recipe.lead_time_unit = stated.get("lead_time")
    units = {role: unit if isinstance(unit, Period) else None for role, unit in stated.items()}
    for role in units.keys() & {"sd", "variance"}:
        units[role] = units[role] or units.get("mean")
    if "lead_time_sd" in units:
        fallback = units.get("lead_time") or (given if isinstance(given, Period) else None)
        units["lead_time_sd"] = units["lead_time_sd"] or fallback
    recipe.period = period or _implied_period(table, units)
    if "shelf_life" in first:
        _check_shelf_life_unit(table, first["shelf_life"], units)
    for parameter in (one for parameters in found.values() for one in parameters):
        per = units_priced(parameter.header) if parameter.role in MONEY_ROLES else 1
        recipe.parameters.append(parameter._replace(unit=units[parameter.role], per=per))
        if parameter.column is not None:
            table.take(parameter.role, parameter.column)
    if found.keys() & set(MONEY_ROLES):
        table.take("price_per", *table.hinted("price_per")[:1])


def _unit(table: Proposal, parameter: Parameter) -> TimeUnit | None:
    role, header, column = parameter[:3]
    is_assigned = column in table.assigned
    is_unknown = role in TIME_ROLES and has_unknown_unit(header) and not is_assigned
    unit = None if is_unknown or role in TEXT_ROLES else unit_of(header)
    insisted = [] if column is None else [table.as_role(role, column, "you insist on that")]
    if role == "lead_time" and (given := table.reading.lead_time_unit):
        if unit in (None, given) or is_assigned:
            return given
        fact = f"{header!r} counts {unit}s, but --lead-time-unit is {given}s. Leave that out"
        raise unsettled(header, fact, *insisted)
    if is_unknown:
        meaning = "it counts the periods of the demand"
        answers = [table.as_role(role, column, meaning)] if column is not None else []
        if role == "lead_time":
            answers = [
                Answer("it counts calendar days", lead_time_unit="days"),
                Answer(meaning, lead_time_unit="periods"),
            ]
        fact = f"the unit in {header!r} is not known. Convert it to calendar days, weeks or months"
        raise unsettled(header, fact, *answers)
    return unit


def _check_shelf_life_unit(
    table: Proposal, life: Parameter, units: dict[str, Period | None]
) -> None:
    """Beside lead times in days, a bare shelf life is as likely to count days as periods."""
    other, period = units.get("lead_time"), table.recipe.period
    if units["shelf_life"] or life.column in table.assigned or other in (None, period):
        return
    fact = f"{life.header!r} names no unit, and the lead time counts {other}s. Put the unit there"
    if life.column is None:
        raise InputError(fact)
    if any(parse_number(table.numbers.plain(cell)) for cell in table.column(life.column).values):
        raise unsettled(
            life.header, fact, table.as_role("shelf_life", life.column, f"it counts {period}s")
        )


def _implied_period(table: Proposal, units: dict[str, Period | None]) -> Period | None:
    """Where the demand does not tell. Lead times are given in days whatever the period is.

    Lead times in weeks or months then set the period, with a doubt. Times in days, or in another
    unit than the mean, stop the reading until --period is given.
    """
    named = {unit for role, unit in units.items() if unit and role in (*TIME_ROLES, *POWER_OF_TIME)}
    by_mean, times = units.get("mean"), {units.get(role) for role in TIME_ROLES} - {None}
    if not named or (by_mean and times <= {by_mean}):
        return by_mean
    likely = dict.fromkeys([by_mean or Period.WEEK, Period.WEEK, Period.MONTH, Period.DAY])
    answers = {period: Answer(f"it is a {period}", period=period) for period in [*likely, *named]}
    if len(named) > 1 or Period.DAY in named or not times:
        fact = (
            f"{table.name} gives figures by the {' and the '.join(sorted(named))}, but the length "
            "of a period of demand is not known"
        )
        raise unsettled("period", fact, *answers.values())
    period = min(named)
    as_read = answers.pop(period)
    fact = f"a period of demand is taken to be a {period}, since {table.name} counts times in those"
    table.doubt("period", fact, *answers.values(), as_read=as_read, is_always_told=True)
    return period
