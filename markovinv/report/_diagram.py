"""The transition diagram: which steps and names it shows, and how they are drawn.

`_diagram_layout` places the states, the arrows and the labels. The picture is worked out in points,
and then scaled as a whole to its axes, text included. So what does not overlap at one size overlaps
at none.
"""

import math
import string
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from markovinv._errors import InputError
from markovinv._numbers import Array, is_symbolic, non_negative
from markovinv.chain import ContinuousTimeChain, MarkovChain, State, label_text
from markovinv.report._axes import COLOURS, Axes, axes, require_matplotlib, set_title
from markovinv.report._chain_steps import AnyChain, in_steps
from markovinv.report._diagram_layout import Box, DiagramLayout, Step, courses, label_boxes, lay_out

# --------------------------------------------------------------------------------------------------
# What a diagram shows of a chain: which steps, under which names, and what it leaves out.


_READABLE_ARROWS = 36
_NAME_WIDTH = 11
_NAME_LINES = 2
_MANY_STATES = 12
_SHORT_NAME = 7
_LETTERS = string.ascii_uppercase + string.ascii_lowercase


def weight(chance: Any) -> float:
    """A chance as a float, to order arrows and set their width. A formula counts as middling."""
    return 0.3 if is_symbolic(chance) else float(chance)


def steps_of_at_least(chances: dict[Step, Any], least: float) -> list[Step]:
    """The steps with a chance of `least` or more, and those whose chance is a formula."""
    return [step for step, p in chances.items() if is_symbolic(p) or float(p) >= least]


def readable_least(chances: dict[Step, Any], count: int) -> float:
    """The lowest whole percentage that leaves few enough arrows between states to follow."""
    moves = {(a, b): p for (a, b), p in chances.items() if a != b}
    weights = sorted((float(p) for p in moves.values() if not is_symbolic(p)), reverse=True)
    most = max(_READABLE_ARROWS, 2 * count)
    if len(weights) <= most:
        return 0
    return (math.floor(100 * weights[most] + 1e-9) + 1) / 100


def likeliest_exits(chances: dict[Step, Any], kept: list[Step]) -> list[Step]:
    """The likeliest way out of each state that `kept` would make look absorbing."""
    left = {a for a, b in kept if a != b}
    ways: dict[int, Step] = {}
    for a, b in sorted(chances, key=lambda step: -weight(chances[step])):
        if a != b and a not in left:
            ways.setdefault(a, (a, b))
    return list(ways.values())


def chance_text(chance: Any) -> str:
    """A chance in two decimals, unless those would wrongly show 0 or 1, or three are exact."""
    if not isinstance(chance, float):
        return label_text(chance)
    if chance < 0.005:
        return f"{chance:.1g}"
    if math.isclose(chance, round(chance, 3), rel_tol=1e-14):
        return f"{chance:.3g}"
    return f"{chance:.2f}" if chance < 0.995 else "> 0.99"


def _rate_text(rate: Any) -> str:
    return f"{rate:.4g}" if isinstance(rate, float) else label_text(rate)


def state_names(states: tuple[State, ...]) -> tuple[list[str], list[str]]:
    """The text in each state, and a key. If the names are too long, letters stand for them."""
    names = [label_text(state) for state in states]
    wrapped = [textwrap.wrap(name, _NAME_WIDTH, break_long_words=False) for name in names]
    widest = max((len(line) for lines in wrapped for line in lines), default=0)
    room = _SHORT_NAME if len(names) > _MANY_STATES else _NAME_WIDTH + 1
    if widest <= room and max(map(len, wrapped)) <= _NAME_LINES:
        return ["\n".join(lines) for lines in wrapped], []
    letters = list(_LETTERS[: len(names)])
    return letters, [f"{letter}: {name}" for letter, name in zip(letters, names, strict=True)]


def omissions(steps: int, drawn: int, labelled: int, least: float, has_kept_exits: bool) -> str:
    """The note that says how many steps have no arrow, and how many arrows no label."""
    sentences = []
    if drawn < steps:
        sentences.append(f"Not drawn: {steps - drawn:,} of {steps:,} steps, each below {least:g}.")
    if has_kept_exits:
        sentences.append("Each state keeps its likeliest way out.")
    if labelled < drawn:
        sentences.append(f"No room for a label: {drawn - labelled:,} of {drawn:,} arrows.")
    return " ".join(sentences)


# --------------------------------------------------------------------------------------------------
# Sketching the diagram in points, and drawing the sketch.


_MOST_STATES = 40
_MOST_LABELS = 120
_NAME_FONT = 10
_LABEL_FONT = 8.5
_NOTE_FONT = 9
_NOTE_LINE = 1.35 * _NOTE_FONT
_PAGE = 720
_LEAST_WIDTH = 340
_HALO = 7  # how far the shade of a class reaches beyond its states
_RECURRENT = "#FBEFC4"
_TRANSIENT = "#E8E8E8"


