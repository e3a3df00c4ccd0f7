"""Where a diagram puts its states, its arrows and their labels.

A walk lies on a line, and so do numbered states with many steps between them, as a stock has. Other
chains have each class on a ring, with the classes in columns from left to right, in the order in
which the chain passes through them. For the states, the unit of length is the distance between
neighbours. Arrows are parabolas that avoid other states, and are measured in points.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from markovinv._numbers import Array

if TYPE_CHECKING:
    import networkx as nx


_MOST_IN_A_ROW = 12
_FEWEST_FOR_ARCHES = 5  # fewer are clearer as a triangle or a square
_RING_SIDE = 1.5
_WIDE_RING = 3.0
_CLASS_GAP = 1.5


@dataclass(frozen=True)
class DiagramLayout:
    """The places of the states, which are known by their indices."""

    places: Array
    outlines: dict[frozenset[int], list[int]]
    """For each class, its states in the order of a tour around them."""
    is_line: bool


def lay_out(graph: nx.DiGraph[int], is_numbered: bool) -> DiagramLayout:
    import networkx as nx

    count = len(graph)
    classes = sorted(map(frozenset, nx.strongly_connected_components(graph)), key=min)
    trail = _trail(graph)
    if trail and not _is_cycle(graph):
        rows = math.ceil(count / _MOST_IN_A_ROW)
        return _line(trail, classes, per_row=math.ceil(count / rows))
    is_mostly_one_class = max(map(len, classes)) >= max(count / 2, _FEWEST_FOR_ARCHES)
    if is_numbered and is_mostly_one_class and not trail:
        order = [state for members in classes for state in sorted(members)]
        return _line(order, classes, per_row=count)
    return _columns_of_rings(graph, classes)


def _neighbours(graph: nx.DiGraph[int]) -> nx.Graph[int]:
    import networkx as nx

    links: nx.Graph[int] = nx.empty_graph(sorted(graph))
    links.add_edges_from(sorted((a, b) for a, b in graph.edges if a != b))
    return links


def _trail(graph: nx.DiGraph[int]) -> list[int]:
    """The states in order if they form one path or one cycle, and otherwise an empty list."""
    import networkx as nx

    links = _neighbours(graph)
    if not nx.is_connected(links) or any(len(links[state]) > 2 for state in links):
        return []
    end = min(links, key=lambda state: len(links[state]))
    return list(nx.dfs_preorder_nodes(links, end))


def _is_cycle(graph: nx.DiGraph[int]) -> bool:
    links = _neighbours(graph)
    return all(len(links[state]) == 2 for state in links)


def _line(order: list[int], classes: list[frozenset[int]], per_row: int) -> DiagramLayout:
    """A line of several rows winds to and fro, so that neighbours stay together."""
    row, column = np.divmod(np.arange(len(order)), per_row)
    places = np.zeros((len(order), 2))
    places[order, 0] = np.where(row % 2, per_row - 1 - column, column)
    places[order, 1] = -1.5 * row
    class_of = {state: members for members in classes for state in members}
    outlines = {}
    for members, states in groupby(order, class_of.__getitem__):
        there = list(states)
        outlines[members] = there + there[::-1]
    return DiagramLayout(places, outlines, is_line=True)


def _columns_of_rings(graph: nx.DiGraph[int], classes: list[frozenset[int]]) -> DiagramLayout:
    outlines = {members: _trail(graph.subgraph(members)) or sorted(members) for members in classes}
    places = np.zeros((len(graph), 2))
    left = 0.0
    for column in _columns(graph, classes):
        rings = [_ring(len(members)) for members in column]
        width, height = np.array([np.ptp(ring, axis=0) for ring in rings]).T
        top = (height.sum() + _CLASS_GAP * (len(column) - 1)) / 2
        for members, ring, own_height in zip(column, rings, height, strict=True):
            corner = np.array([left + width.max() / 2, top - ring[:, 1].max()])
            places[outlines[members]] = corner + ring
            top -= own_height + _CLASS_GAP
        left += width.max() + _CLASS_GAP
    return DiagramLayout(places, outlines, is_line=False)


def _columns(graph: nx.DiGraph[int], classes: list[frozenset[int]]) -> list[list[frozenset[int]]]:
    """Every step between classes leads to a later column. The last has the recurrent classes."""
    import networkx as nx

    backwards = nx.condensation(graph, classes).reverse()
    generations = list(nx.topological_generations(backwards))
    return [[classes[index] for index in sorted(one)] for one in reversed(generations)]


def _ring(count: int) -> Array:
    """The places of `count` states on a circle, clockwise from the top."""
    if count == 1:
        return np.zeros((1, 2))
    radius = _RING_SIDE / (2 * np.sin(np.pi / count))
    radius = min(radius, max(_WIDE_RING, count / 7))  # a large ring stands closer, to fit a page
    angles = 2 * np.pi * np.arange(count) / count
    return np.asarray(radius * np.column_stack([np.sin(angles), np.cos(angles)]))


# --------------------------------------------------------------------------------------------------
# The course of a diagram's arrows, and free places for their labels. Lengths are in points.


Step: TypeAlias = tuple[int, int]

_ALONG = np.linspace(0, 1, 161)[:, None]
_BULGES = (0, 0.1, -0.1, 0.18, -0.18, 0.26, -0.26, 0.36, -0.36)
_LOOP = 9.0
_CLEARANCE = 9.0


@dataclass(frozen=True)
class Box:
    """A rectangle, given by its centre and by half of its width and height."""

    centre: Array
    half: Array

    @property
    def corners(self) -> Array:
        return np.array([self.centre - self.half, self.centre + self.half])


def courses(steps: list[Step], places: Array, radius: float, is_line: bool) -> dict[Step, Array]:
    """The points of each arrow, from the rim of one state to the rim of the other."""
    found = {}
    for a, b in steps:
        if a == b:
            continue
        if is_line:
            curve = _arch(places, a, b)
        else:
            curve = _detour(places, a, b, radius, is_two_way=(b, a) in steps)
        found[a, b] = _outside(curve, places[[a, b]], radius)
    obstacles = np.vstack([places, *found.values()])
    for a, b in steps:
        if a == b:
            found[a, a] = _loop(places[a], radius, obstacles, is_line)
    return found


def _parabola(start: Array, end: Array, bulge: float) -> Array:
    """A curve that bulges to the left of its direction, by the share `bulge` of its length."""
    chord = end - start
    left = np.array([-chord[1], chord[0]])
    return np.asarray(start + _ALONG * chord + 4 * _ALONG * (1 - _ALONG) * bulge * left)


def _arch(places: Array, a: int, b: int) -> Array:
    """Steps to the right pass above the line and the others below, the longer the further out."""
    between = (places[:, 0] - places[a, 0]) * (places[:, 0] - places[b, 0]) < 0
    passed = np.count_nonzero(between & (places[:, 1] == places[a, 1]))
    bulge = 0.9 * passed**0.65 / (passed + 1) if passed else 0.2
    return _parabola(places[a], places[b], bulge)


def _detour(places: Array, a: int, b: int, radius: float, is_two_way: bool) -> Array:
    """The straightest course that passes clear of the other states, or else the clearest."""
    others = np.delete(places, [a, b], axis=0)
    # Two arrows between the same states each keep to their left.
    bulges = [bulge for bulge in _BULGES if bulge > 0 or not is_two_way]
    curves = [_parabola(places[a], places[b], bulge) for bulge in bulges]
    return max(curves, key=lambda curve: min(_gap(curve, others), radius + 2 * _CLEARANCE))


def _loop(place: Array, radius: float, obstacles: Array, is_line: bool) -> Array:
    """An arrow back to its own state: upwards on a line or if there is room, else where most is."""
    eighths = (0,) if is_line else (0, 4, 2, 6, 1, 7, 3, 5)  # of a turn, clockwise from the top
    angles = np.pi / 2 - np.pi / 4 * np.array(eighths)

    def room(angle: float) -> float:
        tip = place + (radius + 2 * _LOOP) * _direction(angle)
        return min(round(_gap(tip, obstacles)), 2 * _LOOP + _CLEARANCE)

    angle = max(angles, key=room)
    centre = place + (radius + 0.6 * _LOOP) * _direction(angle)
    circle = centre + _LOOP * _direction(angle + np.pi * (1 - 2 * _ALONG))
    return _outside(circle, place[None], radius)


def _direction(angle: float | Array) -> Array:
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _distances(points: Array, others: Array) -> Array:
    return np.asarray(np.linalg.norm(points[:, None] - others, axis=2))


def _gap(points: Array, others: Array) -> float:
    return float(_distances(points, others).min(initial=np.inf))


def _outside(curve: Array, states: Array, radius: float) -> Array:
    """The part of a curve outside the circles of `states`, with as many points as the whole."""
    finer = _resampled(curve, 10 * len(curve))
    return _resampled(finer[_distances(finer, states).min(axis=1) > radius + 1], len(curve))


def _resampled(curve: Array, count: int) -> Array:
    old, new = np.linspace(0, 1, len(curve)), np.linspace(0, 1, count)
    return np.column_stack([np.interp(new, old, coordinate) for coordinate in curve.T])


def label_boxes(
    curves: dict[Step, Array], halves: dict[Step, Array], places: Array, radius: float
) -> dict[Step, Box]:
    """Place each arrow's label, of the half-size in `halves`, in turn. Some may find no room."""
    taken = [Box(place, np.full(2, radius)) for place in places]
    boxes = {}
    # A loop has only one place for its label, so it chooses first.
    for step in sorted(halves, key=lambda step: step[0] != step[1]):
        half = halves[step]
        curve = curves[step]
        if step[0] == step[1]:
            spots = _beyond(curve, places[step[0]], half)
        else:
            spots = _from_the_middle(curve)
        others = [other for key, other in curves.items() if key != step]
        spot = _best_spot(spots, half, taken, others)
        if spot is not None:
            boxes[step] = Box(spot, half)
            taken.append(boxes[step])
    return boxes


def _beyond(loop: Array, place: Array, half: Array) -> Array:
    tip = loop[len(loop) // 2]
    outwards = (tip - place) / np.linalg.norm(tip - place)
    return np.asarray([tip + outwards * half])


def _from_the_middle(curve: Array) -> Array:
    """Points of a curve's middle half, the most central first. They leave the head in sight."""
    offsets = np.arange(-(len(curve) // 12), len(curve) // 12 + 1) * 3
    return np.asarray(curve[len(curve) // 2 + offsets[np.argsort(np.abs(offsets), kind="stable")]])


def _best_spot(spots: Array, half: Array, taken: list[Box], others: list[Array]) -> Array | None:
    """Of the spots that are clear of all boxes, the first that covers the fewest other arrows."""
    centres = np.array([box.centre for box in taken])
    reaches = np.array([box.half for box in taken]) + half + 1
    spots = spots[(np.abs(spots[:, None] - centres) > reaches).any(axis=2).all(axis=1)]
    if not len(spots):
        return None
    covered = np.zeros(len(spots))
    for other in others:
        covered += (np.abs(spots[:, None] - other[::2]) < half).all(axis=2).any(axis=1)
    return np.asarray(spots[covered.argmin()])
