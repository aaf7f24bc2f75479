"""Figures, drawn without pyplot so that no window opens and no global state changes."""

import io
import warnings
from functools import cache

import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
FAIR, BASELINE, ALERT, GREY = "#0072B2", "#E69F00", "#D55E00", "#777777"
MOST_NAMED = 40
"""A plot of more rows than this draws them by rank, and names only the leading ones."""
LEADING = 12
_USUAL_FONT = "DejaVu Sans"


class _Figure(Figure):
    """A figure that a notebook can show although pyplot never heard of it."""

    in_pixels = False
    """Whether it is being drawn with this machine's fonts, and not for a viewer's."""

    def _repr_png_(self) -> bytes:
        return to_png(self)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (8, 4.5), title: str = ""
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row, in the project's style."""
    figure = _Figure(figsize=size, dpi=110, layout="constrained")
    panels = list(np.ravel(figure.subplots(rows, columns)))
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
    if title:
        figure.suptitle(plain(title, 300), x=0.01, ha="left", wrap=True)
    return figure, panels


def name_rows(axes: Axes, table: pd.DataFrame) -> None:
    """Label the rows at 1, 2, ... from the top: by title, or by id if no font here can draw it."""
    ids = [plain("(none)" if pd.isna(label) else label) for label in table.index]
    titles = table.get("title", [None] * len(table))
    names = [i if pd.isna(title) else plain(title) for i, title in zip(ids, titles, strict=True)]
    drawable = [
        next(text for text in (name, i, f"number {rank}") if None not in map(_font_for, text))
        for rank, (name, i) in enumerate(zip(names, ids, strict=True), 1)
    ]
    fonts = dict.fromkeys(_font_for(char) for char in "a" + "".join(drawable))

    def label(rank: float, _: float) -> str:
        return (drawable if getattr(axes.figure, "in_pixels", False) else names)[round(rank) - 1]

    axes.set_yticks(range(1, len(table) + 1))
    axes.yaxis.set_major_formatter(label)
    axes.tick_params(axis="y", labelsize=9, labelfontfamily=list(fonts))
    axes.set_ylim(len(table) + 0.7, 0.3)
    axes.grid(axis="y", visible=False)


def plain(label: object, width: int = 32) -> str:
    """Return a label of at most `width` characters that matplotlib will not read as a formula."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(label)).split())
    if len(text) > width:
        text = text[: width - 1] + "…"
    return text.replace("$", r"\$")


def to_png(figure: Figure) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    vars(figure)["in_pixels"] = True
    try:
        with warnings.catch_warnings():
            # Column names in a caption come in any script, and are not worth a warning each.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            figure.savefig(buffer, format="png")
    finally:
        vars(figure)["in_pixels"] = False
    return buffer.getvalue()


@cache
def _font_for(char: str) -> str | None:
    """Return the family of a font that has this character: the usual one, or another installed."""
    others = {
        entry.name: entry.fname
        for entry in font_manager.fontManager.ttflist
        # "Last Resort" has a box for every character.
        if (entry.style, entry.weight) == ("normal", 400) and "Last Resort" not in entry.name
    }
    for family, path in ((_USUAL_FONT, font_manager.findfont(_USUAL_FONT)), *others.items()):
        if ord(char) in _characters(path):
            return family
    return None


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts can outlive one.
        return frozenset()
