"""The course's notebooks run and say what they get, and the textbooks' examples take a few lines.

In a notebook, an expression that ends in a comment gives just what that comment says.
"""

import ast
import json
from fractions import Fraction
from pathlib import Path

import pytest

import markovinv as mi
from tests.reference import OPTIMAL

LESSONS = sorted((Path(__file__).parent.parent / "examples" / "course").glob("*.ipynb"))


def checked_in(source, names):
    """Runs a cell, and returns how many of its comments it checked."""
    lines, count = source.splitlines(), 0
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.Expr):
            exec(ast.unparse(statement), names)
            continue
        value = eval(ast.unparse(statement), names)
        if said := lines[statement.end_lineno - 1].partition("  # ")[2]:
            assert repr(value) == said
            count += 1
    return count


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson(lesson):
    cells, names = json.loads(lesson.read_text(encoding="utf-8"))["cells"], {}
    sources = [("".join(cell["source"]), cell["cell_type"] == "code") for cell in cells]
    checked = [checked_in(source, names) if is_code else 0 for source, is_code in sources]
    answers = next(i for i, (text, _) in enumerate(sources) if text.startswith("## Answers"))
    assert "## Exercises" in sources[answers - 1][0]
    assert sum(checked[answers:]) >= 3


def test_the_course_is_whole():
    assert [lesson.stem[0] for lesson in LESSONS] == list("123456789")


def test_the_game_store():
    store = mi.PeriodicReview([0.3, 0.4, 0.2, 0.1], lost_sales=True)
    results = (store.evaluate(mi.MinMax(s, 3), exact=True) for s in range(3))
    profits = [str(result.profit(mi.Costs(price=12, holding=2))) for result in results]
    assert profits == list(OPTIMAL["game_store_profit"]["computed"].values())


def test_three_decisions():
    """The book charges for holding before the demand, and so takes 1 off the price of a sale."""
    shop = mi.PeriodicReview([0.25, 0.5, 0.25], lost_sales=True)
    costs = mi.Costs(order=4, unit=2, holding=1, price=8 - 1)
    best = mi.optimal_policy(shop, costs, horizon=3, max_position=3)
    values = OPTIMAL["three_decisions"]["computed"]["value"]["1"]
    assert [-best.value(stock) for stock in range(4)] == [float(Fraction(x)) for x in values]
    assert best.levels == [mi.MinMax(0, 3), mi.MinMax(0, 2), None]


def test_the_bicycle_store():
    """The book charges for a night's stock on the next evening, and so discounts it once."""
    store = mi.PeriodicReview(mi.poisson(1), lead_time=1, lost_sales=True)
    best = mi.optimal_policy(
        store, mi.Costs(holding=0.9, shortage=10), discount=0.9, max_position=2
    )
    book = OPTIMAL["bicycle_store"]
    states = book["model"]["states_on_hand_on_order"]
    values = [-round(on_hand + best.value(on_hand + due), 3) for on_hand, due in states]
    assert values == book["printed"]["value"]
    assert best.levels == [mi.MinMax(1, 2)]
