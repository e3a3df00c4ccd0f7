"""What all plots share: colours, bars, titles and legends. Matplotlib loads on first use."""

import textwrap
from typing import Any, TypeAlias

import numpy as np

from markovinv._errors import MissingExtraError
from markovinv._numbers import Array
from markovinv.chain import as_floats, label_text

Axes: TypeAlias = Any

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#777777"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
MARKERS = "os^Dv<>"

_MOST_BARS = 150
_TITLE_FONT = 11
_LEGEND_FONT = 9
_LEGEND_STYLE = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "frameon": False,
    "fontsize": _LEGEND_FONT,
    "borderaxespad": 0.1,
    "borderpad": 0.1,
    "columnspacing": 1.2,
    "handletextpad": 0.5,
}


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MissingExtraError("plots need Matplotlib: pip install matplotlib") from None


def axes(ax: Axes, size: tuple[float, float] = (6.4, 4)) -> Axes:
    """The given axes, or for None those of a new figure with this size in inches."""
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def floats(result: object) -> Array:
    return as_floats(np.asarray(result), "a plot")


def bars(
    ax: Axes, places: Array, heights: Array, label: str | None = None, colour: str = BLUE
) -> None:
    """Draw a bar at each place, or one filled outline if there are too many to tell apart."""
    if len(places) <= _MOST_BARS:
        ax.bar(places, heights, color=colour, label=label)
    else:
        ax.fill_between(places, heights, step="mid", color=colour, linewidth=0, label=label)
        ax.set_ylim(bottom=0, auto=True)


def escaped_label(label: Any) -> str:
    """A user's label, which Matplotlib must not read as a formula."""
    return label_text(label).replace("$", r"\$")


def tick_text(label: Any) -> str:
    """A long label loses its middle, as names often differ only at the start or at the end."""
    text = label_text(label)
    return escaped_label(text if len(text) <= 24 else f"{text[:11]}…{text[-12:]}")


def finish(
    ax: Axes, title: str, x: str, y: str, legend_columns: int = 0, whole_x: bool = True
) -> Axes:
    """Label the axes, and put any legend between the title and the data, where it hides nothing."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    if whole_x:
        ax.xaxis.get_major_locator().set_params(integer=True)
    legend_height = _add_legend(ax, legend_columns) if legend_columns else 0
    set_title(ax, title, legend_height)
    return ax


def set_title(ax: Axes, title: str, above: float = 0) -> None:
    """Set a title that leaves `above` points free over the axes, as for a legend."""
    text = _wrapped(ax, title, _TITLE_FONT)
    ax.set_title(text, loc="left", pad=6 + above, fontsize=_TITLE_FONT, fontweight="bold")


def _add_legend(ax: Axes, most_columns: int) -> float:
    """Add a legend in as many columns as fit the axes, and return its height in points."""
    handles, labels = ax.get_legend_handles_labels()
    labels = [_wrapped(ax, label, _LEGEND_FONT) for label in labels]
    for columns in range(most_columns, 0, -1):
        legend = ax.legend(handles, labels, ncols=columns, **_LEGEND_STYLE)
        box = legend.get_window_extent()
        if box.width <= 1.05 * ax.bbox.width:  # the axes are yet to grow into their margins
            break
    return float(box.height / ax.figure.dpi * 72)


def _wrapped(ax: Axes, text: str, font: float) -> str:
    points = ax.bbox.width / ax.figure.dpi * 72
    return textwrap.fill(text, max(int(points / (0.56 * font)), 20))
