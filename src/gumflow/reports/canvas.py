"""The look that all plots share."""

import io
import threading
import warnings
from collections.abc import Callable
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
    with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((width, height), dpi=150)
        # Fixed margins, as an automatic layout draws everything twice.
        draw(figure.add_axes((left, 0.46 / height, 0.97 - left, 1 - 0.56 / height)))
        file = io.BytesIO()
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})
        return file.getvalue()


def shortened(name: str) -> str:
    return name if len(name) <= 26 else f"{name[:14]}…{name[-11:]}"
