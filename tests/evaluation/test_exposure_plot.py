import numpy as np
import pandas as pd

from fairrec.evaluation.exposure_plot import exposure_plot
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
