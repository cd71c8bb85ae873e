"""The look that all plots share."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY = "#1f5f9f", "#d9822b", "#2f8552", "#b83232", "#6b7280"

_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # users' text stays text
}
_LOCK = threading.Lock()  # the style is global while it applies


def png(draw: Callable[[Axes], object], width: float = 4.4, height: float = 3.0, left: float = 0.16) -> bytes:
    """Sizes are in inches, and `left` is the share of the width that the vertical axis's labels get."""
    box = (left, 0.46 / height, 0.97 - left, 1 - 0.56 / height)
    return _rendered(lambda figure: draw(figure.add_axes(box)), width, height)


def panels(draw: Callable[[Sequence[Axes]], object], count: int) -> bytes:
    """A plot of the page's width, with rows of three panels that share their vertical scale."""
    rows = -(-count // 3)
    margins = {"left": 0.08, "right": 0.985, "bottom": 0.21 / rows, "top": 1 - 0.03 / rows, "hspace": 0.33}

    def fill(figure: Figure) -> None:
        grid = figure.subplots(rows, 3, sharey=True, squeeze=False, gridspec_kw=margins | {"wspace": 0.08}).ravel()
        for unused in grid[count:]:
            unused.remove()
        draw(list(grid[:count]))

    return _rendered(fill, 9.0, 2.2 * rows)


def _rendered(fill: Callable[[Figure], object], width: float, height: float) -> bytes:
    with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((width, height), dpi=150)
        fill(figure)  # with fixed margins, as an automatic layout draws everything twice
        file = io.BytesIO()
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})
        return file.getvalue()


def shortened(name: str) -> str:
    return name if len(name) <= 26 else f"{name[:14]}…{name[-11:]}"
