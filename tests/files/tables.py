"""Small tables on one line, and what was read from them."""

import re
from dataclasses import replace

import pytest

from markovinv.files import Files, reading_of


def table(text):
    """Lines are parted by |, and @3 is the third of March 2025, a Monday."""
    return re.sub(r"@(\d+)", lambda day: f"2025-03-{int(day[1]):02}", text).replace("|", "\n")


def demands(plan):
    return [(row["item"], row["mean"], row["observations"]) for row in plan]


def means(plan):
    return pytest.approx({row["item"]: row["mean"] for row in plan})


def said(plan):
    return "\n".join(plan.notes)


def read(*sources, **options):
    """What `plan` would read, without the work of planning."""
    reading = replace(reading_of(options), for_plan=True)
    return Files(*sources).read(reading)


def figures(catalog):
    """All that a plan is made from, in any order of the items."""
    return {
        item.name: (repr(item.series), item.parameters, item.error is None)
        for item in catalog.items
    }


def positions(catalog):
    return {item.name: item.position for item in catalog.items}
