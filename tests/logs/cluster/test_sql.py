"""The SQL in the manual, run on DuckDB, gives the fit that the raw rows give."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel
from fairrec.datasets import simulate_shop

PAGE = Path(__file__).parents[3] / "docs" / "scale-out.md"
LOG = simulate_shop(6, 20_000, 3, position_bias=0.5, popularity=1).log
LOG.loc[np.random.default_rng(0).random(len(LOG)) < 0.05, "click"] = 1  # Some have several clicks.

CASES = {
    "slates": LOG[["impression_id", "item_id", "position", "click"]].sample(frac=1, random_state=0),
    "single impressions": LOG[["item_id", "position", "click"]],
    "ratings": LOG[["item_id"]].assign(rating=LOG["click"] * 2 + LOG["position"]),
    "events": LOG.loc[LOG["click"] == 1, ["item_id"]],
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_the_aggregate_gives_the_weights_and_errors_of_the_raw_log(kind):
    query = dict(re.findall(r"```sql\n-- ([a-z ]+)\n(.*?)```", PAGE.read_text("utf-8"), re.S))[kind]
    with duckdb.connect() as warehouse:
        warehouse.register("log", CASES[kind])
        aggregate = warehouse.sql(query).df()
    assert len(aggregate) < len(CASES[kind]) / 100
    expected, found = (ChoiceModel().fit(log) for log in (CASES[kind], aggregate))
    pd.testing.assert_frame_equal(found.summary().items, expected.summary().items, rtol=1e-7)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)
