"""What a doubt could change. That is measured, by reading the files again under another answer."""

from collections.abc import Callable

import numpy as np

from markovinv._errors import MarkovInvError
from markovinv.files._doubts import Answer, Doubt, UnsettledError
from markovinv.files._items import Catalog, Item
from markovinv.files._reading import STOCK_ROLES
from markovinv.files._words import counted


def measure(catalog: Catalog, read: Callable[[Answer], Catalog], most_readings: int) -> None:
    """Give each doubt the effect of its first answer that has one.

    An answer that does not work is dropped, and so is a doubt whose answers all change nothing.
    """
    for doubt in [one for one in catalog.doubts if one.is_measured]:
        working, idle = list[Answer](), list[Answer]()
        for answer in list(doubt.answers):
            if most_readings <= 0 or len(working) == Doubt.ANSWERS_TOLD:
                break
            most_readings -= 1
            try:
                pairs = _pairs(catalog, other := read(answer))
            except UnsettledError:  # it leads to a further question
                working.append(answer)
                continue
            except MarkovInvError:
                doubt.answers.remove(answer)
                continue
            if 2 * sum(_is_spoilt(new) and not _is_spoilt(old) for old, new in pairs) > len(pairs):
                doubt.answers.remove(answer)
                continue
            if not working:  # only the first answer's effect is told
                _describe(doubt, catalog, other, pairs)
            (working if working or doubt.effect else idle).append(answer)
        doubt.answers = [answer for answer in doubt.answers if answer not in idle] + idle
        if idle and idle == doubt.answers and not doubt.is_always_told:
            catalog.doubts.remove(doubt)
            catalog.notes.append(f"{doubt.fact}, which changes nothing")


def _is_spoilt(item: Item) -> bool:
    amounts = (
        value for role, value in item.parameters.items() if role not in ("on_hand", "s", "S")
    )
    return bool(item.error) or any(isinstance(x, int | float) and x < 0 for x in amounts)


def _has_same_history(old: Item, new: Item) -> bool:
    if old.series is None or new.series is None:
        return old.series is new.series
    return np.array_equal(old.series, new.series, equal_nan=True)


def _pairs(before: Catalog, after: Catalog) -> list[tuple[Item, Item]]:
    others = {item.name: item for item in after.items}
    return [(item, others[item.name]) for item in before.items if item.name in others]


def _describe(
    doubt: Doubt, before: Catalog, after: Catalog, pairs: list[tuple[Item, Item]]
) -> None:
    """Put the most sweeping change, if there is any, into the doubt."""
    demand = sum(item.mean for item in before.items)
    changes = [change for old, new in pairs if abs(change := new.mean - old.mean) > 1e-9]
    settings = [
        (old.mean, role, new.name, new.parameters.get(role))
        for old, new in pairs
        for role in sorted({*old.parameters, *new.parameters}.difference(STOCK_ROLES))
        if old.parameters.get(role) != new.parameters.get(role)
    ]
    moved = {old.name: (old.position, new.position) for old, new in pairs}
    if after.period is not before.period:
        doubt.effect, doubt.size = f"a period would be a {after.period}", demand
    elif len(pairs) < max(len(before.items), len(after.items)):
        count = counted(len(after.items), "item")
        others = f", such as {after.items[-1].name!r}," * (len(after.items) == len(before.items))
        doubt.effect = f"there would be {count}{others} in place of these {len(before.items):,}"
        doubt.size = demand - sum(old.mean for old, _ in pairs)
    elif changes:
        size = f"{counted(round(abs(sum(changes)), 2), 'unit')} a {before.period or 'period'}"
        side = "higher" if sum(changes) > 0 else "lower"
        doubt.effect = f"the demand of {counted(len(changes), 'item')} would be {size} {side}"
        doubt.size = sum(map(abs, changes))
    elif reordered := [old for old, new in pairs if not _has_same_history(old, new)]:
        doubt.effect = f"the history of {counted(len(reordered), 'item')} would change"
        doubt.size = sum(item.mean for item in reordered)
    elif settings:
        _, role, name, value = max(settings, key=lambda setting: setting[0])
        means = [mean for mean, own_role, _, _ in settings if own_role == role]
        doubt.effect = f"the {role.replace('_', ' ')} of {counted(len(means), 'item')} would change"
        if isinstance(value, int | float):
            doubt.effect += f", to {value:,.4g}{' periods' * (role == 'lead_time')} for {name!r}"
        doubt.size = sum(means)
    elif positions := {x: new for x, (old, new) in moved.items() if new is not None and new != old}:
        units = sum(new - (moved[name][0] or 0) for name, new in positions.items())
        side = "more" if units >= 0 else "fewer"
        count = counted(len(positions), "item")
        doubt.effect = f"{count} would have {counted(abs(units), 'unit')} {side}"
        doubt.positions, doubt.size = positions, abs(units)
