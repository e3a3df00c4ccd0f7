"""A network as a tree, with the suppliers on the left and a box for each location."""

from typing import Any

from markovinv._errors import InputError, TooLargeError
from markovinv._numbers import shown
from markovinv.network import LocationPerformance, NetworkPerformance, Node, Tree
from markovinv.report._axes import BLUE, GREY, ORANGE, Axes, axes, set_title, tick_text

_COLUMN, _ROW = 2.6, 0.75  # inches
_MOST_ROWS, _MOST_COLUMNS = 400, 60
_FONT = 9


def network(result: NetworkPerformance, *, ax: Axes = None) -> Axes:
    """Draw the tree, with each location's level, mean stock on hand and fill rate.

    Locations with customers are orange. Each arrow shows a lead time.

    Parameters
    ----------
    result
        What `Network.evaluate` returns, or the `performance` of an optimum.
    ax
        The Matplotlib axes to draw on. By default a new figure is made, of a size that fits.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> import markovinv as mi
    >>> from matplotlib import pyplot
    >>> line = mi.Network([mi.Location("depot", lead_time=2), mi.Location("shop", "depot", rate=1)])
    >>> ax = mi.plot.network(mi.optimize(line, mi.BaseStock, fill_rate=0.9).performance)
    >>> pyplot.close(ax.figure)
    """
    if not isinstance(result, NetworkPerformance):
        raise InputError(f"the plot needs the result of Network.evaluate, not {shown(result)}")
    ax = axes(ax, network_size(result))
    places = _places(result._tree)
    boxes = {}
    for node in result._tree.top_down:
        colour = ORANGE if node.customer_rate else BLUE
        frame = {"boxstyle": "round,pad=0.4", "facecolor": (colour, 0.15), "edgecolor": colour}
        words = _label(node, result[node.name])
        boxes[node] = ax.text(
            *places[node], words, ha="center", va="center", fontsize=_FONT, bbox=frame
        )
    source: dict[str, Any]
    for node, box in boxes.items():
        arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 4, "shrinkB": 5}
        at_its_left = {"xy": (0, 0.5), "xycoords": box}
        if node.supplier is None:
            source = {"xytext": (-32, 0), "textcoords": "offset points"}
        else:
            source = {"xytext": (1, 0.5), "textcoords": boxes[node.supplier]}
        ax.annotate("", **at_its_left, **source, arrowprops=arrow)
        comes_from_above = node.supplier and places[node.supplier][1] < places[node][1]
        offset = (-8, -12) if comes_from_above else (-8, 5)
        beside = {"xytext": offset, "textcoords": "offset points", "ha": "right"}
        ax.annotate(f"{node.location.lead_time:g}", **at_its_left, **beside, fontsize=_FONT)
    columns, rows = (max(axis) for axis in zip(*places.values(), strict=True))
    ax.set(xlim=(-0.6, columns + 0.45), ylim=(rows + 0.5, -0.5))
    ax.set_axis_off()
    method = "" if result.method == "exact" else f", by {result.method}"
    set_title(ax, f"Customers' fill rate {_percent(result.fill_rate)}{method}")
    return ax


def network_size(result: NetworkPerformance) -> tuple[float, float]:
    """The inches of a figure in which no boxes overlap."""
    nodes = result._tree.top_down
    rows, columns = sum(not node.children for node in nodes), max(node.height for node in nodes) + 1
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise TooLargeError(f"a plot has room for {_MOST_ROWS} ends, and {_MOST_COLUMNS} tiers")
    return _COLUMN * columns + 0.6, _ROW * rows + 0.6


def _places(tree: Tree) -> dict[Node, tuple[float, float]]:
    """Each end of the tree has a row of its own, and a supplier is in the middle of its ends."""
    ends: dict[Node, int] = {}
    for node in reversed(tree.top_down):
        ends[node] = sum(ends[child] for child in node.children) or 1
    places: dict[Node, tuple[float, float]] = {}
    next_row: dict[Node | None, int] = {None: 0}
    for node in tree.top_down:
        next_row[node] = next_row[node.supplier]
        next_row[node.supplier] += ends[node]
        column = places[node.supplier][0] + 1 if node.supplier else 0
        places[node] = column, next_row[node] + (ends[node] - 1) / 2
    return places


def _label(node: Node, found: LocationPerformance) -> str:
    policy = found.policy
    level = f"S = {policy.S}" if policy.span == 1 else f"s = {policy.s}, Q = {policy.span}"
    stock = f"{found.on_hand:,.0f}" if found.on_hand >= 100 else f"{found.on_hand:.3g}"
    return (
        f"{tick_text(node.name)}\n{level}, on hand {stock}\nfill rate {_percent(found.fill_rate)}"
    )


def _percent(share: float) -> str:
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
