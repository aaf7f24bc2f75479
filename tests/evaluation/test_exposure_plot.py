import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fairrec.evaluation.exposure_plot import exposure_plot, group_plot
from fairrec.evaluation.plots import to_png


def test_titles_stay_text_and_sit_beside_their_own_bars():
    items = pd.DataFrame(
        {
            "title": [r"$\nonsense{$", None, "$5 & $6\n東京"],
            "exposure": [0.2, 0.9, 0.5],
            "revenue_only_exposure": [0.0, 1.0, 0.0],
        },
        index=["a", "007", "c"],
    )
    figure = exposure_plot(items)
    assert to_png(figure).startswith(b"\x89PNG")  # As a formula, the first title would fail.
    [axes] = figure.axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["007", r"\$5 & \$6 東京", r"\$\nonsense{\$"]
    assert [bar.get_width() for bar in axes.patches] == [0.9, 0.5, 0.2, 1, 0, 0]


def test_a_large_shelf_is_drawn_by_rank():
    exposure = np.random.default_rng(0).dirichlet(np.ones(5000))
    best = (exposure == exposure.max()).astype(float)
    figure = exposure_plot(pd.DataFrame({"exposure": exposure, "revenue_only_exposure": best}))
    curve, dots = figure.axes[0].lines
    np.testing.assert_array_equal(curve.get_ydata(), np.sort(exposure)[::-1])
    assert dots.get_xydata().tolist() == [[1, 1]]


def shelf(titles):
    exposure = np.linspace(1, 0.1, len(titles))
    return pd.DataFrame({"title": titles, "exposure": exposure, "revenue_only_exposure": 0.0})


def test_many_items_are_drawn_with_the_leaders_named_and_the_rule_above():
    figure = exposure_plot(shelf([f"Film {i}" for i in range(500)]), "At least 0.5 × a share")
    assert [label.get_text() for label in figure.axes[1].get_yticklabels()[:2]] == [
        "Film 0",
        "Film 1",
    ]
    assert figure.get_suptitle() == "At least 0.5 × a share"


def test_no_title_is_drawn_as_boxes():
    """matplotlib's own second font has の; whether any has the others depends on the machine."""
    figure = exposure_plot(
        shelf(["の", "東京の傘", "USB 충전기", "\U00013000\U0001e900", "Éclair"])
    )
    drawn = []
    figure.canvas.mpl_connect(
        "draw_event",
        lambda _: drawn.append([x.get_text() for x in figure.axes[0].get_yticklabels()]),
    )
    to_png(figure)
    titles, font = drawn[-1], figure.axes[0].get_yticklabels()[0].get_fontfamily()
    assert (titles[0], titles[4]) == ("の", "Éclair")
    for title in titles:
        with warnings.catch_warnings(action="error"):  # matplotlib warns of each box.
            probe = Figure()
            probe.text(0, 0, title, family=font)
            probe.draw_without_rendering()


def test_groups_are_drawn_by_exposure_and_by_share():
    groups = shelf([None] * 3).assign(fair_share=[2, 0.5, 1]).set_axis(["a", "b", None])
    exposure, shares = group_plot(groups).axes
    assert [label.get_text() for label in exposure.get_yticklabels()] == ["a", "b", "(none)"]
    assert [label.get_text() for label in shares.get_yticklabels()] == ["b", "(none)", "a"]
    assert [bar.get_width() for bar in shares.patches] == [0.5, 1, 2]
