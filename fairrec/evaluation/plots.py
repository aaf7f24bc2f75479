"""Figures, drawn without pyplot so that no window opens and no global state changes."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
FAIR, BASELINE, ALERT, GREY = "#0072B2", "#E69F00", "#D55E00", "#777777"


class _Figure(Figure):
    """A figure that a notebook can show although pyplot never heard of it."""

    def _repr_png_(self) -> bytes:
        return to_png(self)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (8, 4.5), **subplots: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as ``pyplot.subplots`` would, in the project's style."""
    figure = _Figure(figsize=size, dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **subplots)
    for panel in np.ravel(axes):
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
    return figure, axes


def plain(label: object, width: int = 32) -> str:
    """Return a label of at most `width` characters that matplotlib will not read as a formula."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(label)).split())
    if len(text) > width:
        text = text[: width - 1] + "…"
    return text.replace("$", r"\$")


def to_png(figure: Figure) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # Titles come in any script; a box for a missing glyph is not worth a warning each.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format="png")
    return buffer.getvalue()
