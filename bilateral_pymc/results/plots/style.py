"""What the figures share: colours, sizes, and users' text kept as text."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import BilateralError

BLUE, RUST, GREY = "#1f5f8b", "#c1502e", "#9aa7b1"
WIDTH = 8.0  # inches
STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": plt.cycler(color=[BLUE, RUST, "#d9a521", "#4d9a6a", "#7b5ea7", GREY]),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


class NothingToDraw(BilateralError):
    """The fit lacks what a figure shows."""


def literal(text: object) -> str:
    """Return a user's text, cut short, such that matplotlib does not read it as mathematics."""
    text = str(text)
    return (text if len(text) <= 32 else f"{text[:31]}…").replace("$", r"\$")


def panels(count: int, height: float, most: int = 3) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, each `height` inches, with at `most` so many in a row."""
    columns = min(count, most)
    rows = int(np.ceil(count / columns))
    figure = Figure(figsize=(WIDTH, height * rows))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