@dataclass(frozen=True)
class _Sketch:
    """All that is to be drawn, in points."""

    names: list[str]
    places: Array
    radius: float
    shades: list[tuple[Array, str]]
    """The outline and the colour of each class, if there are several."""
    chances: dict[Step, Any]
    curves: dict[Step, Array]
    labels: dict[Step, Box]
    texts: dict[Step, str]

    def corners(self) -> Array:
        reach = self.radius + _HALO
        boxes = [box.corners for box in self.labels.values()]
        rims = [self.places - reach, self.places + reach]
        points = np.vstack([*rims, *self.curves.values(), *boxes])
        low, high = points.min(axis=0) - 4, points.max(axis=0) + 4
        spare = np.array([max(_LEAST_WIDTH - (high - low)[0], 0) / 2, 0])
        return np.array([low - spare, high + spare])


def transition_diagram(chain: AnyChain, least: float | None = None, *, ax: Axes = None) -> Axes:
    """Draw the states, and the steps as arrows with their probabilities.

    A walk lies on a line, as do five or more numbered states of one class. Other states stand in
    rings, one for each communicating class. An arrow and its label have the colour of the state
    that they leave. A note under the picture says what is left out.

    Parameters
    ----------
    chain
        A `MarkovChain` of up to 40 states. A `ContinuousTimeChain` has its rates on the arrows.
    least
        Steps with a probability below this are left out, so 0 draws them all. By default it is
        the lowest that leaves 36 arrows between states, or two for each state if that is more,
        and every state keeps its likeliest way out.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> weather = mi.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["dry", "wet"])
    >>> ax = mi.plot.transition_diagram(weather, least=0.2)
    >>> ax.get_title("left")
    'Transition probabilities of 0.2 or more'
    >>> pyplot.close(ax.figure)
    """
    stepping = in_steps(chain)
    count = len(chain._labels)
    if count > _MOST_STATES:
        raise InputError(
            f"a diagram shows up to {_MOST_STATES} states, not {count:,}: use heat_map"
        )
    require_matplotlib()
    index = chain._labels.index
    edges = stepping.to_networkx().edges
    chances = {(index(a), index(b)): edges[a, b]["weight"] for a, b in edges}
    text_of: Callable[[Any], str]
    title, text_of = "Transition probabilities", chance_text
    if isinstance(chain, ContinuousTimeChain):
        rates = chain.generator
        chances = {(index(a), index(b)): rates[a, b] for a, b in edges if a != b}
        title, text_of = "Transition rates", _rate_text
    if least is None:
        least = readable_least(chances, count)
        exits = likeliest_exits(chances, steps_of_at_least(chances, least))
    else:
        non_negative("least", least)
        least = float(least)
        exits = []
    drawn = steps_of_at_least(chances, least) + exits
    names, key = state_names(chain.states)
    sketch = _sketch(stepping, chances, drawn, names, text_of)

    notes = [omissions(len(chances), len(drawn), len(sketch.labels), least, bool(exits))]
    if sketch.shades:
        notes.append("Each shaded group is a class: yellow if recurrent, and grey if transient.")
    if least and not exits:
        title += f" of {least:g} or more"
    ax, scale = _frame(ax, sketch.corners(), title, [*key, *notes])
    _draw_states(ax, sketch, scale)
    _draw_steps(ax, sketch, scale)
    return ax


def _sketch(
    chain: MarkovChain,
    chances: dict[Step, Any],
    drawn: list[Step],
    names: list[str],
    text_of: Callable[[Any], str],
) -> _Sketch:
    import networkx as nx

    is_numbered = all(type(state) is int for state in chain.states)
    graph = nx.DiGraph(list(chances))
    graph.add_nodes_from(range(len(names)))  # in continuous time, a state may have no arrow
    layout = lay_out(graph, is_numbered)
    radius = max(12, *(np.hypot(*_half_size(name, _NAME_FONT)) + 2 for name in names))
    drawn = sorted(drawn, key=lambda step: -weight(chances[step]))
    texts = {step: text_of(chances[step]) for step in drawn[:_MOST_LABELS]}
    halves = {step: _half_size(text, _LABEL_FONT) + 2 for step, text in texts.items()}
    places = layout.places * _spacing(layout, radius, list(halves.values()))
    curves = courses(drawn, places, radius, layout.is_line)
    transient = set(map(chain._labels.index, chain.transient_states()))
    shades = [
        (places[outline], _TRANSIENT if members <= transient else _RECURRENT)
        for members, outline in layout.outlines.items()
        if not chain.is_irreducible
    ]
    labels = label_boxes(curves, halves, places, radius)
    return _Sketch(names, places, radius, shades, chances, curves, labels, texts)


