"""What all plots share: size, colours, and labels that stay text."""

import base64
import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#555555",
)
VALVE_COLOURS = {"up": ORANGE, "down": BLUE, "vent": GREEN}


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width and its axes, row by row. It needs no display."""
    figure = Figure(figsize=(9.6, height), layout="constrained")
    axes: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def label(text: str) -> str:
    """A user's text for a title or an axis. Matplotlib would take dollar signs for mathematics."""
    return text.replace("$", r"\$")


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    """The figure as a PNG or PDF file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a column named in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def data_uri(figure: Figure) -> str:
    """The figure as the source of an image in a self-contained page."""
    return "data:image/png;base64," + base64.b64encode(image_bytes(figure)).decode()