def _spacing(layout: DiagramLayout, radius: float, halves: list[Array]) -> float:
    """The distance between neighbours: room for a label and an arrowhead, if the page allows."""
    widest = min(max((half[0] for half in halves), default=0), 50)
    roomy = 2 * radius + 2 * widest + 30
    fitting = _PAGE / max(np.ptp(layout.places[:, 0]), 1)
    return float(max(min(roomy, fitting), 2 * radius + 14))


def _half_size(text: str, font: float) -> Array:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    lines = text.split("\n")
    style = FontProperties(size=font)
    widths = [text_to_path.get_text_width_height_descent(line, style, False)[0] for line in lines]
    return np.array([max(widths) / 2, 0.6 * font * len(lines)])


def _frame(ax: Axes, corners: Array, title: str, notes: list[str]) -> tuple[Axes, float]:
    """Axes with the title and the notes, and the size there of one point of the sketch."""
    (left, bottom), (right, top) = corners
    per_line = int((right - left) / (0.56 * _NOTE_FONT))
    lines = [line for note in notes for line in textwrap.wrap(note, per_line)]
    size = np.array([right - left, top - bottom + _NOTE_LINE * (len(lines) + 0.5)])
    ax = axes(ax, (size[0] / 72 + 0.1, size[1] / 72 + 0.35))
    ax.set_axis_off()
    set_title(ax, title)
    ax.figure.draw_without_rendering()  # settles the size of the axes
    room = ax.get_window_extent().size / ax.figure.dpi * 72
    scale = float((room / size).min())
    ax.set(xlim=(left, right), ylim=(top - size[1], top), aspect="equal", autoscale_on=False)
    for number, line in enumerate(lines, 1):
        _write(ax, (left, bottom - number * _NOTE_LINE), line, _NOTE_FONT * scale, ha="left")
    return ax, scale


def _write(ax: Axes, place: Any, text: str, size: float, ha: str = "center", **style: Any) -> None:
    """Write plain text, which is not read as a formula and does not resize the settled axes."""
    style |= {"ha": ha, "va": "center", "parse_math": False, "in_layout": False}
    ax.text(*place, text, fontsize=size, zorder=5, **style)


def _colour(state: int) -> str:
    return COLOURS[state % len(COLOURS)]


def _draw_states(ax: Axes, sketch: _Sketch, scale: float) -> None:
    from matplotlib.patches import Circle

    halo = 2 * (sketch.radius + _HALO) * scale
    for outline, colour in sketch.shades:
        tour = np.vstack([outline, outline[:1]]).T
        ax.fill(*tour, color=colour, zorder=0)
        ax.plot(*tour, color=colour, linewidth=halo, solid_capstyle="round", zorder=0)
        ax.plot(*tour, "o", color=colour, markersize=halo, markeredgewidth=0, zorder=0)
    for state, (name, place) in enumerate(zip(sketch.names, sketch.places, strict=True)):
        rim = {"edgecolor": _colour(state), "linewidth": 1.8 * scale}
        ax.add_patch(Circle(place, sketch.radius, facecolor="white", zorder=3, **rim))
        _write(ax, place, name, _NAME_FONT * scale)


def _draw_steps(ax: Axes, sketch: _Sketch, scale: float) -> None:
    widest = max([1, *map(weight, sketch.chances.values())])  # a rate may be above 1
    for step, curve in sketch.curves.items():
        colour = _colour(step[0])
        width = 0.6 + 1.8 * weight(sketch.chances[step]) / widest
        shaft, head = _shaft_and_head(curve, 5 + width)
        ax.plot(*shaft.T, color=colour, linewidth=width * scale, zorder=1)
        ax.fill(*head.T, color=colour, linewidth=0, zorder=2)
        if step in sketch.labels:
            frame = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": colour, "lw": 0.7 * scale}
            text = sketch.texts[step]
            _write(ax, sketch.labels[step].centre, text, _LABEL_FONT * scale, bbox=frame)


def _shaft_and_head(curve: Array, length: float) -> tuple[Array, Array]:
    """Split an arrow into the points of its shaft, and a triangle of about this `length`."""
    tip = curve[-1]
    neck = np.flatnonzero(np.linalg.norm(curve - tip, axis=1) >= length).max(initial=0)
    back = (curve[neck] - tip) * length / np.linalg.norm(curve[neck] - tip)
    across = 0.4 * np.array([-back[1], back[0]])
    shaft = np.vstack([curve[: neck + 1], tip + back])
    return shaft, np.array([tip, tip + back + across, tip + back - across])
